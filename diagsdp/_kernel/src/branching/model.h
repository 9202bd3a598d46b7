// What branch and bound works on: minimize s'Cs over spins s = ±1, under linear rows. The last spin is their anchor.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <new>
#include <vector>

#include "loops.h"
#include "splitmix.h"

namespace diagsdp {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kRoundoff = 1.01 * std::numeric_limits<double>::epsilon() / 2;

inline int sign_of(int literal) { return 1 - 2 * (literal & 1); }

// _method/exact/tuning.py says what each number means. None of them can make a bound false.
#define EACH_TUNED(X)                                                                                                  \
  X(enumerated_rows) X(first_steps) X(round_steps) X(finish_steps) X(steps_between_proofs) X(finish_softening)         \
  X(triangle_penalty) X(clique_penalty) X(row_penalty) X(stiffness) X(least_violation) X(triangles_per_row)            \
  X(cliques_per_row) X(triangle_rounds) X(least_rounds) X(least_root_rounds) X(most_rounds) X(most_root_rounds)        \
  X(look_ahead) X(root_look_ahead) X(margin) X(noise) X(rounds_between_roundings) X(tabu_steps_per_row)                \
  X(settling_share) X(most_open) X(product_penalty) X(most_failures) X(kick)

struct Tuning {
#define DECLARE(name) double name;
  EACH_TUNED(DECLARE)
#undef DECLARE
};

template <class T> struct Sparse {
  std::vector<int> starts = {0}, columns;
  std::vector<T> values;

  int count() const { return int(starts.size()) - 1; }
  void add(int column, T value) { columns.push_back(column), values.push_back(value); }
  void end_row() { starts.push_back(int(columns.size())); }
  void clear() { starts.resize(1), columns.clear(), values.clear(); }
};

// c·s is within `slack` of 0, or else c·s ≥ 0 where the anchor is +1.
struct RowKind {
  bool is_equation;
  double slack;
  double mass;   // Σ |c_j|
  double error;  // of any sum of its terms; 0 if they are whole numbers
  double length;  // of c without the anchor. The relaxation works on c/length.
};

struct Model {
  const Loops &loops;
  Tuning tuning;
  Sparse<double> couplings, rows;
  std::vector<RowKind> kinds;
  double mass;    // Σ |C_ij|
  double unit;    // The relaxation works on C/unit, whose rows have a length of about 1.
  bool is_exact;  // No sum of couplings is rounded.

  int size() const { return couplings.count(); }
};

template <class T> struct OnCacheLines {
  using value_type = T;
  OnCacheLines() = default;
  template <class U> OnCacheLines(const OnCacheLines<U> &) {}
  T *allocate(size_t count) { return static_cast<T *>(::operator new(count * sizeof(T), std::align_val_t(64))); }
  void deallocate(T *memory, size_t) { ::operator delete(memory, std::align_val_t(64)); }
  bool operator==(const OnCacheLines &) const { return true; }
  bool operator!=(const OnCacheLines &) const { return false; }
};
using Block = std::vector<float, OnCacheLines<float>>;

// A lower bound with its proof, in the terms of `Leaf` in _base/tree_proof.py. It holds for a node's descendants too.
struct Certificate {
  double stated;
  double bound;  // `stated`, less all that rounding can amount to, here or in `verify`
  std::vector<double> dual, clique_multipliers, product_multipliers;
  std::vector<int32_t> clique_sizes, clique_rows, product_places;
  std::vector<int8_t> clique_signs;
};
using Proof = std::shared_ptr<const Certificate>;

// The inequality (V'c_row)·(v_anchor ± v_j) ≥ 0. It is a linear row times 1 ± s_j, which is never negative.
struct Product {
  int row, literal;
  float multiplier, pull;
};

// The assignments that follow a path. The path ties the spins into classes, and V has a row for each class.
struct Node {
  int size;
  std::vector<int> literals;  // for each of the model's spins, over the classes
  std::vector<int32_t> path;  // triples (i, j, sign) of the model's spins, for s_i = sign·s_j
  Block factor;
  std::vector<Clique> cliques;
  std::vector<Product> products;
  Block row_multipliers;  // An equation says that V'c = 0, so it has a vector of them.
  Random random;
  Proof proof;              // its own or an ancestor's
  bool is_settled = false;  // whether a proof of its own has been tried

  int anchor() const { return literals.back(); }
  bool is_root() const { return path.empty(); }
};

}  // namespace diagsdp
