// The Python bindings. Callers inside the package vouch for the sizes of the arrays; every call releases the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>

#include <climits>
#include <cstdlib>
#include <type_traits>

#include "graph.h"
#include "rows.h"

namespace nb = nanobind;
using namespace nb::literals;
using namespace diagsdp;

namespace {

template <class T> using In = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
template <class T> using Out = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Ints = In<int32_t>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

const Kernel &pick_kernel() {
#ifdef WITH_AVX2
  if (!std::getenv("DIAGSDP_NO_AVX2") && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return avx2::kernel;
#endif
  return portable::kernel;
}

const Kernel *kernel;

template <class T> const Operations<T> &operations() {
  if constexpr (std::is_same_v<T, float>) return kernel->narrow;
  else return kernel->wide;
}

Graph graph(const Ints &starts, const Ints &columns) { return {int(starts.size()) - 1, starts.data(), columns.data()}; }

// A Field, with references that keep its arrays alive.
template <class T> struct Bound {
  Field<T> f;
  Ints starts, columns;
  In<T> weights, external, u;
  Out<T> x, z;

  Bound(Ints starts, Ints columns, In<T> weights, Out<T> x)
      : f{starts.data(), columns.data(), weights.data(), x.data(), int(x.shape(1)), nullptr, INT_MAX, nullptr, 0, nullptr, 1},
        starts(starts), columns(columns), weights(weights), x(x) {}
};

template <class T> nb::class_<Bound<T>> bind_field(nb::module_ &m, const char *name) {
  using B = Bound<T>;
  // A converted array would be a copy, and what is written to it would be lost.
  const auto exact = nb::arg().noconvert();
  return nb::class_<B>(m, name)
      .def(nb::init<Ints, Ints, In<T>, Out<T>>(), exact, exact, exact, exact)
      .def("add_external", [](B &b, In<T> external, int first) {
        b.external = external, b.f.external = external.data(), b.f.first_external = first;
      }, exact, nb::arg())
      .def("add_rank_one", [](B &b, In<T> u, T sigma, Out<T> z, T rivals) {
        b.u = u, b.z = z, b.f.u = u.data(), b.f.sigma = sigma, b.f.z = z.data(), b.f.rivals = rivals;
      }, exact, nb::arg(), exact, nb::arg())
      .def("sweep", [](B &b, int first, int last, const Ints &bounds, T beta, const In<T> &damping, T factor) {
        return operations<T>().sweep(b.f, {bounds.data(), first, last}, beta, factor ? damping.data() : nullptr, factor);
      }, Unlocked())
      .def("multiply", [](B &b, int first, int last, const Out<T> &out) {
        operations<T>().multiply(b.f, first, last, out.data());
      }, nb::arg(), nb::arg(), exact, Unlocked())
      .def("measure", [](B &b, int first, int last, const Out<double> &y, const Out<T> &tangents) {
        operations<T>().measure(b.f, first, last, y.data(), tangents.data());
      }, nb::arg(), nb::arg(), exact, exact, Unlocked())
      .def("recur", [](B &b, int first, int last, const In<T> &terms, T ahead, T behind, const B &previous) {
        return operations<T>().recur(b.f, first, last, terms.data(), ahead, behind, previous.f.x);
      }, Unlocked())
      .def("subtract", [](B &b, int first, int last, const In<T> &terms, T factor, const B &from) {
        return operations<T>().subtract(b.f.x, first, last, terms.data(), factor, from.f.x);
      }, Unlocked());
}

}  // namespace

NB_MODULE(_native, m) {
  kernel = &pick_kernel();
  m.attr("VARIANT") = kernel->name;
  m.attr("COLUMNS") = kColumns;
  m.attr("THRESHOLDS") = kThresholds + kColumns;
  const auto exact = nb::arg().noconvert();
  const auto any = nb::arg();

  using Spins = Bound<float>;
  bind_field<double>(m, "Field64");
  bind_field<float>(m, "Field32")
      .def("anneal", [](Spins &b, int first, int last, const In<float> &heat, const In<float> &table, uint64_t seed) {
        kernel->anneal(b.f, first, last, heat.data(), table.data(), seed);
      }, Unlocked())
      .def("energies", [](Spins &b, int first, int last, const Out<double> &out) {
        kernel->energies(b.f, first, last, out.data());
      }, any, any, exact, Unlocked())
      .def("graft", [](Spins &b, int movable, int onto, int from) {
        graft(graph(b.starts, b.columns), b.f.weights, movable, b.f.x + onto, b.f.x + from, b.f.width);
      }, Unlocked());

  m.def("breadth_first", [](const Ints &starts, const Ints &columns, const Out<int32_t> &order) {
    breadth_first(graph(starts, columns), order.data());
  }, any, any, exact, Unlocked());
  m.def("colour", [](const Ints &starts, const Ints &columns, const Ints &order, const Ints &segment, const Out<int32_t> &out) {
    colour(graph(starts, columns), order.data(), segment.data(), out.data());
  }, any, any, any, any, exact, Unlocked());
  m.def("permute", [](const Ints &starts, const Ints &columns, const In<double> &weights, const Ints &order,
                      const Out<int32_t> &new_starts, const Out<int32_t> &new_columns, const Out<double> &new_weights) {
    permute(graph(starts, columns), weights.data(), order.data(), new_starts.data(), new_columns.data(), new_weights.data());
  }, any, any, any, any, exact, exact, exact, Unlocked());
  m.def("contacts", [](const Ints &starts, const Ints &columns, const Ints &classes, const Out<bool> &touches) {
    contacts(graph(starts, columns), classes.data(), int(touches.shape(0)), touches.data());
  }, any, any, any, exact, Unlocked());
  m.def("factor_size", [](const Ints &starts, const Ints &columns, int pivots, double limit) {
    const FactorSize size = factor_size(graph(starts, columns), pivots, limit);
    return std::pair(size.entries, size.products);
  }, Unlocked());
  m.def("eliminate", [](const Ints &starts, const Ints &columns, const In<double> &weights, const In<double> &diagonal,
                        int pivots, const Out<double> &schur) {
    return eliminate(graph(starts, columns), weights.data(), diagonal.data(), pivots, schur.data());
  }, any, any, any, any, any, exact, Unlocked());
}
