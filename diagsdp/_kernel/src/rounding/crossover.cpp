#include <vector>

#include "spins.h"

namespace diagsdp {

void crossover(const SpinModel &m, float *spins, const float *other) {
  const Graph g = m.graph;
  constexpr uint16_t kDiffers = 1, kSeen = 2;
  std::vector<uint16_t> state(g.size);
  for (int j = 0; j < g.size; ++j) state[j] = spins[j] != other[j];
  std::vector<int32_t> piece(g.size + 1);
  for (int root = 0; root < g.size; ++root) {
    if (state[root] & kSeen) continue;
    const int side = state[root];
    state[root] |= kSeen, piece[0] = root;
    int count = 1;
    double border = 0;
    bool pinned = false;
    for (int head = 0; head < count; ++head) {
      const int j = piece[head];
      pinned |= m.pinned[j];
      double outside = 0;
      for (int e = g.starts[j], end = g.starts[j + 1]; e < end; ++e) {  // A branch here would fail every other time.
        const int l = g.columns[e], found = state[l], is_outside = (found ^ side) & kDiffers, is_new = found == side;
        outside += m.weights[e] * (spins[l] * float(is_outside));
        piece[count] = l, count += is_new, state[l] = found | kSeen * is_new;
      }
      border += spins[j] * outside;
    }
    if (border > 0 && !pinned)
      for (int k = 0; k < count; ++k) spins[piece[k]] = -spins[piece[k]];
  }
}

}  // namespace diagsdp
