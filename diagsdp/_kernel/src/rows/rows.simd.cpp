// Sweeps, products and what is measured of V.
#include "rows.h"

#include "gather.h"

namespace diagsdp {
namespace {

constexpr int kSummedBatches = 8;  // in the rows' own precision

// v_j ← normalize(c_j·v_j − g_j) for `count` independent rows, with c_j = damping_j − beta·‖g_j‖.
// Returns the fall of the objective in a form that has no cancellation: (c_j + ‖c_j·v_j − g_j‖)·‖Δv_j‖², in lanes.
template <class T, int W, bool Plain>
INLINE Vector<T> update(const Field<T> &f, int first, int count, T beta, Vector<T> damping) {
  using V = Vector<T>;
  constexpr int L = kLanes<T>;
  constexpr T tiny = sizeof(T) == 4 ? 1e-34 : 1e-290;
  const int width = W ? W : f.width, vectors = width / L;
  T *rows = f.x + size_t(first) * width;
  V sums[W ? W : kMaxWidth], squares[L];
  const auto g = [&](int i) { return sums + i * vectors; };  // packed: rows of the greatest width would share cache sets
  for (int i = count; i < L; ++i) squares[i] = V{};

  for (int i = 0; i < count; ++i) {
    gather<T, W, Plain>(f, first + i, g(i));
    if (!Plain && f.u) {
      const T own = f.sigma * f.rivals * f.u[first + i] * f.u[first + i];
      for (int k = 0; k < vectors; ++k) g(i)[k] -= own * load(rows + i * width + k * L);
    }
    V sum = g(i)[0] * g(i)[0];
    for (int k = 1; k < vectors; ++k) sum += g(i)[k] * g(i)[k];
    squares[i] = sum;
  }
  T lanes[3][L];
  store(lanes[0], damping - beta * roots<T>(totals<T>(squares)));
  const T *c = opaque(lanes[0]);

#pragma GCC unroll 2
  for (int i = 0; i < count; ++i) {
    V sum = {};
    const T own = c[i], *row = rows + i * width;
    for (int k = 0; k < vectors; ++k) {
      const V next = own * load(row + k * L) - g(i)[k];
      g(i)[k] = next, sum = k ? sum + next * next : next * next;
    }
    squares[i] = sum;
  }
  const V length_squared = totals<T>(squares), length = roots<T>(length_squared);
  store(lanes[1], length_squared > tiny ? 1 / length : V{});
  store(lanes[2], load(c) + length);
  const T *inverses = opaque(lanes[1]), *prices = opaque(lanes[2]);

  V fall = {};
#pragma GCC unroll 2
  for (int i = 0; i < count; ++i) {
    const T inverse = inverses[i];
    if (!(inverse > 0)) continue;  // no direction to take: the row keeps its unit vector
    V moved = {};
    T *row = rows + i * width;
    for (int k = 0; k < vectors; ++k) {
      const V next = g(i)[k] * inverse, step = next - load(row + k * L);
      store(row + k * L, next);
      moved = k ? moved + step * step : step * step;
      if (!Plain && f.u) store(f.z + k * L, load(f.z + k * L) + f.rivals * f.u[first + i] * step);
    }
    fall += prices[i] * moved;
  }
  return fall;
}

template <class T> double sweep(const Field<T> &field, Batches batches, T beta, const T *damping, T factor) {
  return with_shape(field, batches.bounds[batches.last], [=](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width;
    const Field<T> f = field;
    const int most = f.u ? 1 : L;  // z links every row to every other
    double fall = 0;
    Vector<T> sum = {};
    for (int b = batches.first; b < batches.last; ++b) {
      for (int j = batches.bounds[b], end = batches.bounds[b + 1]; j < end; j += most) {
        const int count = end - j < most ? end - j : most;
        Vector<T> held = {};
        if (shape.plain && count == L) {
          if (damping) held = factor * load(damping + j);
          sum += update<T, W, true>(f, j, L, beta, held);
        } else {
          for (int i = 0; damping && i < count; ++i) held[i] = factor * damping[j + i];
          sum += update<T, W, shape.plain>(f, j, count, beta, held);
        }
      }
      if (b % kSummedBatches == 0) fall += total<T>(sum), sum = Vector<T>{};
    }
    return fall + total<T>(sum);
  });
}

template <class T> void multiply(const Field<T> &f, int first, int last, T *out) {
  with_shape(f, last, [&](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width;
    const int width = W ? W : f.width;
    Vector<T> g[(W ? W : kMaxWidth) / L];
    for (int j = first; j < last; ++j) {
      gather<T, W, shape.plain>(f, j, g);
      for (int k = 0; k < width / L; ++k) store(out + size_t(j - first) * width + k * L, g[k]);
    }
  });
}

// y_j = v_j·g_j and, from the first row of `tangents` on, g_j − y_j·v_j.
template <class T> void measure(const Field<T> &f, int first, int last, double *y, T *tangents) {
  with_shape(f, last, [&](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width;
    const int width = W ? W : f.width;
    Vector<T> g[(W ? W : kMaxWidth) / L];
    for (int j = first; j < last; ++j) {
      gather<T, W, shape.plain>(f, j, g);
      const T *row = f.x + size_t(j) * width;
      Vector<T> along = {};
      for (int k = 0; k < width / L; ++k) along += g[k] * load(row + k * L);
      const T dot = total<T>(along);
      T *tangent = tangents + size_t(j - first) * width;
      for (int k = 0; k < width / L; ++k) store(tangent + k * L, g[k] - dot * load(row + k * L));
      y[j] = dot;
    }
  });
}

template <class T> constexpr RowOperations<T> operations = {sweep<T>, multiply<T>, measure<T>};

}  // namespace

const RowKernel VARIANT::rows = {operations<float>, operations<double>};

}  // namespace diagsdp
