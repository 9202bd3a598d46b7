// The bindings of precise products and of fixed-point numbers, and two passes over a packet.
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <cmath>

#include "binding.h"
#include "exchange.h"

using namespace diagsdp;

namespace {

template <class Table> Integers integers(const Table &table) {
  return {const_cast<uint64_t *>(table.data()), table.shape(0), table.shape(1), int(table.shape(2))};
}

// The largest absolute value, which is infinite if there is a NaN, and the least and greatest squared length of a row.
template <class T> std::tuple<double, double, double> extremes(const In<T> &values) {
  const size_t rows = values.shape(0), columns = values.shape(1);
  double largest = 0, shortest = INFINITY, longest = 0;
  for (const T *row = values.data(), *end = row + rows * columns; row < end; row += columns) {
    double squares = 0;
    for (size_t k = 0; k < columns; ++k) largest = std::max<double>(largest, std::abs(row[k])), squares += double(row[k]) * row[k];
    if (std::isnan(squares)) return {INFINITY, shortest, longest};
    shortest = std::min(shortest, squares), longest = std::max(longest, squares);
  }
  return {largest, shortest, longest};
}

template <class T> void add_rows(const Out<T> &to, const Ints &rows, const In<T> &values) {
  const size_t width = to.shape(1), columns = values.shape(1);
  for (size_t i = 0; i < rows.size(); ++i)
    for (size_t k = 0; k < columns; ++k) to.data()[rows.data()[i] * width + k] += values.data()[i * columns + k];
}

template <class T> void bind_field(nb::module_ &m) {
  using B = Bound<T>;
  // These two keep the GIL. They are short, and handing it to another thread and back would take longer.
  m.def("extremes", extremes<T>);
  m.def("add_rows", add_rows<T>, exact, any, any);
  m.def("multiply_precisely", [](B &b, const Ints &rows, const Out<double> &out) {
    for_type<T>(PICK(exchange)).multiply_precisely(b.f, rows.data(), int(rows.size()), out.data());
  }, any, any, exact, Unlocked());
  m.def("add_products", [](B &b, const Ints &rows, double factor, const Ints &exponents, int spare, const Out<uint64_t> &out) {
    return for_type<T>(PICK(exchange)).add_products(b.f, rows.data(), factor, exponents.data(), spare, integers(out));
  }, any, any, any, any, any, exact, Unlocked());
  m.def("quadratic_forms", [](B &b, double factor, const Out<double> &out) {
    for_type<T>(PICK(exchange)).quadratic_forms(b.f, int(b.starts.size()) - 1, factor, out.data());
  }, any, any, exact, Unlocked());
}

}  // namespace

NB_MODULE(_exchange, m) {
  bind_field<float>(m);
  bind_field<double>(m);
  m.def("encode", [](const In<double> &values, const Ints &exponents, const In<int16_t> &noise, int spare,
                     const Out<uint64_t> &out) {
    const int16_t *dither = noise.size() ? noise.data() : nullptr;
    return PICK(exchange).encode(values.data(), values.shape(1), exponents.data(), dither, spare, integers(out));
  }, any, any, any, any, exact, Unlocked());
  m.def("add", [](const Out<uint64_t> &to, const Ints &rows, const In<uint64_t> &from, bool subtract) {
    PICK(exchange).add(integers(to), rows.data(), integers(from), subtract);
  }, exact, any, any, any, Unlocked());
  m.def("decode", [](const In<uint64_t> &from, const Ints &exponents, const Out<double> &out) {
    PICK(exchange).decode(integers(from), exponents.data(), out.data());
  }, any, any, exact, Unlocked());
}
