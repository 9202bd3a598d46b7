#include "dissection.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace diagsdp {
namespace {

constexpr int kLeaf = 6;          // rows that are not worth dissecting
constexpr int kMostDepth = 60;    // only lopsided cuts go deeper, and they would take quadratic time
constexpr double kBalance = 0.2;  // the least share of a piece on either side of a cut, unless it is the middle level
constexpr double kHub = 5;        // times √size: a row with more entries would put all others in two levels
constexpr int32_t kOpen = -1, kClosed = -2;  // in place of a row's level: not reached yet, or not in the piece
constexpr int kSmall = 500;       // rows for which a second search, from further out, does not pay
constexpr int kAhead = 32;        // rows of the queue
constexpr int kTask = 20000;      // rows that are worth handing to a thread

// A separator's own dense block takes a sixth of its cube, and the updates of it seldom less than twice that.
double charge_for(double width) { return width * width * width / 2; }

struct Piece {
  int first, last, depth;
};

// Works on one piece, whose places count from 0 here.
class Divider {
 public:
  Divider(Graph g, int32_t *order, int32_t *level, int size) : g_(g), order_(order), level_(level), queue_(size + 1) {}

  Dissection::Divided run(int offset, int depth, double limit) {
    std::vector<Dissection::Piece> large;
    for (split({0, int(queue_.size()) - 1, depth}); !pieces_.empty() && products_ <= limit;) {
      const Piece piece = pieces_.back();
      pieces_.pop_back();
      if (piece.last - piece.first <= kLeaf || piece.depth >= kMostDepth) continue;
      if (piece.last - piece.first < kTask) split(piece);
      else large.push_back({offset + piece.first, offset + piece.last, piece.depth});
    }
    return {large, products_};
  }

 private:
  int level_of(int row) const { return __atomic_load_n(level_ + row, __ATOMIC_RELAXED); }

  // Queues the open rows that `root` reaches, from place `end` on. Returns the new end.
  int search(int root, int end) {
    int32_t *queue = queue_.data(), *level = level_;
    level[root] = 0, queue[end] = root;
    for (int next = end++; next < end; ++next) {
      if (next + kAhead < end) {  // the front of a large piece crosses all of its memory
        __builtin_prefetch(g_.starts + queue[next + kAhead]);
        __builtin_prefetch(g_.columns + g_.starts[queue[next + kAhead / 2]]);
        const int soon = queue[next + kAhead / 4];
        __builtin_prefetch(level + g_.columns[g_.starts[soon]]), __builtin_prefetch(level + g_.columns[g_.starts[soon + 1] - 1]);
      }
      const int row = queue[next], deeper = level[row] + 1;
      for (int e = g_.starts[row], last = g_.starts[row + 1]; e < last; ++e) {
        // No branch to mispredict. A separator's level is written back as it was, perhaps by two threads.
        const int column = g_.columns[e], old = level_of(column);
        __atomic_store_n(level + column, old == kOpen ? deeper : old, __ATOMIC_RELAXED);
        queue[end] = column, end += old == kOpen;
      }
    }
    return end;
  }

  void mark(Piece piece, int32_t level) {
    for (int at = piece.first; at < piece.last; ++at) level_[order_[at]] = level;
  }

  void split(Piece piece) {
    mark(piece, kOpen);
    int end = piece.first;
    components_.clear();
    for (int at = piece.last; end < piece.last;) {
      if (level_[order_[--at]] != kOpen) continue;
      const int first = end;
      end = search(order_[at], end);
      components_.push_back({first, end, piece.depth + 1});
    }
    std::copy(&queue_[piece.first], &queue_[piece.last], order_ + piece.first);
    for (Piece component : components_)
      if (component.last - component.first > kLeaf) cut(component);
    mark(piece, kClosed);
  }

  // The component is in breadth-first order, so its last row is far out, and the levels from there are many and narrow.
  void cut(Piece piece) {
    if (piece.last - piece.first > kSmall) mark(piece, kOpen), search(order_[piece.last - 1], piece.first);
    else queue_[piece.first] = order_[piece.first];  // a search of the component before it writes one place too far
    int first = 0, last = 0;
    double best = 0;
    for (int begin = piece.first, end; begin < piece.last; begin = end) {
      for (end = begin; end < piece.last && level_[queue_[end]] == level_[queue_[begin]];) ++end;
      const double before = begin - piece.first, after = piece.last - end, size = piece.last - piece.first;
      const bool balanced = std::min(before, after) >= kBalance * size || std::max(before, after) <= size / 2;
      if (const double merit = (before + 1) * (after + 1) / (end - begin); balanced && merit > best) best = merit, first = begin, last = end;
    }
    int32_t *queue = queue_.data();
    if (last == piece.last) charge(last - first), last = first, first = level_start(piece, first - 1);  // the last level separates nothing
    const int separator = std::partition(queue + first, queue + last, [&](int row) {
      return std::none_of(g_.columns + g_.starts[row], g_.columns + g_.starts[row + 1],
                          [&](int column) { return level_of(column) > level_[row]; });
    }) - queue;
    const int near = separator - piece.first, far = piece.last - last;
    int32_t *to = std::copy(queue + piece.first, queue + separator, order_ + piece.first);
    std::copy(queue + separator, queue + last, std::copy(queue + last, queue + piece.last, to));
    pieces_.push_back({piece.first, piece.first + near, piece.depth});
    pieces_.push_back({piece.first + near, piece.first + near + far, piece.depth});
    charge(last - separator);
  }

  int level_start(Piece piece, int at) const {
    while (at > piece.first && level_[queue_[at - 1]] == level_[queue_[at]]) --at;
    return at;
  }

  void charge(double width) { products_ += charge_for(width); }

  Graph g_;
  int32_t *order_, *level_;
  std::vector<int32_t> queue_;
  std::vector<Piece> pieces_, components_;
  double products_ = 0;
};

}  // namespace

Dissection::Dissection(Graph g, int32_t *order) : graph_(g), order_(order), level_(g.size, kClosed) {}

Dissection::Divided Dissection::start(int size) {
  std::iota(order_, order_ + size, 0);
  const double most = kHub * std::sqrt(size);
  const auto is_no_hub = [&](int row) { return graph_.starts[row + 1] - graph_.starts[row] <= most; };
  const int rest = std::stable_partition(order_, order_ + size, is_no_hub) - order_;
  return {{{0, rest, 0}}, charge_for(size - rest)};
}

Dissection::Divided Dissection::divide(Piece piece, double limit) {
  const auto [first, last, depth] = piece;
  return Divider(graph_, order_ + first, level_.data(), last - first).run(first, depth, limit);
}

}  // namespace diagsdp
