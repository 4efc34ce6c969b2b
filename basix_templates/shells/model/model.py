"""A shell as plain arrays, on one rank."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.cases import CaseTable, Name, case_table, concerning
from ...structures.cell_sections import CellSections, cell_sections
from ...structures.curves import model_lines
from ...structures.description import regions_of
from ...structures.springs import springs_of
from ...structures.supports import RigidMotions
from ..errors import ShellError
from .axes import cell_directions
from .constraints import Constraints, constraints_of, prescribed_values
from .description import Description
from .geometry import Geometry, prepared
from .loads import LoadBuilder, Loads, summed_loads
from .rigid_motions import rigid_motions_of
from .springs import Springs, placed_springs
from .supports import Support, edges_where, named_supports, placed

MODELS = ("naghdi", "koiter")
# Below these the method has no moments to speak of. Above, equally spaced nodes lose digits.
DEGREES = range(2, 7)


@dataclass(frozen=True)
class Model:
    """A shell that can be solved.

    Attributes:
        theory: One of `MODELS`.
        mesh: The mesh, of the displacement's degree.
        geometry: What has been done to it.
        sections: The sections.
        directions: For each cell, the vector whose projection is the local x.
        is_facing: Whether that is a coordinate axis, since the given one is nearly the normal.
        supports: The supports.
        constraints: The same, node by node.
        springs: The springs.
        table: The names of the load cases, and their combinations.
        loads: Those of each case.
        rigid_motions: Those that the supports allow. Only a shell with a mass may have any.
        is_loaded: Whether any load or displacement was given, even one of zero.
    """

    theory: str
    mesh: SurfaceMesh
    geometry: Geometry
    sections: CellSections
    directions: Array
    is_facing: Array
    supports: list[Support]
    constraints: Constraints
    springs: Springs
    table: CaseTable
    loads: dict[Name, Loads]
    rigid_motions: RigidMotions
    is_loaded: bool

    @property
    def total_load(self) -> Array:
        """The sum of the forces of all cases."""
        return np.sum([loads.total for loads in self.loads.values()], axis=0)

    @property
    def supported_vertices(self) -> Array:
        """Those with a point support or a spring of their own."""
        own = [support.vertices for support in self.supports]
        return np.concatenate([np.flatnonzero(self.springs.at_vertices.any(axis=1)), *own])

    def summed_loads(self, factors: Mapping[Name, float]) -> Loads:
        """The sum of some cases' loads, each times its factor."""
        return summed_loads([(factor, self.loads[case]) for case, factor in factors.items()])

    def supports_by_name(self) -> dict[str, list[Support]]:
        """A support and a prescribed displacement on one group have one name, and one reaction."""
        named: dict[str, list[Support]] = {}
        for support in self.supports:
            named.setdefault(support.name, []).append(support)
        return named


def check_method(theory: object, degree: object) -> None:
    """Refuse an unknown model or degree."""
    if not isinstance(theory, str) or theory not in MODELS:
        raise ShellError(f"Unknown {argument('model')} {theory!r}. Use {' or '.join(MODELS)}.")
    if degree not in DEGREES:
        raise ShellError(
            f"{argument('degree')} must be from {DEGREES[0]} to {DEGREES[-1]}, not {degree!r}."
        )


def build_model(mesh: SurfaceMesh, given: Description) -> tuple[Model, list[str]]:
    """The model, and warnings about its geometry and its supports."""
    cases = given.loads_by_case()
    table = case_table(cases, given.combinations)
    named = named_supports(mesh, given.support, "support")
    for case, arguments in cases.items():
        with concerning(case):
            named += named_supports(mesh, arguments.displacement, "displacement", case)
    translation = springs_of(mesh, given.spring, "spring", takes_vectors=True)
    rotation = springs_of(mesh, given.rotation_spring, "rotation_spring")
    places = [entry.places for entry in named]
    places += [spring.places for spring in (*translation, *rotation)]
    labels = [*given.materials.regions(), *regions_of(given.direction)]
    mesh, geometry, warnings = prepared(mesh, given, model_lines(mesh, places, labels, cases))
    warnings += [warning for place in places for warning in place.warnings]
    sections, supports = cell_sections(mesh, given.materials), placed(mesh, named)
    constraints = constraints_of(supports)
    springs = placed_springs(mesh, sections.thickness, translation, rotation)
    rigid_motions = _rigid_motions(mesh, supports, springs)
    if rigid_motions.count and not sections.has_mass:
        raise ShellError(rigid_motions.message)
    directions, is_facing = cell_directions(mesh, given.direction)
    builder, loads = LoadBuilder(mesh, sections), {}
    for case, arguments in cases.items():
        with concerning(case):
            loads[case] = builder.loads(arguments, prescribed_values(constraints, supports, case))
    model = Model(
        theory=given.model,
        mesh=mesh,
        geometry=geometry,
        sections=sections,
        directions=directions,
        is_facing=is_facing,
        supports=supports,
        constraints=constraints,
        springs=springs,
        table=table,
        loads=loads,
        rigid_motions=rigid_motions,
        is_loaded=any(value is not None for arguments in cases.values() for value in arguments),
    )
    return model, warnings


def _rigid_motions(mesh: SurfaceMesh, supports: list[Support], springs: Springs) -> RigidMotions:
    """A spring stops the same motions as a rigid support."""
    resisted = constraints_of([*supports, *(support for _, support in springs.translation)])
    cannot_rotate = edges_where(mesh, supports, "fixes_rotation") | (springs.against_rotation > 0)
    cannot_tilt = np.unique(springs.footprints.pieces(mesh)[0].cells)
    return rigid_motions_of(mesh, resisted, cannot_rotate, cannot_tilt)
