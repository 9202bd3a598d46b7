// A node's own problem, with a spin for each class, and the bounds on it that need no relaxation.
#pragma once

#include <optional>

#include "model.h"

namespace diagsdp {

struct Pair {
  int first, second;  // classes
};

class Contraction {
 public:
  explicit Contraction(const Model &model) : model_(model) {}
  void load(const Node &node);

  int size;
  std::vector<double> couplings;  // dense. The diagonal has the couplings within each class.
  Sparse<double> rows;
  std::vector<int> leaders;  // for each class, a literal of the model that equals its spin

  // Infinite if a linear row is out of reach, and else the bound of diagonal dominance.
  Proof plain_bound() const;
  // The least value of all assignments. `best` gets the classes' spins of one that has it, if any meets the rows.
  Proof enumerate(std::vector<float> &best) const;
  // A class that a linear row ties to the anchor, so that one child of that pair has no assignment.
  std::optional<Pair> forced_pair() const;

 private:
  double summing_charge() const;
  // Calls `visit` with the anchor's coefficient, the absolute sum of the others, and the largest of them.
  template <class Visit> void each_row(Visit visit) const;

  const Model &model_;
  int anchor_;
};

Node root_node(const Model &model, uint64_t seed);
// The part of `node` in which the spins of the pair are equal, or opposite. It inherits all that the node has learnt.
Node child_node(const Model &model, const Node &node, const Contraction &own, Pair pair, bool opposite);
void perturb(const Model &model, Node &node, float size);
// Puts the literals in order, with the first one positive, and returns a hash of them.
uint64_t normalize(Clique &clique);

}  // namespace diagsdp
