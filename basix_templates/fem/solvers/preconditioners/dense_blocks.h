/* Gathers dense blocks from a PETSc matrix. MatGetValues would search for each entry anew. */
#pragma once
#include "types.h"

typedef struct _p_Mat* Mat;
typedef int row_access(Mat, petsc_int, petsc_int*, const petsc_int**, const scalar**);

/* The real part of `factor` times a matrix. */
typedef struct {
  /* MatGetRow and MatRestoreRow. */
  row_access *get_row, *restore_row;
  /* The matrix, and a copy of its ghost rows, whose local numbers follow the own rows'. */
  Mat own, ghosts;
  petsc_int first_row, own_count;
  scalar factor;
  /* Workspace, with a zero for each global column between calls. */
  int32_t* slots;
} sparse_matrix;

/* Adds to each of `count` blocks, m by n, the entries in its m local rows and in its list of at
   most n global columns. `starts` delimits those lists. Returns PETSc's error code. */
int add_blocks(const sparse_matrix* A, int count, int m, int n, const petsc_int* rows,
               const petsc_int* starts, const petsc_int* columns, double* blocks);
