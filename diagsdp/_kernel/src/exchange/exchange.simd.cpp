// The step with momentum, and products that are summed in float64.
#include "exchange.h"

#include "integers.h"
#include "simd.h"

namespace diagsdp {
namespace {

// v_j ← normalize(v_j − length/c_j·tangent_j + momentum·velocity_j), with c_j = reach_j + |y_j|. Returns Σ c_j·‖Δv_j‖².
template <class T> double heavy_ball_step(const Field<T> &f, int first, int last, HeavyBall<T> step) {
  constexpr int L = kLanes<T>;
  double moved = 0;
  for (int j = first; j < last; ++j) {
    const size_t at = size_t(j) * f.width;
    T *row = f.x + at, *velocity = step.velocity + at;
    const double stiffness = step.reach[j] + fabs(step.y[j]);
    const T pull = T(step.length / stiffness);
    Vector<T> squares = {};
    for (int k = 0; k < f.width; k += L) {
      const Vector<T> next = load(row + k) + (step.momentum * load(velocity + k) - pull * load(step.tangents + at + k));
      store(velocity + k, next);
      squares += next * next;
    }
    const T inverse = 1 / root(total<T>(squares));  // never 0: no term points against the row
    squares = Vector<T>{};
    for (int k = 0; k < f.width; k += L) {
      const Vector<T> next = inverse * load(velocity + k), change = next - load(row + k);
      store(row + k, next), store(velocity + k, change);
      squares += change * change;
    }
    moved += stiffness * total<T>(squares);
  }
  return moved;
}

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

template <class T> constexpr ExchangeOperations<T> operations = {heavy_ball_step<T>, multiply_precisely<T>};

}  // namespace

const ExchangeKernel VARIANT::exchange = {operations<float>, operations<double>, encode, add, decode};

}  // namespace diagsdp
