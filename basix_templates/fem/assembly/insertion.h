/* Adds dense blocks to a PETSc matrix. Where the pattern is in place, the entries of this rank's
   own rows and columns go straight to their places, a run of consecutive columns at a time. */
#pragma once
#include "types.h"

typedef struct _p_Mat* Mat;

typedef struct {
  Mat matrix;
  /* MatSetValues, and its mode for adding. */
  int (*insert)(Mat, petsc_int, const petsc_int*, petsc_int, const petsc_int*, const scalar*, int);
  int add_mode;
  /* The CSR arrays of the own rows and columns; `values` is null if they cannot be used. */
  const petsc_int *starts, *columns;
  scalar* values;
  /* For each of those rows, whether it has the columns of the one before, as an entity's do. */
  const bool* repeats;
  /* Global numbers for the places of the joined arrays; a negative one drops its entries. */
  const petsc_int *row_numbers, *column_numbers;
  /* Null, or flags for the places whose entries are added as zeros. */
  const bool *zeroed_rows, *zeroed_columns;
  /* Whether the matrix stores only its upper triangle, on one rank. */
  bool is_upper;
  int64_t first_row, end_row, first_column, end_column;
} target;

void target_find_repeats(const target* t, bool* repeats);

/* Starts to load the rows to which a block of n columns will soon be added, where it fills at least
   half of them. Without this, adding a small block is mostly waiting for memory. */
void target_prefetch(const target* t, int m, const int32_t* row_dofs, int n);

/* Adds the m by n block K, and may change it. Returns PETSc's error code. */
int target_add(target* t, int m, const int32_t* row_dofs, int n, const int32_t* column_dofs,
               scalar* K);
