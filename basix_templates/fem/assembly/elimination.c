
/* Static condensation: eliminates each cell's inner DOFs, and hands the Schur complement to PETSc.
   Inner DOFs are never transformed, so all this works in the reference bases, and the DOF
   transformations apply only to what leaves a cell.
   The struct is mirrored in elimination.py. */

enum { DONE, SINGULAR, NOT_FINITE, NOT_SYMMETRIC, INSERTION_FAILED, UNDETERMINED };
enum { ELIMINATED, KEPT, REMOVED };
enum { NO_PIVOTING = -1, ALL_PIVOTS_FOUND = -1 };

typedef struct {
  const patches* cells;
  /* The local DOFs with the inner ones first. */
  const int32_t* order;
  local_dofmap inner, outer;
  /* For each cell, what becomes of each inner DOF. */
  uint8_t* roles;
  /* Null, or for each cell a matrix whose columns replace some consecutive inner functions. */
  const real* bases;
  int64_t basis_first, basis_size;
  /* Each cell's factors begin at its offset. They are the inner rows of U from the diagonal on
     if its first pivot is NO_PIVOTING; otherwise those rows of L and U, then the rest of L. */
  scalar* factors;
  int64_t* offsets;
  int32_t* pivots;
  /* For each unknown, the largest reciprocal of its scale in any cell. */
  real* weights;
  double symmetry_tolerance, zero_pivot, small_pivot, pivot_threshold;
  int64_t is_careful, is_symmetric, failed_cell, failed_dof;
} elimination;

/* A cell's n DOFs in the order of the work: the m eliminated, the outer, and the kept ones. */
typedef struct {
  int m, n;
  /* Their local numbers, and their places in the joined array. */
  int32_t *order, *dofs;
} arrangement;

static void append_inner(const elimination* e, int64_t cell, int role, arrangement* a) {
  const int64_t first = cell * e->inner.size;
  for (int i = 0; i < e->inner.size; ++i) {
    if (e->roles[first + i] != role) continue;
    a->order[a->n] = e->order[i];
    a->dofs[a->n] = e->inner.dofs[first + i];
    ++a->n;
  }
}

/* `room` has space for two numbers for each local DOF. */
static arrangement arrange(const elimination* e, int64_t cell, int32_t* room) {
  const int outer = e->outer.size;
  arrangement a = {0, 0, room, room + e->cells->rows.size};
  append_inner(e, cell, ELIMINATED, &a);
  a.m = a.n;
  memcpy(a.order + a.m, e->order + e->inner.size, outer * sizeof *room);
  memcpy(a.dofs + a.m, e->outer.dofs + cell * outer, outer * sizeof *room);
  a.n += outer;
  append_inner(e, cell, KEPT, &a);
  return a;
}

/* Replaces the d rows of K from `first` on by T^T times them. `work` has room for those. */
static void combine_rows(int n, int first, int d, const real* T, scalar* restrict K,
                         scalar* restrict work) {
  memset(work, 0, d * n * sizeof *work);
  for (int k = 0; k < d; ++k)
    for (int i = 0; i < d; ++i)
      for (int j = 0; j < n; ++j) work[i * n + j] += T[k * d + i] * K[(first + k) * n + j];
  memcpy(K + first * n, work, d * n * sizeof *work);
}

/* The same for the columns. */
static void combine_columns(int n, int first, int d, const real* T, scalar* restrict K,
                            scalar* restrict work) {
  for (scalar* row = K + first; row < K + n * n; row += n) {
    memset(work, 0, d * sizeof *work);
    for (int k = 0; k < d; ++k)
      for (int j = 0; j < d; ++j) work[j] += row[k] * T[k * d + j];
    memcpy(row, work, d * sizeof *work);
  }
}

/* The cell's matrix for all its local DOFs. `work` has room for another. */
static void tabulate_cell(const elimination* e, int64_t cell, scalar* raw, scalar* work) {
  tabulate(e->cells, cell, raw, work);
  if (!e->bases) return;
  const int n = e->cells->rows.size, d = e->basis_size;
  combine_rows(n, e->basis_first, d, e->bases + cell * d * d, raw, work);
  combine_columns(n, e->basis_first, d, e->bases + cell * d * d, raw, work);
}

/* `out` has padded rows. */
static void reorder(const elimination* e, const arrangement* a, const scalar* restrict raw,
                    scalar* restrict out) {
  const int n = a->n, width = padded(n);
  const int32_t* restrict order = a->order;
  for (int i = 0; i < n; ++i, out += width) {
    const scalar* row = raw + order[i] * e->cells->rows.size;
    memset(out + width - STRIP, 0, STRIP * sizeof *out);
    for (int j = 0; j < n; ++j) out[j] = row[order[j]];
  }
}

/* Subtracts multiples of earlier rows from a padded row, from the strip that contains `first`. */
static inline void subtract_rows(int count, const scalar* factor, const scalar* const* earlier,
                                 int first, int width, scalar* restrict row) {
  for (int j = first / STRIP * STRIP; j < width; j += STRIP) {
    scalar even[STRIP] = {0}, odd[STRIP] = {0};
    /* Two sums, so that each product need not wait for the last. */
    for (int k = 0; k < count; k += 2)
#pragma omp simd
      for (int l = 0; l < STRIP; ++l) {
        even[l] += factor[k] * earlier[k][j + l];
        odd[l] += factor[k + 1] * earlier[k + 1][j + l];
      }
#pragma omp simd
    for (int l = 0; l < STRIP; ++l) row[j + l] -= even[l] + odd[l];
  }
}

/* Eliminates the first m DOFs of a symmetric matrix in its upper triangle, at half the cost of
   `eliminate`. Gives up, returning 0, at a diagonal entry that is too small for a pivot. */
static int eliminate_symmetric(const elimination* e, int n, int m, scalar* K, const real* scale,
                               const real* sizes) {
  const int width = padded(n);
  scalar inverse[m + 1], factor[m + 1];
  const scalar* earlier[m + 1];
  for (int i = 0; i < n; ++i) {
    scalar* row = K + i * width;
    int count = 0;
    for (int k = 0; k < i && k < m; ++k) {
      earlier[count] = K + k * width;
      factor[count] = K[k * width + i] * inverse[k];
      count += factor[count] != 0;
    }
    earlier[count] = K;
    factor[count] = 0;
    if (count) subtract_rows(count, factor, earlier, i, width, row);
    if (i >= m) continue;
    const real pivot = magnitude(row[i]) * scale[i];
    if (!(pivot > e->pivot_threshold * weighted_sum(m - i, row + i, scale + i))) return 0;
    if (!(pivot > e->small_pivot * (sizes[i] + 1 / scale[i]))) return 0;
    inverse[i] = 1 / row[i];
  }
  for (int i = m; i < n; ++i)
    for (int j = m; j < i; ++j) K[i * width + j] = K[j * width + i];
  return 1;
}

static void swap_rows(int n, scalar* restrict a, scalar* restrict b) {
  for (int j = 0; j < n; ++j) {
    const scalar kept = a[j];
    a[j] = b[j];
    b[j] = kept;
  }
}

/* Gaussian elimination of the first m columns, pivoting among the first m rows.
   Returns the column that has no pivot, or ALL_PIVOTS_FOUND. */
static int eliminate(const elimination* e, int n, int m, scalar* K, const real* scale,
                     int32_t* pivots) {
  const int width = padded(n);
  real row_scale[m + 1];
  for (int i = 0; i < m; ++i) row_scale[i] = 1 / row_size(width, K + i * width, scale);
  for (int k = 0; k < m; ++k) {
    real best = 0;
    for (int i = k; i < m; ++i) {
      const real size = magnitude(K[i * width + k]) * row_scale[i];
      if (size > best) {
        best = size;
        pivots[k] = i;
      }
    }
    if (!(best * scale[k] > e->zero_pivot)) return k;
    scalar* pivot = K + k * width;
    if (pivots[k] != k) {
      swap_rows(n, pivot, K + pivots[k] * width);
      row_scale[pivots[k]] = row_scale[k];
    }
    const scalar inverse = 1 / pivot[k];
    for (int i = k + 1; i < n; ++i) {
      scalar* restrict row = K + i * width;
      if (row[k] == 0) continue;
      const scalar factor = row[k] * inverse;
      row[k] = factor;
      for (int j = k + 1; j < n; ++j) row[j] -= factor * pivot[j];
    }
  }
  return ALL_PIVOTS_FOUND;
}

static int is_finite(int n, const scalar* K) {
  scalar nought = 0;
#pragma omp simd reduction(+ : nought)
  for (int i = 0; i < n * n; ++i) nought += 0 * K[i];
  return nought == 0;
}

/* Leaves the reordered and eliminated `raw` in K, and its scales in `scale`. */
static int factorise_cell(elimination* e, const arrangement* a, const scalar* raw, scalar* K,
                          real* scale, int32_t* pivots) {
  const int m = a->m, n = a->n;
  if (!is_finite(e->cells->rows.size, raw)) return NOT_FINITE;
  if (!e->is_careful) {
    reorder(e, a, raw, K);
    choose_scales(n, K, BY_DIAGONAL, scale);
    real sizes[n];
    for (int i = 0; i < n; ++i) sizes[i] = row_size(padded(n), K + i * padded(n), scale);
    const int symmetric = is_symmetric(n, K, scale, sizes, e->symmetry_tolerance);
    e->is_symmetric &= symmetric;
    pivots[0] = NO_PIVOTING;
    if (symmetric && eliminate_symmetric(e, n, m, K, scale, sizes)) return DONE;
  }
  /* The block is singular if no way of scaling shows all its pivots. */
  for (int attempt = 0; attempt < WAYS; ++attempt) {
    reorder(e, a, raw, K);
    choose_scales(n, K, e->is_careful ? WAYS - 1 - attempt : attempt, scale);
    pivots[0] = 0;
    const int column = eliminate(e, n, m, K, scale, pivots);
    if (column == ALL_PIVOTS_FOUND) return DONE;
    if (attempt == 0) e->failed_dof = a->order[column];
  }
  return SINGULAR;
}

/* Returns where the next cell's factors begin. */
static scalar* store_factors(int n, int m, const scalar* K, int is_packed, scalar* stored) {
  for (int i = 0; i < (is_packed ? m : n); ++i) {
    const int first = is_packed ? i : 0;
    const int count = i < m ? n - first : m;
    memcpy(stored, K + i * padded(n) + first, count * sizeof *K);
    stored += count;
  }
  return stored;
}

static void note_weights(const arrangement* a, const real* scale, real* weights) {
  for (int i = 0; i < a->n; ++i) {
    real* weight = weights + a->dofs[i];
    if (scale[i] > 0 && *weight * scale[i] < 1) *weight = 1 / scale[i];
  }
}

int assemble_condensed(elimination* e, target* t, scalar* work) {
  const int size = e->cells->rows.size;
  scalar *raw = work, *K = work + size * size, *stored = e->factors;
  real scale[padded(size)];
  int32_t room[2 * size];
  e->is_symmetric = !e->is_careful;
  for (int64_t cell = 0; cell < e->cells->count; ++cell) {
    const arrangement a = arrange(e, cell, room);
    const int m = a.m, n = a.n, left = n - m;
    int32_t* pivots = e->pivots + cell * (e->inner.size + 1);
    e->failed_cell = cell;
    prefetch_rows(t, left, a.dofs + m, left);
    tabulate_cell(e, cell, raw, K);
    const int status = factorise_cell(e, &a, raw, K, scale, pivots);
    if (status != DONE) return status;
    if (t->is_upper && !e->is_symmetric) return NOT_SYMMETRIC;
    note_weights(&a, scale, e->weights);
    e->offsets[cell] = stored - e->factors;
    stored = store_factors(n, m, K, pivots[0] == NO_PIVOTING, stored);
    scalar* schur = raw;
    for (int i = 0; i < left; ++i)
      memcpy(schur + i * left, K + (m + i) * padded(n) + m, left * sizeof *K);
    transform_rows(&e->outer, cell, left, schur, K);
    transform_columns(&e->outer, cell, left, left, schur, K);
    if (add_block(t, left, a.dofs + m, left, a.dofs + m, schur)) return INSERTION_FAILED;
  }
  return DONE;
}

/* Forward substitution. The eliminated entries of b receive its result. */
void condense(const elimination* e, scalar* b) {
  scalar y[e->cells->rows.size];
  int32_t room[2 * e->cells->rows.size];
  for (int64_t cell = 0; cell < e->cells->count; ++cell) {
    const arrangement a = arrange(e, cell, room);
    const int m = a.m, n = a.n;
    const int32_t* pivots = e->pivots + cell * (e->inner.size + 1);
    const scalar* row = e->factors + e->offsets[cell];
    for (int i = 0; i < n; ++i) y[i] = i < m ? b[a.dofs[i]] : 0;
    if (pivots[0] == NO_PIVOTING) {
      for (int k = 0; k < m; ++k) {
        const scalar factor = y[k] / row[0];
        for (int j = 1; j < n - k; ++j) y[k + j] -= factor * row[j];
        row += n - k;
      }
    } else {
      for (int i = 0; i < m; ++i, row += n) {
        const scalar value = y[pivots[i]];
        y[pivots[i]] = y[i];
        y[i] = value - dot(i, row, y);
      }
      for (int i = m; i < n; ++i, row += m) y[i] = -dot(m, row, y);
    }
    for (int i = 0; i < m; ++i) b[a.dofs[i]] = y[i];
    scatter(&e->outer, cell, y + m, b);
    for (int i = m + e->outer.size; i < n; ++i) b[a.dofs[i]] += y[i];
  }
}

/* Back substitution, for x's eliminated entries. Backwards, to read the factors in one sweep. */
void recover(const elimination* e, const scalar* b, scalar* x) {
  scalar y[e->cells->rows.size];
  int32_t room[2 * e->cells->rows.size];
  for (int64_t cell = e->cells->count - 1; cell >= 0; --cell) {
    const arrangement a = arrange(e, cell, room);
    const int m = a.m, n = a.n;
    const int is_packed = e->pivots[cell * (e->inner.size + 1)] == NO_PIVOTING;
    gather(&e->outer, cell, x, y + m);
    for (int i = m + e->outer.size; i < n; ++i) y[i] = x[a.dofs[i]];
    for (int i = m - 1; i >= 0; --i) {
      const int diagonal = is_packed ? i * n - i * (i - 1) / 2 : i * n + i;
      const scalar* row = e->factors + e->offsets[cell] + diagonal;
      y[i] = (b[a.dofs[i]] - dot(n - i - 1, row + 1, y + i + 1)) / row[0];
      x[a.dofs[i]] = y[i];
    }
  }
}
