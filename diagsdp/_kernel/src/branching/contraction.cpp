#include "contraction.h"

#include <unordered_map>

namespace diagsdp {
namespace {

Proof without_dual(double bound) { return std::make_shared<Certificate>(Certificate{bound, bound}); }

// What is left of a clique when two of its rows have become one. False if that is of no use.
bool simplify(Clique &clique) {
  uint16_t *first = clique.literals, *last = first + clique.size;
  std::sort(first, last);
  uint16_t *twin = std::adjacent_find(first, last, [](int a, int b) { return a / 2 == b / 2; });
  if (twin == last) return true;
  if (twin[0] == twin[1] || clique.size == 3) return false;
  std::copy(twin + 2, last, twin);
  clique.size -= 2;
  return true;
}

}  // namespace

void Contraction::load(const Node &node) {
  size = node.size, anchor_ = node.anchor();
  const std::vector<int> &literals = node.literals;
  couplings.assign(size_t(size) * size, 0);
  leaders.resize(size);
  const Sparse<double> &all = model_.couplings;
  for (int i = 0; i < model_.size(); ++i) {
    leaders[literals[i] / 2] = 2 * i + (literals[i] & 1);
    double *row = &couplings[size_t(literals[i] / 2) * size];
    for (int e = all.starts[i]; e < all.starts[i + 1]; ++e) {
      const int other = literals[all.columns[e]];
      row[other / 2] += sign_of(literals[i] ^ other) * all.values[e];
    }
  }
  rows.clear();
  std::vector<double> sums(size);
  for (int r = 0; r < model_.rows.count(); ++r) {
    const int first = model_.rows.starts[r], last = model_.rows.starts[r + 1];
    for (int e = first; e < last; ++e) {
      const int literal = literals[model_.rows.columns[e]];
      sums[literal / 2] += sign_of(literal) * model_.rows.values[e];
    }
    for (int e = first; e < last; ++e) {
      const int own = literals[model_.rows.columns[e]] / 2;
      if (sums[own] != 0) rows.add(own, sums[own]);
      sums[own] = 0;
    }
    rows.end_row();
  }
}

// A sum of the couplings errs by its length times their mass. The factor covers `verify`'s sum and its charge too.
double Contraction::summing_charge() const {
  return model_.is_exact ? 0 : 4 * kRoundoff * (model_.couplings.values.size() / 2.0 + 2.0 * size + 64) * model_.mass;
}

template <class Visit> void Contraction::each_row(Visit visit) const {
  for (int r = 0; r < rows.count(); ++r) {
    double own = 0, others = 0, largest = 0;
    int place = 0;
    for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e) {
      const double entry = std::abs(rows.values[e]);
      if (rows.columns[e] == anchor_ / 2) own = sign_of(anchor_) * rows.values[e];
      else if (others += entry; entry > largest) largest = entry, place = rows.columns[e];
    }
    visit(model_.kinds[r], own, others, largest, place);
  }
}

Proof Contraction::plain_bound() const {
  bool is_empty = false;
  each_row([&](const RowKind &kind, double own, double others, double largest, int) {
    const double miss = kind.is_equation ? 2 * std::max(largest, std::abs(own)) - others - std::abs(own) : -own - others;
    is_empty |= miss > kind.slack + 10 * kind.error;
  });
  if (is_empty) return without_dual(kInfinity);
  double bound = 0;
  for (int i = 0; i < size; ++i) {
    double sum = 0;
    for (int j = 0; j < size; ++j) sum += i == j ? couplings[size_t(i) * size + j] : -std::abs(couplings[size_t(i) * size + j]);
    bound += sum;
  }
  return without_dual(bound - summing_charge());
}

std::optional<Pair> Contraction::forced_pair() const {
  std::optional<Pair> pair;
  each_row([&](const RowKind &kind, double own, double others, double largest, int place) {
    const double room = others + (kind.is_equation ? -std::abs(own) : own);
    if (largest > 0 && 2 * largest - room > kind.slack + 20 * kind.error) pair = Pair{anchor_ / 2, place};
  });
  return pair;
}

Proof Contraction::enumerate(std::vector<float> &best) const {
  std::vector<float> spins(size);
  // Near misses count, since `verify` counts all that its own rounding could hide.
  auto meets_rows = [&] {
    for (int r = 0; r < rows.count(); ++r) {
      double sum = 0;
      for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e) sum += rows.values[e] * spins[rows.columns[e]];
      const RowKind &kind = model_.kinds[r];
      const double miss = kind.is_equation ? std::abs(sum) : -sum * sign_of(anchor_) * spins[anchor_ / 2];
      if (miss > kind.slack + 3 * kind.error) return false;
    }
    return true;
  };
  double least = kInfinity;
  best.clear();
  // Depth first, so that assignments with the same first spins share those terms.
  auto extend = [&](auto &self, int i, double value) -> void {
    if (i == size) {
      if (value < least && meets_rows()) least = value, best = spins;
      return;
    }
    const double *row = &couplings[size_t(i) * size];
    double field = 0;
    for (int j = 0; j < i; ++j) field += row[j] * spins[j];
    for (int spin = 1; spin >= (i ? -1 : 1); spin -= 2) {
      spins[i] = spin;
      self(self, i + 1, value + row[i] + 2 * spin * field);
    }
  };
  extend(extend, 0, 0);
  return without_dual(least - summing_charge());
}

uint64_t normalize(Clique &clique) {
  std::sort(clique.literals, clique.literals + clique.size);
  const int flip = clique.literals[0] & 1;
  uint64_t hash = 0;
  for (int a = 0; a < clique.size; ++a) hash = Random{hash + (clique.literals[a] ^= flip)}.bits();
  return hash;
}

// A V of low rank is a stationary point, which no gradient leaves.
void perturb(const Model &model, Node &node, float size) {
  Block noise(node.factor.size());
  for (float &entry : noise) entry = node.random.symmetric();
  model.loops.retract(node.size, node.factor.data(), size, noise.data(), node.factor.data());
}

Node root_node(const Model &model, uint64_t seed) {
  Node node{model.size()};
  for (int i = 0; i < node.size; ++i) node.literals.push_back(2 * i);
  node.random = {seed};
  node.factor.resize(size_t(node.size) * kWidth);
  node.row_multipliers.resize(size_t(model.rows.count()) * kWidth);
  node.proof = without_dual(-kInfinity);
  perturb(model, node, 1);
  return node;
}

Node child_node(const Model &model, const Node &node, const Contraction &own, Pair pair, bool opposite) {
  const auto [kept, gone] = pair;
  auto moved = [&, kept = kept, gone = gone](int literal) {
    if (literal / 2 == gone) literal = 2 * kept + ((literal & 1) ^ opposite);
    return literal / 2 > gone ? literal - 2 : literal;
  };
  Node child{node.size - 1, node.literals, node.path, node.factor};
  for (int &literal : child.literals) literal = moved(literal);
  const int first = own.leaders[kept], second = own.leaders[gone];
  child.path.insert(child.path.end(), {first / 2, second / 2, sign_of(first ^ second ^ opposite)});
  child.proof = node.proof;
  child.random = {Random{node.random.state + opposite}.bits()};

  float *rows = child.factor.data();
  model.loops.add(1, opposite ? -1 : 1, rows + gone * kWidth, rows + kept * kWidth);
  child.factor.erase(child.factor.begin() + gone * kWidth, child.factor.begin() + (gone + 1) * kWidth);
  perturb(model, child, model.tuning.noise);

  std::unordered_map<uint64_t, size_t> places;
  for (Clique clique : node.cliques) {
    for (int a = 0; a < clique.size; ++a) clique.literals[a] = moved(clique.literals[a]);
    if (!(clique.multiplier > 0) || !simplify(clique)) continue;
    const auto [place, is_new] = places.emplace(normalize(clique), child.cliques.size());
    if (is_new) child.cliques.push_back(clique);
    else child.cliques[place->second].multiplier += clique.multiplier;
  }
  for (Product product : node.products) {
    product.literal = moved(product.literal);
    if (product.multiplier > 0 && product.literal != (child.anchor() ^ 1)) child.products.push_back(product);
  }
  child.row_multipliers = node.row_multipliers;
  return child;
}

}  // namespace diagsdp
