// Compiled once for every processor and, on x86-64, once more for AVX2. VARIANT names the namespace.
#include "rows.h"

#include <cstddef>

#include "simd.h"

namespace diagsdp {
namespace {

constexpr int kMaxWidth = 2048;  // MAX_RANK in _settings.py
constexpr int kMaxVectors = 8;   // more accumulators than this would not stay in registers

// Writes N vectors of g_j, from column `offset` on. Short rows use two sets of sums to hide the latency of an add.
template <class T, int N> INLINE void gather_part(const Field<T> &f, int width, int j, int offset, Vector<T> *g) {
  constexpr int L = kLanes<T>;
  const T *x = f.x + offset;
  auto add = [&](Vector<T> *sums, ptrdiff_t entry) {
    const T weight = f.weights[entry], *row = x + size_t(uint32_t(f.columns[entry])) * width;
    for (int k = 0; k < N; ++k) sums[k] += weight * load(row + k * L);
  };
  Vector<T> sums[N] = {};
  ptrdiff_t entry = f.starts[j];
  const ptrdiff_t end = f.starts[j + 1];
  if constexpr (N <= 4) {
    Vector<T> other[N] = {};
    for (; entry + 4 <= end; entry += 4) add(sums, entry), add(other, entry + 1), add(sums, entry + 2), add(other, entry + 3);
    for (int k = 0; k < N; ++k) sums[k] += other[k];
  }
  for (; entry < end; ++entry) add(sums, entry);
  for (int k = 0; k < N; ++k) g[k] = sums[k];
}

// W is the width of a row where it is known at compile time, and 0 elsewhere. Plain: no external or rank-one term.
template <class T, int W, bool Plain> INLINE void gather(const Field<T> &f, int j, Vector<T> *g) {
  constexpr int L = kLanes<T>;
  const int width = W ? W : f.width;
  if constexpr (W && W <= kMaxVectors * L) {
    gather_part<T, W / L>(f, W, j, 0, g);
  } else {
    int offset = 0;
    for (; offset + kMaxVectors * L <= width; offset += kMaxVectors * L)
      gather_part<T, kMaxVectors>(f, width, j, offset, g + offset / L);
    for (; offset < width; offset += kColumns) gather_part<T, kColumns / L>(f, width, j, offset, g + offset / L);
  }
  if constexpr (!Plain) {
    if (j >= f.first_external)
      for (int k = 0; k < width / L; ++k) g[k] += load(f.external + size_t(j - f.first_external) * width + k * L);
    if (f.u)
      for (int k = 0; k < width / L; ++k) g[k] += f.sigma * f.u[j] * load(f.z + k * L);
  }
}

template <int W, bool P> struct Shape {
  static constexpr int width = W;
  static constexpr bool plain = P;
};

template <int W, class T, class Body> INLINE auto with_terms(const Field<T> &f, int last, Body body) {
  return !f.u && last <= f.first_external ? body(Shape<W, true>{}) : body(Shape<W, false>{});
}

template <class T, class Body> INLINE auto with_shape(const Field<T> &f, int last, Body body) {
  switch (f.width) {
    case 8: return with_terms<8>(f, last, body);
    case 16: return with_terms<16>(f, last, body);
    case 24: return with_terms<24>(f, last, body);
    case 32: return with_terms<32>(f, last, body);
    default: return body(Shape<0, false>{});
  }
}

// v_j ← normalize(c_j·v_j − g_j) for `count` independent rows, with c_j = damping_j − beta·‖g_j‖.
// Returns the fall of the objective in a form that has no cancellation: (c_j + ‖c_j·v_j − g_j‖)·‖Δv_j‖², in lanes.
template <class T, int W, bool Plain>
INLINE Vector<T> update(const Field<T> &f, int first, int count, T beta, Vector<T> damping) {
  using V = Vector<T>;
  constexpr int L = kLanes<T>;
  constexpr T tiny = sizeof(T) == 4 ? 1e-34 : 1e-290;
  const int width = W ? W : f.width, vectors = width / L;
  T *rows = f.x + size_t(first) * width;
  V g[L][(W ? W : kMaxWidth) / L], squares[L];
  for (int i = count; i < L; ++i) squares[i] = V{};

  for (int i = 0; i < count; ++i) {
    gather<T, W, Plain>(f, first + i, g[i]);
    if (!Plain && f.u) {
      const T own = f.sigma * f.rivals * f.u[first + i] * f.u[first + i];
      for (int k = 0; k < vectors; ++k) g[i][k] -= own * load(rows + i * width + k * L);
    }
    V sum = g[i][0] * g[i][0];
    for (int k = 1; k < vectors; ++k) sum += g[i][k] * g[i][k];
    squares[i] = sum;
  }
  T c[L];
  store(c, damping - beta * roots<T>(totals<T>(squares)));

  for (int i = 0; i < count; ++i) {
    V sum = {};
    for (int k = 0; k < vectors; ++k) {
      g[i][k] = c[i] * load(rows + i * width + k * L) - g[i][k];
      sum += g[i][k] * g[i][k];
    }
    squares[i] = sum;
  }
  const V length_squared = totals<T>(squares), length = roots<T>(length_squared);
  T inverse[L], price[L];
  store(inverse, length_squared > tiny ? 1 / length : V{});
  store(price, load(c) + length);

  V fall = {};
  for (int i = 0; i < count; ++i) {
    if (inverse[i] == 0) continue;  // no direction to take: the row keeps its unit vector
    V moved = {};
    for (int k = 0; k < vectors; ++k) {
      const V next = g[i][k] * inverse[i], step = next - load(rows + i * width + k * L);
      store(rows + i * width + k * L, next);
      moved += step * step;
      if (!Plain && f.u) store(f.z + k * L, load(f.z + k * L) + f.rivals * f.u[first + i] * step);
    }
    fall += price[i] * moved;
  }
  return fall;
}

template <class T> double sweep(const Field<T> &field, Batches batches, T beta, const T *damping, T factor) {
  return with_shape(field, batches.bounds[batches.last], [=](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width;
    const Field<T> f = field;
    const int most = f.u ? 1 : L;  // z links every row to every other
    double fall = 0;
    for (int b = batches.first; b < batches.last; ++b) {
      Vector<T> sum = {};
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
      fall += total<T>(sum);
    }
    return fall;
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

// Adds up what `row` returns, lane by lane over short runs of rows, and in float64 from run to run.
template <class T, class Row> INLINE double sum_rows(int first, int last, Row row) {
  double sum = 0;
  for (int j = first; j < last;) {
    Vector<T> run = {};
    for (const int end = last - j < 32 ? last : j + 32; j < end; ++j) run += row(j);
    sum += total<T>(run);
  }
  return sum;
}

// One step of a three-term recurrence on kColumns columns. Each row has three terms: a gain, a shift and a weight.
// previous_j ← ahead·(gain_j·g_j + shift_j·x_j) − behind·previous_j. Returns the weighted product of that with x.
template <class T>
double recur(const Field<T> &field, int first, int last, const T *terms, T ahead, T behind, T *previous) {
  return with_terms<kColumns>(field, last, [=](auto shape) {
    constexpr int L = kLanes<T>;
    constexpr bool plain = shape.plain;
    const Field<T> f = field;
    return sum_rows<T>(first, last, [&](size_t j) __attribute__((always_inline)) {
      const T gain = terms[3 * j], shift = terms[3 * j + 1], weight = terms[3 * j + 2];
      Vector<T> g[kColumns / L], product = {};
      gather<T, kColumns, plain>(f, j, g);
      for (int k = 0; k < kColumns / L; ++k) {
        const size_t at = j * kColumns + k * L;
        const Vector<T> x = load(f.x + at), next = ahead * (gain * g[k] + shift * x) - behind * load(previous + at);
        store(previous + at, next);
        product = k ? product + next * x : next * x;
      }
      return weight * product;
    });
  });
}

// from_j ← from_j − factor·x_j. Returns its weighted squared length.
template <class T> double subtract(const T *x, int first, int last, const T *terms, T factor, T *from) {
  constexpr int L = kLanes<T>;
  return sum_rows<T>(first, last, [=](size_t j) {
    Vector<T> squares = {};
    for (int k = 0; k < kColumns / L; ++k) {
      const size_t at = j * kColumns + k * L;
      const Vector<T> rest = load(from + at) - factor * load(x + at);
      store(from + at, rest);
      squares = k ? squares + rest * rest : rest * rest;
    }
    return terms[3 * j + 2] * squares;
  });
}

// A Metropolis sweep of kColumns replicas, one in each column. The table holds draws of −log(uniform).
void anneal(const Field<float> &field, int first, int last, const float *heat, const float *thresholds, uint64_t seed) {
  with_terms<kColumns>(field, last, [=](auto shape) {
    constexpr int L = kLanes<float>;
    const Field<float> f = field;
    uint64_t state = seed + 0x9e3779b97f4a7c15ULL * uint64_t(first + 1);
    for (int j = first; j < last; ++j) {
      state = state * 6364136223846793005ULL + 1442695040888963407ULL;  // Knuth's MMIX generator
      const float *draws = thresholds + (state >> 48) % kThresholds;
      Vector<float> g[kColumns / L];
      gather<float, kColumns, shape.plain>(f, j, g);
      for (int k = 0; k < kColumns / L; ++k) {
        float *at = f.x + size_t(j) * kColumns + k * L;
        const Vector<float> spin = load(at);
        Vector<float> cost = -spin * g[k];
        if (!shape.plain && f.u) cost += f.sigma * f.rivals * f.u[j] * f.u[j];
        const Vector<float> next = cost < load(heat + k * L) * load(draws + k * L) ? -spin : spin;
        store(at, next);
        if (!shape.plain && f.u) store(f.z + k * L, load(f.z + k * L) + f.rivals * f.u[j] * (next - spin));
      }
    }
  });
}

// Σ_j x_j·g_j in each of kColumns columns.
void energies(const Field<float> &f, int first, int last, double *out) {
  constexpr int L = kLanes<float>;
  double sums[kColumns] = {};
  for (int j = first; j < last; ++j) {
    Vector<float> g[kColumns / L];
    float terms[kColumns];
    gather<float, kColumns, true>(f, j, g);
    for (int k = 0; k < kColumns / L; ++k) store(terms + k * L, g[k] * load(f.x + size_t(j) * kColumns + k * L));
    for (int column = 0; column < kColumns; ++column) sums[column] += terms[column];
  }
  for (int column = 0; column < kColumns; ++column) out[column] = sums[column];
}

template <class T> constexpr Operations<T> operations = {sweep<T>, multiply<T>, measure<T>, recur<T>, subtract<T>};

}  // namespace

#define QUOTE(name) #name
#define NAME(name) QUOTE(name)
const Kernel VARIANT::kernel = {NAME(VARIANT), operations<float>, operations<double>, anneal, energies};

}  // namespace diagsdp
