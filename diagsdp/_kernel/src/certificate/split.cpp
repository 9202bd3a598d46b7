#include "split.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "sorting.h"

namespace diagsdp {
namespace {

constexpr int kBlock = 4096;  // rows that may change places for the sake of the branch predictor: they share the cache
constexpr int kLengths = 16;  // rows longer than this are not told apart

}  // namespace

template <class T>
Split<T>::Split(Graph g, const double *weights, const double *imaginary, int size, const int32_t *colours,
                const double *given, const double *pivots)
    : size(size), shared(g.size - size), diagonal(size) {
  auto is_earlier = [&](int column, int row) { return column < size && colours[column] < colours[row]; };
  std::vector<int32_t> earlier(size), order(size), place(g.size);
  for (int j = 0; j < size; ++j)
    for (int e = g.starts[j]; e < g.starts[j + 1]; ++e) earlier[j] += is_earlier(g.columns[e], j);
  auto later = [&](int j) { return g.starts[j + 1] - g.starts[j] - earlier[j]; };

  std::iota(order.begin(), order.end(), 0);
  for (int first = 0; first < size; first += kBlock)
    sort_by(order.data() + first, order.data() + std::min(size, first + kBlock), kLengths * kLengths,
            [&](int j) { return std::min(earlier[j], kLengths - 1) * kLengths + std::min(later(j), kLengths - 1); });
  const int last_stage = (size ? *std::max_element(colours, colours + size) : 0) + 2;
  stages = sort_by(order.data(), order.data() + size, last_stage + 1, [&](int j) {
    return !earlier[j] && pivots[j] == given[j] ? 0 : later(j) ? colours[j] + 1 : last_stage;
  });
  sources = stages[1], first_sink = stages[last_stage];

  std::vector<double> scales(g.size, 1.0);
  lower.starts.resize(size + 1), upper.starts.resize(size + 1);
  for (int at = 0; at < size; ++at) {
    const int j = order[at];
    place[j] = at < first_sink ? at : int(probe(0)) + at - sources;
    scales[j] = 1 / std::sqrt(pivots[j]);
    diagonal[at] = T(given[j] / pivots[j]);
    lower.starts[at + 1] = lower.starts[at] + earlier[j], upper.starts[at + 1] = upper.starts[at] + later(j);
  }
  std::iota(place.begin() + size, place.end(), first_sink);
  for (Triangle<T> *triangle : {&lower, &upper}) {
    const size_t entries = triangle->starts[size];
    triangle->columns.resize(entries), triangle->weights.resize(entries), triangle->imaginary.resize(imaginary ? entries : 0);
  }

  for (int at = 0; at < size; ++at) {
    const int j = order[at];
    int32_t *const columns[] = {upper.columns.data(), lower.columns.data()};
    T *const reals[] = {upper.weights.data(), lower.weights.data()};
    T *const imaginaries[] = {upper.imaginary.data(), lower.imaginary.data()};
    int next[] = {upper.starts[at], lower.starts[at]};
    bool on_border = false;
    for (int e = g.starts[j]; e < g.starts[j + 1]; ++e) {
      const int column = g.columns[e], side = is_earlier(column, j), to = next[side]++;
      const double scale = scales[j] * scales[column];
      columns[side][to] = place[column], reals[side][to] = T(weights[e] * scale);
      if (imaginary) imaginaries[side][to] = T(imaginary[e] * scale);
      on_border |= column >= size;
    }
    if (on_border) border.push_back(j), border_places.push_back(at), border_scales.push_back(scales[j]);
  }
  upper_of_second = upper.columns;
  for (int32_t &column : upper_of_second) column += column >= int(probe(0)) ? size - sources : 0;
}

template struct Split<float>;
template struct Split<double>;

}  // namespace diagsdp
