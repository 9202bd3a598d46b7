#include "bounding.h"

namespace diagsdp {
namespace {

constexpr double kEstimateError = 1e-6;  // of the couplings' mass, since V is in float32
constexpr int kRoundsBetweenLongShots = 4, kSettlingRounds = 2;

}  // namespace

// Keeps the better proof. Returns whether that closes the node.
bool Bounder::adopt(Node &node, const Proof &proof) {
  if (proof && proof->bound > node.proof->bound) node.proof = proof;
  return node.proof->bound > incumbent_.threshold();
}

std::vector<Node> Bounder::explore(Node &node) {
  own_.load(node);
  if (adopt(node, own_.plain_bound())) return {};
  if (node.size <= std::max(tuning_.enumerated_rows, 1.0)) {
    std::vector<float> best;
    adopt(node, own_.enumerate(best));
    if (!best.empty()) incumbent_.offer(expanded(node, best));
    return {};
  }
  std::optional<Pair> pair = own_.forced_pair();
  if (!pair) {
    if (close_by_cutting(node)) return {};
    if (signals_.stopping) return {node};
    pair = separation_.branching_pair(node, relaxation_.influences());
  }
  // The child that V leans to comes last, so that a dive takes it first.
  const bool leans_equal = model_.loops.dot(1, &node.factor[pair->first * kWidth], &node.factor[pair->second * kWidth]) > 0;
  std::vector<Node> children;
  for (bool opposite : {leans_equal, !leans_equal}) children.push_back(child_node(model_, node, own_, *pair, opposite));
  return children;
}

// A round renews the inequalities, takes some steps, and moves the multipliers. A child starts with its parent's.
void Bounder::do_round(Node &node, int round, const std::atomic<bool> &ended) {
  auto has_ended = [&](int) { return bool(ended); };
  if (round) separation_.renew(node, relaxation_.row_sums(), !node.is_root() || round > tuning_.triangle_rounds);
  relaxation_.descend(round || !node.is_root() ? tuning_.round_steps : tuning_.first_steps, 1, has_ended);
  relaxation_.update_multipliers();
}

// Does rounds until the node is closed, or until their gains show that branching will close it sooner.
bool Bounder::close_by_cutting(Node &node) {
  const bool is_root = node.is_root();
  const double look_ahead = is_root ? tuning_.root_look_ahead : tuning_.look_ahead, error = kEstimateError * model_.mass;
  const int least_rounds = is_root ? tuning_.least_root_rounds : tuning_.least_rounds;
  const int most_rounds = is_root ? tuning_.most_root_rounds : tuning_.most_rounds;
  const int between_roundings = tuning_.rounds_between_roundings;
  // A proof falls short of the estimate by about this margin. It grows when a proof fails.
  const double least_margin = tuning_.margin * model_.unit;
  double margin = least_margin;
  int failures = 0;
  std::vector<double> estimates;
  relaxation_.load(node, own_);
  for (int round = 0; round < most_rounds && !signals_.stopping; ++round) {
    do_round(node, round, signals_.stopping);
    if (between_roundings && (is_root || round % between_roundings == 2)) round_and_search(model_, node, incumbent_);
    if (adopt(node, nullptr)) return true;
    const double estimate = relaxation_.estimate(), threshold = incumbent_.threshold(), surplus = estimate - threshold;
    estimates.push_back(estimate);
    // The node that holds the best assignment cannot rise above its value, so it may never have the margin.
    const double spare = std::min(incumbent_.value() - threshold, margin);
    if (surplus > margin + error || (surplus > spare / 3 - error && round % kRoundsBetweenLongShots == 3)) {
      if (try_to_close(node)) return true;
      margin = std::clamp(estimate - relaxation_.estimate(), margin, 4 * least_margin);
      perturb(model_, node, tuning_.kick);
      if (++failures >= tuning_.most_failures) break;
    } else if (surplus < spare / 3 - error && round >= std::max(least_rounds - 1, 2)) {
      const double gain = (estimate - estimates[round - 2]) / 2;
      if (margin - surplus > look_ahead * gain) break;
    }
  }
  return false;
}

// The *finish*: at a low penalty the Lagrangian is minimized closely, which makes the pulls nearly dual feasible.
bool Bounder::try_to_close(Node &node) {
  const double error = kEstimateError * model_.mass;
  bool is_closed = false;
  relaxation_.descend(tuning_.finish_steps, tuning_.finish_softening, [&](int step) {
    if (step % int(tuning_.steps_between_proofs)) return bool(signals_.stopping);
    if (relaxation_.estimate() < incumbent_.threshold() - error) return true;
    prover_.load(node, own_, relaxation_.row_pulls());
    return is_closed = adopt(node, prover_.prove_above(incumbent_.threshold()));
  });
  relaxation_.update_multipliers();
  return is_closed;
}

void Bounder::settle(Node &node) {
  node.is_settled = true;
  own_.load(node);
  if (adopt(node, own_.plain_bound())) return;
  Node copy = node;
  relaxation_.load(copy, own_);
  for (int round = 0; round < kSettlingRounds; ++round) do_round(copy, round, signals_.halted);
  relaxation_.descend(tuning_.finish_steps, tuning_.finish_softening, [&](int) { return bool(signals_.halted); });
  prover_.load(copy, own_, relaxation_.row_pulls());
  adopt(node, prover_.prove_best(node.proof->bound));
}

}  // namespace diagsdp
