// The row operations: each gathers g_j = Σ M_jl x_l for a range of rows, and does one thing with it.
#pragma once

#include <cstdint>

namespace diagsdp {

constexpr int kColumns = 8;       // rows are padded to a multiple of this; it is also the number of annealing replicas
constexpr int kThresholds = 8192; // length of the annealer's table, less kColumns

template <class T> struct Field {
  const int32_t *starts, *columns;
  const T *weights;
  T *x;
  int width;
  const T *external;  // the other holders' parts of g_j, for the rows from first_external on
  int first_external;
  const T *u;  // the rank-one term adds sigma·u_j·z, with z = Σ u_l x_l; null if there is none
  T sigma;
  T *z;
  T rivals;  // the number of agents that move z at once: each counts its own change that many times
};

// Rows batches[b] to batches[b + 1] have no edge between them, so their square roots need not wait for each other.
struct Batches {
  const int32_t *bounds;
  int first, last;
};

template <class T> struct Operations {
  double (*sweep)(const Field<T> &, Batches, T beta, const T *damping, T damping_factor);
  void (*multiply)(const Field<T> &, int first, int last, T *out);
  void (*measure)(const Field<T> &, int first, int last, double *y, T *tangents);
  double (*recur)(const Field<T> &, int first, int last, const T *terms, T ahead, T behind, T *previous);
  double (*subtract)(const T *x, int first, int last, const T *terms, T factor, T *from);
};

struct Kernel {
  const char *name;
  Operations<float> narrow;
  Operations<double> wide;
  void (*anneal)(const Field<float> &, int first, int last, const float *heat, const float *thresholds, uint64_t seed);
  void (*energies)(const Field<float> &, int first, int last, double *out);
};

namespace portable { extern const Kernel kernel; }
namespace avx2 { extern const Kernel kernel; }

}  // namespace diagsdp
