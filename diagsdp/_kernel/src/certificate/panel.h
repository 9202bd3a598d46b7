// The dense work of a Cholesky factorization. Matrices are stored by columns, `stride` numbers apart, and only their
// lower triangles count. A complex number is two doubles.
#pragma once

namespace diagsdp {

constexpr int kOverrun = 16;  // numbers beyond a panel's end that may be read, and must exist

// Columns are padded, so that vectors need not stop at their ends.
constexpr int stride_for(int height) { return (height + 3) / 4 * 4; }

struct PanelOperations {
  // With P the `count` rows and `width` columns from `rows` on, subtracts the first `columns` columns of P·P* from
  // `target`. Entries above the diagonal and in the padding are left in no known state.
  void (*update)(const double *rows, int stride, int width, int count, int columns, double *target, int target_stride);
  // Factorizes a panel whose top square is on the diagonal. Returns false at a pivot that is not positive.
  bool (*factorize)(double *panel, int stride, int height, int width);
};

struct PanelKernel {
  PanelOperations real, complex;
};

namespace portable { extern const PanelKernel panel; }
namespace avx2 { extern const PanelKernel panel; }

}  // namespace diagsdp
