// What agents need around an exchange: products in float64, and parts as integers that masks can be added to.
#pragma once

#include <cstddef>

#include "field.h"

namespace diagsdp {

// A table of integers in two's complement, each of `words` words with the lowest first.
struct Integers {
  uint64_t *data;
  size_t rows, columns;
  int words;

  uint64_t *row(size_t j) const { return data + j * columns * words; }
};

template <class T> struct ExchangeOperations {
  void (*multiply_precisely)(const Field<T> &, const int32_t *rows, int count, double *out);
  bool (*add_products)(const Field<T> &, const int32_t *rows, double factor, const int32_t *exponents, int spare, Integers);
  void (*quadratic_forms)(const Field<T> &, int size, double factor, double *out);
};

struct ExchangeKernel {
  ExchangeOperations<float> narrow;
  ExchangeOperations<double> wide;
  bool (*encode)(const double *values, size_t stride, const int32_t *exponents, const int16_t *noise, int spare, Integers);
  void (*add)(Integers to, const int32_t *rows, Integers from, bool subtract);
  void (*decode)(Integers, const int32_t *exponents, double *out);
};

namespace portable { extern const ExchangeKernel exchange; }
namespace avx2 { extern const ExchangeKernel exchange; }

}  // namespace diagsdp
