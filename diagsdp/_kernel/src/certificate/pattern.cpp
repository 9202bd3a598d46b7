#include "pattern.h"

#include <algorithm>
#include <stdexcept>

#include "panel.h"

namespace diagsdp {
namespace {

// A front takes a column with more rows if the products with zeros cost less than a front of its own would.
constexpr double kFrontProducts = 150, kEntryProducts = 6;
constexpr double kLeastPiece = 2e7;  // products: about what handing work to a thread costs, many times over
constexpr int kMostPieces = 32;

double triangle(double rows) { return rows * (rows + 1) / 2; }
double tetrahedron(double rows) { return rows * (rows + 1) * (rows + 2) / 6; }
double front_products(int width, int height) { return tetrahedron(height - 1) - tetrahedron(height - 1 - width); }
double front_overhead(int height) { return kFrontProducts + kEntryProducts * triangle(height); }

// Both are sorted.
void merge_into(std::vector<int32_t> &rows, const std::vector<int32_t> &more) {
  size_t old = rows.size(), left = more.size();
  rows.resize(old + left);
  for (size_t to = rows.size(); left;) rows[--to] = old && rows[old - 1] > more[left - 1] ? rows[--old] : more[--left];
}

}  // namespace

Pattern::Pattern(Graph g, const int32_t *given, int size, int pivots, double limit)
    : size(size), pivots(pivots), order(given, given + size), place(g.size, -1), terms(size), row_starts{0} {
  for (int at = 0; at < size; ++at) {
    // A row that was left out would be left out of the proof.
    if (order[at] < 0 || order[at] >= size || place[order[at]] >= 0) throw std::invalid_argument("the order is no permutation");
    place[order[at]] = at;
  }
  std::vector<int32_t> waiting(pivots + 1, -1);  // for each column, the first of the fronts whose next row it is
  if (!find_fronts(g, limit, waiting)) return;
  for (int at = pivots; at < size; ++at) ++terms[at];
  link_children(waiting);
  cut_into_pieces();
  count_cells();
  complete = true;
}

// A column has the rows of its own entries, and those of the earlier columns whose first row it is (Liu, 1990).
bool Pattern::find_fronts(Graph g, double limit, std::vector<int32_t> &waiting) {
  std::vector<int32_t> open, fresh, run, since(size, -1);  // the column from which a row has been in the open front
  int first = 0;
  double before = 0;  // the products of the closed fronts
  const auto close = [&](int end) {
    for (int row : open) terms[row] += std::min(row + 1, end) - since[row];
    const size_t width = end - first;
    int32_t &list = waiting[width < open.size() ? std::min(open[width], pivots) : pivots];
    next_child.push_back(list), list = int(firsts.size());
    rows.insert(rows.end(), open.begin(), open.end());
    firsts.push_back(first), row_starts.push_back(rows.size());
    open.erase(open.begin(), open.begin() + width), first = end, before = products;
  };

  for (int c = 0; c < pivots; ++c) {
    if (c && since[c] < first) close(c), open.clear();
    const auto take = [&](int row) {
      if (row >= c && since[row] < first) since[row] = c, run.push_back(row);
    };
    fresh.clear(), take(c);
    for (int e = g.starts[order[c]]; e < g.starts[order[c] + 1]; ++e) take(place[g.columns[e]]);
    std::sort(run.begin(), run.end());
    for (int child = waiting[c];; child = next_child[child]) {
      merge_into(fresh, run), run.clear();
      if (child < 0) break;
      std::for_each(rows_of(child), rows_of(child) + height(child), take);
    }

    const int below = int(open.size() + fresh.size()) - (c - first) - 1;
    if (c > first && !fresh.empty()) {
      const double wasted = front_products(c - first, c - first + 1 + below) - (products - before);
      if (wasted > front_overhead(int(open.size()) - (c - first))) {
        close(c);
        for (int row : open) since[row] = c;
      }
    }
    merge_into(open, fresh);
    entries += below, products += triangle(below);
    if (products > limit) return false;
  }
  if (pivots) close(pivots);
  firsts.push_back(pivots);
  return true;
}

void Pattern::link_children(const std::vector<int32_t> &waiting) {
  first_child.assign(fronts() + 1, -1);
  for (int c = 0, front = 0; c <= pivots; ++c) {
    front += front < fronts() && c == firsts[front + 1];
    for (int child = waiting[c], next; child >= 0; child = next)
      next = next_child[child], next_child[child] = first_child[front], first_child[front] = child;
  }
}

void Pattern::cut_into_pieces() {
  const auto work = [&](int front) { return front_products(width(front), height(front)) + 4 * front_overhead(height(front)); };
  double total = 0, done = 0;
  for (int front = 0; front < fronts(); ++front) total += work(front);
  const double share = std::max(total / kMostPieces, kLeastPiece);
  pieces = {0}, round_of.resize(fronts());
  for (int front = 0; front < fronts(); done += work(front++)) {
    if (done >= share) pieces.push_back(front), done = 0;
    for (int child = first_child[front]; child >= 0; child = next_child[child])
      round_of[front] = std::max<int>(round_of[front], round_of[child] + (child < pieces.back()));
    rounds = std::max(rounds, round_of[front] + 1);
  }
  pieces.push_back(fronts());
}

// A remainder waits for its parent, so many tall fronts with one parent take far more memory than their columns do.
void Pattern::count_cells() {
  std::vector<double> gained(rounds), most(rounds);
  for (int front = 0; front < fronts(); ++front) {
    const int round = round_of[front];
    cells += triangle(height(front)), stored += double(stride_for(height(front))) * width(front);
    most[round] = std::max(most[round], gained[round] + triangle(height(front)) + triangle(width(front)));
    gained[round] += triangle(height(front) - width(front));
    for (int child = first_child[front]; child >= 0; child = next_child[child])
      gained[round] -= triangle(height(child) - width(child));
  }
  double waiting = 0;
  for (int round = 0; round < rounds; waiting += gained[round++]) most_cells = std::max(most_cells, waiting + most[round]);
}

}  // namespace diagsdp
