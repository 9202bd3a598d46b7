#include "search.h"

#include <chrono>
#include <utility>

namespace diagsdp {
namespace {

constexpr size_t kMostWaitingLeaves = 1024;
constexpr long kNodesBeforeSettling = 32;  // A small tree is done before anybody looks at its bound.

}  // namespace

Search::Search(Model model, Closeness closeness, const std::vector<float> &start, uint64_t seed, int threads, long most_nodes)
    : model_(std::move(model)), most_nodes_(most_nodes), incumbent_(model_, closeness) {
  if (!start.empty()) incumbent_.offer(start);
  open_.push_back(root_node(model_, seed));
  Contraction whole(model_);
  whole.load(open_.front());
  open_.front().proof = whole.plain_bound();
  std::lock_guard lock(mutex_);
  try {
    for (; running_ < threads; ++running_) threads_.emplace_back([this] { work(); });
  } catch (const std::system_error &) {  // The system allows no more threads, and fewer will do.
    if (threads_.empty()) throw;
  }
}

Search::~Search() { join(); }

void Search::work() {
  std::unique_lock lock(mutex_);
  try {
    Bounder bounder(model_, incumbent_, signals_);
    while (!signals_.halted) {
      if (leaves_.size() >= kMostWaitingLeaves) {
        ended_.notify_all();
        changed_.wait(lock);
      } else if (do_job(bounder, lock)) changed_.notify_all();
      else if (taken_bounds_.empty()) break;
      else changed_.wait(lock);
    }
  } catch (...) {
    if (!lock) lock.lock();
    failure_ = std::current_exception();
    signals_.stopping = signals_.halted = true;
  }
  --running_;
  changed_.notify_all(), ended_.notify_all();
}

// The open node with the least proved bound. Among equals, the oldest.
Search::Place Search::weakest() {
  return std::min_element(open_.begin(), open_.end(), [](const Node &a, const Node &b) { return a.proof->bound < b.proof->bound; });
}

// Branching needs no proof, so an open node has only an ancestor's. A share of the work goes into *settling* the
// weakest node, which keeps the tree's bound rising. Nodes are explored from the weakest while few are open, and
// otherwise depth first, which keeps their number below that limit plus the depth for each thread.
bool Search::do_job(Bounder &bounder, std::unique_lock<std::mutex> &lock) {
  if (open_.empty()) return false;
  Place place = weakest();
  const bool is_stopping = signals_.stopping || started_ >= most_nodes_;
  const bool is_due = nodes_ >= kNodesBeforeSettling && settling_work_ < model_.tuning.settling_share * exploring_work_;
  const bool settles = !place->is_settled && (is_stopping || is_due);
  if (is_stopping && !settles) return false;
  if (!settles && (open_.size() >= model_.tuning.most_open || !place->is_settled)) place = std::prev(open_.end());

  Node node = std::move(*place);
  open_.erase(place);
  const auto taken = taken_bounds_.insert(taken_bounds_.end(), node.proof->bound);
  const long work = bounder.work();
  started_ += !settles;
  lock.unlock();
  std::vector<Node> successors;
  if (settles) bounder.settle(node);
  else successors = bounder.explore(node);
  lock.lock();

  taken_bounds_.erase(taken);
  (settles ? settling_work_ : exploring_work_) += bounder.work() - work;
  nodes_ += !settles && successors.size() != 1;
  if (settles) open_.push_front(std::move(node));
  else if (successors.empty()) close(node);
  for (Node &successor : successors) open_.push_back(std::move(successor));
  return true;
}

void Search::close(Node &node) {
  closed_bound_ = std::min(closed_bound_, node.proof->bound);
  leaves_.push_back({std::move(node.path), node.proof});
}

bool Search::wait(double seconds) {
  std::unique_lock lock(mutex_);
  ended_.wait_for(lock, std::chrono::duration<double>(seconds), [&] { return !running_ || leaves_.size() >= kMostWaitingLeaves; });
  return !running_;
}

void Search::stop() {
  std::lock_guard lock(mutex_);
  signals_.stopping = true;
  changed_.notify_all();
}

void Search::join() {
  {
    std::lock_guard lock(mutex_);
    signals_.stopping = signals_.halted = true;
    changed_.notify_all();
  }
  for (std::thread &thread : threads_) thread.join();
  threads_.clear();
}

void Search::halt() {
  join();
  if (failure_) std::rethrow_exception(failure_);
  for (Node &node : open_) close(node);
}

std::vector<Leaf> Search::take_leaves() {
  std::lock_guard lock(mutex_);
  changed_.notify_all();
  return std::exchange(leaves_, {});
}

Standing Search::standing() {
  std::lock_guard lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);  // A node has been lost, so no bound holds.
  double bound = closed_bound_;
  for (const Node &node : open_) bound = std::min(bound, node.proof->bound);
  for (double taken : taken_bounds_) bound = std::min(bound, taken);
  return {nodes_, long(open_.size() + taken_bounds_.size()), incumbent_.value(), bound};
}

}  // namespace diagsdp
