/* The nonzero pattern of a matrix that is a sum of dense blocks. */
#pragma once
#include "types.h"

/* List k consists of the values from starts[k] up to starts[k + 1]. */
typedef struct {
  int64_t* starts;
  petsc_int* values;
} lists;

typedef struct {
  int64_t rows, first_column, end_column;
  /* Whether each row has its own column, `first_column + row`, and whether it has no earlier. */
  bool has_diagonal, is_upper;
  /* For each row its blocks, and for each block its global columns in ascending order. */
  lists *blocks, *columns;
  /* The result: this rank's columns in local numbers, and the others in global ones. */
  lists *own, *foreign;
} pattern;

/* `found` and `spare` each have room for the longest row. */
void pattern_find(pattern* p, petsc_int* found, petsc_int* spare);
