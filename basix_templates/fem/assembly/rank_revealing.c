
/* Rank-revealing pivoting: finds the inner DOFs to keep in the global system, so that the block of
   the others is regular. Elimination with complete pivoting stops at the block's rank, and leaves
   DOFs on which the block's null vectors are independent. */

typedef struct {
  /* Pivots up to this size, against their rows, count as none. */
  double tolerance;
  /* Whether one way of scaling that finds a pivot missing is believed against the others. */
  int64_t is_generous;
  int64_t cell_count;
} search;

/* Makes each row's magnitudes sum to one, with the columns scaled. */
static void normalise(int n, const real* scale, scalar* K) {
  for (scalar* row = K; row < K + n * padded(n); row += padded(n)) {
    const real size = row_size(padded(n), row, scale);
    for (int j = 0; j < n; ++j) row[j] = size > 0 ? row[j] * scale[j] / size : 0;
  }
}

static void swap_columns(int n, int first, int second, scalar* K, int32_t* labels) {
  for (scalar* row = K; row < K + n * padded(n); row += padded(n))
    swap_rows(1, row + first, row + second);
  const int32_t label = labels[first];
  labels[first] = labels[second];
  labels[second] = label;
}

/* Goes on from step k in the first m columns, with pivots from the rows before `end`.
   Returns the number of steps taken in all. The labels move with the columns. */
static int pivot_completely(int n, int m, int k, int end, real tolerance, scalar* K,
                            int32_t* labels) {
  const int width = padded(n);
  for (; k < m; ++k) {
    real best = tolerance;
    int best_row = -1, best_column = -1;
    for (int i = k; i < end; ++i)
      for (int j = k; j < m; ++j)
        if (magnitude(K[i * width + j]) > best) {
          best = magnitude(K[i * width + j]);
          best_row = i;
          best_column = j;
        }
    if (best_row < 0) break;
    scalar* pivot = K + k * width;
    if (best_row != k) swap_rows(m, pivot, K + best_row * width);
    if (best_column != k) swap_columns(n, k, best_column, K, labels);
    for (int i = k + 1; i < n; ++i) {
      scalar* restrict row = K + i * width;
      const scalar factor = row[k] / pivot[k];
      for (int j = k + 1; j < m; ++j) row[j] -= factor * pivot[j];
    }
  }
  return k;
}

/* The rank of the block of a cell's eliminated DOFs, which `labels` then lists with those last
   that have no pivot. `reach` is the rank of their columns in the cell's whole matrix. */
static int find_rank(const elimination* e, const search* s, const arrangement* a, int way,
                     const scalar* raw, scalar* K, int32_t* labels, int* reach) {
  real scale[padded(a->n)];
  reorder(e, a, raw, K);
  choose_scales(a->n, K, way, scale);
  normalise(a->n, scale, K);
  memcpy(labels, a->order, a->m * sizeof *labels);
  const int rank = pivot_completely(a->n, a->m, 0, a->m, s->tolerance, K, labels);
  *reach = pivot_completely(a->n, a->m, rank, a->n, e->zero_pivot, K, labels);
  return rank;
}

static void keep_dof(elimination* e, int64_t cell, int32_t local_dof) {
  for (int i = 0; i < e->inner.size; ++i)
    if (e->order[i] == local_dof) e->roles[cell * e->inner.size + i] = KEPT;
}

/* Keeps as many more DOFs as the block lacks in rank. Returns how many, or -1 if some combination
   of them enters no equation at all. */
static int keep_more(elimination* e, const search* s, int64_t cell, const scalar* raw, scalar* K) {
  int32_t room[2 * e->cells->rows.size];
  const arrangement a = arrange(e, cell, room);
  int32_t labels[a.m + 1], chosen[a.m + 1];
  int chosen_rank = -1, widest_reach = -1;
  for (int way = 0; way < WAYS && (s->is_generous || chosen_rank < a.m); ++way) {
    int reach;
    const int rank = find_rank(e, s, &a, way, raw, K, labels, &reach);
    if (reach > widest_reach && reach < a.m) e->failed_dof = labels[reach];
    if (reach > widest_reach) widest_reach = reach;
    /* Scales that hide whole columns are no evidence. */
    if (reach < a.m) continue;
    if (chosen_rank < 0 || (s->is_generous ? rank < chosen_rank : rank > chosen_rank)) {
      chosen_rank = rank;
      memcpy(chosen, labels, a.m * sizeof *labels);
    }
  }
  if (chosen_rank < 0) return -1;
  for (int i = chosen_rank; i < a.m; ++i) keep_dof(e, cell, chosen[i]);
  return a.m - chosen_rank;
}

/* Changes the roles in the search's first cells. */
int find_kept(elimination* e, const search* s, scalar* work) {
  const int size = e->cells->rows.size;
  scalar *raw = work, *K = work + size * size;
  for (int64_t cell = 0; cell < s->cell_count; ++cell) {
    e->failed_cell = cell;
    tabulate_cell(e, cell, raw, K);
    if (!is_finite(size, raw)) return NOT_FINITE;
    /* Without symmetry, taking the same rows out as columns can cost further rank. */
    int added;
    do added = keep_more(e, s, cell, raw, K);
    while (added > 0);
    if (added < 0) return UNDETERMINED;
  }
  return DONE;
}
