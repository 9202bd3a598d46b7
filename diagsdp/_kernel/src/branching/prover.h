// Turns a node's multipliers into a proved bound. Every bound of the tree comes from here or from `Contraction`.
//
// Let A be the contracted couplings, less each inequality's matrix times its multiplier. Let d be a dual, and w_r any
// vector for each equation c_r. If S = A − Diag(d) − Σ (c_r·w_r' + w_r·c_r')/2 is semidefinite, then no assignment of
// the node is below Σ d + Σ multiplier·limit. V only suggests d and w; a Cholesky factorization in float64 decides.
#pragma once

#include <atomic>

#include "contraction.h"

namespace diagsdp {

class Prover {
 public:
  Prover(const Model &model, const std::atomic<bool> &halted) : model_(model), halted_(halted) {}

  // The multipliers are the node's pulls.
  void load(const Node &node, const Contraction &own, const Block &row_pulls);
  // A proof of a bound above `threshold`, or null.
  Proof prove_above(double threshold);
  // A proof of nearly the best bound that these multipliers give, or null if that is not above `floor`.
  Proof prove_best(double floor);

 private:
  void subtract_cliques();
  void subtract_products();
  void subtract_product(int row, const std::vector<double> &weights, std::vector<double> &matrix) const;
  void guess_dual(const Block &row_pulls);
  void find_basis();
  void cancel_equations(Certificate &certificate);
  Proof attempt(double loss);
  bool is_definite();
  double charge(const Certificate &certificate, double trace) const;

  const Model &model_;
  const std::atomic<bool> &halted_;
  const Node *node_;
  const Contraction *own_;
  int size_;
  Certificate inequalities_;  // has the multipliers, and as `stated` what they add to the bound
  std::vector<double> matrix_, slack_;  // A and S
  std::vector<double> dual_, shares_;   // d at V, and how a loss of the bound is spread over it
  double best_case_;                    // the bound, if S were semidefinite with no loss
  // An orthonormal basis of the equations, each vector with its coefficients over the linear rows.
  std::vector<std::vector<double>> basis_, coefficients_;
};

}  // namespace diagsdp
