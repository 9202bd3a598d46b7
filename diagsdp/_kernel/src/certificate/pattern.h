// Where the entries of a Cholesky factor are, and which of its parts can be computed at the same time.
#pragma once

#include <cstddef>
#include <vector>

#include "field.h"

namespace diagsdp {

// The first `pivots` columns of the factor of `size` rows, in a given order. Consecutive columns that have nearly the
// same rows below them are eliminated together, in one dense *front*. Rows are numbered by their places in the order.
struct Pattern {
  // Gives up once the multiplications pass `limit`. Then only the counts are set, as far as they got.
  Pattern(Graph, const int32_t *order, int size, int pivots, double limit);

  int size, pivots;
  double entries = 0, products = 0;
  double cells = 0, most_cells = 0;  // of the fronts: in all, and in memory at once on one thread
  double stored = 0;                 // numbers in a factor that is kept, with the zeros and the padding of its panels
  bool complete = false;
  std::vector<int32_t> order, place;
  std::vector<double> terms;       // the entries in each row
  std::vector<int32_t> firsts;     // each front's first column, and then `pivots`
  std::vector<size_t> row_starts;  // of each front
  std::vector<int32_t> rows;       // of each front, rising; its own columns come first
  // The fronts that leave their remainders to each front, as lists. One more stands for the Schur complement.
  std::vector<int32_t> first_child, next_child;
  // Consecutive fronts make up a piece. A front needs only those of earlier rounds, and earlier ones of its piece.
  std::vector<int32_t> pieces;  // each one's first front, and then `fronts()`
  std::vector<uint8_t> round_of;
  int rounds = 1;

  int fronts() const { return int(firsts.size()) - 1; }
  int width(int front) const { return firsts[front + 1] - firsts[front]; }
  int height(int front) const { return int(row_starts[front + 1] - row_starts[front]); }
  const int32_t *rows_of(int front) const { return rows.data() + row_starts[front]; }

 private:
  bool find_fronts(Graph, double limit, std::vector<int32_t> &waiting);
  void link_children(const std::vector<int32_t> &waiting);
  void cut_into_pieces();
  void count_cells();
};

}  // namespace diagsdp
