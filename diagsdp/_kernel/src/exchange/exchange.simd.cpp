// Products that are summed in float64, and fixed-point numbers.
#include "exchange.h"

#include "integers.h"
#include "simd.h"

namespace diagsdp {
namespace {

// Σ_l M_jl x_l for the given rows, by the couplings alone.
template <class T> void multiply_precisely(const Field<T> &f, const int32_t *rows, int count, double *out) {
  for (int i = 0; i < count; ++i) {
    const int begin = f.starts[rows[i]], end = f.starts[rows[i] + 1];
    for (int offset = 0; offset < f.width; offset += kColumns, out += kColumns) {
      double real[kColumns] = {}, imaginary[kColumns] = {};
      auto gather = [&](const T *weights, double *sums) {
        for (int entry = begin; entry < end; ++entry) {
          const T *x = f.x + size_t(f.columns[entry]) * f.width + offset;
#pragma GCC unroll 1
          for (int k = 0; k < kColumns; ++k) sums[k] += double(weights[entry]) * double(x[k]);
        }
      };
      gather(f.weights, real);
      if (f.imaginary) gather(f.imaginary, imaginary);
      for (int k = 0; k < kColumns; k += 2) out[k] = real[k] - imaginary[k + 1], out[k + 1] = real[k + 1] + imaginary[k];
    }
  }
}

// A longer row is rounded as a whole, so that no sum is more than 2^15 units off. The dither then hides that one rounding.
constexpr int kMostRounded = 1 << 15;

// Sums of whole numbers, one for each of 8 columns. `low` collects what `high` loses (Knuth's TwoSum), so high + low is exact.
struct WholeSums {
  double high[kColumns] = {}, low[kColumns] = {};

  INLINE void add(const double *terms) {
#pragma GCC unroll 1
    for (int k = 0; k < kColumns; ++k) {
      const double sum = high[k] + terms[k], taken = sum - high[k];
      low[k] += (high[k] - (sum - taken)) + (terms[k] - taken);
      high[k] = sum;
    }
  }
};

// Adds factors_k·M_jl·x_lk for the entries of row j and 8 columns k. With `Round`, each term is first made a whole number.
template <bool Round, class T> INLINE void add_terms(const Field<T> &f, int j, int offset, const double *factors, WholeSums &sums) {
  double terms[kColumns];
  auto take = [&](double weight, const T *x) {
#pragma GCC unroll 1
    for (int k = 0; k < kColumns; ++k) {
      const double term = weight * double(x[k]) * factors[k];
      terms[k] = Round ? __builtin_rint(term) : term;
    }
    sums.add(terms);
  };
  for (int entry = f.starts[j]; entry < f.starts[j + 1]; ++entry) {
    const T *x = f.x + size_t(f.columns[entry]) * f.width + offset;
    take(f.weights[entry], x);
    if (f.imaginary) {
      T turned[kColumns];
      for (int k = 0; k < kColumns; k += 2) turned[k] = -x[k + 1], turned[k + 1] = x[k];
      take(f.imaginary[entry], turned);
    }
  }
}

// Adds factor·Σ_l M_jl·x_l for the given rows to `out`. Each term is rounded to a unit by itself, so the sum over several
// agents does not depend on which of them has which term. False if a sum is too large, or not finite.
template <class T>
bool add_products(const Field<T> &f, const int32_t *rows, double factor, const int32_t *exponents, int spare, Integers out) {
  const int bits = 64 * out.words - 1 - spare;
  const double most = ldexp(1.0, bits);
  bool fits = true;
  for (size_t i = 0; i < out.rows; ++i) {
    const int j = rows[i], entries = f.starts[j + 1] - f.starts[j];
    double factors[kColumns];
    for (double &each : factors) each = factor * ldexp(1.0, -exponents[i]);
    for (size_t offset = 0; entries && offset < out.columns; offset += kColumns) {
      WholeSums sums;
      if (entries <= kMostRounded) add_terms<true>(f, j, offset, factors, sums);
      else add_terms<false>(f, j, offset, factors, sums);
      for (size_t k = 0; k < kColumns && offset + k < out.columns; ++k) {
        uint64_t *to = out.row(i) + (offset + k) * out.words;
        if (out.words > 1) fits &= add_value(to, out.words, sums.high[k], 0, bits) && add_value(to, out.words, sums.low[k], 0, bits);
        else if (fabs(sums.high[k]) < most) *to += uint64_t(__builtin_llrint(sums.high[k]) + __builtin_llrint(sums.low[k]));
        else fits = false;
      }
    }
  }
  return fits;
}

// For each column k, the sum of the terms factor·x_jk·M_jl·x_lk, each rounded to a whole number. `out` has two rows to add.
template <class T> void quadratic_forms(const Field<T> &f, int size, double factor, double *out) {
  for (int offset = 0; offset < f.width; offset += kColumns) {
    WholeSums sums;
    for (int j = 0; j < size; ++j) {
      if (f.starts[j] == f.starts[j + 1]) continue;
      double factors[kColumns];
      for (int k = 0; k < kColumns; ++k) factors[k] = factor * double(f.x[size_t(j) * f.width + offset + k]);
      add_terms<true>(f, j, offset, factors, sums);
    }
    for (int k = 0; k < kColumns; ++k) out[offset + k] = sums.high[k], out[f.width + offset + k] = sums.low[k];
  }
}

template <class T>
constexpr ExchangeOperations<T> operations = {multiply_precisely<T>, add_products<T>, quadratic_forms<T>};

}  // namespace

const ExchangeKernel VARIANT::exchange = {operations<float>, operations<double>, encode, add, decode};

}  // namespace diagsdp
