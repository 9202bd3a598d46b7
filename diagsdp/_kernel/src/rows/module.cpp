// The bindings of the row operations and the passes over a graph.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "binding.h"
#include "graph.h"
#include "rows.h"

using namespace diagsdp;

namespace {

template <class T> void bind_field(nb::module_ &m, const char *name) {
  using B = Bound<T>;
  nb::class_<B>(m, name)
      .def(nb::init<Ints, Ints, In<T>, Out<T>>(), exact, exact, exact, exact)
      .def("copy", [](const B &b) { return b; })
      .def("add_imaginary", [](B &b, In<T> imaginary) { b.imaginary = imaginary, b.f.imaginary = imaginary.data(); }, exact)
      .def("add_external", [](B &b, In<T> external, int first) {
        b.external = external, b.f.external = external.data(), b.f.first_external = first;
      }, exact, any)
      .def("add_rank_one", [](B &b, In<T> u, T sigma, Out<T> z, T rivals) {
        b.u = u, b.z = z, b.f.u = u.data(), b.f.sigma = sigma, b.f.z = z.data(), b.f.rivals = rivals;
      }, exact, any, exact, any)
      .def("sweep", [](B &b, int first, int last, const Ints &bounds, T beta, const In<T> &damping, T factor) {
        return for_type<T>(PICK(rows)).sweep(b.f, {bounds.data(), first, last}, beta, factor ? damping.data() : nullptr, factor);
      }, Unlocked())
      .def("sweeps", [](B &b, int first, int last, const Ints &bounds, std::vector<double> omegas) {
        std::vector<double> falls;
        for (const double omega : omegas)
          falls.push_back(for_type<T>(PICK(rows)).sweep(b.f, {bounds.data(), first, last}, T(1 - 1 / omega), nullptr, 0));
        return falls;
      }, Unlocked())
      .def("accelerate", [](B &b, int first, int last, const In<T> &reach, const Out<T> &velocity, T momentum, T length) {
        return for_type<T>(PICK(rows)).accelerate(b.f, first, last, {reach.data(), velocity.data(), momentum, length});
      }, any, any, exact, exact, any, any, Unlocked())
      .def("multiply", [](B &b, int first, int last, const Out<T> &out) {
        for_type<T>(PICK(rows)).multiply(b.f, first, last, out.data());
      }, any, any, exact, Unlocked())
      .def("measure", [](B &b, int first, int last, const Out<double> &y, const Out<T> &tangents) {
        return for_type<T>(PICK(rows)).measure(b.f, first, last, y.data(), tangents.data());
      }, any, any, exact, nb::arg().noconvert().none(), Unlocked())
      .def("normalize", [](B &b, int first, int last) { for_type<T>(PICK(rows)).normalize(b.f, first, last); }, Unlocked());
}

}  // namespace

NB_MODULE(_rows, m) {
  m.attr("VARIANT") = use_avx2() ? "avx2" : "portable";
  m.attr("COLUMNS") = kColumns;
  bind_field<double>(m, "Field64");
  bind_field<float>(m, "Field32");

  m.def("address", [](const In<uint8_t> &memory) { return uintptr_t(memory.data()); }, exact);
  m.def("breadth_first", [](const Ints &starts, const Ints &columns, const Out<int32_t> &order) {
    return breadth_first(graph(starts, columns), order.data());
  }, any, any, exact, Unlocked());
  m.def("colour", [](const Ints &starts, const Ints &columns, const Ints &order, const Ints &segment, const Out<int32_t> &out) {
    colour(graph(starts, columns), order.data(), segment.data(), out.data());
  }, any, any, any, any, exact, Unlocked());
  m.def("sort_into_runs", [](const Ints &starts, const Ints &columns, const Ints &segment, const Ints &colours,
                             const Out<int32_t> &rows, const Out<int32_t> &runs, const Out<int32_t> &batches) {
    return sort_into_runs(graph(starts, columns), segment.data(), colours.data(), rows.size(), rows.data(), runs.data(), batches.data());
  }, any, any, any, any, exact, exact, exact, Unlocked());
  m.def("permute", [](const Ints &starts, const Ints &columns, const In<double> &weights, const Ints &order,
                      const Out<int32_t> &new_starts, const Out<int32_t> &new_columns, const Out<double> &new_weights) {
    permute(graph(starts, columns), weights.data(), order.data(), new_starts.data(), new_columns.data(), new_weights.data());
  }, any, any, any, any, exact, exact, exact, Unlocked());
  m.def("masses", [](const Ints &starts, const In<double> &weights, const Out<double> &out) {
    masses(int(starts.size()) - 1, starts.data(), weights.data(), out.data());
  }, any, any, exact, Unlocked());
  m.def("contacts", [](const Ints &starts, const Ints &columns, const Ints &classes, const Out<bool> &touches) {
    contacts(graph(starts, columns), classes.data(), int(touches.shape(0)), touches.data());
  }, any, any, any, exact, Unlocked());
}
