// Sweeps, heavy-ball steps, products and what is measured of V.
#include "rows.h"

#include "gather.h"

namespace diagsdp {
namespace {

constexpr int kSummedBatches = 2, kSummedRows = 64;  // in the rows' own precision
constexpr int kRowsAhead = 4096;  // where the next block of the layout is, which a mesh reads soon after

// v_j ← normalize(c_j·v_j − g_j) for `count` independent rows, with c_j = damping_j − beta·‖g_j‖, in three passes.
// The first two end in square roots, with a row in each lane. Other groups of rows take their turn while those last.
template <class T, int W, bool Plain> class Update {
 public:
  using V = Vector<T>;

  INLINE void gather_rows(const Field<T> &f, int first, int count, T beta, V damping) {
    const int width = W ? W : f.width, vectors = width / L;
    V squares[L];
    for (int i = count; i < L; ++i) squares[i] = V{};
    for (int i = 0; i < count; ++i) {
      V *g = sums_ + i * vectors;
      gather<T, W, Plain>(f, first + i, g);
      if (!Plain && f.u) {
        const T own = f.sigma * f.rivals * f.u[first + i] * f.u[first + i];
        for (int k = 0; k < vectors; ++k) g[k] -= own * load(f.x + size_t(first + i) * width + k * L);
      }
      V sum = g[0] * g[0];
      for (int k = 1; k < vectors; ++k) sum += g[k] * g[k];
      squares[i] = sum;
    }
    store(own_, damping - beta * roots<T>(totals<T>(squares)));
  }

  INLINE void combine(const Field<T> &f, int first, int count) {
    constexpr T tiny = sizeof(T) == 4 ? 1e-34 : 1e-290;
    const int width = W ? W : f.width, vectors = width / L;
    const T *c = opaque(own_), *rows = f.x + size_t(first) * width;
    V squares[L];
    for (int i = count; i < L; ++i) squares[i] = V{};
#pragma GCC unroll 2
    for (int i = 0; i < count; ++i) {
      V sum = {}, *g = sums_ + i * vectors;
      const T own = c[i], *row = rows + i * width;
      for (int k = 0; k < vectors; ++k) {
        const V next = own * load(row + k * L) - g[k];
        g[k] = next, sum = k ? sum + next * next : next * next;
      }
      squares[i] = sum;
    }
    const V length_squared = totals<T>(squares), length = roots<T>(length_squared);
    store(inverses_, length_squared > tiny ? 1 / length : V{});
    store(prices_, load(c) + length);
  }

  // Returns the fall of the objective in a form that has no cancellation: (c_j + ‖c_j·v_j − g_j‖)·‖Δv_j‖², in lanes.
  INLINE V write(const Field<T> &f, int first, int count) {
    const int width = W ? W : f.width, vectors = width / L;
    const T *inverses = opaque(inverses_), *prices = opaque(prices_);
    T *rows = f.x + size_t(first) * width;
    V fall = {};
#pragma GCC unroll 2
    for (int i = 0; i < count; ++i) {
      const T inverse = inverses[i];
      if (!(inverse > 0)) continue;  // no direction to take: the row keeps its unit vector
      V moved = {};
      const V *g = sums_ + i * vectors;
      T *row = rows + i * width;
      for (int k = 0; k < vectors; ++k) {
        const V next = g[k] * inverse, step = next - load(row + k * L);
        store(row + k * L, next);
        moved = k ? moved + step * step : step * step;
        if (!Plain && f.u) store(f.z + k * L, load(f.z + k * L) + f.rivals * f.u[first + i] * step);
      }
      fall += prices[i] * moved;
    }
    return fall;
  }

 private:
  static constexpr int L = kLanes<T>;
  V sums_[W ? W : kMaxWidth];  // packed: rows of the greatest width would share cache sets
  T own_[L], inverses_[L], prices_[L];
};

template <class T> double sweep(const Field<T> &field, Batches batches, T beta, const T *damping, T factor) {
  return with_shape(field, batches.bounds[batches.last], [=](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width, kGroups = !shape.plain ? 1 : W <= 32 ? 4 : 2;
    const Field<T> f = field;
    const int most = f.u ? 1 : L;  // z links every row to every other
    const int last_ahead = batches.bounds[batches.last] - kRowsAhead - kGroups * L;
    Update<T, W, shape.plain> updates[kGroups];
    double fall = 0;
    Vector<T> sum = {};
    for (int b = batches.first; b < batches.last; ++b) {
      int j = batches.bounds[b];
      const int end = batches.bounds[b + 1];
      if constexpr (shape.plain)
        while (const int groups = (end - j) / L < kGroups ? (end - j) / L : kGroups) {
          for (int k = 0; k < groups; ++k)
            updates[k].gather_rows(f, j + k * L, L, beta, damping ? factor * load(damping + j + k * L) : Vector<T>{});
          for (int k = 0; k < groups; ++k) {
            if (j <= last_ahead) fetch<L * W>(f.x + size_t(j + k * L + kRowsAhead) * W);
            updates[k].combine(f, j + k * L, L);
          }
          for (int k = 0; k < groups; ++k) sum += updates[k].write(f, j + k * L, L);
          j += groups * L;
        }
      for (; j < end; j += most) {
        const int count = end - j < most ? end - j : most;
        Vector<T> held = {};
        for (int i = 0; damping && i < count; ++i) held[i] = factor * damping[j + i];
        updates[0].gather_rows(f, j, count, beta, held), updates[0].combine(f, j, count);
        sum += updates[0].write(f, j, count);
      }
      if (b % kSummedBatches == 0) fall += total<T>(sum), sum = Vector<T>{};
    }
    return fall + total<T>(sum);
  });
}

// Sets velocity_j to the move from v_j to normalize(v_j − length/c_j·(g_j − y_j·v_j) + momentum·velocity_j), where
// c_j = reach_j + |y_j|. V stays, since other rows have yet to read it. Returns Σ c_j·‖velocity_j‖².
template <class T> double accelerate(const Field<T> &field, int first, int last, HeavyBall<T> step) {
  return with_shape(field, last, [=](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width, kRows = W ? L : 1;  // whose roots and quotients are taken at once
    const Field<T> f = field;
    const int width = W ? W : f.width, vectors = width / L;
    Vector<T> sums[kRows * (W ? W : kMaxWidth) / L], terms[L] = {}, run = {};
    T reach[L] = {}, dots[L], pulls[L], inverses[L], curvatures[L];
    double moved = 0;
    for (int j = first, groups = 1; j < last; j += kRows, ++groups) {
      const int count = last - j < kRows ? last - j : kRows;
      const T *rows = f.x + size_t(j) * width;
      T *velocities = step.velocity + size_t(j) * width;
      for (int i = 0; i < count; ++i) {
        Vector<T> *g = sums + i * vectors, along = {};
        gather<T, W, shape.plain>(f, j + i, g);
        for (int k = 0; k < vectors; ++k) along += g[k] * load(rows + i * width + k * L);
        terms[i] = along;
      }
      const Vector<T> dot = totals<T>(terms);
      for (int i = 0; count < L && i < count; ++i) reach[i] = step.reach[j + i];
      const Vector<T> curvature = load(count < L ? reach : step.reach + j) + (dot < 0 ? -dot : dot);
      store(dots, dot), store(curvatures, curvature), store(pulls, step.length / curvature);
      for (int i = 0; i < count; ++i) {
        Vector<T> *g = sums + i * vectors, squares = {};
        const T dot = opaque(dots)[i], pull = opaque(pulls)[i];
        for (int k = 0; k < vectors; ++k) {
          const Vector<T> x = load(rows + i * width + k * L);
          g[k] = x + (step.momentum * load(velocities + i * width + k * L) - pull * (g[k] - dot * x));
          squares += g[k] * g[k];
        }
        terms[i] = squares;
      }
      store(inverses, 1 / roots<T>(totals<T>(terms)));  // never 0 for a row: no term points against it
      for (int i = 0; i < count; ++i) {
        Vector<T> squares = {};
        for (int k = 0; k < vectors; ++k) {
          const Vector<T> change = opaque(inverses)[i] * sums[i * vectors + k] - load(rows + i * width + k * L);
          store(velocities + i * width + k * L, change);
          squares += change * change;
        }
        run += opaque(curvatures)[i] * squares;
      }
      if (groups % (kSummedRows / kRows) == 0) moved += total<T>(run), run = Vector<T>{};
    }
    return moved + total<T>(run);
  });
}

template <class T> void multiply(const Field<T> &f, int first, int last, T *out) {
  with_shape(f, last, [&](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width;
    const int width = W ? W : f.width;
    Vector<T> g[(W ? W : kMaxWidth) / L];
    for (int j = first; j < last; ++j) {
      gather<T, W, shape.plain>(f, j, g);
      for (int k = 0; k < width / L; ++k) store(out + size_t(j - first) * width + k * L, g[k]);
    }
  });
}

// y_j = v_j·g_j. Returns Σ‖g_j − y_j·v_j‖², and writes those vectors from the first row of `tangents` on, if it is given.
template <class T> double measure(const Field<T> &field, int first, int last, double *y, T *tangents) {
  return with_shape(field, last, [=](auto shape) {
    constexpr int L = kLanes<T>, W = shape.width;
    const Field<T> f = field;
    const int width = W ? W : f.width;
    Vector<T> g[(W ? W : kMaxWidth) / L], run = {};
    double squares = 0;
    for (int j = first; j < last; ++j) {
      gather<T, W, shape.plain>(f, j, g);
      const T *row = f.x + size_t(j) * width;
      Vector<T> along = {};
      for (int k = 0; k < width / L; ++k) along += g[k] * load(row + k * L);
      const T dot = total<T>(along);
      Vector<T> sum = {};
      for (int k = 0; k < width / L; ++k) {
        const Vector<T> tangent = g[k] - dot * load(row + k * L);
        if (tangents) store(tangents + size_t(j - first) * width + k * L, tangent);
        sum += tangent * tangent;
      }
      y[j] = dot, run += sum;
      if (j % kSummedRows == 0) squares += total<T>(run), run = Vector<T>{};
    }
    return squares + total<T>(run);
  });
}

template <class T> void normalize(const Field<T> &f, int first, int last) {
  constexpr int L = kLanes<T>;
  const size_t width = f.width;
  for (T *row = f.x + first * width, *end = f.x + last * width; row < end; row += width) {
    Vector<T> squares = {};
    for (size_t k = 0; k < width; k += L) squares += load(row + k) * load(row + k);
    const T length = root(total<T>(squares));
    for (size_t k = 0; k < width; k += L) store(row + k, load(row + k) / length);
  }
}

template <class T> constexpr RowOperations<T> operations = {sweep<T>, accelerate<T>, multiply<T>, measure<T>, normalize<T>};

}  // namespace

const RowKernel VARIANT::rows = {operations<float>, operations<double>};

}  // namespace diagsdp
