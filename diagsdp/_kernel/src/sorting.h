// A counting sort of rows.
#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

namespace diagsdp {

// Sorts stably by a key below `keys`, and returns where each key starts.
template <class Key> std::vector<int32_t> sort_by(int32_t *first, int32_t *last, int keys, Key key) {
  std::vector<int32_t> starts(keys + 1), rows(first, last);
  for (int row : rows) ++starts[key(row) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<int32_t> next(starts);
  for (int row : rows) first[next[key(row)]++] = row;
  return starts;
}

}  // namespace diagsdp
