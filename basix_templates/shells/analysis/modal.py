"""A shell's natural frequencies, and its linear buckling from the computed prestress."""

from typing import NamedTuple

import numpy as np
import ufl

from ...fem.collective import largest
from ...structures.equations import Equations
from ...structures.modes import BUCKLING, Eigenpairs, RoundOffError, Search, lowest_modes, vibration
from ...structures.ranks import from_root
from ...templates.precision import NEGLIGIBLE
from ..errors import ShellError
from ..formulations.domain import Domain
from ..formulations.forms import Forms
from ..formulations.linear import linear_equations, trial_and_test
from ..model.model import Model
from .resultants import FORCES, MOMENTS, everywhere, sampled
from .stability import Inertia
from .state import State
from .static import round_off_error

# Against the largest stress in the shell, a compression below this is an error of the mesh.
_NO_COMPRESSION = 1e-4
# Up to this ratio of tension to compression, a search for buckling factors may start from zero.
_MOSTLY = 2
# Otherwise trial factors grow by this ratio. A larger one saves factorisations, and costs solves.
_GROWTH = 4
# They stop at this membrane strain, far beyond which a linear prestress means nothing.
_LARGEST_STRAIN = 0.1
_SIGNS = (
    "Check their signs: a positive pressure acts along the normals that the model summary names."
)


class Spectrum(NamedTuple):
    """Some modes, and what they are modes of."""

    forms: Forms
    search: Search
    pairs: Eigenpairs
    dofs: int


class _Prestress(NamedTuple):
    """The size of a prestress.

    Attributes:
        is_mostly_tension: Whether its largest tension far exceeds its largest compression.
        low_factor: Roughly that at which its compression would buckle a cantilever.
        strain: Its largest membrane strain.
    """

    is_mostly_tension: bool
    low_factor: float
    strain: float


def vibrations(domain: Domain, count: int) -> Spectrum:
    """The lowest frequencies. Collective."""
    search = from_root(domain.comm, lambda: _vibration_search(domain.model))
    forms = Forms(domain)
    mass = forms.mass(*trial_and_test(forms), domain.in_cells(domain.sections.inertia))
    return _spectrum(forms, linear_equations(forms), mass, count, search)


def buckling(prestress: State, count: int) -> Spectrum:
    """The lowest positive factors on the loads of a linear solution. Collective."""
    sizes = _prestress_sizes(prestress)
    forms, loads = prestress.forms, prestress.loads
    trial, test = (z.displacement for z in trial_and_test(forms))
    forces = forms.membrane_force(prestress.unknowns)
    softening = -ufl.inner(ufl.grad(trial) * forces, ufl.grad(test)) * forms.dx
    if forms.domain.anywhere(loads.pressures):
        softening += forms.pressure_stiffness(loads, trial, test)
    equations, search = linear_equations(forms), BUCKLING
    if sizes.is_mostly_tension:
        search = search._replace(shift=_stable_factor(prestress, equations.a, softening, sizes))
    return _spectrum(forms, equations, softening, count, search)


def _spectrum(
    forms: Forms, equations: Equations, m: ufl.Form, count: int, search: Search
) -> Spectrum:
    try:
        return Spectrum(forms, search, lowest_modes(equations, m, count, search), equations.size)
    except RoundOffError as effect:
        raise round_off_error(str(effect)) from effect.__cause__


def _vibration_search(model: Model) -> Search:
    return vibration(model.mesh, model.sections, model.rigid_motions.count)


def _prestress_sizes(state: State) -> _Prestress:
    """Refuses loads that compress nothing."""
    domain, comm = state.domain, state.domain.comm
    found = everywhere(state, sampled(state), domain.shape.middle)
    xx, yy, xy = (found.results[name] for name in FORCES)
    radius, mean = np.hypot((xx - yy) / 2, xy), (xx + yy) / 2
    compressions = np.maximum(radius - mean, 0)
    compression, tension = (largest(np.maximum(radius + s * mean, 0), comm) for s in (-1, 1))
    thickness, stiffness = domain.sections.thickness[:, None], domain.sections.stiffness
    moments = largest(np.array([found.results[name] / thickness for name in MOMENTS]), comm)
    # A free expansion or a rigid settlement leaves stresses that are only round-off.
    motion = largest(state.displacements, comm) / domain.frame.size
    noise = NEGLIGIBLE * motion * largest(stiffness[:, :3, :3], comm)
    if compression <= max(_NO_COMPRESSION * max(tension, moments), noise):
        raise ShellError(f"These loads compress the shell nowhere, so it cannot buckle. {_SIGNS}")
    bending = stiffness[:, 3:, 3:].diagonal(0, 1, 2).min(axis=1, keepdims=True)
    return _Prestress(
        is_mostly_tension=tension > _MOSTLY * compression,
        low_factor=1 / (largest(compressions / bending, comm) * domain.frame.size**2),
        strain=largest(found.strains[..., :3], comm),
    )


def _stable_factor(state: State, a: ufl.Form, softening: ufl.Form, sizes: _Prestress) -> float:
    """A factor a little below the lowest positive one, or zero. Collective.

    Tension gives many negative factors near zero. A search from zero needs thousands of solves to
    get past them, and one from here does not.
    """
    forms, factor = state.forms, state.domain.constant(0.0)
    terms = [part.reconstruct(-factor * part.integrand()) for part in softening.integrals()]
    rhs = forms.work(state.loads, trial_and_test(forms)[1])
    inertia = Inertia(forms, a + ufl.Form(terms), rhs)
    stable, trial, limit = 0.0, sizes.low_factor, _LARGEST_STRAIN / sizes.strain
    while True:
        factor.value = trial = min(trial, limit)
        if not inertia.is_stable():
            return stable
        if trial == limit:
            raise ShellError(
                f"These loads mostly stretch the shell. It does not buckle up to the factor "
                f"{limit:.3g}, at which its strain is {_LARGEST_STRAIN:.0%}. {_SIGNS} If you "
                "expect short wrinkles, refine the mesh."
            )
        stable, trial = trial, _GROWTH * trial
