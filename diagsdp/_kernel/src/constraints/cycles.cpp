// Barahona and Mahjoub's separation (1986). An edge taken with the sign s has the length 1 − s·X_e, and a cycle with an
// odd number of signs −1 is violated if it is shorter than 2. So Dijkstra's search runs on *states*, 2·row + the parity
// of the signs −1 so far. A cycle closes where it reaches one row with both parities.
#include "cycles.h"

#include <algorithm>
#include <cstddef>

namespace diagsdp {
namespace {

struct State {
  double distance;
  int32_t parent, edge, depth;
  int32_t reached_by = -1, settled_by = -1;  // the number of a search
};

struct Closure {
  double length;
  int from = -1, to, edge, sign;  // the edge leads from the one settled state to the other's row
};

class Separator {
 public:
  Separator(const Graph &graph, const int32_t *edge_of, const double *x, CycleSearch limits)
      : graph_(graph), edge_of_(edge_of), x_(x), limits_(limits), states_(2 * size_t(graph.size)) {}

  // The shortest violated cycle that the search finds within its limit.
  Closure search(int source, int number) {
    Closure best{1e300};
    heap_.assign(1, {0.0, 2 * source});
    states_[2 * source] = {0.0, -1, -1, 0, number};
    for (int left = limits_.most_entries; !heap_.empty() && left > 0;) {
      std::pop_heap(heap_.begin(), heap_.end());
      const int from = heap_.back().second, row = from / 2;
      heap_.pop_back();
      State &here = states_[from];
      if (here.settled_by == number) continue;
      if (2 * here.distance >= best.length) break;  // No later closure can be shorter.
      here.settled_by = number;
      const int degree = graph_.starts[row + 1] - graph_.starts[row];
      // A hub, such as an anchor, would use the limit up. Its neighbours still close cycles through it.
      if (row != source && 4 * degree > limits_.most_entries && degree / 8 > graph_.starts[graph_.size] / graph_.size) continue;
      left -= row == source ? 0 : degree;
      for (int entry = graph_.starts[row]; entry < graph_.starts[row + 1]; ++entry)
        if (const int edge = edge_of_[entry]; edge >= 0)
          for (const int sign : {1, -1}) step(from, graph_.columns[entry], edge, sign, number, best);
    }
    return best;
  }

  // The two paths are cut off where they meet, which leaves the parity odd and the cycle no longer.
  void append(const Closure &closure, Cycles &out) {
    int left = closure.from, right = closure.to;
    const size_t first = out.rows.size();
    down_.clear();
    auto add = [&](int state, int edge, int sign) { out.rows.push_back(state / 2), out.edges.push_back(edge), out.signs.push_back(sign); };
    auto sign_into = [&](int state) { return (state ^ states_[state].parent) & 1 ? -1 : 1; };
    add(left, closure.edge, closure.sign);
    while (left != right) {
      if (states_[left].depth >= states_[right].depth) down_.push_back(left), left = states_[left].parent;
      else add(right, states_[right].edge, sign_into(right)), right = states_[right].parent;
    }
    for (auto state = down_.rbegin(); state != down_.rend(); ++state) add(states_[*state].parent, states_[*state].edge, sign_into(*state));
    out.sizes.push_back(int(out.rows.size() - first));
  }

 private:
  void step(int from, int row, int edge, int sign, int number, Closure &best) {
    const State &here = states_[from];
    const int to = 2 * row + ((from & 1) ^ (sign < 0)), depth = here.depth + 1;
    const double distance = here.distance + std::max(0.0, 1 - sign * x_[edge]) + limits_.hop;
    if (const State &twin = states_[to ^ 1]; twin.settled_by == number) {
      const double length = distance + twin.distance;
      if (length < best.length && length - limits_.hop * (depth + twin.depth) < 2 - limits_.least_violation)
        best = {length, from, to ^ 1, edge, sign};
    }
    State &there = states_[to];
    if (distance - limits_.hop * depth >= 1 || (there.reached_by == number && (there.settled_by == number || there.distance <= distance))) return;
    there = {distance, from, edge, depth, number};
    heap_.push_back({-distance, to});
    std::push_heap(heap_.begin(), heap_.end());
  }

  const Graph graph_;
  const int32_t *edge_of_;
  const double *x_;
  const CycleSearch limits_;
  std::vector<State> states_;
  std::vector<std::pair<double, int>> heap_;
  std::vector<int> down_;
};

}  // namespace

Cycles violated_cycles(const Graph &graph, const int32_t *edge_of, const double *x, const int32_t *sources, int count, CycleSearch limits) {
  Separator separator(graph, edge_of, x, limits);
  Cycles found;
  for (int number = 0; number < count; ++number)
    if (const Closure closure = separator.search(sources[number], number); closure.from >= 0) separator.append(closure, found);
  return found;
}

}  // namespace diagsdp
