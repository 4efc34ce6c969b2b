
/* Scales that take the units out of a cell's matrix, as scaling.py does for a global one.

   Here and in the elimination, rows and scales are padded with zeros to a multiple of STRIP, so
   that loops over them have no remainder. */

enum { STRIP = 8 };

static int padded(int n) { return (n + STRIP - 1) / STRIP * STRIP; }

/* The sum of a padded row's magnitudes times the scales. */
static inline real row_size(int width, const scalar* row, const real* scale) {
  real sums[STRIP] = {0}, size = 0;
  for (int j = 0; j < width; j += STRIP)
#pragma omp simd
    for (int l = 0; l < STRIP; ++l) sums[l] += magnitude(row[j + l]) * scale[j + l];
#pragma omp simd reduction(+ : size)
  for (int l = 0; l < STRIP; ++l) size += sums[l];
  return size;
}

/* From the diagonal, and where that is zero, from the couplings to DOFs that have one. */
static void find_scales(int n, const scalar* K, real* restrict scale) {
  const int width = padded(n);
  real next[n];
  int unknown = 0;
  for (int i = 0; i < n; ++i) {
    const real size = magnitude(K[i * width + i]);
    scale[i] = size == 0 ? 0 : 1 / sqrt(size);
    unknown |= size == 0;
  }
  while (unknown) {
    unknown = 0;
    for (int i = 0; i < n; ++i) {
      const real size = scale[i] == 0 ? row_size(width, K + i * width, scale) : 0;
      next[i] = size > 0 ? 1 / size : scale[i];
      /* A new scale may reach further rows. */
      unknown |= scale[i] == 0 && next[i] > 0;
    }
    memcpy(scale, next, n * sizeof *scale);
  }
}

/* Ruiz's iteration: brings the largest entry of each row and column to one, within a factor of
   two. Each sweep halves the exponent of the imbalance. */
static void balance_scales(int n, const scalar* K, real* restrict scale) {
  real largest[n];
  for (int sweep = 0, is_balanced = 0; sweep < DBL_MANT_DIG && !is_balanced; ++sweep) {
    memset(largest, 0, sizeof largest);
    for (int i = 0; i < n; ++i)
      for (int j = 0; j < n; ++j) {
        const real size = scale[i] * magnitude(K[i * padded(n) + j]) * scale[j];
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

/* A tiny diagonal entry spoils the first of these ways, and only extreme units the last. */
enum { BY_DIAGONAL, BALANCED_FROM_DIAGONAL, BALANCED_FROM_ONE, WAYS };

static void choose_scales(int n, const scalar* K, int way, real* restrict scale) {
  for (int i = 0; i < padded(n); ++i) scale[i] = i < n;
  if (way != BALANCED_FROM_ONE) find_scales(n, K, scale);
  if (way != BY_DIAGONAL) balance_scales(n, K, scale);
}

/* Whether each row differs from its column by at most a share of its own size. */
static int is_symmetric(int n, const scalar* K, const real* scale, const real* sizes,
                        real tolerance) {
  const int width = padded(n);
  for (int i = 0; i < n; ++i) {
    real asymmetry = 0;
    for (int j = 0; j < i; ++j) {
      const scalar difference = K[i * width + j] - K[j * width + i];
      /* Tuned kernels mirror most entries exactly. */
      if (difference != 0) asymmetry += magnitude(difference) * (scale[j] > 0 ? scale[j] : 1);
    }
    if (!(asymmetry <= tolerance * sizes[i])) return 0;
  }
  return 1;
}
