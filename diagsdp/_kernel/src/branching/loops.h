// The inner loops of branch and bound. A *literal* is 2·row for a spin, and 2·row + 1 for its negative.
#pragma once

#include <cstdint>

namespace diagsdp {

constexpr int kWidth = 32;         // the columns of a node's factor V
constexpr int kLargestClique = 7;
constexpr int kMostRows = 2048;    // A row's number has to fit in the low bits of a score.
constexpr int kPadding = 8;        // The rows of X = VV' are padded with zeros to a multiple of this.

// The inequality h = (‖Σ ±v_i‖² − 1)/2 ≥ 0, over an odd number of literals.
struct Clique {
  uint16_t size, literals[kLargestClique];
  float multiplier, penalty;
  float pull;  // max(0, multiplier − penalty·h) at the latest V, which is the next multiplier
};

struct SparseRows {
  int count;
  const int *starts, *columns;
  const float *values;
};

// What some terms add to the augmented Lagrangian, and to the plain one whose multipliers are their pulls.
struct Lagrangians {
  double augmented, plain;
};

struct Loops {
  // out = matrix·rows, where `rows` and `out` have kWidth columns.
  void (*multiply)(const SparseRows &matrix, const float *rows, float *out);
  // Sets the pulls of cliques that are sorted by size, and adds their gradient.
  Lagrangians (*add_cliques)(Clique *cliques, int count, const float *rows, float *gradient, float softening);
  // Takes from each row of the gradient its part along that row of V.
  void (*project)(int count, const float *rows, float *gradient);
  // out = the unit rows of rows + step·direction.
  void (*retract)(int count, const float *rows, float step, const float *direction, float *out);
  double (*dot)(int count, const float *left, const float *right);
  void (*add)(int count, float factor, const float *from, float *to);
  void (*scale)(int count, float factor, const float *each, const float *from, float *to);
  void (*gram)(int count, const float *rows, int stride, float *out);
  // For each j < i, the most by which a triangle on i, j and an earlier row is violated.
  void (*triangle_violations)(const float *gram, int stride, int i, float *out);
  // Grows a clique from `given` literals to its size, and swaps literals while that helps. Returns ‖Σ ±v_i‖².
  float (*improve_clique)(const float *gram, int count, int stride, Clique &clique, int given, float *scratch);
  // out_i = v_i·(matrix·V)_i, in float64 throughout.
  void (*row_energies)(int count, const double *matrix, const double *rows, double *out);
  // Continues Cholesky's factorization of the lower triangle with the rows from `first`. False if it breaks down.
  bool (*factorize)(int count, double *matrix, int first, int last);
};

namespace portable { extern const Loops loops; }
namespace avx2 { extern const Loops loops; }

}  // namespace diagsdp
