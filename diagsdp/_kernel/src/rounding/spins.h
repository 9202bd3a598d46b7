// Local search on one vector of spins, in float64: under a penalty of 1e8, float32 cannot see the objective.
#pragma once

#include <cmath>
#include <cstdint>

#include "field.h"
#include "splitmix.h"

namespace diagsdp {

// Minimize Σ w_jl·s_j·s_l over the spins that are not pinned. If there is a u, |u·s + offset| must be within `limit`.
struct SpinModel {
  Graph graph;
  const double *weights;
  const bool *pinned;
  const double *u;
  double offset, limit;
};

// A sum that also adds up its own rounding errors (Knuth's two-sum), so that large terms can cancel.
struct CompensatedSum {
  double rounded = 0, error = 0;

  void add(double term) {
    const double sum = rounded + term, taken = sum - rounded;
    error += (rounded - (sum - taken)) + (term - taken);
    rounded = sum;
  }
  double value() const { return rounded + error; }
};

struct Schedule {
  double first_heat, last_heat;  // in quarters of the objective, like all costs here
  int patience;                  // the most flips in a row that a chain may make without gain
  double work;                   // in visits to an entry of the matrix or to a row
  uint64_t seed;
};

// Where `anneal_chains` notes its first chains: the cost of the first flip alone, and of the whole.
struct Samples {
  double *costs;
  int capacity;
};

// Anneals `spins` by chains of flips, having first brought u·s within its limit. `best` gets the best on the way.
// Returns the number of samples.
int anneal_chains(const SpinModel &, const Schedule &, float *spins, float *best, Samples);

// Σ w_jl·s_j·s_l, less the same for `other` unless that is null.
double energy(Graph, const double *weights, const float *spins, const float *other);

// Flips each connected piece in which `other` differs from `spins` (or agrees with it) if that lowers the energy.
// Pieces with a pinned row stay.
void crossover(const SpinModel &, float *spins, const float *other);

// Joins rows along heavy edges that both `spins` and `other` satisfy, into clusters whose `sizes` add up to at most
// `most`. The pinned rows are cluster 0, even if there are none.
void find_clusters(const SpinModel &, const float *spins, const float *other, const double *sizes, double most,
                  uint64_t seed, int32_t *cluster);

// The matrix between the clusters, for which all spins +1 stand for `spins`. The outputs are as long as the inputs.
void contract(const SpinModel &, const float *spins, const int32_t *cluster, int clusters, int32_t *starts,
              int32_t *columns, double *weights);

}  // namespace diagsdp
