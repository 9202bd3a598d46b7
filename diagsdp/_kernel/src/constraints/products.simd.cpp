// Chosen cells of X = VV'.
#include <cstddef>

#include "simd.h"
#include "table.h"

namespace diagsdp {
namespace {

template <class T> void cells(const T *x, int width, const int32_t *rows, const int32_t *columns, int count, double *out) {
  for (int cell = 0; cell < count; ++cell) {
    const T *left = x + size_t(rows[cell]) * width, *right = x + size_t(columns[cell]) * width;
    Vector<T> even = {}, odd = {};
    int k = 0;
    for (; k + 2 * kLanes<T> <= width; k += 2 * kLanes<T>) {
      even += load(left + k) * load(right + k);
      odd += load(left + k + kLanes<T>) * load(right + k + kLanes<T>);
    }
    if (k < width) even += load(left + k) * load(right + k);
    out[cell] = total<T>(even + odd);
  }
}

}  // namespace

const ProductsKernel VARIANT::products = {cells<float>, cells<double>};

}  // namespace diagsdp
