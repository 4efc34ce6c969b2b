"""A plate, as its user describes and solves it."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from mpi4py import MPI

import meshio

from .._arguments import argument
from ..meshes.loading import load_mesh
from ..structures.cases import CaseArguments, Combinations, Name
from ..structures.cell_sections import Plies
from ..structures.description import ByGroup, ByPoint, Point, Property
from ..structures.errors import raised_as, warn
from ..structures.load_cases import LoadCases
from ..structures.loads import AreaValue, Patches
from ..structures.model_file import model_arguments
from ..structures.modes import DEFAULT_COUNT
from ..structures.ranks import from_root, on_root
from ..structures.springs import Stiffnesses
from .adaptivity.rounds import DEFAULT_MAX_DOFS, Adaptation, Goal, adapted
from .analysis import accuracy
from .analysis.eigenproblems import Analysis, Buckling, Vibration
from .analysis.modal import find_spectrum
from .analysis.reactions import reactions_of
from .analysis.references import References
from .analysis.static import StaticProblem
from .errors import PlateError, PlateWarning
from .formulations.domain import Domain
from .formulations.methods import check_method, obstacle
from .model.description import Description, LoadArguments
from .model.features import Feature
from .model.model import Model, build_model
from .model.summary import model_summary
from .model.validation import validate
from .results.envelope import Envelope
from .results.modes import Modes
from .results.solution import Solution

# The options of `basix-plate` that a model file may have, besides those of all commands.
FILE_OPTIONS = ("method", "tolerance", "max_dofs")


class Plate:
    """A flat plate with its supports and loads, checked and ready to solve.

    Collective. Rank 0 reads the mesh.

    The arguments are the options of `basix-plate`. A property is a number, a function of the cells'
    midpoints as arrays `x, y`, or a dictionary of those by group, with the key None for the whole
    plate. A group is given by name or number. A point is (x, y), or (x, y, z) in the file's
    coordinates. `str(plate)` is the model summary.

    Args:
        mesh: A mesh file, or a `meshio.Mesh`.
        young: Young's modulus, a property.
        poisson: Poisson's ratio, a property.
        thickness: The thickness, a property.
        load: The force per area along z, given as a property or with a `LinearLoad` for a value. A
            function is integrated over the cells, and may jump within them. It may be left out, but
            `solve` needs a load.
        patch: Forces per area by their outlines, as a dictionary or a list of pairs. An outline is
            two opposite corners of a rectangle, or all corners of a convex polygon.
        support: "clamped", "hard", "soft", "symmetry" or "free" for the whole boundary, or a
            dictionary of those by line group, point group, node set or region.
        column: Points that cannot deflect.
        spring: The force per deflection, by point or by group, and on lines per length.
        rotation_spring: The moment per rotation, given in the same way. On a line it resists the
            rotation about the line. At a point it resists both, over a square as wide as the plate
            is thick.
        force: Forces along z, as a dictionary by point or point group, or as a list of pairs.
        line_load: The force per length along z on the boundary, or a dictionary by line group.
        foundation: The pressure per deflection of an elastic foundation, a property.
        density: The mass per volume, a property, for `vibrations` and `gravity`.
        expansion: The coefficient of thermal expansion, a property.
        plies: A symmetric laminate in place of the material and the thickness: a list of `Ply`, a
            `Section`, or the name of a TOML file. Angles count from the plate's x.
        gravity: The acceleration along z that gives the plate its weight, such as -9.81.
        temperature_difference: The top face's temperature minus the bottom face's, a property.
        cases: For each load case's name, a dictionary with any of `load`, `patch`, `force`,
            `line_load`, `gravity` and `temperature_difference`. All loads must then be in a case.
        combinations: For each combination's name, a dictionary of factors by load case.
        boundary: A second file with the same nodes, which has the line groups.
        keep_straight: Do not bend the straight edges that approximate a curve.
        join: Merge boundary nodes that coincide.
        slit: Accept boundary edges that touch as an intended cut.
        comm: The MPI communicator on which to solve.

    Attributes:
        area: The plate's area.
        pieces: The number of its parts that share no edge.
        total_load: The sum of all forces. With load cases, it is the sum over all of them.

    Raises:
        PlateError: The plate cannot be solved as it is given.
    """

    @raised_as(PlateError)
    def __init__(
        self,
        mesh: str | os.PathLike[str] | meshio.Mesh,
        *,
        young: Property | None = None,
        poisson: Property | None = None,
        thickness: Property | None = None,
        load: ByGroup[AreaValue] | None = None,
        patch: Patches[AreaValue] | None = None,
        support: ByGroup[str] | None = None,
        column: Iterable[Point] = (),
        spring: Stiffnesses[float] | None = None,
        rotation_spring: Stiffnesses[float] | None = None,
        force: ByPoint[float] | None = None,
        line_load: ByGroup[float] | None = None,
        foundation: Property | None = None,
        density: Property | None = None,
        expansion: Property | None = None,
        plies: ByGroup[Plies] | None = None,
        gravity: float | None = None,
        temperature_difference: Property | None = None,
        cases: CaseArguments | None = None,
        combinations: Combinations | None = None,
        boundary: str | os.PathLike[str] | None = None,
        keep_straight: bool = False,
        join: bool = False,
        slit: bool = False,
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        given = Description(
            young=young,
            poisson=poisson,
            thickness=thickness,
            density=density,
            expansion=expansion,
            plies=plies,
            support=support,
            column=column,
            spring=spring,
            rotation_spring=rotation_spring,
            foundation=foundation,
            loads=LoadArguments(load, patch, force, line_load, gravity, temperature_difference),
            cases=cases,
            combinations=combinations,
            keep_straight=keep_straight,
        )
        messages: list[str] = []

        def build() -> Model:
            read, about_mesh = load_mesh(mesh, boundary, join=join, slit=slit)
            model, about_supports = build_model(read, given)
            messages.extend([*about_mesh, *about_supports, *validate(model)])
            return model

        model = on_root(comm, build)
        self.area = from_root(comm, lambda: float(model.mesh.areas.sum()))
        self.pieces = from_root(comm, lambda: int(model.mesh.edges.pieces.max()) + 1)
        self.total_load = from_root(comm, lambda: model.total_load)
        self._summary = from_root(comm, lambda: model_summary(model))
        self._rigid_motions = from_root(comm, lambda: model.rigid_motions)
        self._is_loaded = from_root(comm, lambda: model.is_loaded)
        self._domain = Domain(model, comm)
        self._references = References(self._domain)
        warn(comm.bcast(messages), PlateWarning)

    @classmethod
    @raised_as(PlateError)
    def from_file(cls, path: str | os.PathLike[str], comm: MPI.Comm = MPI.COMM_WORLD) -> Self:
        """The plate of a model file in TOML, without its options for the command. Collective."""
        return cls(**from_root(comm, lambda: model_arguments(path, cls, FILE_OPTIONS)), comm=comm)

    def __str__(self) -> str:
        return self._summary

    @raised_as(PlateError)
    def solve(
        self,
        method: str = "tdnns",
        degree: int = 3,
        *,
        case: str | None = None,
        tolerance: float | None = None,
        max_dofs: int = DEFAULT_MAX_DOFS,
        report: Callable[[str], object] | None = None,
    ) -> Solution:
        """Solve for the static loads. Collective.

        Args:
            method: "tdnns", "kirchhoff", "primal", "ffsrm" or "ffsrm-relaxed". The results of the
                last three are compared with those of "tdnns", and get a warning if they differ.
            degree: The method's polynomial degree.
            case: If the plate has load cases, the one case or combination to solve for.
            tolerance: Refine the mesh until the estimate of the relative error is below this, in
                the deflection and in the moments' energy. If that fails, there is a warning.
            max_dofs: Refine to no more unknowns than this.
            report: Called on every rank with a line about each round of refinement.

        Raises:
            PlateError: The method cannot solve this plate, or round-off would spoil its result.
        """
        name = self._domain.table.chosen(case)
        return self._solutions([name], method, degree, tolerance, max_dofs, report)[name]

    @raised_as(PlateError)
    def solve_cases(
        self,
        method: str = "tdnns",
        degree: int = 3,
        *,
        tolerance: float | None = None,
        max_dofs: int = DEFAULT_MAX_DOFS,
        report: Callable[[str], object] | None = None,
    ) -> LoadCases[Solution, Envelope]:
        """Solve for all load cases and combinations, with one factorisation. Collective.

        The arguments are those of `solve`. With a tolerance, one mesh is refined to suit them all.
        """
        table = self._domain.table
        table.require_names()
        solutions = self._solutions(table.names, method, degree, tolerance, max_dofs, report)
        return LoadCases(solutions, table, Envelope, PlateError, self._domain.comm)

    @raised_as(PlateError)
    def vibrations(self, count: int, method: str = "tdnns", degree: int = 3) -> Modes:
        """The lowest natural frequencies, in cycles per unit of time. Collective.

        Each rigid motion of a free plate counts, with a frequency of zero. All methods but
        "kirchhoff" include rotary inertia. Loads have no effect.

        Args:
            count: The number of frequencies.
            method: As for `solve`.
            degree: As for `solve`.
        """
        return self._modes(
            Vibration(self._domain, self._rigid_motions.count), count, method, degree
        )

    @raised_as(PlateError)
    def buckling(
        self,
        forces: Sequence[float],
        count: int = DEFAULT_COUNT,
        method: str = "tdnns",
        degree: int = 3,
    ) -> Modes:
        """The lowest positive factors on some edge loads at which the plate buckles. Collective.

        The membrane forces inside come from plane stress, with the rims of holes free.

        Args:
            forces: N_xx, N_yy and N_xy, per length and negative in compression. Their tractions act
                on the outer boundary.
            count: The number of factors.
            method: "tdnns", "kirchhoff" or "primal".
            degree: As for `solve`.
        """
        self._require_supported()
        check_method(method, degree)
        return self._modes(Buckling(self._domain, forces, int(degree)), count, method, degree)

    def _solutions(
        self,
        names: list[Name],
        method: str,
        degree: int,
        tolerance: float | None,
        max_dofs: int,
        report: Callable[[str], object] | None,
    ) -> dict[Name, Solution]:
        _require_capable(method, degree, self._domain.features)
        self._require_supported()
        if not self._is_loaded:
            raise PlateError(
                f"{argument('load')} is not given, nor any other load. Give one, or use "
                f"{argument('Plate.vibrations')} or {argument('Plate.buckling')}, which need none."
            )
        degree, adaptations = int(degree), dict[Name, Adaptation]()
        if tolerance is not None:
            goal = Goal.of(tolerance, max_dofs, degree)
            problem = StaticProblem(self._domain, method, degree)
            solved, adaptations = adapted(problem, names, goal, report)
        elif method == "tdnns":
            solved = self._references.solutions(self._domain, degree, names)
        else:
            solved = StaticProblem(self._domain, method, degree).solve(names)
        checks, solutions = accuracy.StaticChecks(self._references, names), {}
        for name in names:
            own = solved[name].without_samples()
            reactions = reactions_of(own)
            solutions[name] = Solution(name, own, reactions, adaptations.get(name))
            checks.add(name, own, reactions.at_points)
        unreached = adaptations[names[0]].warnings if adaptations else []
        warn(unreached + checks.warnings, PlateWarning)
        return solutions

    def _modes(self, analysis: Analysis, count: int, method: str, degree: int) -> Modes:
        _require_capable(method, degree, analysis.features)
        spectrum = find_spectrum(analysis, count, method, int(degree))
        warn(accuracy.modal_warnings(spectrum, self._references), PlateWarning)
        return Modes(spectrum)

    def _require_supported(self) -> None:
        if self._rigid_motions.count:
            raise PlateError(self._rigid_motions.message)


def domain_of(plate: Plate) -> Domain:
    """The plate's DOLFINx objects, for the command and the demos."""
    return plate._domain


def _require_capable(method: str, degree: int, features: set[Feature]) -> None:
    check_method(method, degree)
    if reason := obstacle(method, features):
        raise PlateError(reason)
