#include "sparsity.h"

#include <stdlib.h>
#include <string.h>

/* The union of two ascending lists, without repeats and negative values. Returns its length. */
static int64_t merge(const petsc_int* a, const petsc_int* a_end, const petsc_int* b,
                     const petsc_int* b_end, petsc_int* out) {
  int64_t count = 0;
  petsc_int last = -1;
  while (a < a_end || b < b_end) {
    const int takes_a = b == b_end || (a < a_end && *a <= *b);
    const petsc_int value = takes_a ? *a++ : *b++;
    if (value > last) {
      out[count++] = value;
      last = value;
    }
  }
  return count;
}

/* Merging block after block takes a time that is quadratic in their number. */
enum { MOST_MERGED = 64 };

static int ascending(const void* a, const void* b) {
  const petsc_int first = *(const petsc_int*)a, second = *(const petsc_int*)b;
  return (first > second) - (first < second);
}

static int has_blocks_of_previous_row(const lists* blocks, int64_t row) {
  const int64_t* starts = blocks->starts + row;
  const int64_t count = starts[1] - starts[0];
  if (row == 0 || count == 0 || count != starts[0] - starts[-1]) return 0;
  const petsc_int* own = blocks->values + starts[0];
  return !memcmp(own, own - count, count * sizeof *own);
}

static void repeat_previous_row(lists* result, int64_t row, int skip) {
  int64_t* starts = result->starts + row;
  const int64_t count = starts[0] - starts[-1] - skip;
  memcpy(result->values + starts[0], result->values + starts[0] - count, count * sizeof(petsc_int));
  starts[1] = starts[0] + count;
}

static int contains(const petsc_int* values, int64_t count, petsc_int wanted) {
  for (int64_t k = 0; k < count; ++k)
    if (values[k] == wanted) return 1;
  return 0;
}

/* Stores a row's ascending columns, this rank's apart from the others. */
static void store_row(pattern* p, int64_t row, const petsc_int* columns, int64_t count) {
  int64_t own = p->own->starts[row], foreign = p->foreign->starts[row];
  for (int64_t k = 0; k < count; ++k) {
    if (p->is_upper && columns[k] < p->first_column + row) continue;
    if (columns[k] >= p->first_column && columns[k] < p->end_column)
      p->own->values[own++] = columns[k] - p->first_column;
    else
      p->foreign->values[foreign++] = columns[k];
  }
  p->own->starts[row + 1] = own;
  p->foreign->starts[row + 1] = foreign;
}

void pattern_find(pattern* p, petsc_int* found, petsc_int* spare) {
  int64_t count = 0;
  for (int64_t row = 0; row < p->rows; ++row) {
    const petsc_int diagonal = p->first_column + row;
    const int is_repeat = has_blocks_of_previous_row(p->blocks, row);
    if (is_repeat && (!p->has_diagonal || contains(found, count, diagonal))) {
      repeat_previous_row(p->own, row, p->is_upper);
      repeat_previous_row(p->foreign, row, 0);
      continue;
    }
    found[0] = diagonal;
    count = p->has_diagonal;
    const int is_long = p->blocks->starts[row + 1] - p->blocks->starts[row] > MOST_MERGED;
    for (int64_t k = p->blocks->starts[row]; k < p->blocks->starts[row + 1]; ++k) {
      const int64_t* range = p->columns->starts + p->blocks->values[k];
      const petsc_int* columns = p->columns->values;
      if (is_long) {
        memcpy(found + count, columns + range[0], (range[1] - range[0]) * sizeof *found);
        count += range[1] - range[0];
        continue;
      }
      petsc_int* merged = spare;
      count = merge(found, found + count, columns + range[0], columns + range[1], merged);
      spare = found;
      found = merged;
    }
    if (is_long) {
      qsort(found, count, sizeof *found, ascending);
      count = merge(found, found + count, found, found, found);
    }
    store_row(p, row, found, count);
  }
}
