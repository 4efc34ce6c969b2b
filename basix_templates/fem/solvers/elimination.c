/* Static condensation: builds each cell's matrix, eliminates its inner DOFs, and hands the
   Schur complement to PETSc. The structs are mirrored in elimination.py. */
#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define magnitude(z) \
  _Generic((z), float _Complex: cabsf, double _Complex: cabs, float: fabsf, default: fabs)(z)

typedef void kernel(scalar* A, const scalar* w, const scalar* c, const real* x,
                    const int* entity, const uint8_t* permutation, void* data);
typedef int set_values(void* matrix, petsc_int m, const petsc_int* rows, petsc_int n,
                       const petsc_int* columns, const scalar* values, int mode);

/* Entries start[cell] up to start[cell + 1] belong to a cell. The block of a facet space moves
   by its step for each local facet. */
typedef struct {
  kernel* tabulate;
  const scalar *coefficients, *constants;
  const int32_t *start, *entry, *facet;
  int64_t stride, row, rows, row_step, column, columns, column_step;
} integral;

typedef struct {
  int64_t cells, size, inner, nodes, facets, integral_count, add_mode;
  double tolerance;
  const integral* integrals;
  const real* x;
  const int32_t* geometry;
  const uint8_t* permutations;
  /* Sparse DOF transformations, `size` rows for each orientation. */
  const int32_t *orientation, *turn_start, *turn_column;
  const real* turn_value;
  /* For each cell: its local DOFs with the inner ones first, their places in the joined
     array, and the global rows of the others. */
  const int32_t *order, *dofs;
  const petsc_int* rows;
  /* For each cell: the inner rows of the factors, the other rows' multipliers, the pivots. */
  scalar *upper, *lower;
  int32_t* pivots;
  real* weights;
  int64_t is_symmetric;
} problem;

static void tabulate(const problem* p, int64_t cell, scalar* restrict K, scalar* restrict work,
                     real* x) {
  const int n = p->size;
  for (int k = 0; k < p->nodes; ++k)
    memcpy(x + 3 * k, p->x + 3 * (int64_t)p->geometry[cell * p->nodes + k], 3 * sizeof *x);
  memset(K, 0, n * n * sizeof *K);
  for (const integral* f = p->integrals; f < p->integrals + p->integral_count; ++f)
    for (int e = f->start[cell]; e < f->start[cell + 1]; ++e) {
      const int facet = f->facet[e], rows = f->rows, columns = f->columns;
      const int is_whole = rows == n && columns == n;
      if (!is_whole) memset(work, 0, rows * columns * sizeof *work);
      f->tabulate(is_whole ? K : work, f->coefficients + f->entry[e] * f->stride, f->constants, x,
                  &facet, p->permutations + cell * p->facets + facet, NULL);
      scalar* block = K + (f->row + facet * f->row_step) * n + f->column + facet * f->column_step;
      for (int i = 0; i < rows && !is_whole; ++i)
        for (int j = 0; j < columns; ++j) block[i * n + j] += work[i * columns + j];
    }
}

/* K = (P T K)^T, with T the cell's DOF transformation and P its order. Twice gives P T K T^T P^T. */
static void turn(const problem* p, int64_t cell, scalar* restrict K, scalar* restrict work) {
  const int n = p->size;
  const int32_t* start = p->turn_start + p->orientation[cell] * n;
  for (int i = 0; i < n; ++i) {
    const int local = p->order[cell * n + i];
    scalar* out = work + i * n;
    for (int k = start[local]; k < start[local + 1]; ++k) {
      const real factor = p->turn_value[k];
      const scalar* in = K + p->turn_column[k] * n;
      if (k == start[local])
        for (int j = 0; j < n; ++j) out[j] = factor * in[j];
      else
        for (int j = 0; j < n; ++j) out[j] += factor * in[j];
    }
  }
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < n; ++j) K[i * n + j] = work[j * n + i];
}

static real weighted_sum(int n, const scalar* row, const real* weights) {
  real sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int j = 0; j < n; ++j) sum += magnitude(row[j]) * weights[j];
  return sum;
}

/* Scales that take the units out of K: from the diagonal, and where it is zero, from the
   couplings to DOFs that have one. */
static void find_scales(int n, const scalar* K, real* restrict scale, real* restrict next) {
  for (int i = 0; i < n; ++i) scale[i] = K[i * n + i] == 0 ? 0 : 1 / sqrt(magnitude(K[i * n + i]));
  for (int changed = 1; changed;) {
    changed = 0;
    for (int i = 0; i < n; ++i) {
      const real sum = scale[i] == 0 ? weighted_sum(n, K + i * n, scale) : 0;
      next[i] = sum > 0 ? 1 / sum : scale[i];
      changed |= scale[i] == 0 && next[i] > 0;
    }
    memcpy(scale, next, n * sizeof *scale);
  }
}

static int is_symmetric(int n, const scalar* K, const real* scale, real tolerance) {
  int holds = 1;
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < i; ++j) {
      const real miss = magnitude(K[i * n + j] - K[j * n + i]);
      holds &= (miss == 0) | ((scale[i] * scale[j] > 0) & (miss * scale[i] * scale[j] < tolerance));
    }
  return holds;
}

/* Gaussian elimination of the first m columns, pivoting among the first m rows.
   Returns the column that has no pivot, or -1. */
static int eliminate(int n, int m, scalar* K, const real* scale, real* row_scale, int32_t* pivots,
                     real tolerance) {
  for (int i = 0; i < m; ++i) row_scale[i] = 1 / weighted_sum(n, K + i * n, scale);
  for (int k = 0; k < m; ++k) {
    real best = 0;
    for (int i = k; i < m; ++i) {
      const real size = magnitude(K[i * n + k]) * row_scale[i];
      if (size > best) best = size, pivots[k] = i;
    }
    if (!(best * scale[k] > tolerance)) return k;
    scalar* restrict pivot = K + k * n;
    if (pivots[k] != k) {
      scalar* restrict other = K + pivots[k] * n;
      for (int j = 0; j < n; ++j) {
        const scalar kept = pivot[j];
        pivot[j] = other[j], other[j] = kept;
      }
      row_scale[pivots[k]] = row_scale[k];
    }
    const scalar inverse = 1 / pivot[k];
    for (int i = k + 1; i < n; ++i) {
      scalar* restrict row = K + i * n;
      if (row[k] == 0) continue;
      const scalar factor = row[k] *= inverse;
      for (int j = k + 1; j < n; ++j) row[j] -= factor * pivot[j];
    }
  }
  return -1;
}

enum { DONE, SINGULAR, NOT_FINITE, INSERTION_FAILED };

/* On failure, where[0] is the cell and where[1] the local DOF. */
int assemble(problem* p, set_values* insert, void* matrix, int64_t* where) {
  const int n = p->size, m = p->inner, outer = n - m;
  scalar *K = malloc(2 * n * n * sizeof *K), *work = K + n * n;
  real *scale = malloc((2 * n + 3 * p->nodes) * sizeof *scale), *spare = scale + n, *x = spare + n;
  int status = DONE;
  for (int64_t cell = 0; cell < p->cells && status == DONE; ++cell) {
    where[0] = cell;
    tabulate(p, cell, K, work, x);
    turn(p, cell, K, work);
    turn(p, cell, K, work);
    find_scales(n, K, scale, spare);
    if (p->is_symmetric) p->is_symmetric = is_symmetric(n, K, scale, 10 * p->tolerance);
    for (int i = 0; i < n; ++i) {
      if (!isfinite(magnitude(K[i * n + i]))) status = NOT_FINITE;
      if (scale[i] > 0) p->weights[p->dofs[cell * n + i]] = 1 / scale[i];
    }
    const int column = eliminate(n, m, K, scale, spare, p->pivots + cell * m, p->tolerance);
    if (column >= 0 && status == DONE) status = SINGULAR, where[1] = p->order[cell * n + column];
    memcpy(p->upper + cell * m * n, K, m * n * sizeof *K);
    for (int i = 0; i < outer; ++i) {
      memcpy(p->lower + (cell * outer + i) * m, K + (m + i) * n, m * sizeof *K);
      memcpy(work + i * outer, K + (m + i) * n + m, outer * sizeof *K);
    }
    const petsc_int* rows = p->rows + cell * outer;
    if (insert(matrix, outer, rows, outer, rows, work, p->add_mode)) status = INSERTION_FAILED;
  }
  free(K), free(scale);
  return status;
}

static scalar dot(int n, const scalar* a, const scalar* b) {
  scalar sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int j = 0; j < n; ++j) sum += a[j] * b[j];
  return sum;
}

/* Forward substitution. The inner entries of b are left holding its result. */
void condense(const problem* p, scalar* b) {
  const int n = p->size, m = p->inner;
  scalar y[n];
  for (int64_t cell = 0; cell < p->cells; ++cell) {
    const int32_t *dofs = p->dofs + cell * n, *pivots = p->pivots + cell * m;
    for (int i = 0; i < m; ++i) y[i] = b[dofs[i]];
    for (int i = 0; i < m; ++i) {
      const scalar value = y[pivots[i]];
      y[pivots[i]] = y[i];
      b[dofs[i]] = y[i] = value - dot(i, p->upper + (cell * m + i) * n, y);
    }
    for (int i = m; i < n; ++i) b[dofs[i]] -= dot(m, p->lower + (cell * (n - m) + i - m) * m, y);
  }
}

/* Back substitution, for the inner entries of x. */
void recover(const problem* p, const scalar* b, scalar* x) {
  const int n = p->size, m = p->inner;
  scalar y[n];
  for (int64_t cell = 0; cell < p->cells; ++cell) {
    const int32_t* dofs = p->dofs + cell * n;
    for (int i = m; i < n; ++i) y[i] = x[dofs[i]];
    for (int i = m - 1; i >= 0; --i) {
      const scalar* row = p->upper + (cell * m + i) * n;
      x[dofs[i]] = y[i] = (b[dofs[i]] - dot(n - i - 1, row + i + 1, y + i + 1)) / row[i];
    }
  }
}
