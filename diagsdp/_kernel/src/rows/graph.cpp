#include "graph.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sorting.h"

namespace diagsdp {

int breadth_first(Graph g, int32_t *order) {
  std::vector<char> seen(g.size);
  int longest = 0;
  for (int root = 0, head = 0, tail = 0; root < g.size; ++root) {
    if (seen[root]) continue;
    seen[root] = 1, order[tail++] = root;
    for (; head < tail; ++head, longest = std::max(longest, tail - head))
      for (int e = g.starts[order[head]]; e < g.starts[order[head] + 1]; ++e)
        if (const int l = g.columns[e]; !seen[l]) seen[l] = 1, order[tail++] = l;
  }
  return longest;
}

void colour(Graph g, const int32_t *order, const int32_t *segment, int32_t *colours) {
  std::vector<int32_t> taken_for(g.size + 2, -1);  // by colour + 1, so that the uncoloured need no branch
  for (int j = 0; j < g.size; ++j) colours[j] = segment[j] < 0 ? 0 : -1;
  for (int k = 0; k < g.size; ++k) {
    const int j = order[k];
    if (segment[j] < 0) continue;
    for (int e = g.starts[j]; e < g.starts[j + 1]; ++e) {
      const int l = g.columns[e];
      taken_for[(colours[l] + 1) * (segment[l] == segment[j])] = j;
    }
    int free = 0;
    while (taken_for[free + 1] == j) ++free;
    colours[j] = free;
  }
}

std::pair<int, int> sort_into_runs(Graph g, const int32_t *segment, const int32_t *colours, int count, int32_t *rows,
                                   int32_t *runs, int32_t *batches) {
  constexpr int kLengths = 64;  // rows longer than this are not told apart
  constexpr int kBatch = 32;
  int run_count = 0, batch_count = 0;
  for (int first = 0, last = 0; first < count; first = last) {
    int most = 0;
    for (; last < count && segment[rows[last]] == segment[rows[first]]; ++last) most = std::max(most, colours[rows[last]]);
    sort_by(rows + first, rows + last, kLengths, [&](int j) { return std::min(g.starts[j + 1] - g.starts[j], kLengths - 1); });
    const std::vector<int32_t> bounds = sort_by(rows + first, rows + last, most + 1, [&](int j) { return colours[j]; });
    for (int colour = 0; colour <= most; ++colour) {
      if (bounds[colour] < bounds[colour + 1]) runs[run_count++] = first + bounds[colour];
      for (int at = bounds[colour]; at < bounds[colour + 1]; at += kBatch) batches[batch_count++] = first + at;
    }
  }
  runs[run_count++] = batches[batch_count++] = count;
  return {run_count, batch_count};
}

void permute(Graph g, const double *weights, const int32_t *order, int32_t *starts, int32_t *columns, double *out) {
  std::vector<int32_t> place(g.size);
  for (int k = 0; k < g.size; ++k) place[order[k]] = k;
  int written = starts[0] = 0;
  for (int k = 0; k < g.size; ++k) {
    for (int e = g.starts[order[k]], end = g.starts[order[k] + 1]; e < end; ++e, ++written)
      columns[written] = place[g.columns[e]], out[written] = weights[e];
    starts[k + 1] = written;
  }
}

void masses(int size, const int32_t *starts, const double *weights, double *out) {
  for (int j = 0; j < size; ++j) {
    double even = 0, odd = 0;
    int e = starts[j];
    for (; e + 1 < starts[j + 1]; e += 2) even += std::abs(weights[e]), odd += std::abs(weights[e + 1]);
    out[j] = even + odd + (e < starts[j + 1] ? std::abs(weights[e]) : 0);
  }
}

void contacts(Graph g, const int32_t *classes, int count, bool *touches) {
  for (int j = 0; j < g.size; ++j)
    for (int e = g.starts[j]; classes[j] >= 0 && e < g.starts[j + 1]; ++e)
      if (const int other = classes[g.columns[e]]; other >= 0) touches[size_t(classes[j]) * count + other] = true;
}

}  // namespace diagsdp
