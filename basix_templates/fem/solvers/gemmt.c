/* Lends MUMPS a faster GEMMT, the BLAS routine that updates one triangle of a matrix. */
#include <dlfcn.h>
#include <link.h>
#include <string.h>

typedef void gemm(const char* op_a, const char* op_b, const int* m, const int* n, const int* k,
                  const scalar* alpha, const scalar* A, const int* lda, const scalar* B,
                  const int* ldb, const scalar* beta, scalar* C, const int* ldc);
typedef void gemmt(const char* triangle, const char* op_a, const char* op_b, const int* n,
                   const int* k, const scalar* alpha, const scalar* A, const int* lda,
                   const scalar* B, const int* ldb, const scalar* beta, scalar* C, const int* ldc);

/* The BLAS's own routines. */
gemm* blas_gemm;
gemmt* blas_gemmt;

/* Up to this size a whole square costs less than splitting it. */
enum { SMALL = 48 };

/* Halves the triangle, so that nearly all of the work is GEMM's. */
void blocked_gemmt(const char* triangle, const char* op_a, const char* op_b, const int* n,
                   const int* k, const scalar* alpha, const scalar* A, const int* lda,
                   const scalar* B, const int* ldb, const scalar* beta, scalar* C, const int* ldc) {
  if (*triangle != 'U' || *beta != 1 || *n < 2 || *k < 1) {
    blas_gemmt(triangle, op_a, op_b, n, k, alpha, A, lda, B, ldb, beta, C, ldc);
  } else if (*n <= SMALL) {
    const scalar zero = 0;
    scalar square[SMALL * SMALL];
    blas_gemm(op_a, op_b, n, n, k, alpha, A, lda, B, ldb, &zero, square, n);
    for (int j = 0; j < *n; ++j)
      for (int i = 0; i <= j; ++i) C[i + (size_t)j * *ldc] += square[i + j * *n];
  } else {
    /* A multiple of the widest vector. */
    const int first = (*n / 2 + 7) / 8 * 8, rest = *n - first;
    const scalar* later_rows = A + (*op_a == 'N' ? first : (size_t)first * *lda);
    const scalar* later_columns = B + (*op_b == 'N' ? (size_t)first * *ldb : first);
    scalar* right = C + (size_t)first * *ldc;
    blocked_gemmt(triangle, op_a, op_b, &first, k, alpha, A, lda, B, ldb, beta, C, ldc);
    blas_gemm(op_a, op_b, &first, &rest, k, alpha, A, lda, later_columns, ldb, beta, right, ldc);
    blocked_gemmt(triangle, op_a, op_b, &rest, k, alpha, later_rows, lda, later_columns, ldb, beta,
                  right + first, ldc);
  }
}

/* The pointer through which the library that contains `caller` calls the function `name`. Null if
   there is none, or if the loader has made it read-only. */
void** find_link(void* caller, const char* name) {
  Dl_info unused;
  struct link_map* library;
  if (!dladdr1(caller, &unused, (void**)&library, RTLD_DL_LINKMAP)) return NULL;
  const Elf64_Rela* links = NULL;
  const Elf64_Sym* symbols = NULL;
  const char* names = NULL;
  size_t count = 0;
  for (const Elf64_Dyn* entry = library->l_ld; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == DT_JMPREL) links = (const Elf64_Rela*)entry->d_un.d_ptr;
    if (entry->d_tag == DT_PLTRELSZ) count = entry->d_un.d_val / sizeof *links;
    if (entry->d_tag == DT_SYMTAB) symbols = (const Elf64_Sym*)entry->d_un.d_ptr;
    if (entry->d_tag == DT_STRTAB) names = (const char*)entry->d_un.d_ptr;
    if (entry->d_tag == DT_BIND_NOW) return NULL;
    if (entry->d_tag == DT_FLAGS && entry->d_un.d_val & DF_BIND_NOW) return NULL;
    if (entry->d_tag == DT_FLAGS_1 && entry->d_un.d_val & DF_1_NOW) return NULL;
  }
  for (size_t i = 0; i < count; ++i)
    if (!strcmp(names + symbols[ELF64_R_SYM(links[i].r_info)].st_name, name))
      return (void**)(library->l_addr + links[i].r_offset);
  return NULL;
}
