// A quick order for a sparse factorization: nested dissection along breadth-first levels (George and Liu, 1978). On a
// mesh that is nearly as good as METIS, in a tenth of the time.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "field.h"

namespace diagsdp {

class Dissection {
 public:
  using Piece = std::array<int, 3>;  // its bounds in the order, and the cuts that have led to it
  // The pieces that are left, which no edge joins, and the multiplications that the cuts are likely to cost the factor.
  using Divided = std::pair<std::vector<Piece>, double>;

  Dissection(Graph, int32_t *order);

  // For the first `size` rows.
  Divided start(int size);
  // Leaves the large pieces of one cut, and orders the others, unless the multiplications pass `limit`. Pieces may be
  // divided on several threads.
  Divided divide(Piece, double limit);

 private:
  Graph graph_;
  int32_t *order_;
  std::vector<int32_t> level_;
};

}  // namespace diagsdp
