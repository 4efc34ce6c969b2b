"""Finds where an elastic foundation pulls on a plate, which soil cannot do."""

from ..._arguments import argument
from ...fem import sample
from ...fem.collective import largest
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.equations import MOST_ROUND_OFF
from ...structures.extremes import greatest
from ...structures.ranks import from_root
from ..model.features import Feature
from .sampling import ORDER
from .static import Solved

# Against the largest pressure. A smaller mean pull in a cell may be the mesh's error.
_LEAST_PULL = 1e-3


def lift_off_notes(solved: Solved) -> list[str]:
    """A note if the foundation pulls anywhere. Collective."""
    domain = solved.domain
    if Feature.FOUNDATION not in domain.features:
        return []
    # A clamped plate that is only heated deflects by round-off.
    if (
        largest(solved.samples["w"], domain.comm)
        <= MOST_ROUND_OFF * solved.loads.thermal_deflection
    ):
        return []
    pressure = domain.foundation * solved.fields.deflection
    values = sample(pressure, TRIANGLE.lattice(ORDER)).real
    pushes = values if from_root(domain.comm, lambda: domain.model.has_soil_above) else -values
    # Means, since a discontinuous deflection changes sign at points beside a support.
    if not domain.anywhere(pushes.mean(axis=1) < -_LEAST_PULL * largest(pushes, domain.comm)):
        return []
    pull = greatest(domain, -pushes, ORDER)
    area = domain.comm.allreduce(float(domain.areas @ (pushes < 0).mean(axis=1)))
    place = domain.frame.user_place(pull.at)
    return [
        f"The foundation pulls on an area of about {area:.2g}, with up to {pull.value:.3g} per "
        f"area at {place}. Soil cannot pull: a raft would lift off there, and have other moments "
        f"and pressures. Check that its weight is included, as by {argument('gravity')}."
    ]
