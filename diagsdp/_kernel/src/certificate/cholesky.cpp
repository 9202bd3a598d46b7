// Multifrontal (Duff and Reid, 1983): a front adds up its columns of the matrix and its children's remainders,
// eliminates those columns, and leaves a remainder of its own.
#include "cholesky.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <future>

#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace diagsdp {
namespace {

constexpr double kTrimmed = 4e6;       // cells in memory at once
constexpr int kBlock = 128;            // columns of a panel that one thread factorizes
constexpr double kSharedFront = 0.15;  // of all the work: little else can run beside such a front, so threads share it
constexpr double kLeastShare = 1e7;    // products that are worth starting a thread for

using Complex = std::complex<double>;
double conjugate(double a) { return a; }
Complex conjugate(Complex a) { return std::conj(a); }
double times(double a, double b) { return a * b; }
// The library's product also looks for infinities, which keeps its loops from being vectorized.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

template <class Number> double *as_doubles(Number *numbers) { return reinterpret_cast<double *>(numbers); }

// With the little above the diagonal that tiles reach. The rest of a large matrix is never touched, and takes no memory.
template <class Number> void clear_lower(Number *matrix, int columns, int stride) {
  const int whole = std::min(columns, 2 * kOverrun);
  std::fill_n(matrix, size_t(whole) * stride, 0);
  for (int j = whole; j < columns; ++j) std::fill(matrix + size_t(j) * stride + j - kOverrun, matrix + size_t(j + 1) * stride, 0);
}

// Entries fade with the distance between their rows, and x86 is a hundred times slower once they are subnormal. Taking
// those for 0 errs by 1e-308 an operation, which is far within the slack of any allowance for rounding.
#ifdef __SSE2__
struct FlushToZero {
  const unsigned saved = _mm_getcsr();
  FlushToZero() { _mm_setcsr(saved | _MM_FLUSH_ZERO_ON); }
  ~FlushToZero() { _mm_setcsr(saved); }
};
#else
struct FlushToZero {
  FlushToZero() {}
};
#endif

// As PanelOperations::update, with the columns cut into parts of equal work. No entry depends on the cuts.
template <class Number>
void update(const PanelOperations &dense, Number *rows, int stride, int width, int count, int columns, Number *target,
            int target_stride, int threads) {
  const double area = double(count) * count - double(count - columns) * (count - columns);
  const int parts = std::clamp(area * width / 2 / kLeastShare, 1.0, double(threads));
  const auto bound = [&](int part) {
    return part == parts ? columns : std::min(columns, stride_for(count - std::sqrt(double(count) * count - area * part / parts)));
  };
  const auto take = [&](int first, int last) {
    if (first < last)
      dense.update(as_doubles(rows + first), stride, width, count - first, last - first,
                   as_doubles(target + size_t(first) * (target_stride + 1)), target_stride);
  };
  std::vector<std::future<void>> helpers;
  for (int part = 1; part < parts; ++part)
    helpers.push_back(std::async([&, part] {
      const FlushToZero flushing;
      take(bound(part), bound(part + 1));
    }));
  take(0, bound(1));
  for (auto &helper : helpers) helper.get();
}

// Factorizes the first `width` of a panel's columns, block by block, and updates all `columns` with them.
template <class Number>
bool factorize_panel(const PanelOperations &dense, Number *panel, int stride, int height, int width, int columns, int threads) {
  for (int first = 0; first < width; first += kBlock) {
    const int count = std::min(kBlock, width - first), next = first + count;
    Number *block = panel + size_t(first) * (stride + 1), *below = block + count;
    if (!dense.factorize(as_doubles(block), stride, height - first, count)) return false;
    if (next < columns) update(dense, below, stride, count, height - next, columns - next, below + size_t(count) * stride, stride, threads);
  }
  return true;
}

}  // namespace

bool eliminate_densely(const PanelOperations &dense, double *lower, int stride, int size, int pivots, int threads) {
  const FlushToZero flushing;
  return factorize_panel(dense, lower, stride, size, pivots, size, threads);
}

// Its first `width` columns are the panel, and the others are the remainder, which has no rows for those columns.
template <class Number> struct Factor<Number>::Front {
  const int32_t *rows;
  int first, width, height;
  Number *panel, *remainder;
  int stride, remainder_stride;

  // Row i of column j is at index i − top(j) from here.
  Number *column(int j) const { return j < width ? panel + size_t(j) * stride : remainder + size_t(j - width) * remainder_stride; }
  int top(int j) const { return j < width ? 0 : width; }
  int find(int row, int from) const {
    if (row < first + width) return row - first;
    return from < height && rows[from] == row ? from : std::lower_bound(rows + from, rows + height, row) - rows;
  }
};

template <class Number>
Factor<Number>::Factor(const Pattern &p, const PanelOperations &dense, Graph g, const Number *weights,
                       const double *diagonal, bool keep)
    : pattern_(p), dense_(dense), graph_(g), weights_(weights), diagonal_(diagonal), remainders_(p.fronts()) {
  if (!keep) return;
  starts_ = {0};
  for (int s = 0; s < p.fronts(); ++s) {
    starts_.push_back(starts_[s] + size_t(stride_for(p.height(s))) * p.width(s));
    front_of_.insert(front_of_.end(), p.width(s), s);
  }
  values_.resize(starts_.back());
}

template <class Number> void Factor<Number>::assemble(int number, const Front &front, std::vector<int32_t> &places) {
  const Pattern &p = pattern_;
  for (int j = 0; j < front.width; ++j) {
    const int row = p.order[front.first + j];
    Number *column = front.column(j);
    column[j] = diagonal_[row];
    for (int e = graph_.starts[row]; e < graph_.starts[row + 1]; ++e)
      if (const int other = p.place[graph_.columns[e]]; other > front.first + j)
        column[front.find(other, front.width)] += conjugate(weights_[e]);
  }
  for (int child = p.first_child[number]; child >= 0; child = p.next_child[child]) {
    const int count = p.height(child) - p.width(child);
    const int32_t *rows = p.rows_of(child) + p.width(child);
    if (places.size() < size_t(count)) places.resize(count);
    int32_t *to = places.data();
    for (int i = 0, from = 0; i < count; from = to[i++] + 1) to[i] = front.find(rows[i], from);
    const std::unique_ptr<double[]> remainder = std::move(remainders_[child]);
    for (int j = 0; j < count; ++j) {
      const Number *values = reinterpret_cast<const Number *>(remainder.get()) + size_t(j) * stride_for(count);
      Number *column = front.column(to[j]);
      const int top = front.top(to[j]);
      for (int i = j; i < count; ++i) column[to[i] - top] += values[i];
    }
  }
}

template <class Number> void Factor<Number>::eliminate(int round, int piece, int threads) {
  const FlushToZero flushing;
  const Pattern &p = pattern_;
  std::vector<Number> panel;
  std::vector<int32_t> places;
  for (int s = p.pieces[piece]; s < p.pieces[piece + 1] && !failed_; ++s) {
    if (p.round_of[s] != round) continue;
    const int width = p.width(s), height = p.height(s), rest = height - width;
    const int stride = stride_for(height), rest_stride = stride_for(rest);
    panel.assign(size_t(stride) * width + kOverrun, 0);
    remainders_[s].reset(new double[sizeof(Number) / sizeof(double) * rest_stride * rest]);
    Number *remainder = reinterpret_cast<Number *>(remainders_[s].get());
    clear_lower(remainder, rest, rest_stride);
    assemble(s, {p.rows_of(s), p.firsts[s], width, height, panel.data(), remainder, stride, rest_stride}, places);
    const int sharing = double(width) * height * height > kSharedFront * p.products ? threads : 1;
    if (!factorize_panel(dense_, panel.data(), stride, height, width, width, sharing)) failed_ = true;
    if (!failed_) update(dense_, panel.data() + width, stride, width, rest, rest, remainder, rest_stride, sharing);
    if (!starts_.empty()) std::copy(panel.begin(), panel.end() - kOverrun, values_.begin() + starts_[s]);
  }
}

template <class Number> bool Factor<Number>::finish(Number *schur, int stride) {
  const int count = pattern_.size - pattern_.pivots;
  std::vector<int32_t> places;
  if (!failed_) assemble(pattern_.fronts(), {nullptr, pattern_.pivots, count, count, schur, nullptr, stride, 0}, places);
  remainders_.clear();
#ifdef __GLIBC__
  if (pattern_.most_cells > kTrimmed) malloc_trim(0);  // else the heap keeps what the fronts took, beside all that follows
#endif
  return !failed_;
}

template <class Number> typename Factor<Number>::Column Factor<Number>::column(int c) const {
  const int s = front_of_[c], within = c - pattern_.firsts[s], height = pattern_.height(s);
  const Number *pivot = values_.data() + starts_[s] + size_t(within) * stride_for(height) + within;
  return {std::real(*pivot), height - within - 1, pattern_.rows_of(s) + within + 1, pivot + 1};
}

template <class Number> void Factor<Number>::solve(const int32_t *rows, int count, double *x) {
  constexpr int W = kColumns * sizeof(double) / sizeof(Number);
  Number *given = reinterpret_cast<Number *>(x);
  work_.resize(size_t(pattern_.size) * W);
  auto row = [&](int j) { return work_.data() + size_t(j) * W; };

  // Only the given rows and their ancestors in the elimination tree take part.
  std::vector<char> reached(pattern_.size);
  for (int k = 0; k < count; ++k) reached[rows[k]] = true;
  std::vector<int32_t> columns;
  for (int c = 0; c < pattern_.size; ++c) {
    if (!reached[c]) continue;
    columns.push_back(c), std::fill_n(row(c), W, 0);
    if (const Column l = column(c); l.count) reached[l.rows[0]] = true;
  }
  for (int k = 0; k < count; ++k) std::copy_n(given + size_t(k) * W, W, row(rows[k]));

  Number own[W];
  for (int c : columns) {
    const Column l = column(c);
    for (int k = 0; k < W; ++k) own[k] = row(c)[k] /= l.pivot;
    for (int at = 0; at < l.count; ++at) {
      const Number value = l.values[at];
      Number *other = row(l.rows[at]);
      for (int k = 0; k < W; ++k) other[k] -= times(value, own[k]);
    }
  }
  for (auto c = columns.rbegin(); c != columns.rend(); ++c) {
    const Column l = column(*c);
    std::copy_n(row(*c), W, own);
    for (int at = 0; at < l.count; ++at) {
      const Number value = conjugate(l.values[at]), *other = row(l.rows[at]);
      for (int k = 0; k < W; ++k) own[k] -= times(value, other[k]);
    }
    for (int k = 0; k < W; ++k) row(*c)[k] = own[k] / l.pivot;
  }
  for (int k = 0; k < count; ++k) std::copy_n(row(rows[k]), W, given + size_t(k) * W);
}

template <class Number> void Factor<Number>::multiply_absolute(double *x) const {
  std::vector<double> product(pattern_.size);
  for (int c = 0; c < pattern_.size; ++c) {
    const Column l = column(c);
    double sum = l.pivot * x[c];
    for (int at = 0; at < l.count; ++at) sum += std::abs(l.values[at]) * x[l.rows[at]];
    product[c] += l.pivot * sum;
    for (int at = 0; at < l.count; ++at) product[l.rows[at]] += std::abs(l.values[at]) * sum;
  }
  std::copy(product.begin(), product.end(), x);
}

template class Factor<double>;
template class Factor<Complex>;

}  // namespace diagsdp
