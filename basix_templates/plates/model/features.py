"""What a plate or its analysis may have that not every method can do."""

import enum

from .model import Model
from .supports import Support


class Feature(enum.StrEnum):
    """Each value is the feature's name in messages."""

    INNER_SUPPORTS = "supports on inner lines"
    REGION_SUPPORTS = "supports on regions"
    POINT_SUPPORTS = "point supports"
    POINT_FORCES = "point forces"
    LINE_LOADS = "line loads"
    SPRINGS = "springs"
    FOUNDATION = "a foundation"
    BUCKLING = "buckling"


# A plate's modes do not depend on these.
LOAD_FEATURES = {Feature.POINT_FORCES, Feature.LINE_LOADS}


def features_of(model: Model) -> set[Feature]:
    """The features of the plate and of all its load cases, whatever the analysis."""
    inner_kinds = model.supports.kinds[model.mesh.edges.counts > 1]
    forces = [loads.forces for loads in model.loads.values()]
    has = {
        Feature.INNER_SUPPORTS: (inner_kinds != Support.FREE).any(),
        Feature.REGION_SUPPORTS: (model.supports.cell_owners >= 0).any(),
        Feature.POINT_SUPPORTS: model.supports.has_points,
        Feature.POINT_FORCES: any(len(case.on_points.values) for case in forces),
        Feature.LINE_LOADS: any(case.on_edges.any() for case in forces),
        Feature.SPRINGS: bool(model.springs.rows),
        Feature.FOUNDATION: model.foundation.any(),
    }
    return {feature for feature, is_there in has.items() if is_there}
