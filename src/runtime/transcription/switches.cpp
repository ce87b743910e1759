#include "runtime/transcription/switches.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

#include "expression/derivatives.hpp"
#include "expression/rewrite.hpp"
#include "kernel/adaptive_call.hpp"
#include "problem/model.hpp"
#include "runtime/transcription/sign_quotients.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Graph;
using expression::Id;
using expression::kNoNode;
using expression::Node;
using expression::Op;

bool compares(Op op) { return op >= Op::kLess && op <= Op::kNotEqual; }
bool orders(Op op) { return op == Op::kLess || op == Op::kLessEqual; }
bool has_kink(Op op) { return op == Op::kAbs || op == Op::kMin || op == Op::kMax; }
bool is_root(Op op) { return op == Op::kSqrt || op == Op::kPower; }

// Where left = right. Its switching function is left - right.
struct Surface {
  Id left;
  Id right;

  bool operator==(const Surface&) const = default;
};

// What a comparison or a kink looks at: sign · (left - right).
struct Comparison {
  Surface surface;
  double sign;
};

class SwitchFinder {
 public:
  SwitchFinder(Graph& graph, std::span<const Id> rates, const IntegrationVariables& variables)
      : graph_(graph),
        variables_(variables),
        zero_(graph.constant(0)),
        time_(graph.variable(problem::kTime, 0)),
        rates_(replace_sign_quotients(graph, rates)) {}

  SwitchedRates find() {
    find_jumps();
    const std::vector<Surface> jumps = surfaces_;
    for (const Surface& surface : jumps) prepare_jump(surface);
    SwitchedRates result;
    result.rates_with_kinks = hold_sides(rates_);
    const std::size_t first_kink = surfaces_.size();
    hold_kinks();
    result.kinks = surfaces_.size() - first_kink;
    const SoftenedDirections softened =
        soften_directions(graph_, hold_sides(rates_), variables_.states, variables_.sizes);
    result.rates = softened.expressions;
    result.roots = hold_sides(find_roots());
    result.alarms = smoothed_sign_alarms(result.rates);
    result.alarms.insert(result.alarms.end(), softened.alarms.begin(), softened.alarms.end());

    std::vector<Id> functions;
    for (const auto& [left, right] : surfaces_) functions.push_back(graph_.subtract(left, right));
    functions = hold_sides(functions);
    for (std::size_t k = 0; k < functions.size(); ++k) {
      result.switches.push_back(k < jumps.size() ? describe_jump(functions[k], side(k), result.rates)
                                                 : Switch{functions[k], zero_, zero_, false});
      const Id alarm = k >= first_kink ? kink_alarm(functions[k], side(k), result.rates) : kNoNode;
      if (alarm != kNoNode) result.alarms.push_back(alarm);
    }
    return result;
  }

 private:
  // Whether the node changes gradually within a step.
  bool moves(Id id) {
    for (auto next = static_cast<Id>(moves_.size()); next <= id; ++next) {
      const Node& node = graph_[next];
      const auto operands = node.arguments().subspan(node.op == Op::kIf ? 1 : 0);
      moves_.push_back(node.op == Op::kVariable
                           ? next == time_ || std::ranges::count(variables_.states, next) >
                                                  std::ranges::count(variables_.held, next)
                           : !compares(node.op) && node.op != Op::kWholePart &&
                                 std::ranges::any_of(operands, [&](Id operand) {
                                   return moves_[static_cast<std::size_t>(operand)];
                                 }));
    }
    return moves_[static_cast<std::size_t>(id)];
  }

  // a > b, b < a and a - b > 0 share one surface.
  std::optional<Comparison> comparison_of(Id id) {
    const Node node = graph_[id];
    if (!compares(node.op) && !has_kink(node.op)) return std::nullopt;
    Id left = node.operands[0];
    Id right = node.op == Op::kAbs ? zero_ : node.operands[1];
    if (!moves(left) && !moves(right)) return std::nullopt;
    double sign = 1;
    const auto turn = [&] {
      std::swap(left, right);
      sign = -sign;
    };
    if (left == zero_) turn();
    if (right == zero_ && graph_[left].op == Op::kNegate) {
      left = graph_[left].operands[0];
      sign = -sign;
    }
    if (right == zero_ && graph_[left].op == Op::kSubtract) {
      right = graph_[left].operands[1];
      left = graph_[left].operands[0];
    }
    if (!moves(left) || (moves(right) && left < right)) turn();
    return Comparison{{left, right}, sign};
  }

  // The expressions with the surface's comparisons decided for a side, which may be 0. With `on_it`, they
  // are also simplified by left = right.
  std::vector<Id> restricted(std::span<const Id> expressions, const Surface& surface, double side,
                             bool on_it) {
    return expression::rewrite(graph_, expressions, [&](Id id, const Node& node) {
      const auto comparison = compares(node.op) ? comparison_of(id) : std::nullopt;
      if (comparison && comparison->surface == surface)
        return graph_.apply(node.op, graph_.constant(side * comparison->sign), zero_);
      if (!on_it) return kNoNode;
      if (id == surface.left) return surface.right;
      const auto [a, b, c] = node.operands;
      return (node.op == Op::kSubtract && a == b) || (node.op == Op::kPower && a == zero_) ? zero_ : kNoNode;
    });
  }

  void add(const Surface& surface) {
    if (std::ranges::count(surfaces_, surface) > 0) return;
    surfaces_.push_back(surface);
    guard_roots(surface);
  }

  // Where both sides are seen to meet, as in if(h > 0, sqrt(h), 0), there is only a kink.
  void find_jumps() {
    for (const Id id : graph_.reachable(rates_)) {
      const auto comparison = orders(graph_[id].op) ? comparison_of(id) : std::nullopt;
      if (!comparison || std::ranges::count(surfaces_, comparison->surface) > 0) continue;
      const std::vector<Id> above = restricted(rates_, comparison->surface, 1, true);
      if (above != restricted(rates_, comparison->surface, -1, true)) add(comparison->surface);
    }
  }

  void prepare_jump(const Surface& surface) {
    // A switching function must be smooth, or a step could pass over the band in abs(v) < 0.001.
    for (const Id id : graph_.reachable(std::vector{surface.left, surface.right})) make_switch_of_kink(id);

    // A kink in the equations for the surface itself is where static friction gives way.
    std::vector<Id> sides = restricted(rates_, surface, 1, false);
    for (const Id rate : restricted(rates_, surface, -1, false)) sides.push_back(rate);
    const std::vector<Id> beside = graph_.reachable(sides);
    for (const Id id : graph_.reachable(restricted(rates_, surface, 0, false))) {
      if (!std::ranges::binary_search(beside, id)) make_switch_of_kink(id);
    }
  }

  // A kink that is located like a switch costs few steps. But one that may guard a function's domain, as in
  // log(max(x, 1e-9)), cannot be held past its surface.
  void hold_kinks() {
    std::vector<Id> arguments;
    for (const Id id : graph_.reachable(rates_)) {
      const Node& node = graph_[id];
      if (is_root(node.op) || node.op == Op::kLog || node.op == Op::kAsin || node.op == Op::kAcos)
        arguments.push_back(node.operands[0]);
      if (node.op == Op::kDivide) arguments.push_back(node.operands[1]);
    }
    const std::vector<Id> guards = graph_.reachable(arguments);
    for (const Id id : graph_.reachable(rates_)) {
      if (has_kink(graph_[id].op) && !std::ranges::binary_search(guards, id)) make_switch_of_kink(id);
    }
  }

  // A side is held a little past its surface, so a root that ends there needs a value beyond.
  void guard_roots(const Surface& surface) {
    for (const Id id : graph_.reachable(rates_)) {
      const Node node = graph_[id];
      if (is_root(node.op) && restricted({node.operands.data(), 1}, surface, 1, true)[0] == zero_)
        guarded_roots_.insert(id);
    }
  }

  void make_switch_of_kink(Id id) {
    const auto comparison =
        orders(graph_[id].op) || has_kink(graph_[id].op) ? comparison_of(id) : std::nullopt;
    if (!comparison) return;
    add(comparison->surface);
    held_kinks_.insert(id);
  }

  Id side(std::size_t k) {
    return graph_.variable(problem::kDraw, variables_.first_side + static_cast<int>(k));
  }

  std::vector<Id> hold_sides(std::span<const Id> expressions) {
    return expression::rewrite(graph_, expressions, [&](Id id, const Node& node) {
      const auto [a, b, c] = node.operands;
      if (guarded_roots_.contains(id)) return guarded(node);
      const auto comparison =
          compares(node.op) || held_kinks_.contains(id) ? comparison_of(id) : std::nullopt;
      const auto found = comparison ? std::ranges::find(surfaces_, comparison->surface) : surfaces_.end();
      if (found == surfaces_.end()) return kNoNode;
      const Id own_side = side(static_cast<std::size_t>(found - surfaces_.begin()));
      const Id difference = graph_.multiply(graph_.constant(comparison->sign), own_side);
      if (compares(node.op)) return graph_.apply(node.op, difference, zero_);
      if (node.op == Op::kAbs) return graph_.multiply(difference, a);
      const Id below = graph_.apply(Op::kLess, difference, zero_);
      return node.op == Op::kMin ? graph_.apply(Op::kIf, below, a, b) : graph_.apply(Op::kIf, below, b, a);
    });
  }

  // A whole power has a value there already, and keeps it.
  Id guarded(const Node& root) {
    const Id inside = graph_.apply(Op::kMax, root.operands[0], zero_);
    if (root.op == Op::kSqrt) return graph_.apply(Op::kSqrt, inside);
    const Id of_negative = graph_.apply(Op::kPower, graph_.constant(-1), root.operands[1]);
    const Id whole = graph_.apply(Op::kEqual, of_negative, of_negative);
    return graph_.apply(Op::kPower, graph_.apply(Op::kIf, whole, root.operands[0], inside), root.operands[1]);
  }

  Id rate_of(Id expression, std::span<const Id> rates) {
    std::vector<Id> moving(variables_.states.begin(), variables_.states.end());
    std::vector<Id> steps(rates.begin(), rates.end());
    moving.push_back(time_);
    steps.push_back(graph_.constant(1));
    return expression::directional_derivative(graph_, {&expression, 1}, moving, steps)[0];
  }

  [[nodiscard]] bool reads(Id expression, Id variable) const {
    return std::ranges::binary_search(graph_.variables({&expression, 1}), variable);
  }

  // The drift of second order is g″ + 2λ g′ + λ² g, whose zero takes g to rest without overshoot.
  Switch describe_jump(Id surface, Id own_side, std::span<const Id> rates) {
    Id drift = rate_of(surface, rates);
    const Id second = reads(drift, own_side) ? zero_ : rate_of(drift, rates);
    const bool second_order = reads(second, own_side);
    if (second_order) {
      const Id pull = graph_.multiply(variables_.chatter_rate, surface);
      const Id damping = graph_.add(graph_.add(drift, drift), pull);
      drift = graph_.add(second, graph_.multiply(variables_.chatter_rate, damping));
    }
    return {surface, drift, on_side(drift, own_side, 0), second_order};
  }

  Id on_side(Id expression, Id own_side, double value) {
    return expression::rewrite(graph_, {&expression, 1}, [&](Id id, const Node& /*node*/) {
      return id == own_side ? graph_.constant(value) : kNoNode;
    })[0];
  }

  // The argument without what keeps it from going negative: abs, or max with a floor.
  Id unguarded(Id argument) {
    return expression::rewrite(graph_, {&argument, 1}, [&](Id /*id*/, const Node& node) {
      const auto [a, b, c] = node.operands;
      if (node.op == Op::kAbs && moves(a)) return a;
      if (node.op != Op::kMax || moves(a) == moves(b)) return kNoNode;
      return moves(a) ? a : b;
    })[0];
  }

  bool is_sum_of_squares(Id argument) {
    std::set<Id> sums;
    for (const Id id : graph_.reachable({&argument, 1})) {
      const auto [a, b, c] = graph_[id].operands;
      const Op op = graph_[id].op;
      const bool joins = (op == Op::kAdd || op == Op::kMultiply || op == Op::kDivide) && sums.contains(a) &&
                         sums.contains(b);
      if (!moves(id) || joins || (op == Op::kMultiply && a == b)) sums.insert(id);
    }
    return sums.contains(argument);
  }

  std::vector<Id> find_roots() {
    std::vector<Id> roots;
    for (const Id id : graph_.reachable(rates_)) {
      const Node node = graph_[id];
      if (!is_root(node.op)) continue;
      Id argument = unguarded(node.operands[0]);
      if (is_sum_of_squares(argument)) continue;
      if (node.op == Op::kPower) {  // the exponent may be a number that is known only at run time
        const Id one = graph_.constant(1);
        const Id steep = graph_.apply(Op::kLess, graph_.apply(Op::kAbs, node.operands[1]), one);
        argument = graph_.apply(Op::kIf, steep, argument, one);
      }
      if (moves(argument) && std::ranges::count(roots, argument) == 0) roots.push_back(argument);
    }
    return roots;
  }

  // The argument where |speed| > factor · the chatter's rate, and NaN elsewhere.
  Id alarm(Id argument, Id speed, Id factor) {
    const Id limit = graph_.multiply(factor, variables_.chatter_rate);
    const Id sharp = graph_.apply(Op::kLess, limit, graph_.apply(Op::kAbs, speed));
    return graph_.apply(Op::kIf, sharp, argument, graph_.constant(NAN));
  }

  // tanh turns over a width of 2. If it does so as fast as chatter, it is a jump in all but name.
  std::vector<Id> smoothed_sign_alarms(std::span<const Id> rates) {
    std::vector<Id> alarms;
    for (const Id id : graph_.reachable(rates)) {
      const Node node = graph_[id];
      if ((node.op == Op::kTanh || node.op == Op::kAtan) && moves(id))
        alarms.push_back(alarm(node.operands[0], rate_of(node.operands[0], rates), graph_.constant(2)));
    }
    return alarms;
  }

  // The sides of a kink differ in dg/dt by g times the gain of the loop that saturates there. From a gain
  // of about 10 a step, Newton's method cycles between the sides, or steps over the linear range.
  Id kink_alarm(Id surface, Id own_side, std::span<const Id> rates) {
    const Id drift = rate_of(surface, rates);
    if (!reads(drift, own_side)) return kNoNode;
    const Id above = on_side(drift, own_side, 1);
    const Id difference = graph_.subtract(above, on_side(drift, own_side, -1));
    const Id distance = graph_.apply(Op::kAbs, surface);
    return alarm(surface, difference,
                 graph_.multiply(graph_.constant(10 / kernel::kFastestChatter), distance));
  }

  Graph& graph_;
  const IntegrationVariables& variables_;
  Id zero_;
  Id time_;
  std::vector<Id> rates_;
  std::vector<bool> moves_;
  std::vector<Surface> surfaces_;
  std::set<Id> held_kinks_;
  std::set<Id> guarded_roots_;
};

}  // namespace

SwitchedRates find_switches(Graph& graph, std::span<const Id> rates, const IntegrationVariables& variables) {
  return SwitchFinder(graph, rates, variables).find();
}

}  // namespace gnmpc::runtime
