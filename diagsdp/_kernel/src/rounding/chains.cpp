// Annealing whose moves are chains of flips, after Kernighan and Lin.
//
// A chain starts with a random flip. It goes on with the cheapest flip among the rows that it has touched and
// not yet flipped, and is cut back to its best length. Metropolis's rule then takes or leaves it whole. Where a flip
// breaks a constraint that a penalty enforces, the cheapest flips are those that mend it. So chains are the swaps of
// one-hot groups, permutations and knapsacks, and the heat can be on the scale of the objective, far below the penalty.
#include <algorithm>
#include <limits>
#include <queue>
#include <utility>
#include <vector>

#include "spins.h"

namespace diagsdp {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();
constexpr int kFlipWork = 24;        // what a flip costs besides its entries, in visits
constexpr int kPoolLife = 64;        // visits for each row between two choices of the cheap rows, which take about 8
constexpr int kSmallestPool = 8;
constexpr int kCounterweights = 3;   // cheap rows from anywhere that a chain considers when it has to restore u·s
constexpr int kDoubleFlipEvery = 4;  // greedy mending of one flip alone would never trade two items for one

class Chains {
 public:
  Chains(const SpinModel &model, float *spins, uint64_t seed)
      : m(model), g(model.graph), spins(spins), random{seed}, field(g.size), marks(g.size), touched(g.size + 1),
        saved(g.size + 1), open(g.size + 1), is_changed(g.size), excess(model.offset) {
    for (int j = 0; j < g.size; ++j) {
      if (m.u) excess += m.u[j] * spins[j];
      if ((marks[j] = m.pinned[j])) continue;
      CompensatedSum sum;
      for (int e = g.starts[j]; e < g.starts[j + 1]; ++e) sum.add(m.weights[e] * spins[g.columns[e]]);
      field[j] = sum.value();
      movable.push_back(j);
    }
  }

  // Makes the cheapest flips that bring u·s nearer, until it is within its limit.
  void balance() {
    if (fits(excess)) return;
    std::priority_queue<std::pair<double, int>> queue;
    std::vector<int> order = movable, place(g.size);  // ties go by a random order
    for (int k = int(order.size()); k > 1; --k) std::swap(order[k - 1], order[random.below(k)]);
    for (size_t k = 0; k < order.size(); ++k) queue.emplace(-cost(order[k]), place[order[k]] = int(k));
    while (!fits(excess) && !queue.empty()) {
      const auto [gain, k] = queue.top();
      const int j = order[k];
      queue.pop();
      if (gain != -cost(j) || !helps(j)) continue;
      flip(j);
      for (int e = g.starts[j]; e < g.starts[j + 1]; ++e)
        if (const int l = g.columns[e]; !m.pinned[l] && helps(l)) queue.emplace(-cost(l), place[l]);
    }
  }

  int anneal(const Schedule &schedule, float *best, Samples samples) {
    std::copy(spins, spins + g.size, best);
    int sampled = 0;
    double above_best = fits(excess) ? 0 : -kNever, pools_due = 0, heat = 0;
    for (work = 0; work < schedule.work && !movable.empty();) {
      if (work >= pools_due) choose_pools(), pools_due = work + double(kPoolLife) * g.size;
      if (schedule.first_heat > 0)
        heat = schedule.first_heat * std::pow(schedule.last_heat / schedule.first_heat, work / schedule.work);
      const double share = random.uniform();  // most chains are impatient, since those are cheap
      const Chain chain = grow(int((schedule.patience + 1) * share * share * share));
      if (sampled < samples.capacity && chain.length) {
        samples.costs[2 * sampled] = chain.first_flip;
        samples.costs[2 * sampled++ + 1] = chain.cost;
      }
      take_back();
      if (!chain.length || (fits(excess) && chain.cost > -heat * std::log(random.uniform()))) continue;
      for (int k = 0; k < chain.length; ++k) commit(flips[k]);
      if ((above_best += chain.cost) < 0) above_best = 0, copy_changes(best);
    }
    return sampled;
  }

 private:
  struct Chain {
    double first_flip, cost;
    int length;  // 0 if u·s never came back within its limit
  };

  double cost(int j) const { return -spins[j] * field[j]; }
  bool fits(double sum) const { return !m.u || std::abs(sum) <= m.limit; }
  bool helps(int j) const { return std::abs(excess - 2 * m.u[j] * spins[j]) < std::abs(excess); }

  Chain grow(int patience) {
    flips.clear();
    const std::vector<int> &pool = pools[m.u && random.below(2)];
    const std::vector<int> &candidates = pool.empty() || !random.below(m.u ? 4 : 2) ? movable : pool;
    const int first = candidates[random.below(int(candidates.size()))];
    touch(first);
    Chain best{cost(first), kNever, 0};
    double total = try_flip(0);
    if (opened && !random.below(kDoubleFlipEvery)) total += try_flip(random.below(opened));
    for (int idle = 0;;) {
      if (fits(excess) && total < best.cost) best.cost = total, best.length = int(flips.size()), idle = 0;
      const int place = fits(excess) ? cheapest([](int) { return true; }) : cheapest_counterweight();
      if (place < 0) break;
      if (fits(excess) && total + cost(open[place]) >= best.cost && idle++ >= patience) break;
      total += try_flip(place);
    }
    return best;
  }

  // The place in `open` of the cheapest flip that is allowed, or −1.
  template <class Allowed> int cheapest(Allowed allowed) {
    int found = -1;
    double least = kNever;
    for (int place = opened - 1; place >= 0; --place)  // ties go to the latest, so a chain follows a front
      if (const int j = open[place]; cost(j) < least && allowed(j)) least = cost(j), found = place;
    work += opened;
    return found;
  }

  int cheapest_counterweight() {
    const std::vector<int> &pool = pools[excess > 0];
    for (int k = 0; k < kCounterweights && !pool.empty(); ++k) touch(pool[random.below(int(pool.size()))]);
    return cheapest([this](int j) { return helps(j); });
  }

  void touch(int j) {
    if (marks[j]) return;
    marks[j] = 1;
    saved[reached] = field[j];
    touched[reached++] = open[opened++] = j;
  }

  // Flips the row at this place in `open`, in a way that can be taken back. Returns the cost.
  double try_flip(int place) {
    const int j = open[place];
    const double paid = cost(j);
    open[place] = open[--opened];
    flips.push_back(j);
    if (reached < int(movable.size()))
      for (int e = g.starts[j], end = g.starts[j + 1]; e < end; ++e) touch(g.columns[e]);
    flip(j);
    return paid;
  }

  // The saved fields come back bit for bit, so the many chains that are refused leave no rounding error.
  void take_back() {
    for (int k = 0; k < reached; ++k) field[touched[k]] = saved[k], marks[touched[k]] = 0;
    for (int j : flips) turn(j);
    work += 2 * reached;
    reached = opened = 0;
  }

  void turn(int j) {
    spins[j] = -spins[j];
    if (m.u) excess += 2 * m.u[j] * spins[j];
  }

  void flip(int j) {
    turn(j);
    const double step = 2 * spins[j];
    for (int e = g.starts[j], end = g.starts[j + 1]; e < end; ++e) field[g.columns[e]] += step * m.weights[e];
    work += kFlipWork + g.starts[j + 1] - g.starts[j];
  }

  void commit(int j) {
    flip(j);
    if (!is_changed[j]) is_changed[j] = 1, changed.push_back(j);
  }

  void copy_changes(float *best) {
    for (int j : changed) best[j] = spins[j], is_changed[j] = 0;
    changed.clear();
  }

  // The rows whose flips are cheapest, on each side of u·s: a cut's boundary, say. How many is left to chance.
  void choose_pools() {
    for (auto &pool : pools) pool.clear();
    const int count = int(movable.size()), start = random.below(count);  // varies the ties
    for (int k = 0; k < count; ++k) {
      const int j = movable[start + k < count ? start + k : start + k - count];
      pools[m.u && m.u[j] * spins[j] > 0].push_back(j);
    }
    const size_t size = kSmallestPool + size_t(std::pow(count / 4.0, random.uniform()));
    for (auto &pool : pools) {
      if (pool.size() <= size) continue;
      std::nth_element(pool.begin(), pool.begin() + size, pool.end(), [this](int a, int b) { return cost(a) < cost(b); });
      pool.resize(size);
    }
    work += 8.0 * count;
  }

  const SpinModel m;
  const Graph g;
  float *const spins;
  Random random;
  std::vector<double> field;  // Σ_l w_jl·s_l; not kept right for pinned rows
  std::vector<int> marks;     // set for the pinned rows and the touched ones
  std::vector<int> touched;   // the first `reached` are the rows that the chain has touched
  std::vector<double> saved;  // their fields before it
  std::vector<int> open;      // the first `opened` are those of them that it has not flipped
  std::vector<int> flips, movable, pools[2];
  std::vector<int> changed;  // since the best was copied
  std::vector<char> is_changed;
  int reached = 0, opened = 0;
  double excess, work = 0;
};

}  // namespace

int anneal_chains(const SpinModel &model, const Schedule &schedule, float *spins, float *best, Samples samples) {
  Chains chains(model, spins, schedule.seed);
  chains.balance();
  return chains.anneal(schedule, best, samples);
}

double energy(Graph g, const double *weights, const float *spins, const float *other) {
  CompensatedSum sum;
  for (int j = 0; j < g.size; ++j) {
    if (other && spins[j] == other[j]) continue;
    for (int e = g.starts[j]; e < g.starts[j + 1]; ++e) {
      const int l = g.columns[e];
      // An edge changes sign if just one of its ends does. It is met from that end only, and stored twice.
      sum.add(weights[e] * spins[j] * (other ? 2 * (spins[l] + other[l]) : spins[l]));
    }
  }
  return sum.value();
}

}  // namespace diagsdp
