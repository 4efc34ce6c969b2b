
/* Static condensation: eliminates each cell's inner DOFs, and hands the Schur complement to PETSc.
   Inner DOFs are never transformed, so all this works in the reference bases, and only what
   leaves a cell is turned. The struct is mirrored in condensed.py. */

enum { DONE, SINGULAR, NOT_FINITE, NOT_SYMMETRIC, INSERTION_FAILED };
enum { NO_PIVOTING = -1, ALL_PIVOTS_FOUND = -1 };

typedef struct {
  const patches* cells;
  /* The local DOFs with the inner ones first. */
  const int32_t* order;
  axis inner, outer;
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

/* `out` has padded rows. */
static void reorder(int n, const int32_t* order, const scalar* restrict K, scalar* restrict out) {
  const int width = padded(n);
  for (int i = 0; i < n; ++i, out += width) {
    const scalar* row = K + order[i] * n;
    memset(out + width - STRIP, 0, STRIP * sizeof *out);
    for (int j = 0; j < n; ++j) out[j] = row[order[j]];
  }
}

/* Subtracts multiples of earlier rows from a padded row, from the strip that holds `first` on. */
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
static int factorise_cell(elimination* e, const scalar* raw, scalar* K, real* scale,
                          int32_t* pivots) {
  const int m = e->inner.size, n = m + e->outer.size;
  if (!is_finite(n, raw)) return NOT_FINITE;
  if (!e->is_careful) {
    reorder(n, e->order, raw, K);
    find_scales(n, K, scale);
    real sizes[n];
    for (int i = 0; i < n; ++i) sizes[i] = row_size(padded(n), K + i * padded(n), scale);
    const int symmetric = is_symmetric(n, K, scale, sizes, e->symmetry_tolerance);
    e->is_symmetric &= symmetric;
    pivots[0] = NO_PIVOTING;
    if (symmetric && eliminate_symmetric(e, n, m, K, scale, sizes)) return DONE;
  }
  /* A tiny diagonal entry spoils the first scales, and only extreme units the last. The block is
     singular if none shows all its pivots. */
  enum { BY_DIAGONAL, BALANCED_FROM_DIAGONAL, BALANCED_FROM_ONE, WAYS };
  for (int attempt = 0; attempt < WAYS; ++attempt) {
    const int way = e->is_careful ? WAYS - 1 - attempt : attempt;
    reorder(n, e->order, raw, K);
    for (int i = 0; i < n; ++i) scale[i] = 1;
    if (way != BALANCED_FROM_ONE) find_scales(n, K, scale);
    if (way != BY_DIAGONAL) balance_scales(n, K, scale);
    pivots[0] = 0;
    const int column = eliminate(e, n, m, K, scale, pivots);
    if (column == ALL_PIVOTS_FOUND) return DONE;
    if (attempt == 0) e->failed_dof = e->order[column];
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

static void note_weights(const axis* a, int64_t cell, const real* scale, real* weights) {
  for (int i = 0; i < a->size; ++i) {
    real* weight = weights + a->dofs[cell * a->size + i];
    if (scale[i] > 0 && *weight * scale[i] < 1) *weight = 1 / scale[i];
  }
}

int assemble_condensed(elimination* e, target* t, scalar* work) {
  const int m = e->inner.size, outer = e->outer.size, n = m + outer;
  scalar *raw = work, *K = work + n * n, *stored = e->factors;
  real scale[padded(n)];
  memset(scale, 0, sizeof scale);
  e->is_symmetric = !e->is_careful;
  for (int64_t cell = 0; cell < e->cells->count; ++cell) {
    int32_t* pivots = e->pivots + cell * (m + 1);
    e->failed_cell = cell;
    const int32_t* dofs = e->outer.dofs + cell * outer;
    prefetch_rows(t, outer, dofs, outer);
    tabulate(e->cells, cell, raw, K);
    const int status = factorise_cell(e, raw, K, scale, pivots);
    if (status != DONE) return status;
    if (t->is_upper && !e->is_symmetric) return NOT_SYMMETRIC;
    note_weights(&e->inner, cell, scale, e->weights);
    note_weights(&e->outer, cell, scale + m, e->weights);
    e->offsets[cell] = stored - e->factors;
    stored = store_factors(n, m, K, pivots[0] == NO_PIVOTING, stored);
    scalar* schur = raw;
    for (int i = 0; i < outer; ++i) memcpy(schur + i * outer, K + (m + i) * padded(n) + m, outer * sizeof *K);
    turn_rows(&e->outer, cell, outer, schur, K);
    turn_columns(&e->outer, cell, outer, schur, K);
    if (add_block(t, outer, dofs, outer, dofs, schur)) return INSERTION_FAILED;
  }
  return DONE;
}

/* Forward substitution. The inner entries of b are left holding its result. */
void condense(const elimination* e, scalar* b) {
  const int m = e->inner.size, n = m + e->outer.size;
  scalar y[n];
  for (int64_t cell = 0; cell < e->cells->count; ++cell) {
    const int32_t *dofs = e->inner.dofs + cell * m, *pivots = e->pivots + cell * (m + 1);
    const scalar* row = e->factors + e->offsets[cell];
    for (int i = 0; i < n; ++i) y[i] = i < m ? b[dofs[i]] : 0;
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
    for (int i = 0; i < m; ++i) b[dofs[i]] = y[i];
    scatter(&e->outer, cell, y + m, b);
  }
}

/* Back substitution, for the inner entries of x. Backwards, to read the factors in one sweep. */
void recover(const elimination* e, const scalar* b, scalar* x) {
  const int m = e->inner.size, n = m + e->outer.size;
  scalar y[n];
  for (int64_t cell = e->cells->count - 1; cell >= 0; --cell) {
    const int32_t* dofs = e->inner.dofs + cell * m;
    const int is_packed = e->pivots[cell * (m + 1)] == NO_PIVOTING;
    gather(&e->outer, cell, x, y + m);
    for (int i = m - 1; i >= 0; --i) {
      const int diagonal = is_packed ? i * n - i * (i - 1) / 2 : i * n + i;
      const scalar* row = e->factors + e->offsets[cell] + diagonal;
      y[i] = (b[dofs[i]] - dot(n - i - 1, row + 1, y + i + 1)) / row[0];
      x[dofs[i]] = y[i];
    }
  }
}
