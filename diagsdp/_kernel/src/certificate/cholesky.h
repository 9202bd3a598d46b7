// Sparse Cholesky factorization. SciPy has none, and its LU gives no Schur complement and no proof of definiteness.
#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "panel.h"
#include "pattern.h"

namespace diagsdp {

// The factor L of a symmetric (double) or Hermitian (std::complex<double>) matrix. Its pattern and the matrix, which
// is in its own order, must outlive it. A proof needs only the signs of the pivots, so L is dropped unless `keep` is set.
template <class Number> class Factor {
 public:
  Factor(const Pattern &, const PanelOperations &, Graph, const Number *weights, const double *diagonal, bool keep);

  // Call this for each round in turn, and for its pieces in any order or on several threads. All stop at the first
  // pivot that is not positive. The largest fronts are shared among `threads` threads of their own.
  void eliminate(int round, int piece, int threads);
  // Adds the Schur complement on the pattern's other rows to the lower triangle of `schur`, whose columns are `stride`
  // apart. Returns false if a pivot was not positive.
  bool finish(Number *schur, int stride);

  // The rest is for a factor that was kept, of a pattern with no other rows. Rows are numbered by the pattern's order.

  // x ← (LL*)⁻¹·x, where x has kColumns doubles for each of these rows, and is taken to be 0 in all others.
  void solve(const int32_t *rows, int count, double *x);
  // x ← |L|·|L|'·x
  void multiply_absolute(double *x) const;

 private:
  struct Front;
  void assemble(int number, const Front &, std::vector<int32_t> &places);

  struct Column {
    double pivot;
    int count;  // of the entries below it
    const int32_t *rows;
    const Number *values;
  };
  Column column(int c) const;

  const Pattern &pattern_;
  const PanelOperations &dense_;
  Graph graph_;
  const Number *weights_;
  const double *diagonal_;
  std::atomic<bool> failed_{false};
  // Of the fronts whose parents are still to come. As doubles, since new complex numbers would all be set to zero.
  std::vector<std::unique_ptr<double[]>> remainders_;
  std::vector<int32_t> front_of_;  // each column. This and what follows are empty unless L is kept
  std::vector<size_t> starts_;     // of each front's panel
  std::vector<Number> values_, work_;
};

// Eliminates the first `pivots` columns of a dense lower triangle in place, which leaves their Schur complement behind
// them. Returns false at a pivot that is not positive. Columns and the whole are padded by kOverrun numbers.
bool eliminate_densely(const PanelOperations &, double *lower, int stride, int size, int pivots, int threads);

}  // namespace diagsdp
