// The bindings of the work on sparse constraints.
#include "binding.h"
#include "cycles.h"
#include "table.h"

using namespace diagsdp;

namespace {

// A Table, with references that keep its arrays alive.
struct BoundTable {
  Table table;
  Ints starts, cells;
  In<double> values, limits;
  In<int8_t> senses;

  BoundTable(Ints starts, Ints cells, In<double> values, In<double> limits, In<int8_t> senses)
      : table{int(limits.size()), starts.data(), cells.data(), values.data(), limits.data(), senses.data()},
        starts(starts), cells(cells), values(values), limits(limits), senses(senses) {}
};

template <class T> void bind_products(nb::module_ &m) {
  m.def("products", [](const In<T> &x, const Ints &rows, const Ints &columns, const Out<double> &out) {
    for_type<T>(PICK(products))(x.data(), int(x.shape(1)), rows.data(), columns.data(), int(rows.size()), out.data());
  }, exact, any, any, exact, Unlocked());
}

}  // namespace

NB_MODULE(_constraints, m) {
  bind_products<float>(m);
  bind_products<double>(m);
  m.def("violated_cycles", [](const Ints &starts, const Ints &columns, const Ints &edge_of, const In<double> &x, const Ints &sources,
                              double least_violation, double hop, int most_entries) {
    Cycles found;
    {
      nb::gil_scoped_release unlocked;
      found = violated_cycles(graph(starts, columns), edge_of.data(), x.data(), sources.data(), int(sources.size()),
                              {least_violation, hop, most_entries});
    }
    auto bytes = [](const std::vector<int32_t> &list) { return nb::bytes(reinterpret_cast<const char *>(list.data()), 4 * list.size()); };
    return nb::make_tuple(bytes(found.sizes), bytes(found.rows), bytes(found.edges), bytes(found.signs));
  });
  nb::class_<BoundTable>(m, "Table")
      .def(nb::init<Ints, Ints, In<double>, In<double>, In<int8_t>>(), exact, exact, exact, exact, exact)
      .def("project", [](const BoundTable &b, const Ints &chosen, const Out<double> &multipliers, const Out<double> &z, int passes,
                         double enough) {
        return project(b.table, chosen.data(), int(chosen.size()), multipliers.data(), z.data(), passes, enough);
      }, any, exact, exact, any, any, Unlocked())
      .def("move", [](const BoundTable &b, const In<double> &z, const In<double> &penalties, double penalty, double rate,
                      const Out<double> &estimates, const Out<double> &multipliers, const Out<double> &sums) {
        move_multipliers(b.table, z.data(), penalties.data(), penalty, rate, estimates.data(), multipliers.data(), sums.data());
      }, any, any, any, any, exact, exact, exact, Unlocked());
}
