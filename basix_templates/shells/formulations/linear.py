"""The equations of a linear shell."""

import ufl

from ...structures.equations import Equations
from .forms import Forms
from .spaces import Unknowns


def trial_and_test(forms: Forms) -> tuple[Unknowns, Unknowns]:
    """The arguments of a bilinear form on the cells and the edges."""
    spaces = forms.spaces
    both = ufl.MixedFunctionSpace(spaces.cells, spaces.edges)
    return spaces.split(*ufl.TrialFunctions(both)), spaces.split(*ufl.TestFunctions(both))


def linear_equations(forms: Forms) -> Equations:
    """The derivative of the Lagrangian with small strains."""
    trial, test = trial_and_test(forms)
    a = forms.energy(trial, test)
    for multipliers, motion in [(trial, test), (test, trial)]:
        a += forms.constraints(multipliers, motion, forms.small_strains(motion.displacement))
    spaces = forms.spaces
    return Equations(a, spaces.surface.entity_maps, bcs=spaces.bcs)
