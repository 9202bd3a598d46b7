#include <cstddef>
#include <vector>

#include "spins.h"

namespace diagsdp {

void crossover(const SpinModel &m, float *spins, const float *other) {
  const Graph g = m.graph;
  std::vector<char> differs(g.size), seen(g.size);
  for (int j = 0; j < g.size; ++j) differs[j] = spins[j] != other[j];
  std::vector<int32_t> piece;
  for (int root = 0; root < g.size; ++root) {
    if (seen[root]) continue;
    seen[root] = 1;
    piece.assign(1, root);
    double border = 0;
    bool pinned = false;
    for (size_t head = 0; head < piece.size(); ++head) {
      const int j = piece[head];
      pinned |= m.pinned[j];
      for (int e = g.starts[j]; e < g.starts[j + 1]; ++e) {
        const int l = g.columns[e];
        if (differs[l] != differs[j]) border += m.weights[e] * spins[j] * spins[l];
        else if (!seen[l]) seen[l] = 1, piece.push_back(l);
      }
    }
    if (border > 0 && !pinned)
      for (int j : piece) spins[j] = -spins[j];
  }
}

}  // namespace diagsdp
