// The tree: the open nodes, and the threads that work on them. Every node ends as a leaf, or as two children.
#pragma once

#include <condition_variable>
#include <exception>
#include <list>
#include <thread>

#include "bounding.h"

namespace diagsdp {

struct Leaf {
  std::vector<int32_t> path;
  Proof proof;
};

struct Standing {
  long nodes, open;
  double value, bound;  // of the best assignment; and proved for all, with no rounding to a step between values
};

class Search {
 public:
  // `start` has an assignment, or is empty. The threads start at once, and stop by themselves after `most_nodes`.
  Search(Model model, Closeness closeness, const std::vector<float> &start, uint64_t seed, int threads, long most_nodes);
  ~Search();

  // Whether the threads have ended, which they do when no node is open or, after `stop`, when no bound can be improved.
  bool wait(double seconds);
  // From now on the threads only improve the bounds of the open nodes.
  void stop();
  // Ends the threads. The nodes that are still open become leaves, each with the bound that it has.
  void halt();
  // The leaves since the last call. While too many are waiting to be taken, the threads wait too.
  std::vector<Leaf> take_leaves();
  Standing standing();
  std::vector<float> best_spins() const { return incumbent_.spins(); }

 private:
  using Place = std::list<Node>::iterator;

  void work();
  bool do_job(Bounder &bounder, std::unique_lock<std::mutex> &lock);
  Place weakest();
  void close(Node &node);
  void join();

  const Model model_;
  const long most_nodes_;
  Incumbent incumbent_;
  Signals signals_;
  std::mutex mutex_;
  std::condition_variable changed_, ended_;
  std::list<Node> open_;             // the newest last
  std::list<double> taken_bounds_;   // of the nodes that threads are working on
  std::vector<Leaf> leaves_;
  double closed_bound_ = kInfinity;  // the least of all leaves so far
  long nodes_ = 0, started_ = 0, exploring_work_ = 0, settling_work_ = 0;
  int running_ = 0;
  std::exception_ptr failure_;
  std::vector<std::thread> threads_;
};

}  // namespace diagsdp
