#include "runtime/transcription/smoothing.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_set>

#include "expression/elementwise.hpp"
#include "expression/rewrite.hpp"
#include "problem/model.hpp"
#include "runtime/transcription/branches.hpp"
#include "runtime/transcription/degree.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Graph;
using expression::Id;
using expression::kNoNode;
using expression::Node;
using expression::Op;
using kernel::KinkKind;

// Keeps a norm's first two derivatives finite at 0.
constexpr double kTiny = 1e-100;

bool is_square(const Node& node) { return node.op == Op::kMultiply && node.operands[0] == node.operands[1]; }
bool is_comparison(const Node& node) { return node.op >= Op::kLess && node.op <= Op::kNotEqual; }

class Smoother {
 public:
  Smoother(Graph& graph, const std::vector<Id>& roots, int first_signal)
      : graph_(graph), roots_(roots), first_signal_(first_signal), degrees_(degrees(graph, roots)) {
    used_plainly_.insert(roots.begin(), roots.end());
    for (const Id id : graph.reachable(roots)) {
      const Node node = graph[id];
      if (node.op == Op::kIf && varies(node.operands[0]) && is_continuous(graph, node)) {
        continuous_.insert(id);
        used_plainly_.insert({node.operands[1], node.operands[2]});
      } else if (!is_square(node)) {
        used_plainly_.insert(node.arguments().begin(), node.arguments().end());
      }
    }
  }

  Smoothed run() {
    result_.expressions = expression::rewrite(graph_, roots_, [this](Id id, const Node& node) {
      if (!varies(id) || node.arguments().empty()) return kNoNode;
      rewritten_[id] = node;
      return replace(id, node);
    });
    return result_;
  }

 private:
  [[nodiscard]] bool varies(Id id) const { return degrees_.at(id) > 0; }
  Id number(double value) { return graph_.constant(value); }
  Id square(Id x) { return graph_.multiply(x, x); }
  Id branch(Id low, Id high, Id when_less, Id otherwise) {
    return graph_.apply(Op::kIf, graph_.apply(Op::kLess, low, high), when_less, otherwise);
  }
  Id hypotenuse(Id x, Id width) { return graph_.apply(Op::kSqrt, graph_.add(square(x), square(width))); }

  Id signal(std::size_t kink, kernel::KinkSlot slot) {
    return graph_.variable(problem::kSignal,
                           kernel::kink_signal(first_signal_, static_cast<int>(kink), slot));
  }

  // Adds the last kink's damping term, which at the solver's iterate has curvature but no value or slope.
  Id damped(Id length) {
    const std::size_t kink = result_.kinks.size() - 1;
    const Id change = graph_.subtract(result_.kinks.back().argument, signal(kink, kernel::kCentreSlot));
    return graph_.add(
        length,
        graph_.multiply(graph_.multiply(number(0.5), signal(kink, kernel::kDampingSlot)), square(change)));
  }

  // Returns its width.
  Id add_kink(KinkKind kind, Id id, Id argument) {
    const Id width = signal(result_.kinks.size(), kernel::kWidthSlot);
    result_.kinks.push_back({kind, id, argument, width});
    return width;
  }

  // Whether the node is max(x, 0), and then x as it has been rewritten.
  [[nodiscard]] Id guarded(Id id, Op op = Op::kMax) const {
    if (graph_[id].op != op || !varies(id)) return kNoNode;
    const auto [a, b, unused] = rewritten_.at(id).operands;
    return graph_.is_constant(a, 0) ? b : graph_.is_constant(b, 0) ? a : kNoNode;
  }

  // What is under the root of a norm: a sum of squares, or any quadratic.
  [[nodiscard]] bool is_squared(Id id) const { return degrees_.at(id) == 2 || squared_.contains(id); }

  void note_sign(Id id) {
    const Node node = graph_[id];
    const auto all = [&](const std::unordered_set<Id>& known) {
      return std::ranges::all_of(node.arguments(),
                                 [&](Id operand) { return known.contains(operand) || !varies(operand); });
    };
    const bool keeps_sign = node.op == Op::kAdd || node.op == Op::kMultiply || node.op == Op::kDivide;
    if (is_square(node) || (keeps_sign && all(squared_))) squared_.insert(id);
    if (node.op == Op::kAbs || node.op == Op::kExp || ((keeps_sign || node.op == Op::kMax) && all(positive_)))
      positive_.insert(id);
  }

  Id replace(Id id, const Node& node) {
    note_sign(id);
    const auto [a, b, c] = node.operands;
    const Id operand = graph_[id].operands[0];
    // The squares of abs(x), of max(x, 0) and of a norm have no kink.
    if (is_square(node) && varies(operand)) {
      const Node& inner = rewritten_.contains(operand) ? rewritten_.at(operand) : graph_[operand];
      if (inner.op == Op::kAbs) return square(inner.operands[0]);
      if (inner.op == Op::kSqrt && is_squared(graph_[operand].operands[0])) return inner.operands[0];
    }
    const bool only_squared = !used_plainly_.contains(id);
    switch (node.op) {
      case Op::kAbs:
        return only_squared ? kNoNode : damped(hypotenuse(a, add_kink(KinkKind::kCorner, id, a)));
      case Op::kMax:
      case Op::kMin:
        return only_squared && guarded(id, node.op) != kNoNode ? kNoNode : extremum(id, node.op, a, b);
      case Op::kRamp:
        return knot(id, a, b, c);
      case Op::kSqrt:
        return only_squared && is_squared(operand) ? kNoNode : root(id, a, number(0.5));
      case Op::kPower:
        return varies(graph_[id].operands[1]) ? kNoNode : root(id, a, b);
      case Op::kIf:
        return continuous_.contains(id) ? blend(id, b, c) : kNoNode;
      default:
        // A comparison of a value with itself only tests for NaN.
        if (!is_comparison(node) || only_squared || a == b) return kNoNode;
        add_kink(KinkKind::kJump, id, graph_.subtract(b, a));
        return result_.kinks.back().mark = graph_.apply(node.op, a, b);
    }
  }

  // max(a, b) = ½ (a + b + √((a - b)² + ε²)), in a form that loses no digits far from the kink.
  Id extremum(Id id, Op op, Id a, Id b) {
    const Id lead = op == Op::kMax ? graph_.subtract(a, b) : graph_.subtract(b, a);
    const Id width = add_kink(KinkKind::kCorner, id, lead);
    const Id length = hypotenuse(lead, width);
    const Id half_square = graph_.multiply(number(op == Op::kMax ? 0.5 : -0.5), square(width));
    const auto near = [&](Id winner, Id sum) { return graph_.add(winner, graph_.divide(half_square, sum)); };
    const Id if_a = near(a, graph_.add(length, lead));
    const Id smooth = branch(number(0), lead, if_a, near(b, graph_.subtract(length, lead)));
    return graph_.add(smooth, graph_.multiply(number(op == Op::kMax ? 0.5 : -0.5), damped(number(0))));
  }

  // With h(x) = √(x² + ε²), |x| becomes (h(x) h(r) - ε²) / r within the reach r. That meets |x| with its
  // slope at ±r, where the next knot takes over. As ε grows it tends to a parabola, and the table to a
  // quadratic B-spline.
  //
  // A table often ends at a bound, where half its slope could hold the plan at a false minimum. So an end is
  // rounded off beyond the table: 30 widths out, the slope at the end is right to 3e-4.
  Id knot(Id id, Id distance, Id outwards, Id reach) {
    const Id width = signal(result_.kinks.size(), kernel::kWidthSlot);
    const Id far = graph_.multiply(number(30), width);
    const Id shift = expression::clipped(graph_, outwards, graph_.negate(far), far);
    const Id x = graph_.subtract(distance, shift);
    add_kink(KinkKind::kCorner, id, x);
    // The same, in a form that loses no digits at any width.
    const Id above = graph_.add(graph_.multiply(square(x), graph_.add(square(reach), square(width))),
                                square(graph_.multiply(width, reach)));
    const Id below =
        graph_.add(graph_.multiply(hypotenuse(x, width), hypotenuse(reach, width)), square(width));
    const Id rounded = graph_.divide(above, graph_.multiply(reach, below));
    const Id length = branch(reach, x, x, branch(x, graph_.negate(reach), graph_.negate(x), rounded));
    const Id ramp = graph_.multiply(number(0.5), graph_.add(x, damped(length)));
    return graph_.add(ramp, graph_.apply(Op::kMin, shift, number(0)));
  }

  // (x² + ε²)^(p / 2)
  Id softened_power(Id x, Id width, Id power) {
    const Id length = hypotenuse(x, width);
    const bool inverse_root = graph_.is_constant(power, -0.5);
    return inverse_root ? graph_.divide(number(1), graph_.apply(Op::kSqrt, length))
                        : graph_.apply(Op::kPower, length, power);
  }

  // Only for 0 < p < 2 is x^p, or its curvature, infinitely steep at 0.
  Id root(Id id, Id base, Id power) {
    const Id operand = graph_[id].operands[0];
    const double constant = graph_.is_constant(power) ? graph_[power].value : 0.5;
    if (!(constant > 0 && constant < 2)) return kNoNode;
    Id smooth = kNoNode;
    const Id less_one = graph_.subtract(power, number(1));
    if (const Id x = guarded(operand); x != kNoNode) {
      // Exactly 0 below zero, so that an empty tank does not leak.
      const Id width = add_kink(KinkKind::kRoot, id, x);
      const Id ramp = graph_.divide(square(x), hypotenuse(x, width));
      smooth = branch(number(0), x, graph_.multiply(ramp, softened_power(x, width, less_one)), number(0));
    } else if (positive_.contains(operand)) {
      positive_.insert(id);
      return kNoNode;
    } else if (is_squared(operand)) {
      positive_.insert(id);
      const Id norm = graph_.apply(Op::kSqrt, graph_.add(graph_.apply(Op::kAbs, base), number(kTiny)));
      const Id width = add_kink(KinkKind::kNorm, id, norm);
      const Id h = graph_.apply(Op::kSqrt, graph_.add(base, square(width)));
      const Id ratio = graph_.divide(graph_.add(h, width), graph_.add(width, width));
      const Id length = damped(graph_.subtract(h, graph_.multiply(width, graph_.apply(Op::kLog, ratio))));
      smooth = graph_.apply(Op::kPower, length, graph_.add(power, power));
    } else {
      // Odd, so that an iterate which strays a little below zero finds its way back.
      const Id width = add_kink(KinkKind::kRoot, id, base);
      const Id lowest =
          graph_.negate(graph_.multiply(graph_.variable(problem::kSignal, first_signal_), width));
      const Id outside = branch(base, lowest, number(NAN), number(1));
      smooth = graph_.multiply(graph_.multiply(outside, base), softened_power(base, width, less_one));
    }
    if (graph_.is_constant(power)) return smooth;
    const Id plain = graph_.apply(
        Op::kPower, guarded(operand) != kNoNode ? graph_.apply(Op::kMax, guarded(operand), number(0)) : base,
        power);
    const Id distance = graph_.apply(Op::kAbs, less_one);
    const Id is_steep = graph_.multiply(graph_.apply(Op::kLess, distance, number(1)),
                                        graph_.apply(Op::kLess, number(0), distance));
    return graph_.apply(Op::kIf, is_steep, smooth, plain);
  }

  // From one branch to the other within ±ε, by the quintic smoothstep. Further off, the other one is not
  // read.
  Id blend(Id id, Id when_true, Id when_false) {
    const auto [low, high, unused] = rewritten_.at(graph_[id].operands[0]).operands;
    const Id lead = graph_.subtract(high, low);
    const Id width = add_kink(KinkKind::kBranch, id, lead);
    const Id t = graph_.divide(lead, width);
    Id odd = graph_.add(number(-10.0 / 16), graph_.multiply(number(3.0 / 16), square(t)));
    odd = graph_.add(number(15.0 / 16), graph_.multiply(odd, square(t)));
    const Id share = graph_.add(number(0.5), graph_.multiply(odd, t));
    const Id between = graph_.add(when_false, graph_.multiply(share, graph_.subtract(when_true, when_false)));
    const Id not_true = branch(lead, graph_.negate(width), when_false, between);
    return branch(width, lead, when_true, not_true);
  }

  Graph& graph_;
  const std::vector<Id>& roots_;
  int first_signal_;
  Degrees degrees_;
  std::unordered_set<Id> used_plainly_;  // not only in a square, or as the condition of a continuous if()
  std::unordered_set<Id> continuous_;
  std::unordered_set<Id> squared_;
  std::unordered_set<Id> positive_;  // once smoothed
  std::unordered_map<Id, Node> rewritten_;
  Smoothed result_;
};

}  // namespace

Smoothed smooth_kinks(Graph& graph, const std::vector<Id>& expressions, int first_signal) {
  return Smoother(graph, expressions, first_signal).run();
}

}  // namespace gnmpc::runtime
