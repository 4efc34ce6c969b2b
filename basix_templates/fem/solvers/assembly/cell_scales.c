
/* Scales that take the units out of a cell's matrix, as scaling.py does for a global one. */

/* From the diagonal, and where that is zero, from the couplings to DOFs that have one. */
static void find_scales(int n, const scalar* K, real* restrict scale) {
  real next[n];
  for (int i = 0; i < n; ++i) {
    const real size = magnitude(K[i * n + i]);
    scale[i] = size == 0 ? 0 : 1 / sqrt(size);
  }
  for (int changed = 1; changed;) {
    changed = 0;
    for (int i = 0; i < n; ++i) {
      const real sum = scale[i] == 0 ? weighted_sum(n, K + i * n, scale) : 0;
      next[i] = sum > 0 ? 1 / sum : scale[i];
      changed |= scale[i] == 0 && next[i] > 0;
    }
    memcpy(scale, next, n * sizeof *scale);
  }
}

/* Ruiz's iteration: brings the largest entry of each row and column to one, within a factor of
   two. Each sweep halves the exponent of the miss. */
static void balance_scales(int n, const scalar* K, real* restrict scale) {
  real largest[n];
  for (int sweep = 0, is_balanced = 0; sweep < DBL_MANT_DIG && !is_balanced; ++sweep) {
    memset(largest, 0, sizeof largest);
    for (int i = 0; i < n; ++i)
      for (int j = 0; j < n; ++j) {
        const real size = scale[i] * magnitude(K[i * n + j]) * scale[j];
        if (size > largest[i]) largest[i] = size;
        if (size > largest[j]) largest[j] = size;
      }
    is_balanced = 1;
    for (int i = 0; i < n; ++i) {
      if (largest[i] == 0) continue;
      is_balanced &= largest[i] > 0.5 && largest[i] < 2;
      scale[i] /= sqrt(largest[i]);
    }
  }
}

/* Whether each row differs from its column by at most a share of its own size. */
static int is_symmetric(int n, const scalar* K, const real* scale, real tolerance) {
  for (int i = 0; i < n; ++i) {
    real miss = 0;
#pragma omp simd reduction(+ : miss)
    for (int j = 0; j < i; ++j)
      miss += magnitude(K[i * n + j] - K[j * n + i]) * (scale[j] > 0 ? scale[j] : 1);
    if (!(miss <= tolerance * weighted_sum(n, K + i * n, scale))) return 0;
  }
  return 1;
}
