// Sequential passes over a symmetric sparse matrix that NumPy cannot vectorize.
#pragma once

#include <cstdint>

namespace diagsdp {

struct Graph {
  int size;
  const int32_t *starts, *columns;
};

// Breadth-first order, which puts the neighbours of a mesh near each other in memory.
void breadth_first(Graph, int32_t *order);

// Greedy colouring in the given order. Only edges inside a segment count; rows of a negative segment get colour 0.
void colour(Graph, const int32_t *order, const int32_t *segment, int32_t *colours);

// Row k of the result is row order[k], with its columns renumbered likewise.
void permute(Graph, const double *weights, const int32_t *order, int32_t *starts, int32_t *columns, double *out);

// touches[a·count + b] is set if an edge joins a row of class a to one of class b. Negative classes are ignored.
void contacts(Graph, const int32_t *classes, int count, bool *touches);

// Flips each connected piece in which `other` differs from `spins` (or agrees with it) if that lowers the energy.
// Pieces with a row from `movable` on stay. Both vectors have `stride` floats from row to row.
void graft(Graph, const float *weights, int movable, float *spins, const float *other, int stride);

// Entries and multiplications of the Cholesky factor of the first `pivots` columns; gives up beyond `limit`.
struct FactorSize {
  double entries, products;
};
FactorSize factor_size(Graph, int pivots, double limit);

// Eliminates the first `pivots` rows and writes the lower triangle of the Schur complement on the rest.
// Returns false at the first pivot that is not positive.
bool eliminate(Graph, const double *weights, const double *diagonal, int pivots, double *schur);

}  // namespace diagsdp
