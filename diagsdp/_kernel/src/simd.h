// Vectors of the instruction set that this file is compiled for, through the vector extensions of GCC and Clang.
#pragma once

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, decltype(a < b){__VA_ARGS__})
#endif
#define INLINE inline __attribute__((always_inline))

// Nothing here has external linkage: the linker must not swap a portable function for its AVX2 twin.
namespace {

#ifdef __AVX2__
constexpr int kBytes = 32;
#else
constexpr int kBytes = 16;
#endif

template <class T> struct Simd {
  typedef T Vector __attribute__((vector_size(kBytes)));
  typedef T Unaligned __attribute__((vector_size(kBytes), aligned(sizeof(T)), may_alias));
};
template <class T> using Vector = typename Simd<T>::Vector;
template <class T> constexpr int kLanes = kBytes / sizeof(T);

template <class T> INLINE Vector<T> load(const T *from) { return *(const typename Simd<T>::Unaligned *)from; }
template <class T> INLINE void store(T *to, Vector<T> value) { *(typename Simd<T>::Unaligned *)to = value; }

// Hides where a pointer comes from. The compiler then keeps it in a register and reads through it, where it would
// otherwise index at every use, or carry the values along in more registers than there are.
template <class T> INLINE T *opaque(T *pointer) {
  asm("" : "+r"(pointer));
  return pointer;
}

INLINE float root(float x) { return __builtin_sqrtf(x); }
INLINE double root(double x) { return __builtin_sqrt(x); }

template <class T> INLINE Vector<T> roots(Vector<T> x) {
  T in[kLanes<T>], out[kLanes<T>];
  store(in, x);
#pragma GCC unroll 1
  for (int lane = 0; lane < kLanes<T>; ++lane) out[lane] = root(in[lane]);
  return load(out);
}

// i·x, for complex numbers in pairs of lanes.
template <class T> INLINE Vector<T> times_i(Vector<T> x) {
  if constexpr (kLanes<T> == 2) return SHUFFLE(-x, x, 1, 2);
  else if constexpr (kLanes<T> == 4) return SHUFFLE(-x, x, 1, 4, 3, 6);
  else return SHUFFLE(-x, x, 1, 8, 3, 10, 5, 12, 7, 14);
}

template <class T> INLINE T total(Vector<T> x) {
  T half[kLanes<T> / 2], sum = 0;
  for (int lane = 0; lane < kLanes<T> / 2; ++lane) half[lane] = x[lane] + x[lane + kLanes<T> / 2];
  for (T part : half) sum += part;
  return sum;
}

// Lane i of the result is the sum of the lanes of v[i].
template <class T> INLINE Vector<T> totals(const Vector<T> *v) {
  using V = Vector<T>;
  if constexpr (kLanes<T> == 2) {
    return SHUFFLE(v[0], v[1], 0, 2) + SHUFFLE(v[0], v[1], 1, 3);
  } else if constexpr (kLanes<T> == 4) {
    auto pair = [](V a, V b) { return SHUFFLE(a, b, 0, 4, 2, 6) + SHUFFLE(a, b, 1, 5, 3, 7); };
    V low = pair(v[0], v[1]), high = pair(v[2], v[3]);
    return SHUFFLE(low, high, 0, 1, 4, 5) + SHUFFLE(low, high, 2, 3, 6, 7);
  } else {
    auto pair = [](V a, V b) {
      return SHUFFLE(a, b, 0, 2, 8, 10, 4, 6, 12, 14) + SHUFFLE(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
    };
    V low = pair(pair(v[0], v[1]), pair(v[2], v[3])), high = pair(pair(v[4], v[5]), pair(v[6], v[7]));
    return SHUFFLE(low, high, 0, 1, 2, 3, 8, 9, 10, 11) + SHUFFLE(low, high, 4, 5, 6, 7, 12, 13, 14, 15);
  }
}

}  // namespace
