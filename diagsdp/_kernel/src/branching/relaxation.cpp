// The function is ½⟨C, VV'⟩/unit, plus (pull² − multiplier²)/(2·penalty) for each inequality h ≥ 0, where
// pull = max(0, multiplier − penalty·h), plus multiplier·z + penalty·‖z‖²/2 for each equation z = V'c = 0.
#include "relaxation.h"

namespace diagsdp {
namespace {

constexpr float kFirstStepScale = 0.3f, kLargestStepScale = 2;
constexpr float kShortestRow = 0.05f;  // A row of C counts as at least this long, so that no step is unbounded.
constexpr float kSevenOverFive = 0.6f;  // the ratio of the penalties of cliques of these sizes
constexpr int kBacktracks = 6;
constexpr float kBacktrack = 0.35f, kSufficientDecrease = 1e-4f, kFloatNoise = 2e-7f;

SparseRows view(const Sparse<float> &matrix) {
  return {matrix.count(), matrix.starts.data(), matrix.columns.data(), matrix.values.data()};
}

}  // namespace

void Relaxation::load(Node &node, const Contraction &own) {
  node_ = &node;
  const int size = node.size;
  couplings_.clear(), rows_.clear(), lengths_.clear();
  constant_ = 0, step_scale_ = kFirstStepScale;
  for (int i = 0; i < size; ++i) {
    float square = 0;
    for (int j = 0; j < size; ++j) {
      const double entry = own.couplings[size_t(i) * size + j];
      if (i == j) constant_ += entry;
      if (i == j || entry == 0) continue;
      couplings_.add(j, entry / model_.unit);
      square += couplings_.values.back() * couplings_.values.back();
    }
    couplings_.end_row();
    lengths_.push_back(std::sqrt(square) + kShortestRow);
  }
  for (int r = 0; r < own.rows.count(); ++r) {
    const double length = model_.kinds[r].length;
    for (int e = own.rows.starts[r]; e < own.rows.starts[r + 1]; ++e) rows_.add(own.rows.columns[e], own.rows.values[e] / length);
    rows_.end_row();
  }
  set_row_penalties(own);
  for (Block *block : {&gradient_, &trial_, &trial_gradient_, &direction_}) block->resize(node.factor.size());
  for (int m = 0; m < kMemory; ++m) moves_[m].resize(node.factor.size()), changes_[m].resize(node.factor.size());
  row_sums_.resize(node.row_multipliers.size()), row_pulls_.resize(node.row_multipliers.size());
}

// A penalty has to outweigh the objective's own curvature along its row, or V collapses onto that direction.
void Relaxation::set_row_penalties(const Contraction &own) {
  row_penalties_.clear();
  const int anchor = node_->anchor() / 2;
  for (int r = 0; r < rows_.count(); ++r) {
    std::vector<double> image(own.size);
    double square = 0, length = 1e-30;
    for (int e = rows_.starts[r]; e < rows_.starts[r + 1]; ++e) {
      const int i = rows_.columns[e];
      if (i == anchor) continue;
      length += rows_.values[e] * rows_.values[e];
      for (int f = couplings_.starts[i]; f < couplings_.starts[i + 1]; ++f) image[couplings_.columns[f]] += rows_.values[e] * couplings_.values[f];
    }
    for (int i = 0; i < own.size; ++i) square += image[i] * image[i] * (i != anchor);
    row_penalties_.push_back(model_.tuning.row_penalty * (1 + std::sqrt(square / length)));
  }
}

// Sorts the cliques, and sets their penalties and the diagonal preconditioner.
void Relaxation::prepare() {
  const Tuning &tuning = model_.tuning;
  std::vector<Clique> &cliques = node_->cliques;
  auto is_smaller = [](const Clique &a, const Clique &b) { return a.size < b.size; };
  if (!std::is_sorted(cliques.begin(), cliques.end(), is_smaller)) std::stable_sort(cliques.begin(), cliques.end(), is_smaller);

  std::vector<float> &curvatures = inverse_curvatures_ = lengths_;
  const float triangle = tuning.triangle_penalty / std::sqrt(model_.size());
  const float penalties[] = {0, triangle, float(triangle * tuning.clique_penalty), float(triangle * tuning.clique_penalty * kSevenOverFive)};
  for (Clique &clique : cliques) {
    float softness = 0;  // Light rows give way easily, so their cliques need less of a penalty.
    for (int a = 0; a < clique.size; ++a) softness += 1 / lengths_[clique.literals[a] / 2];
    clique.penalty = penalties[clique.size / 2] * std::sqrt(clique.size / softness);
    for (int a = 0; a < clique.size; ++a) curvatures[clique.literals[a] / 2] += tuning.stiffness * clique.penalty;
  }
  std::vector<float> terms(rows_.count());
  for (const Product &product : node_->products) terms[product.row] += tuning.stiffness * tuning.product_penalty;
  for (int r = 0; r < rows_.count(); ++r)
    for (int e = rows_.starts[r]; e < rows_.starts[r + 1]; ++e)
      curvatures[rows_.columns[e]] += row_penalties_[r] * (model_.kinds[r].is_equation + terms[r]) * rows_.values[e] * rows_.values[e];
  for (float &curvature : curvatures) curvature = 1 / curvature;
}

Lagrangians Relaxation::add_rows(const float *factor, float *gradient) {
  Lagrangians sum = {};
  loops_.multiply(view(rows_), factor, row_sums_.data());
  row_pulls_ = node_->row_multipliers;
  for (int r = 0; r < rows_.count(); ++r) {
    if (!model_.kinds[r].is_equation) continue;
    const float *z = &row_sums_[r * kWidth];
    const float penalty = row_penalties_[r];
    const double linear = loops_.dot(1, z, &row_pulls_[r * kWidth]), square = penalty * loops_.dot(1, z, z);
    sum.augmented += linear + square / 2, sum.plain += linear + square;
    loops_.add(1, penalty, z, &row_pulls_[r * kWidth]);
  }
  const int anchor = node_->anchor();
  for (Product &product : node_->products) {
    const float *z = &row_sums_[product.row * kWidth];
    const float penalty = row_penalties_[product.row] * model_.tuning.product_penalty * softening_;
    float h = 0;
    for (int literal : {anchor, product.literal}) h += sign_of(literal) * loops_.dot(1, z, factor + literal / 2 * kWidth);
    const float pull = product.pull = std::max(0.0f, product.multiplier - penalty * h);
    sum.augmented -= pull > 0 ? h * (pull + product.multiplier) / 2 : product.multiplier * product.multiplier / (2 * penalty);
    if (!(pull > 0)) continue;
    sum.plain -= pull * h;
    for (int literal : {anchor, product.literal}) {
      loops_.add(1, -pull * sign_of(literal), z, gradient + literal / 2 * kWidth);
      loops_.add(1, -pull * sign_of(literal), factor + literal / 2 * kWidth, &row_pulls_[product.row * kWidth]);
    }
  }
  for (int r = 0; r < rows_.count(); ++r)
    for (int e = rows_.starts[r]; e < rows_.starts[r + 1]; ++e)
      loops_.add(1, rows_.values[e], &row_pulls_[r * kWidth], gradient + rows_.columns[e] * kWidth);
  return sum;
}

double Relaxation::evaluate(const Block &factor, Block &gradient) {
  ++evaluations;
  const int size = node_->size;
  loops_.multiply(view(couplings_), factor.data(), gradient.data());
  const double objective = loops_.dot(size, factor.data(), gradient.data()) / 2;
  const Lagrangians cliques = loops_.add_cliques(node_->cliques.data(), int(node_->cliques.size()), factor.data(), gradient.data(), softening_);
  const Lagrangians rows = rows_.count() ? add_rows(factor.data(), gradient.data()) : Lagrangians{};
  loops_.project(size, factor.data(), gradient.data());
  estimate_ = constant_ + 2 * model_.unit * (objective + cliques.plain + rows.plain);
  return objective + cliques.augmented + rows.augmented;
}

// Nocedal's two loops. The direction points uphill.
void Relaxation::find_direction(int remembered) {
  const int size = node_->size, oldest = std::max(0, remembered - kMemory);
  float *direction = direction_.data();
  double shares[kMemory];
  direction_ = gradient_;
  for (int step = remembered - 1; step >= oldest; --step) {
    const int m = step % kMemory;
    shares[m] = loops_.dot(size, moves_[m].data(), direction) / curvatures_[m];
    loops_.add(size, -shares[m], changes_[m].data(), direction);
  }
  loops_.scale(size, step_scale_, inverse_curvatures_.data(), direction, direction);
  for (int step = oldest; step < remembered; ++step) {
    const int m = step % kMemory;
    loops_.add(size, shares[m] - loops_.dot(size, changes_[m].data(), direction) / curvatures_[m], moves_[m].data(), direction);
  }
}

void Relaxation::descend(int steps, float softening, const std::function<bool(int)> &is_done) {
  const int size = node_->size;
  Block &factor = node_->factor;
  softening_ = softening;
  prepare();
  double value = evaluate(factor, gradient_);
  for (int step = 1, remembered = 0; step <= steps; ++step) {
    find_direction(remembered);
    const double slope = loops_.dot(size, direction_.data(), gradient_.data());
    float length = 1;
    for (int backtracks = 0;; ++backtracks, length *= kBacktrack) {
      if (backtracks == kBacktracks) {
        evaluate(factor, gradient_);  // The pulls have to be those of V.
        step_scale_ = kFirstStepScale * kBacktrack;
        is_done(0);
        return;
      }
      loops_.retract(size, factor.data(), -length, direction_.data(), trial_.data());
      const double reached = evaluate(trial_, trial_gradient_);
      if (reached <= value - kSufficientDecrease * length * slope + kFloatNoise * std::abs(value)) {
        value = reached;
        break;
      }
    }
    // The old point and gradient become the differences, with both signs turned, which L-BFGS does not notice.
    const int m = remembered % kMemory;
    loops_.add(size, -1, trial_.data(), factor.data());
    loops_.add(size, -1, trial_gradient_.data(), gradient_.data());
    moves_[m].swap(factor), factor.swap(trial_);
    changes_[m].swap(gradient_), gradient_.swap(trial_gradient_);
    loops_.scale(size, 1, inverse_curvatures_.data(), changes_[m].data(), direction_.data());
    const double square = loops_.dot(size, changes_[m].data(), direction_.data());
    curvatures_[m] = loops_.dot(size, moves_[m].data(), changes_[m].data());
    if (curvatures_[m] > 1e-12 && square > 0) step_scale_ = std::min<float>(curvatures_[m] / square, kLargestStepScale), ++remembered;
    else remembered = 0;
    if (is_done(step)) return;
  }
}

void Relaxation::update_multipliers() {
  for (Clique &clique : node_->cliques) clique.multiplier = clique.pull;
  for (Product &product : node_->products) product.multiplier = product.pull;
  for (int r = 0; r < rows_.count(); ++r)
    if (model_.kinds[r].is_equation) std::copy_n(&row_pulls_[r * kWidth], kWidth, &node_->row_multipliers[r * kWidth]);
}

std::vector<float> Relaxation::influences() {
  const float *factor = node_->factor.data();
  loops_.multiply(view(couplings_), factor, direction_.data());
  std::vector<float> influences(node_->size);
  for (int i = 0; i < node_->size; ++i)
    influences[i] = std::abs(loops_.dot(1, factor + i * kWidth, &direction_[i * kWidth])) + 1e-6f;
  for (int r = 0; r < rows_.count(); ++r) {
    const float force = std::sqrt(loops_.dot(1, &row_pulls_[r * kWidth], &row_pulls_[r * kWidth]));
    for (int e = rows_.starts[r]; e < rows_.starts[r + 1]; ++e) influences[rows_.columns[e]] += force * std::abs(rows_.values[e]);
  }
  return influences;
}

}  // namespace diagsdp
