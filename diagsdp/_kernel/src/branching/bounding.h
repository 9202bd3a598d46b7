// The work on one node. Each thread has a `Bounder` of its own.
#pragma once

#include "incumbent.h"
#include "prover.h"
#include "relaxation.h"
#include "separation.h"

namespace diagsdp {

struct Signals {
  std::atomic<bool> stopping{false};  // No node is to be explored any further.
  std::atomic<bool> halted{false};    // No bound is to be improved either.
};

class Bounder {
 public:
  Bounder(const Model &model, Incumbent &incumbent, const Signals &signals)
      : model_(model), tuning_(model.tuning), incumbent_(incumbent), signals_(signals), own_(model), relaxation_(model),
        separation_(model), prover_(model, signals.halted) {}

  // What takes the node's place among the open ones: nothing if it is closed, two children, or itself after a stop.
  std::vector<Node> explore(Node &node);
  // Gives an open node the best bound that a little work can prove.
  void settle(Node &node);
  long work() const { return relaxation_.evaluations; }

 private:
  bool adopt(Node &node, const Proof &proof);
  bool close_by_cutting(Node &node);
  void do_round(Node &node, int round, const std::atomic<bool> &ended);
  bool try_to_close(Node &node);

  const Model &model_;
  const Tuning &tuning_;
  Incumbent &incumbent_;
  const Signals &signals_;
  Contraction own_;
  Relaxation relaxation_;
  Separation separation_;
  Prover prover_;
};

}  // namespace diagsdp
