#include "insertion.h"

#include <string.h>

/* A block's columns from `from` on, and how far from its end they were in the last row. */
typedef struct {
  int from, length;
  petsc_int column, back;
} run;

static inline void add_piece(int count, const scalar* restrict terms, scalar* restrict sums) {
#pragma omp simd
  for (int j = 0; j < count; ++j) sums[j] += terms[j];
}

/* Runs are short, so their ends matter. Pieces of fixed sizes take them without a loop, and unlike
   masked operations never wait for the store of the run before. */
static inline void add_array(int count, const scalar* restrict terms, scalar* restrict sums) {
  int done = 0;
  for (; done + 8 <= count; done += 8) add_piece(8, terms + done, sums + done);
#pragma GCC unroll 3
  for (int size = 4; size > 0; size /= 2)
    if (count & size) {
      add_piece(size, terms + done, sums + done);
      done += size;
    }
}

static int find_runs(const target* t, int n, const petsc_int* columns, run* runs) {
  int count = 0;
  for (int j = 0; j < n; ++j) {
    if (columns[j] < t->first_column || columns[j] >= t->end_column) continue;
    if (j > 0 && columns[j] == columns[j - 1] + 1 && columns[j] > t->first_column)
      ++runs[count - 1].length;
    else
      runs[count++] = (run){j, 1, columns[j] - t->first_column, 0};
  }
  return count;
}

/* How many of a run's columns a row leaves out. */
static int skipped(const target* t, const run* r, petsc_int row) {
  return t->is_upper && row > r->column ? row - r->column : 0;
}

static int is_in_place(const run* r, int skip, const petsc_int* end, petsc_int length) {
  const petsc_int first = skip - r->back, last = r->length - 1 - r->back;
  if (first < -length || last >= 0) return 0;
  return end[first] == r->column + skip && end[last] == r->column + r->length - 1;
}

/* Returns 0 if the row lacks a column. The places in the last row are tried first. */
static int locate(const target* t, int count, run* runs, petsc_int row) {
  const petsc_int length = t->starts[row + 1] - t->starts[row];
  const petsc_int* columns = t->columns + t->starts[row];
  for (run* r = runs; r < runs + count; ++r) {
    const int skip = skipped(t, r, row);
    if (skip >= r->length || is_in_place(r, skip, columns + length, length)) continue;
    petsc_int low = 0;
    for (petsc_int span = length; span > 1; span -= span / 2)
      low += columns[low + span / 2] <= r->column + skip ? span / 2 : 0;
    r->back = length - low + skip;
    if (!is_in_place(r, skip, columns + length, length)) return 0;
  }
  return 1;
}

void target_find_repeats(const target* t, bool* repeats) {
  for (int64_t row = 1; row < t->end_row - t->first_row; ++row) {
    const petsc_int* range = t->starts + row;
    const petsc_int length = range[1] - range[0];
    const petsc_int* columns = t->columns + range[0];
    if (length + t->is_upper == range[0] - range[-1])
      repeats[row] = !memcmp(columns, columns - length, length * sizeof *columns);
  }
}

static void add_runs(const target* t, int count, const run* runs, petsc_int row,
                     const scalar* entries) {
  const petsc_int length = t->starts[row + 1] - t->starts[row];
  for (const run* r = runs; r < runs + count; ++r) {
    const int skip = skipped(t, r, row);
    if (skip >= r->length) continue;
    scalar* sums = t->values + t->starts[row + 1] - r->back;
    /* The next row is likely to follow, and these places are far apart in memory. */
    __builtin_prefetch(sums + length, 1);
    __builtin_prefetch(sums + length + r->length - 1, 1);
    add_array(r->length - skip, entries + r->from + skip, sums + skip);
  }
}

#define CACHE_LINE 64

static inline void prefetch_bytes(const void* start, const void* end) {
  for (const char* line = start; line < (const char*)end; line += CACHE_LINE)
    __builtin_prefetch(line);
  /* GCC drops every call of a function that only prefetches. */
  __asm__ volatile("");
}

void target_prefetch(const target* t, int m, const int32_t* row_dofs, int n) {
  if (!t->values) return;
  for (int i = 0; i < m; ++i) {
    const petsc_int number = t->row_numbers[row_dofs[i]];
    if (number < t->first_row || number >= t->end_row) continue;
    const petsc_int row = number - t->first_row;
    const petsc_int start = t->starts[row], end = t->starts[row + 1];
    if (end - start > 2 * n) continue;
    prefetch_bytes(t->values + start, t->values + end);
    if (!t->repeats[row]) prefetch_bytes(t->columns + start, t->columns + end);
  }
}

static void zero_entries(const target* t, int m, const int32_t* row_dofs, int n,
                         const int32_t* column_dofs, scalar* K) {
  if (t->zeroed_rows)
    for (int i = 0; i < m; ++i)
      if (t->zeroed_rows[row_dofs[i]]) memset(K + i * n, 0, n * sizeof *K);
  if (t->zeroed_columns)
    for (int j = 0; j < n; ++j) {
      if (!t->zeroed_columns[column_dofs[j]]) continue;
      for (int i = 0; i < m; ++i) K[i * n + j] = 0;
    }
}

int target_add(target* t, int m, const int32_t* row_dofs, int n, const int32_t* column_dofs,
               scalar* K) {
  zero_entries(t, m, row_dofs, n, column_dofs, K);
  petsc_int rows[m + 1], columns[n + 1], foreign_columns[n + 1], added_rows[m + 1];
  run runs[n + 1];
  int has_foreign_columns = 0, has_other_rows = 0;
  for (int j = 0; j < n; ++j) {
    columns[j] = t->column_numbers[column_dofs[j]];
    const int is_own = columns[j] >= t->first_column && columns[j] < t->end_column;
    foreign_columns[j] = is_own ? -1 : columns[j];
    has_foreign_columns |= foreign_columns[j] >= 0;
  }
  const int count = find_runs(t, n, columns, runs);
  for (int i = 0; i < m; ++i) {
    rows[i] = t->row_numbers[row_dofs[i]];
    added_rows[i] = -1;
    if (t->values && rows[i] >= t->first_row && rows[i] < t->end_row) {
      const petsc_int row = rows[i] - t->first_row;
      const int is_like_last = t->repeats[row] && i > 0 && added_rows[i - 1] == rows[i] - 1;
      if (is_like_last || locate(t, count, runs, row)) {
        add_runs(t, count, runs, row, K + i * n);
        added_rows[i] = rows[i];
        rows[i] = -1;
      } else {
        /* PETSc may move its arrays to make room for the missing entry. */
        t->values = NULL;
      }
    }
    has_other_rows |= rows[i] >= 0;
  }
  int error = 0;
  if (has_foreign_columns)
    error = t->insert(t->matrix, m, added_rows, n, foreign_columns, K, t->add_mode);
  if (has_other_rows && !error) error = t->insert(t->matrix, m, rows, n, columns, K, t->add_mode);
  return error;
}
