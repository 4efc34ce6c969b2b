"""The blocks from which PETSc's field split builds the preconditioner.

The condensed matrix is [[A, B^T], [B, C]], for the stresses that cells share and the cells' rigid
motions. The preconditioner is its block factorisation, with these in place of the two inverses:

- For A, a sparse inverse H^T H of A + B^T W B. The second term changes nothing for stresses in
  equilibrium. It gives the pressure an energy, however incompressible the material is.
- For the Schur complement of that sum, S^-1 + W, where W is the inverse of S's diagonal. S comes
  from a sparser inverse of A. It acts like an interior penalty method, so multigrid suits it.
"""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ...._compat.petsc_library import largest_in_rows
from ...._typing import Array
from ...assembly.petsc_tools import EPSILON, as_vector, times
from ..linear.constraints import ConstrainedSystem
from .fields import ElasticFields
from .inverse_factor import RealPart, inverse_factor
from .patches import EntityPatches

# Relative to the diagonal. The penalty enforces the tractions to a third of the digits, and costs
# the other unknowns as many digits.
_PENALTY = EPSILON ** (-1 / 3)


class Blocks:
    """All in scaled unknowns, for which A and S have unit diagonals. Collective.

    Attributes:
        splits: The rows of the stresses, and of the rigid motions.
        nest: [[H^T H, B^T], [B, C]].
        schur: S, which knows the body's rigid motions.
        row_scales: Multiply this rank's rows of the condensed matrix.
        column_scales: Multiply its columns.
    """

    def __init__(self, fields: ElasticFields, system: ConstrainedSystem) -> None:
        numbering, matrix = system.assembly.numbering, system.assembly.matrix
        vertices = fields.entity_vertices(numbering)
        stresses = np.flatnonzero(vertices[:, -1] >= 0)
        motions = numbering.numbers[fields.rigid_places(numbering)].ravel() - numbering.first_row
        self.splits = [numbering.index_set(numbering.first_row + r) for r in (stresses, motions)]
        of_stresses, of_motions = self.splits
        of_motions.setBlockSize(fields.rigid_count)
        B = matrix.createSubMatrix(of_motions, of_stresses)
        Bt = matrix.createSubMatrix(of_stresses, of_motions)
        C = matrix.createSubMatrix(of_motions, of_motions)
        patches = EntityPatches(matrix, vertices)
        additions, phase = _additions(system, stresses)
        terms = [RealPart(patches, matrix, 1 / phase), RealPart(patches, additions, 1)]

        narrow = inverse_factor(patches, patches.narrow, terms, M=numbering.diagonal(0))
        self.schur, schur_factor = _schur_complement(narrow, B, Bt, C, phase)
        stress_scales = np.abs(matrix.getDiagonal().array_r[stresses]) ** -0.5
        motion_scales = np.abs(self.schur.getDiagonal().array_r) ** -0.5
        self.column_scales = np.empty(len(vertices))
        self.column_scales[stresses], self.column_scales[motions] = stress_scales, motion_scales
        self.row_scales = self.column_scales / phase
        self.row_scales[motions] = schur_factor * motion_scales
        _scale(self.schur, motion_scales, motion_scales)
        _scale(Bt, self.row_scales[stresses], motion_scales)
        _scale(B, self.row_scales[motions], stress_scales)
        _scale(C, self.row_scales[motions], motion_scales)
        _describe(self.schur, fields.rigid_amplitudes(), motion_scales)

        weighted = matrix.createSubMatrix(numbering.every_row(), of_motions)
        weighted.diagonalScale(R=as_vector(motion_scales, numbering.comm))
        wide = inverse_factor(patches, patches.wide, terms, M=weighted)
        weighted.destroy()
        wide.diagonalScale(R=as_vector(1 / stress_scales, numbering.comm))
        blocks = [[PETSc.Mat().createNormal(wide), Bt], [B, C]]
        self.nest = PETSc.Mat().createNest(blocks, self.splits, self.splits, comm=numbering.comm)


def _additions(system: ConstrainedSystem, stresses: Array) -> tuple[PETSc.Mat, complex]:
    """What A / phase needs for the fixed DOFs and the tractions; and that phase, or sign, of A."""
    numbering, matrix = system.assembly.numbering, system.assembly.matrix
    diagonal, is_fixed = matrix.getDiagonal().array_r.copy(), system.assembly.fixed[numbering.rows]
    phase = _mean_phase(diagonal[stresses][~is_fixed[stresses]], numbering.comm)
    additions = numbering.diagonal(is_fixed * (1 - 1 / phase))
    if system.tractions:
        constraints, sizes = system.tractions.by_entity(), np.abs(diagonal) ** 0.5
        constraints.diagonalScale(R=numbering.vector(1 / np.where(sizes > 0, sizes, 1)))
        largest = largest_in_rows(constraints, np.ones_like(sizes))
        _scale(constraints, 1 / largest, sizes)
        penalty = constraints.transposeMatMult(constraints)
        additions.axpy(_PENALTY, penalty, PETSc.Mat.Structure.DIFFERENT)
    return additions, phase


def _schur_complement(
    H: PETSc.Mat, B: PETSc.Mat, Bt: PETSc.Mat, C: PETSc.Mat, phase: complex
) -> tuple[PETSc.Mat, complex]:
    """C - B H^T H B^T / phase, times the factor that makes it positive; and that. Destroys H."""
    coupling = H.matMult(Bt)
    H.destroy()
    schur = coupling.transposeMatMult(coupling)
    coupling.destroy()
    factor = -phase / _ratio(B, Bt)
    phase_correction = 1 / _mean_phase(schur.getDiagonal().array_r, schur.comm.tompi4py())
    schur.axpy(factor, C, PETSc.Mat.Structure.SUBSET)
    schur.scale(phase_correction)
    return schur, factor * phase_correction


def _ratio(B: PETSc.Mat, Bt: PETSc.Mat) -> complex:
    """The factor by which B exceeds the transpose of Bt: users scale each equation as they like."""
    motion = np.random.default_rng(0).normal(size=B.getLocalSize()[0])
    stress, other = times(Bt, motion), times(B, motion, transpose=True)
    product, square = B.comm.tompi4py().allreduce(np.array([other, stress]) @ stress.conj())
    if not product:
        raise ValueError(
            "iterative=True needs a form with both inner(u, div(tau)) and inner(div(sigma), v)."
        )
    return product / square


def _mean_phase(values: Array, comm: MPI.Comm) -> complex:
    total = comm.allreduce(np.sign(values).sum())
    return total / abs(total) if total else 1.0


def _scale(matrix: PETSc.Mat, rows: Array, columns: Array) -> None:
    matrix.diagonalScale(as_vector(rows, matrix.comm), as_vector(columns, matrix.comm))


def _describe(schur: PETSc.Mat, amplitudes: Array, scales: Array) -> None:
    """Tell multigrid of the cells' blocks, and of an orthonormal basis of the rigid motions."""
    comm, count = schur.comm.tompi4py(), amplitudes.shape[2]
    schur.setBlockSizes(count, count)
    schur.setOption(PETSc.Mat.Option.SPD, True)
    motions = amplitudes.reshape(-1, count) / scales[:, None]
    motions /= np.sqrt(comm.allreduce((motions**2).sum(axis=0)))
    root = np.linalg.cholesky(comm.allreduce(motions.T @ motions))
    vectors = [as_vector(motion, schur.comm) for motion in np.linalg.solve(root, motions.T)]
    schur.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=schur.comm))
