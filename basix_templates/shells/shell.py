"""A shell, as its user describes and solves it."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np

from .._arguments import argument
from ..meshes.loading import load_mesh
from ..structures.cases import CaseArguments, Combinations, Name
from ..structures.cell_sections import Materials, Plies
from ..structures.description import ByGroup, ByPoint, Point, Property
from ..structures.errors import raised_as, warn
from ..structures.load_cases import LoadCases
from ..structures.loads import AreaValue, Patches
from ..structures.model_file import model_arguments
from ..structures.modes import DEFAULT_COUNT, checked_count
from ..structures.ranks import from_root, on_root
from ..structures.springs import Stiffnesses
from .analysis import modal
from .analysis.path import DEFAULT_MAX_STEPS, PathAnalysis, check_counts
from .analysis.state import State
from .analysis.static import solve_linear
from .errors import ShellError, ShellWarning
from .formulations.domain import Domain
from .formulations.loads import DomainLoads, case_arrays
from .model.description import Description, LoadArguments, Vector, VectorField
from .model.model import Model, build_model, check_method
from .model.summary import model_summary
from .model.validation import validate
from .results.envelope import Envelope
from .results.modes import Modes
from .results.probes import located
from .results.solution import Solution

# The options of `basix-shell` that a model file may have, besides those of all commands.
FILE_OPTIONS = ("model", "nonlinear", "steps", "max_steps")


class Shell:
    """A shell with its supports and loads, checked and ready to solve.

    Collective. Rank 0 reads the mesh.

    The arguments are the options of `basix-shell`. Most take one value, or a dictionary of values
    by group, with the key None for the whole shell. A group is given by name or number. Points and
    vectors are in the file's coordinates. A property is a number, or a function of the cells'
    midpoints as arrays `x, y, z`. `str(shell)` is the model summary.

    Args:
        mesh: A mesh file, or a `meshio.Mesh`.
        young: Young's modulus, a property.
        poisson: Poisson's ratio, a property.
        thickness: The thickness, a property.
        density: The mass per volume, a property, for `vibrations` and `gravity`.
        expansion: The coefficient of thermal expansion, a property.
        plies: A laminate in place of those five: a list of `Ply` from the bottom face upwards, a
            `Section`, or the name of a TOML file.
        direction: A vector whose projection on the shell is the local x; by default (1, 0, 0).
        support: "clamped", "pinned", "hard", "symmetry", "diaphragm", "free", or components such as
            "xz" or "z+rotation". It is for the whole boundary, or a dictionary by group or point.
        displacement: Prescribed displacements by group or point. A component None stays free.
        spring: The force per displacement, by group or vertex, and on lines per length. It is one
            number, or one for each axis.
        rotation_spring: The moment per rotation, by group or point. On a line it is per length, and
            resists the rotation about the line. At a point it resists the rotation of the normal,
            over a square as wide as the shell is thick.
        load: The force per area: a vector, a `LinearLoad`, or a function of `x, y, z` that returns
            three arrays.
        pressure: The force per area along the normal: a number, a `LinearLoad` or a function.
        patch: Forces per area by the boxes in which they act, as a dictionary or a list of pairs. A
            box is given by two opposite corners.
        gravity: The acceleration that gives the shell its weight, a vector.
        line_load: The force per length on the boundary, or a dictionary by line group.
        line_moment: The moment per length about a straight line, given in the same way.
        force: Forces as a dictionary by point or point group, or as a list of pairs.
        temperature: The rise in temperature of the middle surface, a property.
        temperature_difference: The top face's temperature minus the bottom face's, a property.
        cases: For each load case's name, a dictionary with any of the arguments from `load` to
            `temperature_difference`, and `displacement`. All loads must then be in a case. What one
            case displaces is fixed in the others.
        combinations: For each combination's name, a dictionary of factors by load case.
        model: "naghdi", which has transverse shear, or "koiter", which has none.
        degree: The polynomial degree of the displacement, from 2 to 6.
        kink: Line groups that stay kinks when facets are made smooth.
        flip: Regions on whose sheets the normals are reversed, or True for all.
        boundary: A second file with the same nodes, which has the line groups.
        keep_straight: Do not bend the facets that approximate a smooth surface.
        join: Merge boundary nodes with the nodes that coincide with them.
        slit: Accept boundary edges that touch other cells as an intended cut.
        comm: The MPI communicator on which to solve.

    Attributes:
        area: The shell's area.
        pieces: The number of its parts that share no edge.
        total_load: The vector sum of all forces on the undeformed shell. With load cases, it is the
            sum over all of them.

    Raises:
        ShellError: The shell cannot be solved as it is given.
    """

    @raised_as(ShellError)
    def __init__(
        self,
        mesh: str | os.PathLike[str] | meshio.Mesh,
        *,
        young: Property | None = None,
        poisson: Property | None = None,
        thickness: Property | None = None,
        density: Property | None = None,
        expansion: Property | None = None,
        plies: ByGroup[Plies] | None = None,
        direction: ByGroup[Vector] | None = None,
        support: ByGroup[str] | None = None,
        displacement: Mapping[Any, Sequence[float | None]] | None = None,
        spring: Stiffnesses[float | Vector] | None = None,
        rotation_spring: Stiffnesses[float] | None = None,
        load: ByGroup[VectorField] | None = None,
        pressure: ByGroup[AreaValue] | None = None,
        patch: Patches[VectorField] | None = None,
        gravity: Vector | None = None,
        line_load: ByGroup[Vector] | None = None,
        line_moment: ByGroup[Vector] | None = None,
        force: ByPoint[Vector] | None = None,
        temperature: Property | None = None,
        temperature_difference: Property | None = None,
        cases: CaseArguments | None = None,
        combinations: Combinations | None = None,
        model: str = "naghdi",
        degree: int = 3,
        kink: Iterable[str | int] = (),
        flip: Iterable[str | int] | bool = (),
        boundary: str | os.PathLike[str] | None = None,
        keep_straight: bool = False,
        join: bool = False,
        slit: bool = False,
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        if np.issubdtype(dolfinx.default_scalar_type, np.complexfloating):
            raise ShellError("Shells need real scalars. Use a DOLFINx with a real PETSc.")
        check_method(model, degree)
        given = Description(
            materials=Materials(young, poisson, thickness, density, expansion, plies),
            loads=LoadArguments(
                load,
                pressure,
                patch,
                gravity,
                line_load,
                line_moment,
                force,
                temperature,
                temperature_difference,
                displacement,
            ),
            support=support,
            spring=spring,
            rotation_spring=rotation_spring,
            cases=cases,
            combinations=combinations,
            direction=direction,
            model=model,
            degree=int(degree),
            kink=kink,
            flip=flip,
            keep_straight=keep_straight,
        )
        messages: list[str] = []

        def build() -> Model:
            read, about_mesh = load_mesh(mesh, boundary, join=join, slit=slit, is_flat=False)
            built, about_model = build_model(read, given)
            messages.extend([*about_mesh, *about_model, *validate(built)])
            return built

        built = on_root(comm, build)
        self.area = from_root(comm, lambda: float(built.mesh.areas.sum()))
        self.pieces = from_root(comm, lambda: int(built.mesh.edges.pieces.max()) + 1)
        self.total_load: list[float] = from_root(comm, lambda: built.total_load.tolist())
        self._summary = from_root(comm, lambda: model_summary(built))
        self._rigid_motions = from_root(comm, lambda: built.rigid_motions)
        self._is_loaded = from_root(comm, lambda: built.is_loaded)
        self._domain = Domain(built, comm)
        self._linear_states: dict[Name, State] = {}
        warn(comm.bcast(messages), ShellWarning)

    @classmethod
    @raised_as(ShellError)
    def from_file(cls, path: str | os.PathLike[str], comm: MPI.Comm = MPI.COMM_WORLD) -> Self:
        """The shell of a model file in TOML, without its options for the command. Collective."""
        return cls(**from_root(comm, lambda: model_arguments(path, cls, FILE_OPTIONS)), comm=comm)

    def __str__(self) -> str:
        return self._summary

    @raised_as(ShellError)
    def solve(self, *, case: str | None = None) -> Solution:
        """Solve for the loads, with small displacements. Collective.

        Args:
            case: If the shell has load cases, the one case or combination to solve for.
        """
        return Solution(case, self._linear(case))

    @raised_as(ShellError)
    def solve_cases(self) -> LoadCases[Solution, Envelope]:
        """Solve for all load cases and combinations, with one factorisation. Collective."""
        domain, table = self._domain, self._domain.table
        table.require_names()
        self._require_loaded()
        states = solve_linear(domain, table.names)
        solutions = {name: Solution(name, state) for name, state in states.items()}
        return LoadCases(solutions, table, Envelope, ShellError, domain.comm)

    @raised_as(ShellError)
    def follow_path(
        self,
        probes: Iterable[Point | str | int] = (),
        *,
        case: str | None = None,
        steps: int | None = None,
        max_steps: int = DEFAULT_MAX_STEPS,
        report: Callable[[str], object] | None = None,
    ) -> Solution:
        """Raise the loads from zero, with large displacements and rotations. Collective.

        The arc-length method passes limit points, and ends at the full load. Forces keep their
        directions, and the pressure follows the surface. A path that ends early, or that passes a
        bifurcation, gets a warning.

        Args:
            probes: Points or point groups whose displacements the solution's `path` records.
            case: As for `solve`.
            steps: Use this many equal load steps instead. They cannot follow a snap-through.
            max_steps: The arc-length method stops after this many steps.
            report: Called on every rank with a line about each step.
        """
        check_counts(steps, max_steps)
        self._require_loaded()
        watched = located(self._domain, probes)
        table = self._domain.table
        factors = table.factors(table.chosen(case))
        loads = DomainLoads(self._domain, case_arrays(self._domain), factors)
        analysis = PathAnalysis(self._domain, loads, watched.first_hits, report or str)
        state, path = analysis.run(steps, max_steps)
        warn(path.warnings, ShellWarning)
        return Solution(case, state, path, watched)

    @raised_as(ShellError)
    def vibrations(self, count: int) -> Modes:
        """The `count` lowest natural frequencies, in cycles per unit of time. Collective.

        Each rigid motion of a free shell counts, with a frequency of zero. Loads have no effect.
        """
        return Modes(modal.vibrations(self._domain, checked_count(count)))

    @raised_as(ShellError)
    def buckling(self, count: int = DEFAULT_COUNT, *, case: str | None = None) -> Modes:
        """The `count` lowest positive factors on the loads at which the shell buckles. Collective.

        The prestress is that of `solve` for the same `case`. Imperfections can make a real shell
        buckle far earlier.
        """
        count = checked_count(count)
        return Modes(modal.buckling(self._linear(case), count))

    def _linear(self, case: str | None) -> State:
        """Only the last solution is kept."""
        self._require_loaded()
        if (name := self._domain.table.chosen(case)) not in self._linear_states:
            self._linear_states = solve_linear(self._domain, [name])
        return self._linear_states[name]

    def _require_loaded(self) -> None:
        if self._rigid_motions.count:
            raise ShellError(self._rigid_motions.message)
        if not self._is_loaded:
            raise ShellError(
                f"{argument('load')} is not given, nor any other load. Give one, or use "
                f"{argument('Shell.vibrations')}, which needs none."
            )


def domain_of(shell: Shell) -> Domain:
    """The shell's DOLFINx objects, for the command."""
    return shell._domain
