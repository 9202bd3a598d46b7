// A node's relaxation: an augmented Lagrangian in V, minimized by L-BFGS in float32. Nothing here has to be exact.
#pragma once

#include <functional>

#include "contraction.h"

namespace diagsdp {

class Relaxation {
 public:
  explicit Relaxation(const Model &model) : model_(model), loops_(model.loops) {}
  void load(Node &node, const Contraction &own);

  // Takes steps with the penalties times `softening`, until `is_done` says so of the number of steps so far.
  void descend(int steps, float softening, const std::function<bool(int)> &is_done);
  void update_multipliers();

  // The Lagrangian at V and the pulls, in the model's units. Near a minimum, a proof gives about this bound.
  double estimate() const { return estimate_; }
  // Each linear row's derivative by V'c, at the latest V.
  const Block &row_pulls() const { return row_pulls_; }
  // V'c for each linear row, at the latest V.
  const Block &row_sums() const { return row_sums_; }
  // How much each row of V matters to the objective and the linear rows.
  std::vector<float> influences();
  long evaluations = 0;

 private:
  static constexpr int kMemory = 4;  // the steps that L-BFGS remembers

  void set_row_penalties(const Contraction &own);
  void prepare();
  double evaluate(const Block &factor, Block &gradient);
  Lagrangians add_rows(const float *factor, float *gradient);
  void find_direction(int remembered);

  const Model &model_;
  const Loops &loops_;
  Node *node_;
  Sparse<float> couplings_, rows_;
  double constant_, estimate_;
  float softening_, step_scale_;
  std::vector<float> lengths_, row_penalties_, inverse_curvatures_;
  Block gradient_, trial_, trial_gradient_, direction_, row_sums_, row_pulls_;
  Block moves_[kMemory], changes_[kMemory];
  double curvatures_[kMemory];
};

}  // namespace diagsdp
