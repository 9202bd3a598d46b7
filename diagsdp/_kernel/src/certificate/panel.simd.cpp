// The dense work of a Cholesky factorization. N is the number of doubles in a number.
#include "panel.h"

#include <cstddef>

#include "simd.h"

namespace diagsdp {
namespace {

using V = Vector<double>;
constexpr int L = kLanes<double>;
constexpr int kTileColumns = 4, kTileVectors = 3;  // the sums fill three quarters of the registers
constexpr int kSliver = kTileVectors * L;          // doubles: the rows of a tile
constexpr int kDepth = 128, kBand = 96;            // columns and doubles of P that are packed at once, for the second cache
constexpr int kPackedColumns = 24;                 // packing pays if a row is used for so many columns

constexpr int least(int a, int b) { return a < b ? a : b; }

// x·conj(*number)
template <int N> INLINE V times_conjugate(V x, const double *number) {
  if constexpr (N == 1) return x * number[0];
  else return x * number[0] - times_i<double>(x) * number[1];
}

// A sliver of P, with the distance in doubles from one of its columns to the next.
struct Rows {
  const double *first;
  size_t step;
};

// Subtracts R vectors of left·right*, in `used` columns.
template <int N, int R> INLINE void tile(Rows left, Rows right, int width, int used, double *target, size_t step) {
  V sums[kTileColumns][R];
#pragma GCC unroll 4
  for (int c = 0; c < kTileColumns; ++c) {
    __builtin_prefetch(target + c * step), __builtin_prefetch(target + c * step + R * L - 1);
#pragma GCC unroll 3
    for (int r = 0; r < R; ++r) sums[c][r] = V{};
  }
#pragma GCC unroll 2
  for (int k = 0; k < width; ++k, left.first += left.step, right.first += right.step)
#pragma GCC unroll 4
    for (int c = 0; c < kTileColumns; ++c)
#pragma GCC unroll 3
      for (int r = 0; r < R; ++r) sums[c][r] += times_conjugate<N>(load(left.first + r * L), right.first + c * N);
#pragma GCC unroll 4
  for (int c = 0; c < kTileColumns; ++c)
#pragma GCC unroll 3
    for (int r = 0; r < R; ++r)
      if (c < used) store(target + c * step + r * L, load(target + c * step + r * L) - sums[c][r]);
}

// The same for the doubles from `first` to `last` of the target's columns. `sliver` gives P's rows from a double on.
template <int N, class Sliver>
INLINE void tiles(Sliver sliver, int first, int last, Rows right, int width, int used, double *target, size_t step) {
  int at = first;
  for (; at + 2 * L < last; at += kSliver) tile<N, 3>(sliver(at), right, width, used, target + at, step);
  if (at + L < last) tile<N, 2>(sliver(at), right, width, used, target + at, step);
  else if (at < last) tile<N, 1>(sliver(at), right, width, used, target + at, step);
}

// Cuts the first `count` doubles of the columns into slivers, each of which is then in one run of memory.
template <int Doubles> INLINE void pack(Rows rows, int width, int count, double *to) {
  constexpr int kTogether = 8;  // columns: few enough for the processor to fetch each ahead
  for (int from = 0; from < width; from += kTogether)
    for (int first = 0; first < count; first += Doubles)
      for (int k = from; k < least(from + kTogether, width); ++k)
        for (int at = 0; at < Doubles; at += L)
          store(to + size_t(first) * width + k * Doubles + at, load(rows.first + k * rows.step + first + at));
}

template <int N>
__attribute__((noinline)) void update_packed(Rows p, int width, int count, int columns, double *target, size_t step) {
  alignas(64) double band[kBand * kDepth];
  double *right = new double[size_t(stride_for(columns)) * N * width];
  pack<kTileColumns * N>(p, width, columns * N, right);
  for (int first = 0; first < count * N; first += kBand) {
    const int last = least(first + kBand, count * N);
    pack<kSliver>({p.first + first, p.step}, width, last - first, band);
    const auto sliver = [&](int at) { return Rows{band + (at - first) * width, kSliver}; };
    for (int j = 0; j < columns && j * N < last; j += kTileColumns)
      tiles<N>(sliver, j * N < first ? first : j * N / kSliver * kSliver, last, {right + size_t(j) * N * width, kTileColumns * N},
               width, least(columns - j, kTileColumns), target + j * step, step);
  }
  delete[] right;
}

template <int N> void update(const double *rows, int stride, int width, int count, int columns, double *target, int target_stride) {
  const size_t step = size_t(target_stride) * N;
  for (int k = 0; k < width; k += kDepth) {
    const Rows p = {rows + size_t(k) * stride * N, size_t(stride) * N};
    const int depth = least(width - k, kDepth);
    if (columns >= kPackedColumns && depth * count * N > 4000) {
      update_packed<N>(p, depth, count, columns, target, step);
      continue;
    }
    const auto sliver = [&](int at) { return Rows{p.first + at, p.step}; };
    for (int j = 0; j < columns; j += kTileColumns)
      tiles<N>(sliver, j * N, count * N, sliver(j * N), depth, least(columns - j, kTileColumns), target + j * step, step);
  }
}

template <int N> bool factorize_narrow(double *panel, int stride, int height, int width) {
  for (int j = 0; j < width; ++j) {
    double *column = panel + size_t(j) * stride * N;
    for (const double *earlier = panel; earlier < column; earlier += size_t(stride) * N)
      for (int at = 0; at < height * N; at += L)
        store(column + at, load(column + at) - times_conjugate<N>(load(earlier + at), earlier + j * N));
    if (!(column[j * N] > 0)) return false;
    const double pivot = root(column[j * N]), inverse = 1 / pivot;
    for (int at = 0; at < height * N; at += L) store(column + at, load(column + at) * inverse);
    column[j * N] = pivot;
  }
  return true;
}

// By halves, so that nearly all the work is in `update`.
template <int N> bool factorize(double *panel, int stride, int height, int width) {
  if (width <= kTileColumns) return factorize_narrow<N>(panel, stride, height, width);
  const int half = stride_for(width / 2);
  if (!factorize<N>(panel, stride, height, half)) return false;
  double *rest = panel + (size_t(half) * stride + half) * N;
  update<N>(panel + half * N, stride, half, height - half, width - half, rest, stride);
  return factorize<N>(rest, stride, height - half, width - half);
}

}  // namespace

const PanelKernel VARIANT::panel = {{update<1>, factorize<1>}, {update<2>, factorize<2>}};

}  // namespace diagsdp
