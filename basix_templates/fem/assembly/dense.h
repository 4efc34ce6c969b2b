/* Operations on dense rows. Only C reads this header. */
#pragma once
#include <complex.h>
#include <math.h>
#include <string.h>

#include "types.h"

#define magnitude(z) \
  _Generic((z), float _Complex: cabsf, double _Complex: cabs, float: fabsf, default: fabs)(z)

/* The elimination pads its rows with zeros to a multiple of this, so that loops over them have no
   remainder. */
enum { STRIP = 8 };

static inline int padded(int n) { return (n + STRIP - 1) / STRIP * STRIP; }

static inline scalar dot(int n, const scalar* a, const scalar* b) {
  scalar sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int j = 0; j < n; ++j) sum += a[j] * b[j];
  return sum;
}

/* The sum of a row's magnitudes times the scales of their columns. */
static inline real row_size(int n, const scalar* row, const real* scale) {
  real sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int j = 0; j < n; ++j) sum += magnitude(row[j]) * scale[j];
  return sum;
}

static inline void swap_entries(int n, scalar* restrict a, scalar* restrict b) {
  for (int j = 0; j < n; ++j) {
    const scalar kept = a[j];
    a[j] = b[j];
    b[j] = kept;
  }
}
