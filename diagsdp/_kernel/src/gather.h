// g_j = Σ M_jl x_l, which every row operation starts from. For the *.simd.cpp files, which are compiled once for every
// processor and, on x86-64, once more for AVX2. VARIANT names the namespace of each.
#pragma once

#include <cstddef>

#include "field.h"
#include "simd.h"

namespace diagsdp {
namespace {

constexpr int kMaxWidth = 2048;  // MAX_RANK in _base/settings.py
constexpr int kMaxVectors = 12;  // more accumulators than this would not stay in registers
constexpr int kNarrow = 24;      // rows up to this width are not fetched ahead

template <int Count, class T> INLINE void fetch(const T *numbers) {
  for (int k = 0; k < Count; k += 64 / sizeof(T)) __builtin_prefetch(numbers + k, 0, 2);
}

// Writes N vectors of g_j, from column `offset` on. Short rows use two sets of sums to hide the latency of an add.
template <class T, int N> INLINE void gather_part(const Field<T> &f, int width, int j, int offset, Vector<T> *g) {
  constexpr int L = kLanes<T>;
  const T *x = f.x + offset;
  auto add = [&](Vector<T> *sums, ptrdiff_t entry) {
    const T weight = f.weights[entry], *row = opaque(x + size_t(uint32_t(f.columns[entry])) * width);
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

// The same for wide rows. Those of a random graph overflow the cache, so they are fetched some entries ahead.
template <class T, int N> INLINE void gather_ahead(const Field<T> &f, int width, int j, int offset, Vector<T> *g) {
  constexpr int L = kLanes<T>, kAhead = 12;
  const auto row_of = [&](ptrdiff_t entry) { return opaque(f.x + offset + size_t(uint32_t(f.columns[entry])) * width); };
  Vector<T> sums[N] = {};
  for (ptrdiff_t entry = f.starts[j], end = f.starts[j + 1]; entry < end; ++entry) {
    const T weight = f.weights[entry], *row = row_of(entry), *later = row_of(entry + kAhead < f.entries ? entry + kAhead : entry);
    fetch<N * L>(later);
    for (int k = 0; k < N; ++k) sums[k] += weight * load(row + k * L);
  }
  for (int k = 0; k < N; ++k) g[k] = sums[k];
}

// A row of any width, in as few passes over its entries as the registers allow.
template <class T, int N = kMaxVectors> INLINE void gather_rest(const Field<T> &f, int j, int offset, Vector<T> *g) {
  constexpr int L = kLanes<T>;
  for (; offset + N * L <= f.width; offset += N * L) gather_ahead<T, N>(f, f.width, j, offset, g + offset / L);
  if constexpr (N * L > kColumns)
    if (offset < f.width) gather_rest<T, N - kColumns / L>(f, j, offset, g);
}

template <class T> __attribute__((noinline)) void gather_wide(const Field<T> &f, int j, Vector<T> *g) {
  gather_rest(f, j, 0, g);
}

// The same for a complex matrix: the real and the imaginary weights each have their own sums.
template <class T, int N> INLINE void gather_complex(const Field<T> &f, int width, int j, int offset, Vector<T> *g) {
  Vector<T> real[N] = {}, imaginary[N] = {};
  for (ptrdiff_t entry = f.starts[j], end = f.starts[j + 1]; entry < end; ++entry) {
    const T *row = f.x + offset + size_t(uint32_t(f.columns[entry])) * width;
    for (int k = 0; k < N; ++k) {
      const Vector<T> x = load(row + k * kLanes<T>);
      real[k] += f.weights[entry] * x, imaginary[k] += f.imaginary[entry] * x;
    }
  }
  for (int k = 0; k < N; ++k) g[k] = real[k] + times_i<T>(imaginary[k]);
}

// W is the width of a row where it is known at compile time, and 0 elsewhere.
// Plain: real, and with no external or rank-one term.
template <class T, int W, bool Plain> INLINE void gather(const Field<T> &f, int j, Vector<T> *g) {
  constexpr int L = kLanes<T>;
  const int width = W ? W : f.width;
  if (!Plain && f.imaginary) {
    constexpr int N = W && W <= kMaxVectors / 2 * L ? W / L : kColumns / L;
    for (int offset = 0; offset < width; offset += N * L) gather_complex<T, N>(f, width, j, offset, g + offset / L);
  } else if constexpr (W && W <= kNarrow && W <= kMaxVectors * L) {
    gather_part<T, W / L>(f, W, j, 0, g);
  } else if constexpr (W && W <= 2 * kMaxVectors * L) {
    constexpr int N = W <= kMaxVectors * L ? W / L : W / L / 2;
    for (int offset = 0; offset < W; offset += N * L) gather_ahead<T, N>(f, W, j, offset, g + offset / L);
  } else {
    gather_wide(f, j, g);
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

template <class T> INLINE bool is_plain(const Field<T> &f, int last) {
  return !f.u && !f.imaginary && last <= f.first_external;
}

template <int W, class T, class Body> INLINE auto with_terms(const Field<T> &f, int last, Body body) {
  return is_plain(f, last) ? body(Shape<W, true>{}) : body(Shape<W, false>{});
}

template <class T, class Body> INLINE auto with_shape(const Field<T> &f, int last, Body body) {
  switch (f.width) {
    case 8: return with_terms<8>(f, last, body);
    case 16: return with_terms<16>(f, last, body);
    case 24: return with_terms<24>(f, last, body);
    case 32: return with_terms<32>(f, last, body);
  }
  switch (is_plain(f, last) ? f.width : 0) {
    case 40: return body(Shape<40, true>{});
    case 48: return body(Shape<48, true>{});
    case 56: return body(Shape<56, true>{});
    case 64: return body(Shape<64, true>{});
    case 72: return body(Shape<72, true>{});
    default: return body(Shape<0, false>{});
  }
}

}  // namespace
}  // namespace diagsdp
