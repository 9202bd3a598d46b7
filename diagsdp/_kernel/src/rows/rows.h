// The row operations: each gathers g_j = Σ M_jl x_l for a range of rows, and does one thing with it.
#pragma once

#include "field.h"

namespace diagsdp {

// Rows batches[b] to batches[b + 1] have no edge between them, so their square roots need not wait for each other.
struct Batches {
  const int32_t *bounds;
  int first, last;
};

template <class T> struct HeavyBall {
  const T *reach;  // with |y_j|, a bound on row j's curvature
  T *velocity;
  T momentum, length;
};

template <class T> struct RowOperations {
  double (*sweep)(const Field<T> &, Batches, T beta, const T *damping, T damping_factor);
  double (*accelerate)(const Field<T> &, int first, int last, HeavyBall<T>);
  void (*multiply)(const Field<T> &, int first, int last, T *out);
  double (*measure)(const Field<T> &, int first, int last, double *y, T *tangents);
  void (*normalize)(const Field<T> &, int first, int last);
};

struct RowKernel {
  RowOperations<float> narrow;
  RowOperations<double> wide;
};

namespace portable { extern const RowKernel rows; }
namespace avx2 { extern const RowKernel rows; }

}  // namespace diagsdp
