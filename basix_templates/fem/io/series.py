"""A time series for ParaView, written one step at a time."""

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from mpi4py import MPI

import dolfinx
import numpy as np

from ..collective import all_or_none, on_any_rank
from .fields import Fields, by_mesh, named_fields
from .grids import Grid, checked_degree, gathered_grid
from .pvd import Index, Step, read_steps
from .vtu import check_path, escaped, write_grid


class TimeSeries:
    """A writer of time-dependent fields for ParaView. Collective, as are its methods.

    The index file `NAME.pvd` lists the steps and their times. The steps' files are in the folder
    `NAME_steps` beside it. The series is valid after each step, so it needs no closing and stays
    readable if the run is killed at any moment.

    Args:
        path: The index file to open in ParaView. Its name must end in `.pvd`.
        mode: What to do with the steps of an earlier run, as for `open`: "x" raises an error, "a"
            appends to them, and "w" deletes them.
        degree: The polynomial degree of the written cells, as for `write_vtu`.
        comm: The MPI communicator of the meshes.

    Raises:
        FileExistsError: The mode is "x" and the series already has steps.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        mode: Literal["x", "a", "w"] = "x",
        degree: int | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        check_path(path, ".pvd", comm)
        with all_or_none(comm):
            if mode not in ("x", "a", "w"):
                raise ValueError(f'The mode must be "x", "a" or "w", not {mode!r}.')
        self._degree = checked_degree(degree, comm)
        self._comm = comm
        times = None
        with all_or_none(comm):
            if comm.rank == 0:
                # Through links, since the index names its steps relative to its own folder.
                self._files = _Files(Path(path).resolve(), mode)
                times = self._files.times()
        self._times: list[float] = comm.bcast(times)

    @property
    def times(self) -> tuple[float, ...]:
        """The times of all steps, including those of earlier runs. Not collective."""
        return tuple(self._times)

    def write(self, time: float | dolfinx.fem.Constant, fields: Fields) -> None:
        """Append a time step, using the current coordinates of the meshes. Collective.

        Args:
            time: The time of the step, as a number or a scalar constant.
            fields: The fields, as for `write_vtu`, except that they may be on several meshes, such
                as a mesh and its skeleton. ParaView shows each mesh as a block.

        Raises:
            ValueError: The time is not later than that of the last step, or a mesh is on other
                ranks than the series.
        """
        value = self._agreed(time)
        if self._times and value <= self._times[-1]:
            raise ValueError(
                f"The time {value!r} is not later than the last step's, {self._times[-1]!r}. To "
                "go on from an earlier time, call discard_after first. For a load that rises and "
                "falls, pass the step's number as the time."
            )
        groups = by_mesh(named_fields(fields, self._comm))
        relations = {MPI.Comm.Compare(mesh.comm, self._comm) for mesh, _ in groups}
        if on_any_rank(not relations <= {MPI.IDENT, MPI.CONGRUENT}, self._comm):
            raise ValueError("The mesh is on other ranks than the series. Pass comm=mesh.comm.")
        grids = [gathered_grid(mesh, group, self._degree) for mesh, group in groups]
        with all_or_none(self._comm):
            if self._comm.rank == 0:
                self._files.add(value, [grid for grid in grids if grid is not None])
        self._times.append(value)

    def discard_after(self, time: float | dolfinx.fem.Constant) -> None:
        """Delete all steps later than `time`, to restart from a checkpoint. Collective."""
        value = self._agreed(time)
        kept = [earlier for earlier in self._times if earlier <= value]
        with all_or_none(self._comm):
            if self._comm.rank == 0:
                self._files.keep_first(len(kept))
        self._times = kept

    def _agreed(self, time: float | dolfinx.fem.Constant) -> float:
        """Rank 0's time as a number, so that all ranks decide alike."""
        with all_or_none(self._comm):
            value = np.asarray(time.value if isinstance(time, dolfinx.fem.Constant) else time)
            if value.ndim or value.dtype.kind not in "iufc":
                raise TypeError(f"The time must be a number or a scalar Constant, not {time!r}.")
            if value.imag or not np.isfinite(value):
                raise ValueError(f"The time must be real and finite, not {value}.")
        return self._comm.bcast(float(value.real))


class _Files:
    """The series on the disk, for rank 0. The index never lists a file that is not whole."""

    def __init__(self, path: Path, mode: str) -> None:
        self._parent, self._folder = path.parent, f"{path.stem}_steps"
        # A name that the index cannot hold should fail before the first solve.
        escaped(self._folder)
        steps = read_steps(path)
        if steps and mode == "x":
            raise FileExistsError(
                f'{path} already has steps, up to the time {steps[-1].time!r}. Pass mode="a" to '
                'go on with them, or mode="w" to delete them.'
            )
        self._index = Index(path, steps)
        self.keep_first(0 if mode == "w" else len(steps))

    def times(self) -> list[float]:
        return [step.time for step in self._index.steps]

    def add(self, time: float, grids: Sequence[Grid]) -> None:
        files = self._unused_names(len(grids))
        for file, grid in zip(files, grids, strict=True):
            write_grid(self._parent / file, grid)
        self._index.append(Step(time, files))

    def keep_first(self, count: int) -> None:
        dropped = self._index.steps[count:]
        if dropped:
            self._index.replace(self._index.steps[:count])
        self._numbers = itertools.count(count)
        # An index from elsewhere may list any file.
        is_ours = re.compile(rf"{re.escape(self._folder)}/\d+_\d+\.vtu").fullmatch
        for step in dropped:
            for file in filter(is_ours, step.files):
                (self._parent / file).unlink(missing_ok=True)

    def _unused_names(self, count: int) -> tuple[str, ...]:
        """No file is overwritten, since an index that the user has renamed may still list it."""
        while True:
            number = next(self._numbers)
            files = tuple(f"{self._folder}/{number:06}_{part}.vtu" for part in range(count))
            if not any((self._parent / file).exists() for file in files):
                return files
