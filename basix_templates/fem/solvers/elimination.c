/* Static condensation: builds each cell's matrix, eliminates its inner DOFs, and hands the
   Schur complement to PETSc. The structs are mirrored in elimination.py. */
#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define magnitude(z) \
  _Generic((z), float _Complex: cabsf, double _Complex: cabs, float: fabsf, default: fabs)(z)

enum { DONE, SINGULAR, NOT_FINITE, INSERTION_FAILED };
enum { NO_PIVOTING = -1 };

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
  /* Each cell's factors begin at its offset. They are the inner rows of U from the diagonal on
     if its first pivot is NO_PIVOTING; otherwise those rows of L and U, then the rest of L. */
  scalar* factors;
  int64_t* offsets;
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

/* out = P T K T^T P^T, with T the cell's DOF transformation and P its order. */
static void turn(const problem* p, int64_t cell, const scalar* restrict K, scalar* restrict out,
                 int upper_only) {
  const int n = p->size;
  const int32_t *start = p->turn_start + p->orientation[cell] * n, *order = p->order + cell * n;
  int source[n], mixing[n], mixed = 0;
  real factor[n];
  scalar combined[n];
  for (int j = 0; j < n; ++j) {
    const int k = start[order[j]];
    source[j] = p->turn_column[k], factor[j] = p->turn_value[k];
    if (start[order[j] + 1] > k + 1) mixing[mixed++] = j;
  }
  for (int i = 0; i < n; ++i, out += n) {
    const scalar* row = K + source[i] * n;
    if (factor[i] != 1 || start[order[i] + 1] > start[order[i]] + 1) {
      memset(combined, 0, sizeof combined);
      for (int k = start[order[i]]; k < start[order[i] + 1]; ++k)
        for (int j = 0; j < n; ++j) combined[j] += p->turn_value[k] * K[p->turn_column[k] * n + j];
      row = combined;
    }
    for (int j = upper_only ? i : 0; j < n; ++j) out[j] = factor[j] * row[source[j]];
    for (const int* j = mixing; j < mixing + mixed; ++j)
      for (int k = start[order[*j]] + 1; k < start[order[*j] + 1]; ++k)
        out[*j] += p->turn_value[k] * row[p->turn_column[k]];
  }
}

static scalar dot(int n, const scalar* a, const scalar* b) {
  scalar sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int j = 0; j < n; ++j) sum += a[j] * b[j];
  return sum;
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

/* Compares K v with K^T v for one irregular v, which unlike a transpose reads K in order. */
static int is_symmetric(int n, const scalar* K, const real* scale, real tolerance) {
  scalar v[n], miss[n];
  for (int i = 0; i < n; ++i) {
    const double golden = 0.6180339887498949 * (i + 1) * (i + 1);
    v[i] = (scale[i] > 0 ? scale[i] : 1) * (1 + golden - (int64_t)golden), miss[i] = 0;
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) miss[j] += K[i * n + j] * v[i];
    miss[i] -= dot(n, K + i * n, v);
  }
  for (int i = 0; i < n; ++i)
    if (!(magnitude(miss[i] * v[i]) < tolerance)) return 0;
  return 1;
}

/* Eliminates the first m DOFs of a symmetric matrix in its upper triangle, at half the cost of
   `eliminate`. Gives up, returning 0, at a diagonal entry that is too small for a pivot. */
static int eliminate_symmetric(int n, int m, scalar* K, const real* scale, real tolerance) {
  scalar inverse[m + 1], f[m + 3];
  const scalar* u[m + 3];
  for (int i = 0; i < n; ++i) {
    scalar* restrict row = K + i * n;
    const real before = i < m ? weighted_sum(n - i, row + i, scale + i) : 0;
    int count = 0;
    for (int k = 0; k < i && k < m; ++k)
      if (K[k * n + i] != 0) u[count] = K + k * n, f[count++] = K[k * n + i] * inverse[k];
    for (; count % 4; ++count) u[count] = u[0], f[count] = 0;
    for (int k = 0; k < count; k += 4)
      for (int j = i; j < n; ++j)
        row[j] -= f[k] * u[k][j] + f[k + 1] * u[k + 1][j] + f[k + 2] * u[k + 2][j] +
                  f[k + 3] * u[k + 3][j];
    if (i >= m) continue;
    const real pivot = magnitude(row[i]) * scale[i];
    if (!(pivot > 1e-3 * weighted_sum(m - i, row + i, scale + i))) return 0;
    if (!(pivot > 1e3 * tolerance * (before + 1 / scale[i]))) return 0;
    inverse[i] = 1 / row[i];
  }
  return 1;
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

/* On failure, where[0] is the cell and where[1] the local DOF. */
int assemble(problem* p, set_values* insert, void* matrix, int64_t* where) {
  const int n = p->size, m = p->inner, outer = n - m;
  scalar *raw = calloc(2 * n * n, sizeof *raw), *K = raw + n * n, *stored = p->factors;
  real scale[n], spare[n], x[3 * p->nodes];
  int status = DONE;
  for (int64_t cell = 0; cell < p->cells && status == DONE; ++cell) {
    int32_t* pivots = p->pivots + cell * (m + 1);
    where[0] = cell;
    tabulate(p, cell, raw, K, x);
    find_scales(n, raw, spare, scale);
    const int symmetric = is_symmetric(n, raw, spare, 100 * p->tolerance);
    p->is_symmetric &= symmetric;
    for (int i = 0; i < n; ++i) {
      scale[i] = spare[p->order[cell * n + i]];
      if (scale[i] > 0) p->weights[p->dofs[cell * n + i]] = 1 / scale[i];
      if (!isfinite(magnitude(raw[i * n + i]))) status = NOT_FINITE;
    }
    p->offsets[cell] = stored - p->factors;
    if (symmetric) turn(p, cell, raw, K, 1);
    if (symmetric && eliminate_symmetric(n, m, K, scale, p->tolerance)) {
      pivots[0] = NO_PIVOTING;
      for (int i = 0; i < m; stored += n - i++) memcpy(stored, K + i * n + i, (n - i) * sizeof *K);
      for (int i = m; i < n; ++i)
        for (int j = m; j < i; ++j) K[i * n + j] = K[j * n + i];
    } else {
      turn(p, cell, raw, K, 0);
      const int column = eliminate(n, m, K, scale, spare, pivots, p->tolerance);
      if (column >= 0 && status == DONE) status = SINGULAR, where[1] = p->order[cell * n + column];
      memcpy(stored, K, m * n * sizeof *K), stored += m * n;
      for (int i = m; i < n; ++i, stored += m) memcpy(stored, K + i * n, m * sizeof *K);
    }
    for (int i = 0; i < outer; ++i) memcpy(raw + i * outer, K + (m + i) * n + m, outer * sizeof *K);
    const petsc_int* rows = p->rows + cell * outer;
    if (insert(matrix, outer, rows, outer, rows, raw, p->add_mode)) status = INSERTION_FAILED;
  }
  free(raw);
  return status;
}

/* Forward substitution. The inner entries of b are left holding its result. */
void condense(const problem* p, scalar* b) {
  const int n = p->size, m = p->inner;
  scalar y[n];
  for (int64_t cell = 0; cell < p->cells; ++cell) {
    const int32_t *dofs = p->dofs + cell * n, *pivots = p->pivots + cell * (m + 1);
    const scalar* row = p->factors + p->offsets[cell];
    for (int i = 0; i < n; ++i) y[i] = i < m ? b[dofs[i]] : 0;
    if (pivots[0] == NO_PIVOTING) {
      for (int k = 0; k < m; row += n - k++) {
        if (y[k] == 0) continue;
        const scalar factor = y[k] / row[0];
        for (int j = 1; j < n - k; ++j) y[k + j] -= factor * row[j];
      }
    } else {
      for (int i = 0; i < m; ++i, row += n) {
        const scalar value = y[pivots[i]];
        y[pivots[i]] = y[i];
        y[i] = value - dot(i, row, y);
      }
      for (int i = m; i < n; ++i, row += m) y[i] = -dot(m, row, y);
    }
    for (int i = 0; i < n; ++i) b[dofs[i]] = y[i] + (i < m ? 0 : b[dofs[i]]);
  }
}

/* Back substitution, for the inner entries of x. Backwards, to read the factors in one sweep. */
void recover(const problem* p, const scalar* b, scalar* x) {
  const int n = p->size, m = p->inner;
  scalar y[n];
  for (int64_t cell = p->cells - 1; cell >= 0; --cell) {
    const int32_t* dofs = p->dofs + cell * n;
    const int is_packed = p->pivots[cell * (m + 1)] == NO_PIVOTING;
    for (int i = m; i < n; ++i) y[i] = x[dofs[i]];
    for (int i = m - 1; i >= 0; --i) {
      const scalar* row = p->factors + p->offsets[cell] + i * n + (is_packed ? -i * (i - 1) / 2 : i);
      x[dofs[i]] = y[i] = (b[dofs[i]] - dot(n - i - 1, row + 1, y + i + 1)) / row[0];
    }
  }
}
