// Random numbers for the searches.
#pragma once

#include <cstdint>

namespace diagsdp {

// Steele, Lea and Flood's SplitMix64. Unlike the standard library's distributions, it is the same everywhere.
struct Random {
  uint64_t state;

  uint64_t bits() {
    uint64_t z = state += 0x9e3779b97f4a7c15ULL;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
    return z ^ (z >> 31);
  }
  int below(int count) { return int((bits() >> 32) * uint64_t(count) >> 32); }
  double uniform() { return double((bits() >> 11) + 1) * 0x1p-53; }  // never 0
  float symmetric() { return float(bits() >> 40) / (1 << 23) - 1; }  // from −1 to 1
};

}  // namespace diagsdp
