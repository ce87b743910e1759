#include "runtime/transcription/kinks.hpp"

#include <functional>
#include <map>

#include "runtime/transcription/degree.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Graph;
using expression::Id;
using expression::Op;

// Walks down the cost as long as it is a weighted sum.
class Splitter {
 public:
  Splitter(Graph& graph, Id cost)
      : graph_(graph), zero_(graph.constant(0)), split_{zero_, {}}, degrees_(degrees(graph, {cost})) {
    add_term(cost, graph.constant(1));
  }

  SplitCost split() {
    // From the last node down, so that a shared term has its whole weight when its turn comes.
    while (!weights_.empty()) {
      const auto [id, weight] = *weights_.begin();
      weights_.erase(weights_.begin());
      if (!varies(id) || !take_apart(id, weight)) keep(id, weight);
    }
    return split_;
  }

 private:
  [[nodiscard]] bool varies(Id id) const { return degrees_.at(id) > 0; }

  void add_term(Id id, Id weight) {
    const auto [place, added] = weights_.try_emplace(id, weight);
    if (!added) place->second = graph_.add(place->second, weight);
  }

  void keep(Id id, Id weight) { split_.rest = graph_.add(split_.rest, graph_.multiply(weight, id)); }

  void add_hinge(Id argument, Id weight) { split_.hinges.push_back({argument, weight}); }

  bool take_apart(Id id, Id weight) {
    const Op op = graph_[id].op;
    Id a = graph_[id].operands[0];
    Id b = graph_[id].operands[1];
    switch (op) {
      case Op::kAdd:
      case Op::kSubtract:
        add_term(a, weight);
        add_term(b, op == Op::kAdd ? weight : graph_.negate(weight));
        return true;
      case Op::kNegate:
        add_term(a, graph_.negate(weight));
        return true;
      case Op::kMultiply:
      case Op::kDivide:
        if (op == Op::kMultiply && varies(b)) std::swap(a, b);
        if (varies(b)) return false;
        add_term(a, graph_.apply(op, weight, b));
        return true;
      case Op::kAbs:
        add_hinge(a, weight);
        add_hinge(graph_.negate(a), weight);
        return true;
      case Op::kMax:
      case Op::kMin:
        // max(a, b) = a + max(0, b - a), and min(a, b) = a - max(0, a - b)
        if (!varies(b)) std::swap(a, b);
        // A kink within a must be smoothed here just as it is in the hinge.
        if (degrees_.at(a) < kNotQuadratic) {
          add_term(a, weight);
        } else {
          keep(a, weight);
        }
        add_hinge(op == Op::kMax ? graph_.subtract(b, a) : graph_.subtract(a, b),
                  op == Op::kMax ? weight : graph_.negate(weight));
        return true;
      default:
        return false;
    }
  }

  Graph& graph_;
  Id zero_;
  SplitCost split_;
  Degrees degrees_;
  std::map<Id, Id, std::greater<>> weights_;
};

}  // namespace

SplitCost split_kinks(Graph& graph, Id cost) {
  SplitCost split = Splitter(graph, cost).split();
  if (split.hinges.empty()) split.rest = cost;
  return split;
}

}  // namespace gnmpc::runtime
