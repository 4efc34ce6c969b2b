/* Fills a sparse factor H of an approximate inverse H^T H. The rows of one entity are the last
   rows of L^-1, where L L^T is the matrix on the entity's patch, with the entity's own DOFs last.
   The structs are mirrored in inverse_factor.py. */
#include "inverse_factor.h"

#include <complex.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Some ascending global numbers, each with its place in a dense matrix. */
typedef struct {
  int count;
  petsc_int* numbers;
  int* slots;
} selection;

typedef struct {
  void* matrix;
  petsc_int number, count;
  const petsc_int* columns;
  const scalar* values;
} row;

static int64_t position(const petsc_int* ascending, int64_t count, petsc_int value) {
  int64_t low = 0;
  for (int64_t span = count; span > 1; span -= span / 2)
    low += ascending[low + span / 2] <= value ? span / 2 : 0;
  return low;
}

/* Here and below, the result is one of the above or PETSc's error code. */
static int open_row(const factoring* f, const summand* s, petsc_int number, row* r) {
  const int is_own = number >= f->first_row && number < f->end_row;
  r->matrix = is_own ? s->own : s->ghosts;
  r->number = is_own ? number : position(f->ghost_rows, f->ghost_count, number);
  return f->get_row(r->matrix, r->number, &r->count, &r->columns, &r->values);
}

static int close_row(const factoring* f, row* r) {
  return f->restore_row(r->matrix, r->number, &r->count, &r->columns, &r->values);
}

/* Room for the rows of any element of moderate degree. Longer ones are only slower. */
enum { LONGEST_REMEMBERED = 8192 };

/* The rows of one entity have the same columns, so most of the work on those can be spared. */
typedef struct {
  petsc_int count, columns[LONGEST_REMEMBERED];
} last_row;

/* Whether a row has the columns of the last one, whose place it then takes. */
static int is_repeat(const row* r, last_row* last) {
  const size_t size = r->count * sizeof *r->columns;
  if (r->count == last->count && !memcmp(r->columns, last->columns, size)) return 1;
  last->count = r->count <= LONGEST_REMEMBERED ? r->count : -1;
  if (last->count >= 0) memcpy(last->columns, r->columns, size);
  return 0;
}

/* Lists which of a row's entries are selected, and their slots. Returns how many are. */
static int match(const row* r, const selection* columns, int* entries, int* slots) {
  int count = 0;
  for (int j = 0, k = 0; j < columns->count && k < r->count;) {
    if (columns->numbers[j] < r->columns[k]) {
      ++j;
    } else if (columns->numbers[j] > r->columns[k]) {
      ++k;
    } else {
      entries[count] = k++;
      slots[count++] = columns->slots[j++];
    }
  }
  return count;
}

/* Adds a block of M to a dense one, which is stored by rows. */
static int add_block(const factoring* f, const summand* s, const selection* rows,
                     const selection* columns, double* block) {
  last_row last;
  last.count = -1;
  int entries[columns->count + 1], slots[columns->count + 1], count = 0, error = DONE;
  for (int i = 0; i < rows->count && !error; ++i) {
    row r;
    if ((error = open_row(f, s, rows->numbers[i], &r))) break;
    if (!is_repeat(&r, &last)) count = match(&r, columns, entries, slots);
    double* sums = block + rows->slots[i] * columns->count;
    for (int k = 0; k < count; ++k) {
      const scalar value = r.values[entries[k]];
      sums[slots[k]] += s->factor_real * creal(value) - s->factor_imaginary * cimag(value);
    }
    error = close_row(f, &r);
  }
  return error;
}

/* Widens a selection, whose numbers come from malloc, by a row's columns. */
static int unite(const row* r, selection* columns) {
  petsc_int* both = malloc((columns->count + r->count + 1) * sizeof *both);
  if (!both) return OUT_OF_MEMORY;
  int count = 0;
  for (int j = 0, k = 0; j < columns->count || k < r->count; ++count) {
    const int has_old = j < columns->count, has_new = k < r->count;
    const int takes_old = !has_new || (has_old && columns->numbers[j] <= r->columns[k]);
    both[count] = takes_old ? columns->numbers[j++] : r->columns[k];
    if (has_new && r->columns[k] == both[count]) ++k;
  }
  free(columns->numbers);
  columns->numbers = both;
  columns->count = count;
  return DONE;
}

/* Adds the patch's block of M M^T to one triangle of K. */
static int add_square(const factoring* f, const summand* s, const selection* patch, double* K) {
  selection columns = {0, NULL, NULL};
  last_row last;
  last.count = -1;
  int error = DONE;
  for (int i = 0; i < patch->count && !error; ++i) {
    row r;
    if ((error = open_row(f, s, patch->numbers[i], &r))) break;
    const int status = is_repeat(&r, &last) ? DONE : unite(&r, &columns);
    error = close_row(f, &r);
    if (status) error = status;
  }
  const int n = patch->count, width = columns.count;
  int slots[width + 1];
  for (int j = 0; j < width; ++j) slots[j] = j;
  columns.slots = slots;
  double* M = calloc(n * width + 1, sizeof *M);
  if (!error) error = M ? add_block(f, s, patch, &columns, M) : OUT_OF_MEMORY;
  const double one = 1;
  if (!error && width) f->syrk("L", "T", &n, &width, &one, M, &width, &one, K, &n);
  free(M);
  free(columns.numbers);
  return error;
}

/* Writes the rows of the DOFs in the patch's last slots. */
static int insert_rows(const factoring* f, const selection* patch, const petsc_int* numbers,
                       int own, const double* inverse) {
  const int n = patch->count;
  scalar values[n];
  int error = DONE;
  for (int i = 0; i < n && !error; ++i) {
    const int k = patch->slots[i] - (n - own);
    if (k < 0) continue;
    for (int j = 0; j < n; ++j) values[j] = inverse[k * n + patch->slots[j]];
    error = f->insert(f->result, 1, numbers + i, n, numbers, values, f->insert_mode);
  }
  return error;
}

/* `work` has room for twice the patch's matrix. */
static int factor_entity(const factoring* f, int64_t entity, double* work) {
  const petsc_int* rows = f->entity_rows + f->entity_starts[entity];
  const int n = f->patch_starts[entity + 1] - f->patch_starts[entity];
  const int own = f->entity_starts[entity + 1] - f->entity_starts[entity], others = n - own;
  int slots[n];
  const selection patch = {n, (petsc_int*)f->patch_dofs + f->patch_starts[entity], slots};
  for (int i = 0, found = 0; i < n; ++i) {
    const int is_own = found < own && patch.numbers[i] == f->first_row + rows[found];
    slots[i] = is_own ? others + found : i - found;
    found += is_own;
  }
  double *K = work, *inverse = work + n * n;
  memset(work, 0, n * (n + own) * sizeof *work);
  for (int k = 0; k < f->summand_count; ++k) {
    const summand* s = f->summands[k];
    const int error =
        s->is_squared ? add_square(f, s, &patch, K) : add_block(f, s, &patch, &patch, K);
    if (error) return error;
  }
  int info;
  f->potrf("L", &n, K, &n, &info);
  if (info) return NOT_DEFINITE;
  for (int k = 0; k < own; ++k) inverse[k * n + others + k] = 1;
  const double one = 1;
  f->trsm("L", "L", "T", "N", &n, &own, &one, K, &n, inverse, &n);
  return insert_rows(f, &patch, f->patch_numbers + f->patch_starts[entity], own, inverse);
}

int fill_factor(const factoring* f, double* work) {
  int status = DONE;
  for (int64_t entity = 0; entity < f->entity_count && !status; ++entity)
    status = factor_entity(f, entity, work);
  return status;
}
