// The separation of cycle inequalities.
#pragma once

#include <vector>

#include "field.h"

namespace diagsdp {

struct CycleSearch {
  double least_violation;
  double hop;        // is added to each edge's length, so that of two equal cycles the shorter one wins
  int most_entries;  // that the search from one row may visit
};

// Cycle c takes the next sizes[c] rows, each with the edge to the following row and that edge's sign.
struct Cycles {
  std::vector<int32_t> sizes, rows, edges, signs;
};

// `edge_of` has the edge of each stored entry, or −1 for one to leave out, and `x` has X's cell for each edge.
Cycles violated_cycles(const Graph &, const int32_t *edge_of, const double *x, const int32_t *sources, int count, CycleSearch);

}  // namespace diagsdp
