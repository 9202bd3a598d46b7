#include "separation.h"

namespace diagsdp {
namespace {

struct Candidate {
  float violation;
  int first, second;
};

void keep_worst(std::vector<Candidate> &candidates, size_t count) {
  if (candidates.size() <= count) return;
  auto is_worse = [](const Candidate &a, const Candidate &b) { return a.violation > b.violation; };
  std::nth_element(candidates.begin(), candidates.begin() + count, candidates.end(), is_worse);
  candidates.resize(count);
}

template <class T> void drop_idle(std::vector<T> &all) {
  all.erase(std::remove_if(all.begin(), all.end(), [](const T &one) { return !(one.multiplier > 0); }), all.end());
}

}  // namespace

void Separation::form_gram(const Node &node) {
  stride_ = (node.size + kPadding - 1) / kPadding * kPadding;
  gram_.resize(size_t(node.size) * stride_), scratch_.resize(2 * stride_);
  model_.loops.gram(node.size, node.factor.data(), stride_, gram_.data());
}

void Separation::add_if_new(Node &node, Clique clique) {
  const uint64_t hash = normalize(clique) | 1;
  size_t place = (hash >> 1) & (hashes_.size() - 1);
  for (; hashes_[place]; place = (place + 1) & (hashes_.size() - 1))
    if (hashes_[place] == hash) return;
  hashes_[place] = hash;
  node.cliques.push_back(clique);
}

void Separation::renew(Node &node, const Block &row_sums, bool with_larger_cliques) {
  const Tuning &tuning = model_.tuning;
  form_gram(node);
  std::vector<Clique> kept = std::move(node.cliques);
  drop_idle(kept);
  size_t places = 2;
  while (places < 2 * (kept.size() + (tuning.triangles_per_row + tuning.cliques_per_row + 2) * node.size)) places *= 2;
  hashes_.assign(places, 0);
  node.cliques.clear();
  for (const Clique &clique : kept) add_if_new(node, clique);
  const int active = int(node.cliques.size());
  add_triangles(node);
  if (with_larger_cliques && active && node.size > kLargestClique) add_larger_cliques(node, active);
  drop_idle(node.products);
  add_products(node, row_sums);
}

// Each pair offers only its worst triangle, which spreads the new ones over the rows.
void Separation::add_triangles(Node &node) {
  const size_t wanted = model_.tuning.triangles_per_row * node.size;
  std::vector<Candidate> candidates;
  float least = model_.tuning.least_violation;
  for (int i = 2; i < node.size; ++i) {
    model_.loops.triangle_violations(gram_.data(), stride_, i, scratch_.data());
    for (int j = 1; j < i; ++j)
      if (scratch_[j] > least) candidates.push_back({scratch_[j], i, j});
  }
  keep_worst(candidates, wanted);
  for (const auto [violation, i, j] : candidates) {
    const float *own = &gram_[size_t(i) * stride_], *other = &gram_[size_t(j) * stride_];
    for (int k = 0; k < std::min(node.size, j + kPadding); ++k) {
      const float equal = std::abs(own[k] + other[k]) - own[j], opposite = std::abs(own[k] - other[k]) + own[j];
      if (std::max(equal, opposite) - 1 < violation - 1e-6f || k == i || k == j) continue;
      const bool turns_j = opposite > equal, turns_k = own[k] + (turns_j ? -other[k] : other[k]) > 0;
      add_if_new(node, {3, {uint16_t(2 * i), uint16_t(2 * j + turns_j), uint16_t(2 * k + turns_k)}});
      break;
    }
  }
}

// A local search starts from an active clique, which gains two literals or has two replaced. One of them is random.
void Separation::add_larger_cliques(Node &node, int active) {
  Random &random = node.random;
  for (int trial = 0; trial < model_.tuning.cliques_per_row * node.size; ++trial) {
    Clique clique = node.cliques[random.below(active)];
    clique.multiplier = clique.pull = 0;
    uint16_t *literals = clique.literals;
    int given = clique.size;
    if (given == 3 || (given < kLargestClique && random.below(2))) clique.size += 2;
    while (given > clique.size - 2) {
      const int leaving = random.below(given);
      literals[leaving] = literals[--given];
    }
    int row;
    do row = random.below(node.size);
    while (std::any_of(literals, literals + given, [=](int literal) { return literal / 2 == row; }));
    float field = 0;
    for (int a = 0; a < given; ++a) field += sign_of(literals[a]) * gram_[size_t(row) * stride_ + literals[a] / 2];
    literals[given++] = 2 * row + (field > 0);
    const float square = model_.loops.improve_clique(gram_.data(), node.size, stride_, clique, given, scratch_.data());
    if ((1 - square) / 2 > model_.tuning.least_violation) add_if_new(node, clique);
  }
}

void Separation::add_products(Node &node, const Block &row_sums) {
  std::vector<Candidate> candidates;
  std::vector<bool> is_held(size_t(model_.rows.count()) * 2 * node.size);
  for (const Product &product : node.products) is_held[size_t(product.row) * 2 * node.size + product.literal] = true;
  for (int r = 0; r < model_.rows.count(); ++r) {
    if (model_.kinds[r].is_equation) continue;
    auto along = [&](int row) { return float(model_.loops.dot(1, &row_sums[r * kWidth], &node.factor[row * kWidth])); };
    const float own = sign_of(node.anchor()) * along(node.anchor() / 2);
    for (int j = 0; j < node.size; ++j) {
      const float other = along(j), violation = std::abs(other) - own;
      const int literal = 2 * j + (other > 0);
      if (violation > 1e-4f && !is_held[size_t(r) * 2 * node.size + literal]) candidates.push_back({violation, r, literal});
    }
  }
  keep_worst(candidates, model_.tuning.triangles_per_row * node.size);
  for (const auto [violation, row, literal] : candidates) node.products.push_back({row, literal});
}

Pair Separation::branching_pair(const Node &node, const std::vector<float> &influences) {
  form_gram(node);
  Pair pair = {0, 1};
  float best = 0;
  for (int i = 0; i < node.size; ++i) {
    for (int j = 0; j < i; ++j) {
      const float doubt = std::max(1 - std::abs(gram_[size_t(i) * stride_ + j]), 1e-5f);
      if (const float score = influences[i] * influences[j] * doubt; score > best) best = score, pair = {j, i};
    }
  }
  return pair;
}

}  // namespace diagsdp
