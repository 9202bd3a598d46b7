// Linear constraints on some cells of X, and what the methods for them need.
#pragma once

#include <cstdint>

namespace diagsdp {

// Constraint k compares Σ values[e]·z[cells[e]], over e from starts[k] to starts[k + 1], with limits[k]. Its sense is
// −1, 0 or 1 for ≤, = or ≥, which is also the sign that its multiplier must have.
struct Table {
  int count;
  const int32_t *starts, *cells;
  const double *values, *limits;
  const int8_t *senses;

  double residual(int k, const double *z) const {
    double sum = -limits[k];
    for (int e = starts[k]; e < starts[k + 1]; ++e) sum += values[e] * z[cells[e]];
    return sum;
  }
  void add(int k, double factor, double *z) const {
    for (int e = starts[k]; e < starts[k + 1]; ++e) z[cells[e]] += factor * values[e];
  }
  double clipped(int k, double multiplier) const { return multiplier * senses[k] < 0 ? 0 : multiplier; }
};

int project(const Table &, const int32_t *chosen, int count, double *multipliers, double *z, int passes, double enough);
void move_multipliers(const Table &, const double *z, const double *penalties, double penalty, double rate, double *estimates,
                      double *multipliers, double *sums);

template <class T> using Products = void (*)(const T *x, int width, const int32_t *rows, const int32_t *columns, int count, double *out);
struct ProductsKernel {
  Products<float> narrow;
  Products<double> wide;
};

namespace portable { extern const ProductsKernel products; }
namespace avx2 { extern const ProductsKernel products; }

}  // namespace diagsdp
