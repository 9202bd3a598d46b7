// The best assignment so far, which all threads share, and the search for better ones.
#pragma once

#include <atomic>
#include <mutex>

#include "model.h"

namespace diagsdp {

// How far below a value a bound may lie and still prove it: by less than a step between values, or by a tolerance.
struct Closeness {
  double step;
  double relative, constant;  // The tolerance is relative·|value + constant|,
  double least, most;         // within these limits.
};

class Incumbent {
 public:
  Incumbent(const Model &model, Closeness closeness) : model_(model), closeness_(closeness) {}

  // Keeps the model's spins if they meet the linear rows and are better.
  void offer(const std::vector<float> &spins);
  std::vector<float> spins() const;
  double value() const { return value_; }  // infinite while there is none
  // A node with a bound above this is closed. Without an assignment, it is above the value of every one.
  double threshold() const;

 private:
  const Model &model_;
  const Closeness closeness_;
  mutable std::mutex mutex_;
  std::vector<float> spins_;
  std::atomic<double> value_{kInfinity};
};

// The model's spins, given those of a node's classes.
std::vector<float> expanded(const Node &node, const std::vector<float> &spins);
// Cuts the node's V by a random hyperplane, and goes on by tabu search over all of the model's spins.
void round_and_search(const Model &model, Node &node, Incumbent &incumbent);

}  // namespace diagsdp
