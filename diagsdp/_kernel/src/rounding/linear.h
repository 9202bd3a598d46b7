// Local search on spins under linear rows. The rows are in integers, so that their sums gather no rounding error.
#pragma once

#include "spins.h"

namespace diagsdp {

// A sparse matrix by rows, or by columns.
struct IntegerMatrix {
  Graph pattern;
  const int64_t *values;
};

// lower ≤ Σ_j a_j·s_j ≤ upper for each row. Pinned spins are in none.
struct LinearRows {
  IntegerMatrix by_row, by_spin;
  const int64_t *lower, *upper;
};

// Flips `spins` until they meet the rows, and then anneals them by chains of flips that keep to the rows. `best` gets
// the best on the way. Returns the number of samples, or −1 if the work was spent before the rows were met.
int anneal_within_rows(const SpinModel &, const LinearRows &, const Schedule &, float *spins, float *best, Samples);

}  // namespace diagsdp
