/* Runs an FFCx kernel in a stand-in basis, and returns its result in the true one. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef void kernel(scalar* A, const scalar* w, const scalar* c, const real* x,
                    const int* entity, const uint8_t* permutation, void* data);

/* True function i is the sum of values[factor[k]] * (stand-in function part[k]),
   for k from start[i] up to start[i + 1]. */
typedef struct {
  int size, parts, value_count;
  const int *start, *part, *factor;
} change;

/* Whether each node lies, to round-off, where the cell's vertices alone would put it. */
static bool is_straight(const real* x, int nodes, int vertices, const double* weights,
                        double tolerance) {
  for (int i = 0; i < 3; ++i) {
    /* Axis by axis: a cell far out along one axis still resolves a small bend along another. */
    double scale = 0;
    for (int v = 0; v < vertices; ++v)
      if (fabs(x[3 * v + i]) > scale) scale = fabs(x[3 * v + i]);
    for (int n = vertices; n < nodes; ++n) {
      double miss = x[3 * n + i] - x[i];
      for (int v = 1; v < vertices; ++v)
        miss -= weights[n * vertices + v] * (x[3 * v + i] - x[i]);
      if (fabs(miss) > tolerance * scale) return false;
    }
  }
  return true;
}

/* Coefficients: out = B in, for each side of an interior facet. */
static void expand(const change* B, int sides, const real* values, const scalar* restrict in,
                   scalar* restrict out) {
  memset(out, 0, sides * B->parts * sizeof(scalar));
  for (int s = 0; s < sides; ++s, values += B->value_count, in += B->size, out += B->parts)
    for (int i = 0; i < B->size; ++i)
      for (int k = B->start[i]; k < B->start[i + 1]; ++k)
        out[B->part[k]] += values[B->factor[k]] * in[i];
}

/* Rows of the given width: out += B^T in, or with `keep` false, out = B^T in. Terms go in
   threes, which is what a tensor in the plane has, to spare stores. */
static inline __attribute__((always_inline)) void
contract(const change* B, int sides, const real* values, int width, const scalar* restrict in,
         scalar* restrict out, bool keep) {
  for (int s = 0; s < sides; ++s, values += B->value_count, in += B->parts * width)
    for (int i = 0; i < B->size; ++i, out += width) {
      const int *factor = B->factor + B->start[i], *part = B->part + B->start[i];
      int left = B->start[i + 1] - B->start[i];
      bool add = keep;
      for (; left >= 3; left -= 3, factor += 3, part += 3, add = true) {
        const real a = values[factor[0]], b = values[factor[1]], c = values[factor[2]];
        const scalar *u = in + part[0] * width, *v = in + part[1] * width, *w = in + part[2] * width;
        if (add)
          for (int j = 0; j < width; ++j) out[j] += a * u[j] + b * v[j] + c * w[j];
        else
          for (int j = 0; j < width; ++j) out[j] = a * u[j] + b * v[j] + c * w[j];
      }
      if (!add) memset(out, 0, width * sizeof *out);
      for (int k = 0; k < left; ++k)
        for (int j = 0; j < width; ++j) out[j] += values[factor[k]] * in[part[k] * width + j];
    }
}

static inline __attribute__((always_inline)) void
transpose(int rows, int columns, const scalar* restrict in, scalar* restrict out) {
  int i = 0;
  for (; i + 4 <= rows; i += 4)
    for (int j = 0; j < columns; ++j)
      for (int k = i; k < i + 4; ++k) out[j * rows + k] = in[k * columns + j];
  for (; i < rows; ++i)
    for (int j = 0; j < columns; ++j) out[j * rows + i] = in[i * columns + j];
}

/* A += B0^T in B1, overwriting both `in` and `work`. Transposing keeps the loops contiguous. */
static inline __attribute__((always_inline)) void
contract_matrix(const change* B0, const change* B1, int sides, const real* values0,
                const real* values1, scalar* in, scalar* work, scalar* A) {
  const int rows = sides * B0->parts, columns = sides * B1->size;
  transpose(rows, sides * B1->parts, in, work);
  contract(B1, sides, values1, rows, work, in, false);
  transpose(columns, rows, in, work);
  contract(B0, sides, values0, columns, work, A, true);
}
