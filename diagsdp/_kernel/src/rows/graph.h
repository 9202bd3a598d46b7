// Sequential passes over a symmetric sparse matrix that NumPy cannot vectorize.
#pragma once

#include <utility>

#include "field.h"

namespace diagsdp {

// Breadth-first order, which puts the neighbours of a mesh near each other in memory. Returns its longest queue.
int breadth_first(Graph, int32_t *order);

// Greedy colouring in the given order. Only edges inside a segment count; rows of a negative segment get colour 0.
void colour(Graph, const int32_t *order, const int32_t *segment, int32_t *colours);

// Sorts the rows of each segment by colour, and then by length. Writes the bounds of the runs of one colour, and of
// their short batches, and returns how many of each it wrote.
std::pair<int, int> sort_into_runs(Graph, const int32_t *segment, const int32_t *colours, int count, int32_t *rows,
                                   int32_t *runs, int32_t *batches);

// Row k of the result is row order[k], with its columns renumbered likewise.
void permute(Graph, const double *weights, const int32_t *order, int32_t *starts, int32_t *columns, double *out);

// The sum of each row's absolute weights.
void masses(int size, const int32_t *starts, const double *weights, double *out);

// touches[a·count + b] is set if an edge joins a row of class a to one of class b. Negative classes are ignored.
void contacts(Graph, const int32_t *classes, int count, bool *touches);

}  // namespace diagsdp
