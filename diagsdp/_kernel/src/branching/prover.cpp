#include "prover.h"

#include <numeric>

namespace diagsdp {
namespace {

using Doubles = std::vector<double>;

constexpr int kRowsBetweenLooks = 128;  // of a factorization, at whether the search has been halted
constexpr double kDependent = 1e-5;     // An equation with less than this share of its length left adds no direction.
constexpr double kLeastShare = 0.1;     // in units, of a row's weight in the shift
constexpr double kLeastLoss = 1e-3, kLossPrecision = 1.3;  // in units; and as a ratio

double dot(const Doubles &a, const double *b) { return std::inner_product(a.begin(), a.end(), b, 0.0); }

void add(double factor, const Doubles &from, Doubles &to) {
  for (size_t i = 0; i < from.size(); ++i) to[i] += factor * from[i];
}

// Adds weight·(c_row·s)·literal to the certificate's products.
void note_product(Certificate &certificate, int row, int literal, double weight) {
  certificate.product_places.insert(certificate.product_places.end(), {row, literal / 2});
  certificate.product_multipliers.push_back(sign_of(literal) * weight);
}

}  // namespace

void Prover::load(const Node &node, const Contraction &own, const Block &row_pulls) {
  node_ = &node, own_ = &own, size_ = node.size;
  matrix_ = own.couplings;
  inequalities_ = {};
  subtract_cliques();
  subtract_products();
  guess_dual(row_pulls);
  find_basis();
}

// A clique says that Σ_{a<b} ±X_ab ≥ (1 − size)/2. That holds for any odd number of literals.
void Prover::subtract_cliques() {
  for (const Clique &clique : node_->cliques) {
    if (!(clique.pull > 0) || clique.size % 2 == 0) continue;
    const double half = clique.pull * model_.unit;
    inequalities_.stated += half * (1 - clique.size);
    inequalities_.clique_multipliers.push_back(2 * half);
    inequalities_.clique_sizes.push_back(clique.size);
    for (int a = 0; a < clique.size; ++a) {
      const int literal = clique.literals[a], leader = own_->leaders[literal / 2];
      inequalities_.clique_rows.push_back(leader / 2);
      inequalities_.clique_signs.push_back(sign_of(leader ^ literal));
      for (int b = 0; b < a; ++b) {
        const int other = clique.literals[b];
        const double term = sign_of(literal ^ other) * half;
        matrix_[size_t(literal / 2) * size_ + other / 2] -= term;
        matrix_[size_t(other / 2) * size_ + literal / 2] -= term;
      }
    }
  }
}

void Prover::subtract_products() {
  std::vector<Doubles> weights(model_.rows.count());
  const int anchor = node_->anchor();
  for (const Product &product : node_->products) {
    if (!(product.pull > 0)) continue;
    const double weight = 2 * product.pull * model_.unit / model_.kinds[product.row].length;
    weights[product.row].resize(size_);
    for (int literal : {anchor, product.literal}) weights[product.row][literal / 2] += sign_of(literal) * weight;
    note_product(inequalities_, product.row, 2 * (model_.size() - 1), weight);
    note_product(inequalities_, product.row, own_->leaders[product.literal / 2] ^ (product.literal & 1), weight);
  }
  for (int r = 0; r < model_.rows.count(); ++r) subtract_product(r, weights[r], matrix_);
}

void Prover::subtract_product(int row, const Doubles &weights, Doubles &matrix) const {
  const Sparse<double> &rows = own_->rows;
  for (int e = rows.starts[row]; e < rows.starts[row + 1]; ++e) {
    for (size_t j = 0; j < weights.size(); ++j) {
      const double term = rows.values[e] * weights[j] / 2;
      matrix[size_t(rows.columns[e]) * size_ + j] -= term;
      matrix[j * size_ + rows.columns[e]] -= term;
    }
  }
}

// At a minimum of the Lagrangian, S·V = 0. That fixes d.
void Prover::guess_dual(const Block &row_pulls) {
  Doubles factor(node_->factor.begin(), node_->factor.end());
  for (double *row = factor.data(); row < factor.data() + factor.size(); row += kWidth) {
    const double inverse = 1 / std::sqrt(std::inner_product(row, row + kWidth, row, 0.0));
    for (int k = 0; k < kWidth; ++k) row[k] *= inverse;
  }
  dual_.resize(size_), shares_.resize(size_);
  model_.loops.row_energies(size_, matrix_.data(), factor.data(), dual_.data());
  const Sparse<double> &rows = own_->rows;
  for (int r = 0; r < rows.count(); ++r) {
    if (!model_.kinds[r].is_equation) continue;
    const double scale = model_.unit / model_.kinds[r].length;
    for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e) {
      const double *row = &factor[rows.columns[e] * kWidth];
      dual_[rows.columns[e]] += scale * rows.values[e] * std::inner_product(row, row + kWidth, &row_pulls[r * kWidth], 0.0);
    }
  }
  for (int i = 0; i < size_; ++i) shares_[i] = std::abs(matrix_[size_t(i) * size_ + i] - dual_[i]) + kLeastShare * model_.unit;
  const double total = std::accumulate(shares_.begin(), shares_.end(), 0.0);
  for (double &share : shares_) share /= total;
  best_case_ = std::accumulate(dual_.begin(), dual_.end(), inequalities_.stated);
}

// Gram and Schmidt's method.
void Prover::find_basis() {
  basis_.clear(), coefficients_.clear();
  const Sparse<double> &rows = own_->rows;
  for (int r = 0; r < rows.count(); ++r) {
    if (!model_.kinds[r].is_equation) continue;
    Doubles direction(size_), coefficients(rows.count());
    for (int e = rows.starts[r]; e < rows.starts[r + 1]; ++e) direction[rows.columns[e]] = rows.values[e];
    coefficients[r] = 1;
    for (size_t q = 0; q < basis_.size(); ++q) {
      const double overlap = dot(basis_[q], direction.data());
      add(-overlap, basis_[q], direction), add(-overlap, coefficients_[q], coefficients);
    }
    const double length = std::sqrt(dot(direction, direction.data()));
    if (!(length > kDependent * model_.kinds[r].length)) continue;
    for (double &entry : direction) entry /= length;
    for (double &entry : coefficients) entry /= length;
    basis_.push_back(direction), coefficients_.push_back(coefficients);
  }
}

// Chooses the w that turns S into P·S·P + unit·QQ', where Q is the basis and P = I − QQ'. No other w does better.
// S is then formed from w as it was computed, so that nothing rests on the accuracy of Q.
void Prover::cancel_equations(Certificate &certificate) {
  std::vector<Doubles> weights(model_.rows.count());
  for (size_t q = 0; q < basis_.size(); ++q) {
    Doubles image(size_);
    for (int i = 0; i < size_; ++i) image[i] = dot(basis_[q], &slack_[size_t(i) * size_]);
    Doubles weight(size_);
    add(2, image, weight), add(-model_.unit, basis_[q], weight);
    for (const Doubles &direction : basis_) add(-dot(direction, image.data()), direction, weight);
    for (int r = 0; r < model_.rows.count(); ++r)
      if (coefficients_[q][r] != 0) weights[r].resize(size_), add(coefficients_[q][r], weight, weights[r]);
  }
  for (int r = 0; r < model_.rows.count(); ++r) {
    subtract_product(r, weights[r], slack_);
    for (size_t j = 0; j < weights[r].size(); ++j) note_product(certificate, r, own_->leaders[j], weights[r][j]);
  }
}

bool Prover::is_definite() {
  for (int first = 0; first < size_; first += kRowsBetweenLooks)
    if (halted_ || !model_.loops.factorize(size_, slack_.data(), first, std::min(size_, first + kRowsBetweenLooks))) return false;
  return true;
}

// Each entry of S, and the bound, is a sum of some of the terms, and errs by at most their number times their absolute
// sum times the roundoff. A factorization that succeeds is exact for S + E, with |s'Es| ≤ (n + 1)·n·roundoff·tr S
// (Higham, Accuracy and Stability of Numerical Algorithms, theorem 10.3). `verify` charges the same, hence the factor.
double Prover::charge(const Certificate &certificate, double trace) const {
  double terms = model_.couplings.values.size() + 8.0 * model_.size() + model_.rows.count() + 64, mass = model_.mass, misses = 0;
  for (double entry : certificate.dual) mass += std::abs(entry);
  for (size_t c = 0; c < certificate.clique_sizes.size(); ++c) {
    const double pairs = certificate.clique_sizes[c] * certificate.clique_sizes[c] / 2.0;
    terms += pairs, mass += pairs * certificate.clique_multipliers[c];
  }
  for (size_t p = 0; p < certificate.product_multipliers.size(); ++p) {
    const RowKind &kind = model_.kinds[certificate.product_places[2 * p]];
    const double weight = std::abs(certificate.product_multipliers[p]);
    terms += 2, mass += weight * kind.mass, misses += weight * kind.slack;
  }
  return 2 * (kRoundoff * (terms * mass + (size_ + 16.0) * size_ * trace) + misses);
}

// Tries the dual that gives up `loss` of the best case.
Proof Prover::attempt(double loss) {
  Certificate certificate = inequalities_;
  Doubles dual = dual_;
  add(-loss, shares_, dual);
  slack_ = matrix_;
  for (int i = 0; i < size_; ++i) slack_[size_t(i) * size_ + i] -= dual[i];
  cancel_equations(certificate);
  double trace = 0;
  for (int i = 0; i < size_; ++i) trace += slack_[size_t(i) * size_ + i];
  if (!is_definite()) return nullptr;

  // The stored dual is a little lower still, so that `verify`'s factorization succeeds too, whatever its rounding.
  const double lift = kRoundoff * ((size_ + 16) * trace + 4 * model_.mass);
  certificate.dual.resize(model_.size());
  for (int i = 0; i < size_; ++i) certificate.dual[own_->leaders[i] / 2] = dual[i] - lift;
  certificate.stated = std::accumulate(certificate.dual.begin(), certificate.dual.end(), certificate.stated);
  certificate.bound = certificate.stated - charge(certificate, trace + size_ * lift);
  return std::isfinite(certificate.bound) ? std::make_shared<Certificate>(std::move(certificate)) : nullptr;
}

Proof Prover::prove_above(double threshold) {
  double loss = 0.98 * (best_case_ - threshold);
  for (int trial = 0; trial < 2 && loss > 0; ++trial) {
    const Proof proof = attempt(loss);
    if (!proof || proof->bound > threshold) return proof;
    loss -= 1.5 * (best_case_ - loss - proof->bound);  // The charge is known now.
  }
  return nullptr;
}

Proof Prover::prove_best(double floor) {
  double failed = kLeastLoss * model_.unit, loss = best_case_ - std::max(floor, -model_.mass);
  Proof best = loss > 0 ? attempt(loss) : nullptr;
  while (best && loss > failed * kLossPrecision && !halted_) {
    const double middle = std::sqrt(failed) * std::sqrt(loss);
    if (Proof proof = attempt(middle)) best = proof, loss = middle;
    else failed = middle;
  }
  return best && best->bound > floor ? best : nullptr;
}

}  // namespace diagsdp
