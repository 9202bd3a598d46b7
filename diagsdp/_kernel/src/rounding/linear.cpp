// Annealing under linear rows, whose moves are ejection chains (Glover).
//
// A chain starts with a random flip. While a row is broken, it makes a flip that moves that row towards its limits.
// Once all rows hold again, it takes any flips that gain for free, and Metropolis's rule takes or leaves it whole. So
// the moves are the swaps of a cardinality, a one-hot group or a permutation, and the trades of a knapsack. No penalty
// is weighed against the objective, though the room that is left in an inequality has a price.
#include "linear.h"

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

namespace diagsdp {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();
constexpr double kTie = 1e-9;        // violations are in typical flips, and a smaller difference is a rounding error
constexpr int kFlipWork = 24;        // what a flip costs besides its entries, in visits
constexpr int kRowWork = 4;          // what it costs to look at one entry of a row
constexpr int kMostCandidates = 128; // the most flips that are compared for mending a long row
constexpr int kDoubleFlipEvery = 4;  // greedy mending of one flip alone would never trade two items for one
constexpr double kRoom = 0.6;        // a row with less room, in typical flips, is nearly full
constexpr double kPriceStep = 1.1;   // the factor by which a price moves
constexpr int kPriceLife = 100;      // visits for each entry of the rows between two such moves

class EjectionChains {
 public:
  EjectionChains(const SpinModel &model, const LinearRows &rows, const Schedule &schedule, float *spins)
      : m(model), g(model.graph), rows(rows), schedule(schedule), spins(spins), random{schedule.seed}, field(g.size),
        tilt(g.size), locked(g.size), is_changed(g.size), sums(rows.by_row.pattern.size), weight(sums.size()),
        price(sums.size()), place(sums.size(), -1) {
    for (int j = 0; j < g.size; ++j) {
      if ((locked[j] = m.pinned[j])) continue;
      CompensatedSum sum;
      for (int e = g.starts[j]; e < g.starts[j + 1]; ++e) sum.add(m.weights[e] * spins[g.columns[e]]);
      field[j] = sum.value();
      most_price = std::max(most_price, 4 * std::abs(field[j]));
      movable.push_back(j);
    }
    const auto &[pattern, values] = rows.by_row;
    for (int r = 0; r < pattern.size; ++r) {
      double mass = 0;
      for (int e = pattern.starts[r]; e < pattern.starts[r + 1]; ++e)
        sums[r] += values[e] * int(spins[pattern.columns[e]]), mass += std::abs(double(values[e]));
      weight[r] = (pattern.starts[r + 1] - pattern.starts[r]) / (2 * mass);  // a typical flip then counts as 1
      update_broken(r);
    }
  }

  // Takes chains that leave the rows no more broken. A row that resists gains weight, as in Morris's breakout method.
  bool meet_rows() {
    const std::vector<double> usual = weight;
    while (!broken.empty() && work < schedule.work) {
      const int row = broken[random.below(int(broken.size()))];
      choose_style();
      Change total{}, best{kNever, kNever};
      size_t length = 0;
      for (int j = mend(row); j >= 0; j = mend(broken[random.below(int(broken.size()))])) {
        total.violation += violation_change(j), total.cost += try_flip(j);
        if (broken.empty() || total < best) best = total, length = flips.size();
        if (broken.empty() || best.violation < -kTie || int(flips.size()) >= schedule.patience) break;
      }
      keep(broken.empty() || best.violation <= kTie ? length : 0);
      if (best.violation >= -kTie) weight[row] += usual[row];
    }
    weight = usual;
    return broken.empty();
  }

  int anneal(float *best, Samples samples) {
    std::copy(spins, spins + g.size, best);
    int sampled = 0;
    double above_best = 0, heat = 0, prices_due = 0;
    while (work < schedule.work) {
      if (schedule.first_heat > 0)
        heat = schedule.first_heat * std::pow(schedule.last_heat / schedule.first_heat, work / schedule.work);
      if (heat > 0 && work >= prices_due) {
        adapt_prices(heat);
        prices_due = work + kPriceLife * double(rows.by_row.pattern.starts[sums.size()]);
      }
      const int first = movable[random.below(int(movable.size()))];
      const double first_cost = cost(first), total = grow(first);
      if (sampled < samples.capacity && total < kNever) {
        samples.costs[2 * sampled] = first_cost;
        samples.costs[2 * sampled++ + 1] = total;
      }
      const bool is_taken = total <= -heat * std::log(random.uniform());
      keep(is_taken ? flips.size() : 0);
      if (is_taken && (above_best += paid) < 0) above_best = 0, copy_changes(best);
    }
    return sampled;
  }

 private:
  struct Change {
    double violation, cost;

    bool operator<(const Change &other) const {
      return std::abs(violation - other.violation) > kTie ? violation < other.violation : cost < other.cost;
    }
  };

  double cost(int j) const { return -spins[j] * (field[j] + tilt[j]); }
  int64_t excess(int r, int64_t sum) const { return std::max<int64_t>({rows.lower[r] - sum, sum - rows.upper[r], 0}); }

  // Makes the flips of a chain. Returns its cost, which is infinite if it has left a row broken.
  double grow(int first) {
    choose_style();
    paid = 0;
    double total = try_flip(first);
    if (!random.below(kDoubleFlipEvery))
      if (const int j = fellow(first); j >= 0 && !locked[j]) total += try_flip(j);
    while (int(flips.size()) < schedule.patience) {
      const int j = broken.empty() ? free_gain() : mend(broken[random.below(int(broken.size()))]);
      if (j < 0) break;
      total += try_flip(j);
    }
    return broken.empty() ? total : kNever;
  }

  // Room that a chain leaves in an inequality is of use to later chains, so it gets a price. That rises while the row
  // is nearly full and falls otherwise. Near the row's multiplier, the items at the margin come and go freely.
  void adapt_prices(double heat) {
    const auto &[pattern, values] = rows.by_row;
    for (int r = 0; r < pattern.size; ++r) {
      if (rows.lower[r] == rows.upper[r]) continue;
      const double above = weight[r] * double(rows.upper[r] - sums[r]);
      const double below = weight[r] * double(sums[r] - rows.lower[r]);
      const double side = above < below ? 1 : -1, old = price[r];
      const bool is_full = std::min(above, below) < kRoom && old * side >= 0;
      price[r] = is_full ? old * kPriceStep + side * heat * (kPriceStep - 1) : old / kPriceStep;
      price[r] = std::clamp(price[r], -most_price, most_price);
      for (int e = pattern.starts[r]; e < pattern.starts[r + 1]; ++e)
        tilt[pattern.columns[e]] += 2 * (price[r] - old) * weight[r] * double(values[e]);
      work += pattern.starts[r + 1] - pattern.starts[r];
    }
  }

  // No one way of mending suits all rows, so each chain draws its own.
  void choose_style() {
    by_ratio = random.below(2);
    candidates = random.below(2) ? kMostCandidates : 1 + random.below(kMostCandidates >> random.below(7));
  }

  // A flip that moves a broken row towards its limits, or −1. It is the cheapest of those that leave the rows least
  // broken or else, as in the greedy rule for knapsacks, the one that costs least for each unit that it mends.
  int mend(int r) {
    const int sign = sums[r] > rows.upper[r] ? 1 : -1;
    int found = -1, left = candidates;
    Change best{kNever, kNever};
    scan(r, [&](int j, int64_t value) {
      if ((value > 0 ? sign : -sign) * spins[j] < 0) return true;
      Change change{violation_change(j), cost(j)};
      if (by_ratio && change.violation < -kTie) change = {-1, change.cost / -change.violation};
      if (change < best) best = change, found = j;
      return --left > 0;
    });
    return found;
  }

  // The flip that gains most and breaks no row, or −1. Only those that the chain may have made possible are tried.
  int free_gain() {
    int found = -1, left = kMostCandidates;
    double least = 0;
    const auto consider = [&](int j) {
      if (cost(j) < least && violation_change(j) == 0) least = cost(j), found = j;
    };
    const int last = flips.back(), r = random_row_of(flips[random.below(int(flips.size()))]);
    if (r >= 0 && rows.lower[r] == rows.upper[r]) return -1;
    if (r >= 0) scan(r, [&](int j, int64_t) { return consider(j), --left > 0; });
    for (int e = g.starts[last]; e < g.starts[last + 1]; ++e)
      if (!locked[g.columns[e]]) consider(g.columns[e]);
    work += g.starts[last + 1] - g.starts[last];
    return found;
  }

  // Visits the row's spins that may still flip, from a random place on, for as long as `visit` returns true.
  template <class Visit> void scan(int r, Visit visit) {
    const auto &[pattern, values] = rows.by_row;
    const int first = pattern.starts[r], end = pattern.starts[r + 1];
    for (int left = end - first, e = first + random.below(left); left--; e = e + 1 < end ? e + 1 : first) {
      work += kRowWork;
      if (!locked[pattern.columns[e]] && !visit(pattern.columns[e], values[e])) return;
    }
  }

  int random_row_of(int j) { return random_entry(rows.by_spin.pattern, j); }

  // A random spin that shares a row with this one, or −1.
  int fellow(int j) {
    const int r = random_row_of(j);
    return r < 0 ? -1 : random_entry(rows.by_row.pattern, r);
  }

  int random_entry(const Graph &pattern, int k) {
    const int count = pattern.starts[k + 1] - pattern.starts[k];
    return count ? pattern.columns[pattern.starts[k] + random.below(count)] : -1;
  }

  double violation_change(int j) {
    const auto &[pattern, values] = rows.by_spin;
    const int64_t step = spins[j] > 0 ? -2 : 2;
    double change = 0;
    for (int e = pattern.starts[j]; e < pattern.starts[j + 1]; ++e) {
      const int r = pattern.columns[e];
      change += weight[r] * double(excess(r, sums[r] + step * values[e]) - excess(r, sums[r]));
    }
    work += kRowWork * (pattern.starts[j + 1] - pattern.starts[j]);
    return change;
  }

  // Flips a spin for the chain, which may not flip it again. Returns the cost.
  double try_flip(int j) {
    const double priced = cost(j);
    paid -= spins[j] * field[j];
    flips.push_back(j);
    locked[j] = 1;
    flip(j);
    return priced;
  }

  // Ends the chain, and takes back all but its first `length` flips.
  void keep(size_t length) {
    for (size_t k = 0; k < flips.size(); ++k) {
      const int j = flips[k];
      locked[j] = 0;
      if (k >= length) flip(j);
      else if (!is_changed[j]) is_changed[j] = 1, changed.push_back(j);
    }
    flips.clear();
    work += kFlipWork;
  }

  void flip(int j) {
    spins[j] = -spins[j];
    const double step = 2 * spins[j];
    for (int e = g.starts[j], end = g.starts[j + 1]; e < end; ++e) field[g.columns[e]] += step * m.weights[e];
    const auto &[pattern, values] = rows.by_spin;
    for (int e = pattern.starts[j]; e < pattern.starts[j + 1]; ++e) {
      sums[pattern.columns[e]] += int64_t(step) * values[e];
      update_broken(pattern.columns[e]);
    }
    work += kFlipWork + g.starts[j + 1] - g.starts[j] + kRowWork * (pattern.starts[j + 1] - pattern.starts[j]);
  }

  void update_broken(int r) {
    const bool is_broken = excess(r, sums[r]) > 0;
    if (is_broken == (place[r] >= 0)) return;
    if (is_broken) {
      place[r] = int(broken.size());
      broken.push_back(r);
      return;
    }
    place[broken[place[r]] = broken.back()] = place[r];
    broken.pop_back();
    place[r] = -1;
  }

  void copy_changes(float *best) {
    for (int j : changed) best[j] = spins[j], is_changed[j] = 0;
    changed.clear();
  }

  const SpinModel m;
  const Graph g;
  const LinearRows rows;
  const Schedule schedule;  // its patience is the most flips in a chain
  float *const spins;
  Random random;
  std::vector<double> field;  // Σ_l w_jl·s_l; not kept right for pinned spins
  std::vector<double> tilt;   // what the prices add to it
  std::vector<char> locked;   // set for the pinned spins, and for those that the chain has flipped
  std::vector<char> is_changed;
  std::vector<int> flips, movable;
  std::vector<int> changed;  // since the best was copied
  std::vector<int64_t> sums;
  std::vector<double> weight;  // of each row's violation
  std::vector<double> price;   // of the room for one typical flip in each row
  std::vector<int> place;      // of each row in `broken`, or −1
  std::vector<int> broken;
  bool by_ratio = false;
  int candidates = 0;
  double paid = 0;  // what the chain has cost, without the prices
  double most_price = 0;  // other rows may keep one full, and its price would then rise for ever
  double work = 0;
};

}  // namespace

int anneal_within_rows(const SpinModel &model, const LinearRows &rows, const Schedule &schedule, float *spins,
                       float *best, Samples samples) {
  EjectionChains chains(model, rows, schedule, spins);
  return chains.meet_rows() ? chains.anneal(best, samples) : -1;
}

}  // namespace diagsdp
