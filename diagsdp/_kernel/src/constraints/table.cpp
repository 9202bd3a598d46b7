// The projection on a polyhedron, and the augmented Lagrangian's step on the multipliers.
#include "table.h"

#include <vector>

namespace diagsdp {

// Hildreth's method (1957): coordinate ascent on the projection's dual, from the multipliers of an earlier call. The
// rows must have unit length. It ends when a pass changes the multipliers by a squared length of at most `enough`.
// Passes after the first visit only the constraints that were active in it, or that every fourth pass finds active.
int project(const Table &table, const int32_t *chosen, int count, double *multipliers, double *z, int passes, double enough) {
  for (int i = 0; i < count; ++i)
    if (const int k = chosen[i]; multipliers[k] != 0) table.add(k, multipliers[k], z);
  std::vector<int32_t> active;
  active.reserve(count);
  for (int pass = 0; pass < passes; ++pass) {
    double moved = 0;
    auto visit = [&](int k) {
      const double next = table.clipped(k, multipliers[k] - table.residual(k, z)), change = next - multipliers[k];
      if (change == 0) return next != 0;
      table.add(k, change, z);
      multipliers[k] = next, moved += change * change;
      return true;
    };
    if (pass % 4 == 0) {
      active.clear();
      for (int i = 0; i < count; ++i)
        if (visit(chosen[i])) active.push_back(chosen[i]);
    } else {
      for (const int k : active) visit(k);
    }
    if (moved <= enough) return pass + 1;
  }
  return passes;
}

// μ = λ − ρ·residual, clipped to its sign, and λ ← λ + rate·(μ − λ). `sums` gains Σ μ_k·(row k).
void move_multipliers(const Table &table, const double *z, const double *penalties, double penalty, double rate, double *estimates,
                      double *multipliers, double *sums) {
  for (int k = 0; k < table.count; ++k) {
    const double multiplier = table.clipped(k, estimates[k] - penalty * penalties[k] * table.residual(k, z));
    multipliers[k] = multiplier;
    estimates[k] += rate * (multiplier - estimates[k]);
    if (multiplier != 0) table.add(k, multiplier, sums);
    else if (estimates[k] * estimates[k] < 1e-200) estimates[k] = 0;  // Subnormal numbers would be slow.
  }
}

}  // namespace diagsdp
