"""A plate as plain arrays, on one rank."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.repair.smoothing import about_area, smoothed
from ...structures.cases import CaseTable, Name, about, case_table, concerning
from ...structures.cell_sections import CellSections, cell_sections
from ...structures.curves import model_lines
from ...structures.properties import cell_values
from ...structures.springs import springs_of
from ...structures.supports import RigidMotions
from ..errors import PlateError
from .description import Description
from .loads import Loads, loads_of, summed_loads
from .rigid_motions import rigid_motions_of
from .springs import Springs, placed_springs
from .supports import Supports, named_supports, placed, point_springs


@dataclass(frozen=True)
class Model:
    """A plate that can be solved.

    Attributes:
        mesh: The mesh, with its curves.
        sections: The sections.
        section_regions: The labels of the regions that have a section of their own.
        supports: The supports.
        springs: The springs.
        foundation: Each cell's modulus.
        has_soil_above: Whether the foundation lies towards +z. It does if gravity acts that way, or
            without gravity, if the loads of the first case do.
        table: The names of the load cases, and their combinations.
        loads: Those of each case.
        bent_edges: The edges that were straight in the file, and are curved here.
        cramped_edges: The edges that stand for a curve, but whose cells are too thin to bend.
        rigid_motions: Those that the supports allow. Only a plate with a density may have any.
    """

    mesh: SurfaceMesh
    sections: CellSections
    section_regions: list[str | int]
    supports: Supports
    springs: Springs
    foundation: Array
    has_soil_above: bool
    table: CaseTable
    loads: dict[Name, Loads]
    bent_edges: Array
    cramped_edges: Array
    rigid_motions: RigidMotions

    @property
    def is_loaded(self) -> bool:
        """Whether any load was given, even one of zero."""
        return any(loads.is_given for loads in self.loads.values())

    @property
    def total_load(self) -> float:
        """The sum of the forces of all cases."""
        return sum(loads.total(self.mesh) for loads in self.loads.values())

    def summed_loads(self, factors: Mapping[Name, float]) -> Loads:
        """The sum of some cases' loads, each times its factor."""
        return summed_loads([(factor, self.loads[case]) for case, factor in factors.items()])


def build_model(mesh: SurfaceMesh, given: Description) -> tuple[Model, list[str]]:
    """The model, and warnings about its shape, its supports and its loads."""
    cases = given.loads_by_case()
    table = case_table(cases, given.combinations)
    against_deflection = springs_of(mesh, given.spring, "spring")
    against_rotation = springs_of(mesh, given.rotation_spring, "rotation_spring")
    # The springs come first, so that a rigid support in the same place counts.
    named = point_springs(against_deflection) + named_supports(mesh, given.support, given.column)
    places = [support.places for support in named]
    places += [spring.places for spring in (*against_deflection, *against_rotation)]
    bent = cramped = np.empty(0, np.int64)
    straight = mesh
    if not given.keep_straight:
        mesh, bent, cramped = smoothed(mesh, model_lines(mesh, places, given.regions(), cases))
    sections = _uncoupled_sections(mesh, given)
    foundation = cell_values(mesh, "foundation", given.foundation, 0.0)
    supports, warnings = placed(mesh, named)
    warnings += [warning for place in places for warning in place.warnings]
    warnings += about_area(straight, mesh)
    springs = placed_springs(mesh, sections.thickness, against_deflection, against_rotation)
    loads = {}
    for case, arguments in cases.items():
        with concerning(case):
            loads[case], about_loads = loads_of(mesh, sections, arguments)
        warnings += [about(case, warning) for warning in about_loads]
    rigid_motions = rigid_motions_of(mesh, supports, springs, foundation)
    if rigid_motions.count and given.density is None and not sections.has_mass:
        raise PlateError(rigid_motions.message)
    gravities = [float(own.gravity) for own in cases.values() if own.gravity is not None]
    downwards = gravities[0] if gravities else loads[table.cases[0]].total(mesh)
    model = Model(
        mesh=mesh,
        sections=sections,
        section_regions=given.materials.regions(),
        supports=supports,
        springs=springs,
        foundation=foundation,
        has_soil_above=downwards > 0,
        table=table,
        loads=loads,
        bent_edges=bent,
        cramped_edges=cramped,
        rigid_motions=rigid_motions,
    )
    return model, warnings


def _uncoupled_sections(mesh: SurfaceMesh, given: Description) -> CellSections:
    sections = cell_sections(mesh, given.materials)
    if any(section.coupling.any() for _, section in sections.laminates):
        raise PlateError(
            "The plies are not symmetric about the middle, so they couple bending and stretching, "
            "which a plate leaves out. Solve it as a shell, with basix-shell or "
            "basix_templates.shells.Shell."
        )
    return sections
