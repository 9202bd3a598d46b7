// The bindings of the filter and the factorization.
#include <nanobind/stl/array.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "binding.h"
#include "cholesky.h"
#include "dissection.h"
#include "filter.h"
#include "growth.h"
#include "split.h"

using namespace diagsdp;

namespace {

template <class Array> auto data_or_null(const std::optional<Array> &array) { return array ? array->data() : nullptr; }

std::pair<double, double> as_pair(Squares squares) { return {squares.next, squares.combination}; }

template <class T> void bind_filter(nb::module_ &m) {
  using B = Bound<T>;
  m.def("recur", [](B &b, int first, int last, const In<T> &terms, T ahead, T behind, const B &previous) {
    return for_type<T>(PICK(filter)).recur(b.f, first, last, terms.data(), ahead, behind, previous.f.x);
  }, Unlocked());
  m.def("subtract", [](B &b, int first, int last, const In<T> &terms, T factor, const B &from, T share, const Out<T> &sum) {
    return as_pair(for_type<T>(PICK(filter)).subtract(b.f.x, first, last, terms.data(), factor, from.f.x, share, sum.data()));
  }, any, any, any, any, any, any, any, exact, Unlocked());
}

// A Split, with a reference that keeps the array of its vectors alive. `turn` says which probe is the current one.
template <class T> struct BoundSplit : Split<T> {
  using Split<T>::Split;
  Out<T> store;

  T *vector(int number) const { return store.data() + this->probe(number) * kColumns; }
  Sweep<T> sweep(const Triangle<T> &triangle, const std::vector<int32_t> &columns, int turn) const {
    return {triangle.field(columns.data(), store.data()), this->diagonal.data(), this->sources, this->first_sink,
            vector(turn), vector(1 - turn)};
  }

  void backward(int first, int last, int turn) const {
    const auto &columns = turn ? this->upper_of_second : this->upper.columns;
    for_type<T>(PICK(filter)).backward(sweep(this->upper, columns, turn), first, last);
  }
  double forward(int first, int last, int turn, T ahead, T behind) const {
    return for_type<T>(PICK(filter)).forward(sweep(this->lower, this->lower.columns, turn), first, last, ahead, behind);
  }
  std::pair<double, double> subtract(int first, int last, int turn, T factor, T share) const {
    return as_pair(for_type<T>(PICK(filter)).subtract(vector(turn), first - this->sources, last - this->sources, nullptr,
                                                      factor, vector(1 - turn), share, vector(2)));
  }

  // Whole steps of Lanczos's recurrence, where no row is shared, until `growth` proves or fails. `before` and `length`
  // are the last two betas. Returns the new alphas and betas, and the combination's length.
  auto lanczos(int steps, int turn, double before, double length, Growth &growth) const {
    std::vector<double> alphas, betas;
    double combination = 0;
    for (const bool failed = growth.failed(); steps-- && growth.failed() == failed && !growth.proves(combination);) {
      backward(0, this->first_sink, turn);
      const double alpha = forward(this->sources, this->size, turn, 1 / length, length / before) / length;
      const auto [next, combined] = subtract(this->sources, this->size, turn, alpha / length, growth.share() / length);
      before = length, length = std::max<double>(std::sqrt(next), std::numeric_limits<T>::epsilon()), turn = 1 - turn;
      alphas.push_back(alpha), betas.push_back(length), combination = std::sqrt(combined);
      growth.extend(alpha, length);
    }
    return std::tuple(alphas, betas, combination);
  }
};

template <class T> void bind_split(nb::module_ &m, const char *name) {
  using S = BoundSplit<T>;
  nb::class_<S>(m, name)
      .def("__init__", [](S *s, const Ints &starts, const Ints &columns, const In<double> &weights,
                          const std::optional<In<double>> &imaginary, const Ints &colours, const In<double> &diagonal,
                          const In<double> &pivots) {
        new (s) S(graph(starts, columns), weights.data(), data_or_null(imaginary), pivots.size(), colours.data(),
                  diagonal.data(), pivots.data());
      }, any, any, any, nb::arg().none(), any, any, any, Unlocked())
      .def_ro("sources", &S::sources)
      .def_ro("first_sink", &S::first_sink)
      .def_ro("stages", &S::stages)
      .def_ro("border", &S::border)
      .def_ro("border_places", &S::border_places)
      .def_ro("border_scales", &S::border_scales)
      .def("probe", [](const S &s, int number) { return s.probe(number); })
      .def("attach", [](S &s, const Out<T> &store) { s.store = store; }, exact)
      .def("backward", &S::backward, Unlocked())
      .def("forward", &S::forward, Unlocked())
      .def("subtract", &S::subtract, Unlocked())
      .def("lanczos", &S::lanczos, Unlocked());
}

// A Factor, with references that keep its matrix alive.
template <class Number> struct BoundFactor : Factor<Number> {
  Ints starts, columns;
  In<Number> weights;
  In<double> diagonal;

  BoundFactor(const Pattern &pattern, Ints starts, Ints columns, In<Number> weights, In<double> diagonal, bool keep)
      : Factor<Number>(pattern, std::is_same_v<Number, double> ? (PICK(panel)).real : (PICK(panel)).complex,
                       graph(starts, columns), weights.data(), diagonal.data(), keep),
        starts(starts), columns(columns), weights(weights), diagonal(diagonal) {}
};

template <class Number> void bind_factor(nb::module_ &m, const char *name) {
  using F = BoundFactor<Number>;
  nb::class_<F>(m, name)
      .def(nb::init<const Pattern &, Ints, Ints, In<Number>, In<double>, bool>(), nb::keep_alive<1, 2>())
      .def("eliminate", [](F &f, int threads, int round, int piece) { f.eliminate(round, piece, threads); }, Unlocked())
      .def("finish", [](F &f, const Out<Number> &schur) { return f.finish(schur.data(), schur.shape(1)); }, exact, Unlocked())
      .def("solve", [](F &f, const Ints &rows, const Out<double> &x) { f.solve(rows.data(), rows.size(), x.data()); },
           any, exact, Unlocked())
      .def("multiply_absolute", [](const F &f, const Out<double> &x) { f.multiply_absolute(x.data()); }, exact, Unlocked());
}

// A front is a lower triangle, with a padded row of the array for each of its columns. A block is one by rows, with
// nothing between them. Where the block's order is the reverse of the front's, both are read along their memory.

// Adds a block to the rows and columns `places` of a front.
void add_block(const In<double> &block, const Ints &places, const Out<double> &front) {
  const double *entry = block.data();
  for (size_t i = 0, count = places.size(), stride = front.shape(1); i < count; ++i)
    for (size_t j = 0; j <= i; ++j) {
      const auto [column, row] = std::minmax(places.data()[i], places.data()[j]);
      front.data()[column * stride + row] += *entry++;
    }
}

// Writes the last `count` rows and columns of a front of this size into a block, the last one first. Returns whether all
// entries are finite.
bool take_block(const In<double> &front, size_t size, size_t count, const Out<double> &block) {
  double *entry = block.data();
  bool is_finite = true;
  for (size_t i = 0; i < count; ++i) {
    const double *column = front.data() + (size - 1 - i) * front.shape(1);
    for (size_t j = 0; j <= i; ++j) is_finite &= std::isfinite(*entry++ = column[size - 1 - j]);
  }
  return is_finite;
}

// Adds a sparse matrix to a dense one. A complex number counts as two doubles in both.
void scatter(const Ints &starts, const Ints &columns, const In<double> &entries, const Out<double> &whole) {
  const Graph g = graph(starts, columns);
  const size_t width = whole.shape(1), parts = g.size ? width / g.size : 1;
  for (size_t j = 0; j < size_t(g.size); ++j)
    for (size_t e = g.starts[j]; e < size_t(g.starts[j + 1]); ++e)
      for (size_t k = 0; k < parts; ++k) whole.data()[j * width + g.columns[e] * parts + k] += entries.data()[e * parts + k];
}

// Growth::log_value after all the steps.
double log_growth(const In<double> &alphas, const In<double> &betas, double point) {
  Growth growth(point, INFINITY, betas.data()[0]);
  for (size_t k = 0; k < alphas.size() && !growth.failed(); ++k) growth.extend(alphas.data()[k], betas.data()[k + 1]);
  return growth.log_value();
}

}  // namespace

NB_MODULE(_certificate, m) {
  bind_filter<float>(m);
  bind_filter<double>(m);
  bind_split<float>(m, "Split32");
  bind_split<double>(m, "Split64");
  bind_factor<double>(m, "RealFactor");
  bind_factor<std::complex<double>>(m, "ComplexFactor");
  nb::class_<Pattern>(m, "Pattern")
      .def("__init__", [](Pattern *p, const Ints &starts, const Ints &columns, const Ints &order, int size, int pivots,
                          double limit) {
        new (p) Pattern(graph(starts, columns), order.data(), size, pivots, limit);
      }, Unlocked())
      .def_ro("size", &Pattern::size)
      .def_ro("pivots", &Pattern::pivots)
      .def_ro("cells", &Pattern::cells)
      .def_ro("most_cells", &Pattern::most_cells)
      .def_ro("stored", &Pattern::stored)
      .def_ro("rounds", &Pattern::rounds)
      .def_prop_ro("pieces", [](const Pattern &p) { return p.pieces.size() - 1; })
      .def_ro("entries", &Pattern::entries)
      .def_ro("products", &Pattern::products)
      .def_ro("complete", &Pattern::complete)
      .def("count_terms", [](const Pattern &p, const Out<double> &terms) {
        std::copy(p.terms.begin(), p.terms.end(), terms.data());
      }, exact);
  nb::class_<Dissection>(m, "Dissection")
      .def("__init__", [](Dissection *d, const Ints &starts, const Ints &columns, const Out<int32_t> &order) {
        new (d) Dissection(graph(starts, columns), order.data());
      }, exact, exact, exact, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>())
      .def("start", &Dissection::start, Unlocked())
      .def("divide", &Dissection::divide, Unlocked());
  m.def("add_block", add_block, any, any, exact, Unlocked());
  m.def("take_block", take_block, any, any, any, exact, Unlocked());
  m.def("eliminate_densely", [](const Out<double> &front, int first, int size, int pivots, int threads) {
    const size_t stride = front.shape(1);
    return eliminate_densely((PICK(panel)).real, front.data() + first * (stride + 1), stride, size - first, pivots, threads);
  }, exact, any, any, any, any, Unlocked());
  m.attr("OVERRUN") = kOverrun;
  m.def("scatter", scatter, any, any, any, exact, Unlocked());
  m.def("log_growth", log_growth);
  nb::class_<Growth>(m, "Growth")
      .def(nb::init<double, double, double>())
      .def_prop_ro("failed", &Growth::failed)
      .def_prop_ro("share", &Growth::share)
      .def("extend", &Growth::extend)
      .def("proves", &Growth::proves);
}
