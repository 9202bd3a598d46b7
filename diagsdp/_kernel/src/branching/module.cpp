// The bindings of branch and bound.
#include "binding.h"
#include "search.h"

using namespace diagsdp;

namespace {

template <class T> std::vector<T> copied(const In<T> &array) { return {array.data(), array.data() + array.size()}; }

template <class T> nb::bytes raw(const std::vector<T> &values) {
  return nb::bytes(reinterpret_cast<const char *>(values.data()), values.size() * sizeof(T));
}

Sparse<double> sparse(const nb::tuple &arrays) {
  return {copied(nb::cast<Ints>(arrays[0])), copied(nb::cast<Ints>(arrays[1])), copied(nb::cast<In<double>>(arrays[2]))};
}

Model make_model(const nb::tuple &couplings, bool is_exact, const nb::tuple &rows, const In<bool> &is_equation,
                 const In<double> &slack, const nb::dict &tuned) {
  Model model{PICK(loops), {}, sparse(couplings), sparse(rows), {}, 0, 0, is_exact};
#define READ(name) model.tuning.name = nb::cast<double>(tuned[#name]);
  EACH_TUNED(READ)
#undef READ
  if (model.size() < 1 || model.size() > kMostRows) throw nb::value_error("a tree cannot have so many rows");
  for (double value : model.couplings.values) model.mass += std::abs(value);
  for (int i = 0; i < model.size(); ++i) {
    double square = 0;
    for (int e = model.couplings.starts[i]; e < model.couplings.starts[i + 1]; ++e) square += std::pow(model.couplings.values[e] / model.mass, 2);
    model.unit += std::sqrt(square) * model.mass / model.size();
  }
  if (!(model.unit > 0)) model.unit = 1;
  for (int r = 0; r < model.rows.count(); ++r) {
    const int first = model.rows.starts[r], last = model.rows.starts[r + 1];
    double mass = 0, square = 0;
    bool is_whole = true;
    for (int e = first; e < last; ++e) mass += std::abs(model.rows.values[e]), is_whole &= std::fmod(model.rows.values[e], 1) == 0;
    for (int e = first; e < last; ++e) square += std::pow(model.rows.values[e], 2) * (model.rows.columns[e] + 1 < model.size());
    const double error = is_whole && mass < 0x1p53 ? 0 : kRoundoff * (last - first + 16) * mass;
    model.kinds.push_back({is_equation.data()[r], slack.data()[r], mass, error, square > 0 ? std::sqrt(square) : 1});
  }
  return model;
}

}  // namespace

NB_MODULE(_branching, m) {
  m.attr("MOST_ROWS") = kMostRows;
  nb::class_<Model>(m, "Model").def("__init__", [](Model *self, const nb::tuple &couplings, bool is_exact, const nb::tuple &rows,
                                                   const In<bool> &is_equation, const In<double> &slack, const nb::dict &tuned) {
    new (self) Model(make_model(couplings, is_exact, rows, is_equation, slack, tuned));
  });
  nb::class_<Closeness>(m, "Closeness").def(nb::init<double, double, double, double, double>());
  nb::class_<Search>(m, "Search")
      .def("__init__", [](Search *self, const Model &model, Closeness closeness, const In<float> &start, uint64_t seed, int threads,
                          long most_nodes) { new (self) Search(model, closeness, copied(start), seed, threads, most_nodes); })
      .def("wait", &Search::wait, Unlocked())
      .def("stop", &Search::stop, Unlocked())
      .def("halt", &Search::halt, Unlocked())
      .def("standing", [](Search &search) {
        const Standing now = search.standing();
        return nb::make_tuple(now.nodes, now.open, now.value, now.bound);
      })
      .def("best_spins", [](Search &search) { return raw(search.best_spins()); })
      .def("take_leaves", [](Search &search) {
        nb::list leaves;
        for (const auto &[path, proof] : search.take_leaves())
          leaves.append(nb::make_tuple(proof->stated, raw(path), raw(proof->dual), raw(proof->clique_sizes), raw(proof->clique_rows),
                                       raw(proof->clique_signs), raw(proof->clique_multipliers), raw(proof->product_places),
                                       raw(proof->product_multipliers)));
        return leaves;
      });
}
