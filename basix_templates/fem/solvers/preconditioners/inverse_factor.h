#pragma once
#include "types.h"

typedef struct _p_Mat* Mat;
typedef int row_access(Mat matrix, petsc_int row, petsc_int* count, const petsc_int** columns,
                       const scalar** values);
typedef int set_values(Mat matrix, petsc_int m, const petsc_int* rows, petsc_int n,
                       const petsc_int* columns, const scalar* values, int mode);
typedef void rank_update(const char* triangle, const char* operation, const int* n, const int* k,
                         const double* factor, const double* a, const int* a_stride,
                         const double* old_factor, double* c, const int* c_stride);
typedef void cholesky(const char* triangle, const int* n, double* a, const int* stride, int* info);
typedef void triangular_solve(const char* side, const char* triangle, const char* operation,
                              const char* diagonal, const int* m, const int* n,
                              const double* factor, const double* a, const int* a_stride,
                              double* b, const int* b_stride);

/* M, the real part of a PETSc matrix times a factor; or M M^T if it is squared. */
typedef struct {
  /* The matrix, and a copy of the rows that this rank lacks. */
  Mat own, ghosts;
  double factor_real, factor_imaginary;
  int64_t is_squared;
} summand;

typedef struct {
  row_access *get_row, *restore_row;
  set_values* insert;
  rank_update* syrk;
  cholesky* potrf;
  triangular_solve* trsm;
  const summand* const* summands;
  /* The global numbers of the ghost rows, ascending. */
  const petsc_int* ghost_rows;
  /* For each entity, the global numbers of its patch's DOFs, ascending. */
  const int64_t* patch_starts;
  const petsc_int* patch_dofs;
  /* For each entity, the local numbers of its rows, ascending. */
  const int64_t* entity_starts;
  const petsc_int* entity_rows;
  /* H, and the numbers that it gives to the DOFs of `patch_dofs`. */
  Mat result;
  const petsc_int* patch_numbers;
  int64_t insert_mode, summand_count, ghost_count, entity_count, first_row, end_row;
} factoring;

enum { DONE, NOT_DEFINITE = -1, OUT_OF_MEMORY = -2 };

int fill_factor(const factoring* f, double* work);
