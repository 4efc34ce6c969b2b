
/* A patch is a cell, a facet's two cells, or a cell's facet: something with one dense matrix,
   which is the sum of some kernels' results. The structs are mirrored in patches.py. */

#define magnitude(z) \
  _Generic((z), float _Complex: cabsf, double _Complex: cabs, float: fabsf, default: fabs)(z)

typedef void kernel(scalar* A, const scalar* w, const scalar* c, const real* x,
                    const int* entity, const uint8_t* permutation, void* data);

/* One integral. Its entries from start[patch] up to start[patch + 1] belong to a patch, and each
   has `sides` cells, local entities and permutations. The block of a facet space within a cell's
   matrix moves by its step for each local facet. */
typedef struct {
  kernel* tabulate;
  const scalar *coefficients, *constants;
  const int32_t *start, *packed_row, *cells, *entities;
  const uint8_t* permutations;
  int64_t sides, stride, row, rows, row_step, column, columns, column_step;
} term;

/* The DOFs of all patches' rows or columns, and their DOF transformation T. Row i of T is row
   `code * size + i` of a sparse matrix, where the code is some bits of the patch's orientation. */
typedef struct {
  int64_t size;
  const int32_t* dofs;
  const uint64_t* orientations;
  const uint8_t *shift, *mask;
  const int32_t *start, *source;
  const real* factor;
} local_dofmap;

typedef struct {
  int64_t count, nodes, term_count;
  const term* const* terms;
  const real* x;
  const int32_t* geometry;
  local_dofmap rows, columns;
} patches;

/* The patch's matrix in the reference bases. `work` has room for another. */
static void tabulate(const patches* p, int64_t patch, scalar* restrict K, scalar* restrict work) {
  const int n = p->columns.size;
  real x[2 * 3 * p->nodes];
  memset(K, 0, p->rows.size * n * sizeof *K);
  for (int k = 0; k < p->term_count; ++k) {
    const term* f = p->terms[k];
    const int is_whole = f->rows == p->rows.size && f->columns == n;
    for (int64_t e = f->start[patch]; e < f->start[patch + 1]; ++e) {
      const int64_t first = e * f->sides;
      for (int side = 0; side < f->sides; ++side) {
        const int32_t* nodes = p->geometry + f->cells[first + side] * p->nodes;
        for (int i = 0; i < p->nodes; ++i)
          memcpy(x + 3 * (side * p->nodes + i), p->x + 3 * (int64_t)nodes[i], 3 * sizeof *x);
      }
      if (!is_whole) memset(work, 0, f->rows * f->columns * sizeof *work);
      f->tabulate(is_whole ? K : work, f->coefficients + f->packed_row[e] * f->stride, f->constants,
                  x, f->entities + first, f->permutations + first, NULL);
      if (is_whole) continue;
      const int row = f->row + f->entities[first] * f->row_step;
      const int column = f->column + f->entities[first] * f->column_step;
      for (int i = 0; i < f->rows; ++i)
        for (int j = 0; j < f->columns; ++j)
          K[(row + i) * n + column + j] += work[i * f->columns + j];
    }
  }
}

/* A row of T that is not the unit matrix's. */
typedef struct {
  int dof, start, end;
} transformed_row;

static int find_transformed_rows(const local_dofmap* a, int64_t patch, transformed_row* rows) {
  int count = 0;
  const uint64_t orientation = a->orientations[patch];
  if (!orientation) return 0;
  for (int i = 0; i < a->size; ++i) {
    const int code = orientation >> a->shift[i] & a->mask[i];
    const int32_t* range = a->start + code * a->size + i;
    const int has_one_entry = range[1] == range[0] + 1;
    const int is_unit = has_one_entry && a->source[range[0]] == i && a->factor[range[0]] == 1;
    if (!is_unit) rows[count++] = (transformed_row){i, range[0], range[1]};
  }
  return count;
}

/* K = T K, for rows of the given width. `work` has room for K. */
static void transform_rows(const local_dofmap* a, int64_t patch, int width, scalar* restrict K,
                           scalar* restrict work) {
  transformed_row rows[a->size + 1];
  const int count = find_transformed_rows(a, patch, rows);
  memset(work, 0, count * width * sizeof *work);
  for (int r = 0; r < count; ++r)
    for (int k = rows[r].start; k < rows[r].end; ++k) {
      const real factor = a->factor[k];
      const scalar* source = K + a->source[k] * width;
      for (int j = 0; j < width; ++j) work[r * width + j] += factor * source[j];
    }
  for (int r = 0; r < count; ++r)
    memcpy(K + rows[r].dof * width, work + r * width, width * sizeof *K);
}

/* K = K T^T, in the first of its n columns. `work` has room for K. */
static void transform_columns(const local_dofmap* a, int64_t patch, int height, int n,
                              scalar* restrict K, scalar* restrict work) {
  transformed_row columns[a->size + 1];
  const int count = find_transformed_rows(a, patch, columns);
  memset(work, 0, count * height * sizeof *work);
  for (int c = 0; c < count; ++c)
    for (int k = columns[c].start; k < columns[c].end; ++k) {
      const real factor = a->factor[k];
      const scalar* source = K + a->source[k];
      for (int i = 0; i < height; ++i) work[c * height + i] += factor * source[i * n];
    }
  for (int c = 0; c < count; ++c)
    for (int i = 0; i < height; ++i) K[i * n + columns[c].dof] = work[c * height + i];
}

/* A patch's entries of a joined array, in the reference basis: T^T x. */
static void gather(const local_dofmap* a, int64_t patch, const scalar* x, scalar* out) {
  const int32_t* dofs = a->dofs + patch * a->size;
  transformed_row rows[a->size + 1];
  const int count = find_transformed_rows(a, patch, rows);
  for (int i = 0; i < a->size; ++i) out[i] = x[dofs[i]];
  for (int r = 0; r < count; ++r) out[rows[r].dof] = 0;
  for (const transformed_row* r = rows; r < rows + count; ++r)
    for (int k = r->start; k < r->end; ++k) out[a->source[k]] += a->factor[k] * x[dofs[r->dof]];
}

/* b += T y, overwriting y. */
static void scatter(const local_dofmap* a, int64_t patch, scalar* y, scalar* b) {
  scalar work[a->size + 1];
  transform_rows(a, patch, 1, y, work);
  for (int i = 0; i < a->size; ++i) b[a->dofs[patch * a->size + i]] += y[i];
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

/* Returns PETSc's error code. Here and below, `work` has room for three padded patch matrices. */
int add_patches(const patches* p, target* t, scalar* work) {
  const int m = p->rows.size, n = p->columns.size;
  scalar *K = work, *spare = work + m * n;
  for (int64_t patch = 0; patch < p->count; ++patch) {
    prefetch_rows(t, m, p->rows.dofs + patch * m, n);
    tabulate(p, patch, K, spare);
    transform_rows(&p->rows, patch, n, K, spare);
    transform_columns(&p->columns, patch, m, n, K, spare);
    const int error = add_block(t, m, p->rows.dofs + patch * m, n, p->columns.dofs + patch * n, K);
    if (error) return error;
  }
  return 0;
}

/* product += A x, and bound += |A| |x| with each patch's A taken in the reference bases. */
void apply_patches(const patches* p, const scalar* x, scalar* product, real* bound, scalar* work) {
  const int m = p->rows.size, n = p->columns.size;
  scalar *K = work, *spare = work + m * n;
  scalar given[n], result[m];
  real sizes[n];
  for (int64_t patch = 0; patch < p->count; ++patch) {
    gather(&p->columns, patch, x, given);
    int is_zero = 1;
    for (int j = 0; j < n; ++j) {
      sizes[j] = magnitude(given[j]);
      is_zero &= given[j] == 0;
    }
    if (is_zero) continue;
    tabulate(p, patch, K, spare);
    for (int i = 0; i < m; ++i) {
      result[i] = dot(n, K + i * n, given);
      bound[p->rows.dofs[patch * m + i]] += weighted_sum(n, K + i * n, sizes);
    }
    scatter(&p->rows, patch, result, product);
  }
}
