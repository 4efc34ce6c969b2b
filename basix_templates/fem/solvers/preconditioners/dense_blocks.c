#include "dense_blocks.h"

#include <complex.h>

static int add_row(const sparse_matrix* A, petsc_int local_row, double* restrict sums) {
  const bool is_own = local_row < A->own_count;
  const Mat matrix = is_own ? A->own : A->ghosts;
  const petsc_int row = is_own ? local_row + A->first_row : local_row - A->own_count;
  petsc_int length;
  const petsc_int* columns;
  const scalar* values;
  const int error = A->get_row(matrix, row, &length, &columns, &values);
  if (error) return error;
  for (petsc_int k = 0; k < length; ++k) {
    const int32_t slot = A->slots[columns[k]];
    if (slot) sums[slot - 1] += creal(A->factor * values[k]);
  }
  return A->restore_row(matrix, row, &length, &columns, &values);
}

int add_blocks(const sparse_matrix* A, int count, int m, int n, const petsc_int* rows,
               const petsc_int* starts, const petsc_int* columns, double* blocks) {
  int error = 0;
  for (int64_t block = 0; block < count && !error; ++block) {
    const petsc_int* chosen = columns + starts[block];
    const int width = starts[block + 1] - starts[block];
    /* Slots count from one, so that zero marks the columns that the block lacks. */
    for (int j = 0; j < width; ++j) A->slots[chosen[j]] = j + 1;
    for (int64_t i = block * m; i < (block + 1) * m && !error; ++i)
      error = add_row(A, rows[i], blocks + i * n);
    for (int j = 0; j < width; ++j) A->slots[chosen[j]] = 0;
  }
  return error;
}
