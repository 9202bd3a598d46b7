#include "incumbent.h"

namespace diagsdp {
namespace {

// Glover's tabu search by single flips. Broken rows are paid for at a price that rises for as long as any is broken.
class TabuSearch {
 public:
  TabuSearch(const Model &model, std::vector<float> spins)
      : model_(model), spins_(std::move(spins)), fields_(model.size()), costs_(model.size()), sums_(model.rows.count()),
        free_at_(model.size()), price_(model.unit) {
    const Sparse<double> &couplings = model.couplings, &rows = model.rows;
    for (int i = 0; i < model.size(); ++i) {
      for (int e = couplings.starts[i]; e < couplings.starts[i + 1]; ++e) fields_[i] += couplings.values[e] * spins_[couplings.columns[e]];
      value_ += fields_[i] * spins_[i];
    }
    for (int r = 0; r < rows.count(); ++r)
      for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e) sums_[r] += rows.values[e] * spins_[rows.columns[e]] * spins_.back();
  }

  void run(int steps, Random &random, Incumbent &incumbent) {
    const int movable = model_.size() - (model_.rows.count() > 0);  // The anchor stays.
    for (int step = 0;; ++step) {
      for (int i = 0; i < movable; ++i) costs_[i] = -4 * fields_[i] * spins_[i];
      const bool is_feasible = add_costs_of_rows();
      if (is_feasible && value_ < incumbent.value()) incumbent.offer(spins_);
      price_ = std::clamp(price_ * (is_feasible ? 0.8 : 1.15), 1e-3 * model_.unit, 1e6 * model_.unit);
      int best = -1;
      double least = kInfinity;
      for (int i = 0; i < movable; ++i)
        if (costs_[i] < least && free_at_[i] <= step) least = costs_[i], best = i;
      if (best < 0 || step >= steps) return;
      flip(best);
      free_at_[best] = step + 3 + random.below(movable / 8 + 2);
    }
  }

 private:
  bool add_costs_of_rows() {
    const Sparse<double> &rows = model_.rows;
    bool is_feasible = true;
    for (int r = 0; r < rows.count(); ++r) {
      const RowKind &kind = model_.kinds[r];
      auto miss = [&](double sum) { return std::max((kind.is_equation ? std::abs(sum) : -sum) - kind.slack - kind.error, 0.0); };
      const double now = miss(sums_[r]), price = price_ * (rows.starts[r + 1] - rows.starts[r]) / kind.mass;
      is_feasible &= now == 0;
      for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e)
        costs_[rows.columns[e]] += price * (miss(sums_[r] - 2 * rows.values[e] * spins_[rows.columns[e]] * spins_.back()) - now);
    }
    return is_feasible;
  }

  void flip(int i) {
    const Sparse<double> &couplings = model_.couplings, &rows = model_.rows;
    value_ -= 4 * fields_[i] * spins_[i];
    const double change = 2 * (spins_[i] = -spins_[i]);
    for (int e = couplings.starts[i]; e < couplings.starts[i + 1]; ++e) fields_[couplings.columns[e]] += change * couplings.values[e];
    for (int r = 0; r < rows.count(); ++r)
      for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e)
        if (rows.columns[e] == i) sums_[r] += change * rows.values[e] * spins_.back();
  }

  const Model &model_;
  std::vector<float> spins_;
  std::vector<double> fields_, costs_, sums_;
  std::vector<int> free_at_;
  double value_ = 0, price_;
};

}  // namespace

void Incumbent::offer(const std::vector<float> &spins) {
  const Sparse<double> &couplings = model_.couplings, &rows = model_.rows;
  for (int r = 0; r < rows.count(); ++r) {
    long double sum = 0;
    for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e) sum += rows.values[e] * spins[rows.columns[e]] * spins.back();
    // The sum that decides whether a row holds is rounded once, and so was the middle of an equation.
    const RowKind &kind = model_.kinds[r];
    if ((kind.is_equation ? std::abs(sum) : -sum) > kind.slack + (kind.error ? kRoundoff * kind.mass : 0)) return;
  }
  double value = 0;
  for (int i = 0; i < model_.size(); ++i) {
    double field = 0;
    for (int e = couplings.starts[i]; e < couplings.starts[i + 1]; ++e) field += couplings.values[e] * spins[couplings.columns[e]];
    value += field * spins[i];
  }
  std::lock_guard lock(mutex_);
  if (value < value_) value_ = value, spins_ = spins;
}

std::vector<float> Incumbent::spins() const {
  std::lock_guard lock(mutex_);
  return spins_;
}

double Incumbent::threshold() const {
  const double value = value_;
  if (value == kInfinity) return 1.001 * model_.mass + 0.001 * model_.unit;
  const Closeness &c = closeness_;
  const double tolerance = std::min(std::max(c.relative * std::abs(value + c.constant), c.least), c.most);
  return std::min(value - std::max(c.step, tolerance), std::nextafter(value, -kInfinity));
}

std::vector<float> expanded(const Node &node, const std::vector<float> &spins) {
  std::vector<float> all;
  for (int literal : node.literals) all.push_back(sign_of(literal) * spins[literal / 2]);
  return all;
}

void round_and_search(const Model &model, Node &node, Incumbent &incumbent) {
  float normal[kWidth];
  for (float &entry : normal) entry = node.random.symmetric();
  std::vector<float> spins(node.size);
  for (int i = 0; i < node.size; ++i) spins[i] = model.loops.dot(1, normal, &node.factor[i * kWidth]) > 0 ? 1 : -1;
  TabuSearch(model, expanded(node, spins)).run(model.tuning.tabu_steps_per_row * model.size(), node.random, incumbent);
}

}  // namespace diagsdp
