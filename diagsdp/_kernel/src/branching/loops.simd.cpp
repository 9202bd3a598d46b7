#include "loops.h"

#include <cstddef>

#include "simd.h"

namespace diagsdp {
namespace {

constexpr int L = kLanes<float>, kParts = kWidth / L;
using Floats = Vector<float>;
using Bits = decltype(Floats{} < Floats{});
constexpr float kSigns[2] = {1, -1};

// One row of V, in registers.
struct Row {
  Floats part[kParts];

  static INLINE Row at(const float *rows, int i) {
    Row row;
    for (int p = 0; p < kParts; ++p) row.part[p] = load(rows + i * kWidth + p * L);
    return row;
  }
  INLINE void put(float *rows, int i) const {
    for (int p = 0; p < kParts; ++p) store(rows + i * kWidth + p * L, part[p]);
  }
  INLINE Row plus(float factor, const Row &other) const {
    Row row;
    for (int p = 0; p < kParts; ++p) row.part[p] = part[p] + factor * other.part[p];
    return row;
  }
  INLINE Row times(float factor) const {
    Row row;
    for (int p = 0; p < kParts; ++p) row.part[p] = factor * part[p];
    return row;
  }
  INLINE Floats products(const Row &other) const {
    Floats sum = part[0] * other.part[0];
    for (int p = 1; p < kParts; ++p) sum += part[p] * other.part[p];
    return sum;
  }
  INLINE float dot(const Row &other) const { return total<float>(products(other)); }
};

template <class V> INLINE V larger(V a, V b) { return a > b ? a : b; }
INLINE Floats magnitude(Floats x) { return Floats(Bits(x) & 0x7fffffff); }

// Every lane of the result has the largest.
template <class V> INLINE V largest(V x) {
#ifdef __AVX2__
  x = larger(x, V(SHUFFLE(x, x, 4, 5, 6, 7, 0, 1, 2, 3)));
  x = larger(x, V(SHUFFLE(x, x, 2, 3, 0, 1, 6, 7, 4, 5)));
  return larger(x, V(SHUFFLE(x, x, 1, 0, 3, 2, 5, 4, 7, 6)));
#else
  x = larger(x, V(SHUFFLE(x, x, 2, 3, 0, 1)));
  return larger(x, V(SHUFFLE(x, x, 1, 0, 3, 2)));
#endif
}

void multiply(const SparseRows &matrix, const float *rows, float *out) {
  const int *columns = matrix.columns;
  const float *values = matrix.values;
  for (int i = 0; i < matrix.count; ++i) {
    Row even = {}, odd = {};
    int e = matrix.starts[i];
    const int end = matrix.starts[i + 1];
    for (; e + 1 < end; e += 2) {
      even = even.plus(values[e], Row::at(rows, columns[e]));
      odd = odd.plus(values[e + 1], Row::at(rows, columns[e + 1]));
    }
    if (e < end) even = even.plus(values[e], Row::at(rows, columns[e]));
    even.plus(1, odd).put(out, i);
  }
}

// Takes the cliques of one size, a vector's worth at a time, so that their pulls are computed side by side.
template <int kSize>
Clique *add_cliques_of(Clique *first, Clique *end, const float *rows, float *gradient, float softening, Lagrangians &sum) {
  while (first < end && first->size == kSize) {
    Row sums[L];
    Floats squares[L] = {}, multiplier = {}, penalty = Floats{} + 1;
    int count = 0;
    for (; count < L && first + count < end && first[count].size == kSize; ++count) {
      const Clique &clique = first[count];
      Row row = Row::at(rows, clique.literals[0] / 2).times(kSigns[clique.literals[0] & 1]);
#pragma GCC unroll 8
      for (int a = 1; a < kSize; ++a) row = row.plus(kSigns[clique.literals[a] & 1], Row::at(rows, clique.literals[a] / 2));
      sums[count] = row;
      squares[count] = row.products(row);
    }
    float multipliers[L], penalties[L];
    for (int c = 0; c < L; ++c) {
      multipliers[c] = c < count ? first[c].multiplier : 0;
      penalties[c] = c < count ? first[c].penalty * softening : 0;
    }
    multiplier = load(multipliers), penalty = load(penalties);
    const Floats h = 0.5f * (totals<float>(squares) - 1), pull = larger(multiplier - penalty * h, Floats{});
    // The term is (pull² − multiplier²)/(2·penalty), in a form that does not cancel.
    const Floats idle = multiplier * multiplier / larger(penalty, Floats{} + 1e-30f);
    sum.augmented -= 0.5 * total<float>(pull > 0 ? h * (pull + multiplier) : idle);
    sum.plain -= total<float>(pull * h);
    unsigned active = 0;
    for (int c = 0; c < count; ++c) first[c].pull = pull[c], active |= unsigned(pull[c] > 0) << c;
    for (; active; active &= active - 1) {
      const Clique &clique = first[__builtin_ctz(active)];
      const Row force = sums[__builtin_ctz(active)].times(-clique.pull);
#pragma GCC unroll 8
      for (int a = 0; a < kSize; ++a) {
        const int literal = clique.literals[a];
        Row::at(gradient, literal / 2).plus(kSigns[literal & 1], force).put(gradient, literal / 2);
      }
    }
    first += count;
  }
  return first;
}

Lagrangians add_cliques(Clique *cliques, int count, const float *rows, float *gradient, float softening) {
  Lagrangians sum = {};
  Clique *next = add_cliques_of<3>(cliques, cliques + count, rows, gradient, softening, sum);
  next = add_cliques_of<5>(next, cliques + count, rows, gradient, softening, sum);
  add_cliques_of<7>(next, cliques + count, rows, gradient, softening, sum);
  return sum;
}

void project(int count, const float *rows, float *gradient) {
  for (int i = 0; i < count; ++i) {
    const Row row = Row::at(rows, i), own = Row::at(gradient, i);
    own.plus(-own.dot(row), row).put(gradient, i);
  }
}

void retract(int count, const float *rows, float step, const float *direction, float *out) {
  for (int i = 0; i < count; ++i) {
    const Row row = Row::at(rows, i).plus(step, Row::at(direction, i));
    row.times(1 / root(row.dot(row) + 1e-30f)).put(out, i);
  }
}

double dot(int count, const float *left, const float *right) {
  constexpr int kBlock = 16;  // rows, after which the sum goes on in float64
  double sum = 0;
  for (int first = 0; first < count; first += kBlock) {
    Floats own = {};
    for (int i = first; i < count && i < first + kBlock; ++i) own += Row::at(left, i).products(Row::at(right, i));
    sum += total<float>(own);
  }
  return sum;
}

void add(int count, float factor, const float *from, float *to) {
  for (int i = 0; i < count; ++i) Row::at(to, i).plus(factor, Row::at(from, i)).put(to, i);
}

void scale(int count, float factor, const float *each, const float *from, float *to) {
  for (int i = 0; i < count; ++i) Row::at(from, i).times(factor * each[i]).put(to, i);
}

void gram(int count, const float *rows, int stride, float *out) {
  for (int i = 0; i < count; ++i) {
    const Row row = Row::at(rows, i);
    for (int first = 0; first < stride; first += L) {
      Floats products[L];
      for (int j = 0; j < L; ++j) products[j] = first + j < count ? row.products(Row::at(rows, first + j)) : Floats{};
      store(out + size_t(i) * stride + first, totals<float>(products));
    }
  }
}

// The four triangles on i, j and k say that |X_ik + X_jk| − X_ij ≤ 1 and |X_ik − X_jk| + X_ij ≤ 1.
void triangle_violations(const float *gram, int stride, int i, float *out) {
  const float *own = gram + size_t(i) * stride;
  for (int j = 0; j < i; ++j) {
    const float *other = gram + size_t(j) * stride;
    Floats sums = {}, differences = {};
    for (int k = 0; k < j; k += L) {
      sums = larger(sums, magnitude(load(own + k) + load(other + k)));
      differences = larger(differences, magnitude(load(own + k) - load(other + k)));
    }
    out[j] = largest(larger(sums - own[j], differences + own[j]))[0] - 1;
  }
}

// field_j is v_j·Σ ±v_i over the literals so far, so the best literal to add is the one with the largest field.
float improve_clique(const float *gram, int count, int stride, Clique &clique, int given, float *scratch) {
  float *field = scratch, *is_free = scratch + stride, square = 0;
  for (int j = 0; j < stride; ++j) field[j] = 0, is_free[j] = j < count;
  Bits lanes;
  for (int lane = 0; lane < L; ++lane) lanes[lane] = lane;

  auto enter = [&](int literal) {
    const float *row = gram + size_t(literal / 2) * stride, sign = kSigns[literal & 1];
    square += 2 * sign * field[literal / 2] + 1;
    for (int j = 0; j < stride; j += L) store(field + j, load(field + j) + sign * load(row + j));
    is_free[literal / 2] = 0;
  };
  // The best literal beside the others, if the one that is given were to leave with this weight.
  auto best_without = [&](int literal, float weight) {
    const float *row = gram + size_t(literal / 2) * stride, sign = weight * kSigns[literal & 1];
    Bits best = {};
    for (int j = 0; j < stride; j += L) {
      const Floats score = (magnitude(load(field + j) - sign * load(row + j)) + 1e-3f) * load(is_free + j);
      best = larger(best, (Bits(score) & -kMostRows) | (lanes + j));
    }
    const int j = largest(best)[0] & (kMostRows - 1);
    return 2 * j + (field[j] - sign * row[j] > 0);
  };

  const int size = clique.size;
  for (int a = 0; a < size; ++a) enter(a < given ? clique.literals[a] : clique.literals[a] = best_without(0, 0));
  for (int step = 0, a = 0, settled = 1; settled < size && step < 4 * size; ++step, a = a + 1 == size ? 0 : a + 1) {
    const int old = clique.literals[a], rival = best_without(old, 1);
    const float cross = kSigns[(old ^ rival) & 1] * gram[size_t(old / 2) * stride + rival / 2];
    ++settled;
    if (kSigns[rival & 1] * field[rival / 2] - cross >= kSigns[old & 1] * field[old / 2] - 1 - 1e-4f) continue;
    enter(old ^ 1);
    is_free[old / 2] = 1;
    enter(clique.literals[a] = rival);
    settled = 1;
  }
  return square;
}

constexpr int W = kLanes<double>;

void row_energies(int count, const double *matrix, const double *rows, double *out) {
  for (int i = 0; i < count; ++i) {
    Vector<double> field[kWidth / W] = {}, sum = {};
    for (int j = 0; j < count; ++j) {
      const double entry = matrix[size_t(i) * count + j];
      for (int p = 0; p < kWidth / W; ++p) field[p] += entry * load(rows + j * kWidth + p * W);
    }
    for (int p = 0; p < kWidth / W; ++p) sum += field[p] * load(rows + i * kWidth + p * W);
    out[i] = total<double>(sum);
  }
}

// Column j of kCount rows from `own` on, given their earlier columns and the whole of row j.
template <int kCount> INLINE void eliminate(int count, double *own, const double *pivot_row, int j) {
  Vector<double> sums[kCount] = {};
  int k = 0;
  for (; k + W <= j; k += W)
    for (int r = 0; r < kCount; ++r) sums[r] += load(own + r * count + k) * load(pivot_row + k);
  for (int r = 0; r < kCount; ++r) {
    double *row = own + r * count, sum = total<double>(sums[r]);
    for (int rest = k; rest < j; ++rest) sum += row[rest] * pivot_row[rest];
    row[j] = row == pivot_row ? row[j] - sum : (row[j] - sum) / pivot_row[j];
  }
}

bool factorize(int count, double *matrix, int first, int last) {
  constexpr int kTogether = 8;
  for (int top = first; top < last; top += kTogether) {
    const int done = top + kTogether <= last ? top : 0;
    for (int j = 0; j < done; ++j) eliminate<kTogether>(count, matrix + size_t(top) * count, matrix + size_t(j) * count, j);
    for (int i = top; i < last && i < top + kTogether; ++i) {
      double *row = matrix + size_t(i) * count;
      for (int j = done; j <= i; ++j) eliminate<1>(count, row, matrix + size_t(j) * count, j);
      if (!(row[i] > 0)) return false;
      row[i] = root(row[i]);
    }
  }
  return true;
}

}  // namespace

const Loops VARIANT::loops = {multiply, add_cliques, project, retract, dot, add, scale, gram, triangle_violations,
                              improve_clique, row_energies, factorize};

}  // namespace diagsdp
