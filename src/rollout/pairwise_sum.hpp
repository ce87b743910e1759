#pragma once

#include <cstdint>
#include <vector>

namespace gnmpc::rollout {

// Adds numbered vectors along one fixed binary tree, so the total has the same bits however the numbers
// were shared out. Holds one vector per level of the tree.
class PairwiseSum {
 public:
  // The sum of `count` terms from `first`; count is a power of two that divides first.
  struct Subtree {
    std::int64_t first;
    std::int64_t count;
    std::vector<double> sum;
  };

  // It must begin where the last one ended.
  void append(Subtree subtree) {
    while (!subtrees_.empty() && subtrees_.back().count == subtree.count &&
           subtrees_.back().first % (2 * subtree.count) == 0) {
      add(subtree.sum, subtrees_.back().sum);
      subtree.first = subtrees_.back().first;
      subtree.count *= 2;
      subtrees_.pop_back();
    }
    subtrees_.push_back(std::move(subtree));
  }

  void append(PairwiseSum&& later) {
    for (Subtree& subtree : later.subtrees_) append(std::move(subtree));
  }

  [[nodiscard]] std::vector<double> total() const {
    std::vector<double> sum(subtrees_.empty() ? 0 : subtrees_[0].sum.size());
    for (const Subtree& subtree : subtrees_) add(sum, subtree.sum);
    return sum;
  }

  [[nodiscard]] const std::vector<Subtree>& subtrees() const { return subtrees_; }

 private:
  static void add(std::vector<double>& to, const std::vector<double>& from) {
    for (std::size_t i = 0; i < to.size(); ++i) to[i] += from[i];
  }

  std::vector<Subtree> subtrees_;
};

}  // namespace gnmpc::rollout
