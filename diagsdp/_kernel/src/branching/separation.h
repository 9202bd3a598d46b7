// What is read from X = VV': the inequalities that it violates, and the pair to branch on.
#pragma once

#include "contraction.h"

namespace diagsdp {

class Separation {
 public:
  explicit Separation(const Model &model) : model_(model) {}

  // Drops the inequalities that have no multiplier, and adds violated ones. `row_sums` has V'c for each linear row.
  void renew(Node &node, const Block &row_sums, bool with_larger_cliques);
  // The pair whose product is least decided, weighted by the influence of both rows.
  Pair branching_pair(const Node &node, const std::vector<float> &influences);

 private:
  void form_gram(const Node &node);
  void add_if_new(Node &node, Clique clique);
  void add_triangles(Node &node);
  void add_larger_cliques(Node &node, int active);
  void add_products(Node &node, const Block &row_sums);

  const Model &model_;
  int stride_;
  Block gram_, scratch_;
  std::vector<uint64_t> hashes_;  // an open-addressed table of the node's cliques
};

}  // namespace diagsdp
