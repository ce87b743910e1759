#include "problem/resolve/builtins.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "expression/functions.hpp"
#include "problem/resolve/unknown_function.hpp"

namespace gnmpc::problem {
namespace {

using expression::Call;
using expression::Graph;
using expression::Mistake;
using expression::Op;

bool is_variable(const Graph& graph, Id id, Group group) {
  return graph[id].op == Op::kVariable && graph[id].group == group;
}

// The state that has the input from so many steps ago. Until there is one, the oldest stands in for it.
Id remembered(Draft& draft, Id input, int steps, const Call& call) {
  Model& model = draft.model;
  const int index = is_variable(model.graph, input, kInput) ? model.graph[input].index : -1;
  int found = -1;
  for (std::size_t slot = 0; slot < model.delays.size(); ++slot) {
    if (model.previous_inputs[slot] == index && model.delays[slot] <= std::max(steps, 1))
      found = static_cast<int>(slot);
  }
  if (draft.states_are_final && index >= 0 &&
      (found < 0 || steps > std::max(draft.delays[static_cast<std::size_t>(index)], 1))) {
    throw Mistake(fmt::format("the closed loop does not keep this value of '{}'",
                              model.inputs[static_cast<std::size_t>(index)].name),
                  "[report] can read only the prev() and delay() that the plant or the controller reads");
  }
  if (found < 0) {
    throw Mistake(
        fmt::format("{}() takes an input by its own name", call.name),
        call.name == "prev"
            ? "as in prev(u) or prev(u[0])"
            : "as in delay(u, 3). To delay another quantity, pass it along a vector state in [next]");
  }
  int& longest = draft.delays[static_cast<std::size_t>(index)];
  longest = std::max(longest, steps);
  if (std::reduce(draft.delays.begin(), draft.delays.end()) > kMaxStates)
    throw Mistake(fmt::format("the delays of all inputs add up to more than {} steps", kMaxStates));
  return steps == 0 ? input : model.graph.variable(kState, model.modelled_states() + found);
}

Array previous(Draft& draft, const Context& /*context*/, const Call& call) {
  return expression::map_elements(call.arguments,
                                  [&](Id input, Id, Id) { return remembered(draft, input, 1, call); });
}

int delay_steps(Draft& draft, Id length) {
  const std::optional<double> steps = draft.facts.value(length);
  if (!steps || (draft.facts.reads(length) & kReadsFitted) != 0) {
    throw Mistake(
        "the steps of delay() must be a fixed number",
        "to train or fit a dead time, blend two delays, as in (1 - f) * delay(u, 3) + f * delay(u, 4)");
  }
  if (!(*steps >= 0 && *steps <= kMaxStates))
    throw Mistake(fmt::format("the steps of delay() must be from 0 to {}, not {}", kMaxStates, *steps));
  // The margin is for quotients such as 0.3 / 0.1.
  if (std::abs(*steps - std::round(*steps)) < 1e-9) return static_cast<int>(std::round(*steps));
  const double whole = std::floor(*steps);
  throw Mistake(fmt::format("the steps of delay() must be a whole number, not {:g}", *steps),
                fmt::format("for a time between, blend two: {:g} * delay(u, {}) + {:g} * delay(u, {})",
                            whole + 1 - *steps, whole, *steps - whole, whole + 1));
}

Array delayed(Draft& draft, const Context& /*context*/, const Call& call) {
  return expression::map_elements(call.arguments, [&](Id input, Id length, Id) {
    return remembered(draft, input, delay_steps(draft, length), call);
  });
}

Array violation(Draft& draft, const Context& /*context*/, const Call& call) {
  Graph& graph = draft.model.graph;
  Array result = call.arguments[0];
  const Id zero = graph.constant(0);
  for (Id& element : result.elements) {
    if (!is_variable(graph, element, kState) && !is_variable(graph, element, kInput)) {
      throw Mistake("violation() takes a state", "for another quantity write max(0, value - limit)");
    }
    Id total = zero;
    for (const bool upper : {false, true}) {
      const Id bound = bound_of(draft, element, upper);
      if (bound == kNoNode) continue;
      const Id excess = upper ? graph.subtract(element, bound) : graph.subtract(bound, element);
      total = graph.add(total, graph.apply(Op::kMax, zero, excess));
    }
    element = total;
  }
  return result;
}

template <Group kGroup>
Array clock(Draft& draft, const Context& /*context*/, const Call& /*call*/) {
  return draft.variables(kGroup, {}, 0);
}

Id add_random_source(Draft& draft, std::string key, bool normal) {
  std::vector<RandomSource>& sources = draft.model.plant.random_sources;
  sources.push_back({std::move(key), normal});
  return draft.model.graph.variable(kRandom, static_cast<int>(sources.size()) - 1);
}

Id draw_normal(Draft& draft, std::string key, Id mean, Id deviation) {
  const Id source = add_random_source(draft, std::move(key), true);
  return draft.model.graph.add(mean, draft.model.graph.multiply(deviation, source));
}

void check_spread(Facts& facts, bool normal, Id first, Id second) {
  const std::optional<double> low = normal ? 0.0 : facts.value(first);
  const std::optional<double> high = facts.value(second);
  if (!low || !high || *low <= *high) return;
  throw Mistake(normal ? fmt::format("normal() has a negative standard deviation, {},", *high)
                       : fmt::format("uniform() has its low end {} above its high end {}", *low, *high));
}

Array draw(Draft& draft, const Context& context, const Call& call) {
  if (context.target == nullptr) {
    throw Mistake(fmt::format("{}() cannot be used", call.name),
                  "draw a name in [plant.per_step] or [plant.per_episode], and use that name here");
  }
  DrawTarget& target = *context.target;
  Shape shape = expression::common_shape(call.arguments);
  if (!target.shape) return expression::broadcast(draft.variables(kRandom, {}, 0), shape);
  // Every element of the target gets its own draw, even where the arguments are shared.
  const bool fills_rows =
      shape.size() == 1 && target.shape->size() == 2 && shape.back() == target.shape->back();
  if (call.shapes_result && context.spans_target && (shape.empty() || fills_rows)) shape = *target.shape;

  const bool normal = call.name == "normal";
  const std::string suffix = target.calls++ == 0 ? "" : fmt::format(" #{}", target.calls);
  const Array second = expression::broadcast(call.arguments[1], shape);
  Array result = expression::broadcast(call.arguments[0], shape);
  for (std::size_t i = 0; i < result.elements.size(); ++i) {
    Id& element = result.elements[i];
    check_spread(draft.facts, normal, element, second.elements[i]);
    std::string key = expression::element_name(target.key, shape, i) + suffix;
    element = (normal ? draw_normal : draw_uniform)(draft, std::move(key), element, second.elements[i]);
  }
  return result;
}

struct Builtin {
  std::string_view name;
  std::size_t arity;
  Array (*apply)(Draft&, const Context&, const Call&);
};

constexpr std::array kBuiltins = {
    Builtin{"prev", 1, previous},       Builtin{"violation", 1, violation}, Builtin{"time", 0, clock<kTime>},
    Builtin{"stage", 0, clock<kStage>}, Builtin{"uniform", 2, draw},        Builtin{"normal", 2, draw},
    Builtin{"delay", 2, delayed},
};

}  // namespace

Array call_builtin(Draft& draft, const Context& context, const Call& call) {
  for (const Builtin& builtin : kBuiltins) {
    if (builtin.name != call.name) continue;
    require_arguments(call, builtin.arity);
    return builtin.apply(draft, context, call);
  }
  if (draft.symbols.find(call.name, context.side).symbol != nullptr) {
    throw Mistake(fmt::format("'{}' is not a function", call.name), "index with [ ], and multiply with *");
  }
  throw Mistake(fmt::format("unknown function '{}'", call.name),
                advice_on_function(call.name, all_function_names()));
}

std::vector<std::string_view> all_function_names() {
  std::vector<std::string_view> names = expression::function_names();
  for (const Builtin& builtin : kBuiltins) names.push_back(builtin.name);
  return names;
}

Id draw_uniform(Draft& draft, std::string key, Id low, Id high) {
  Graph& graph = draft.model.graph;
  const Id source = add_random_source(draft, std::move(key), false);
  return graph.add(low, graph.multiply(graph.subtract(high, low), source));
}

Id bound_of(Draft& draft, Id variable, bool upper) {
  const expression::Node node = draft.model.graph[variable];
  const std::vector<Quantity>& quantities = node.group == kState ? draft.model.states : draft.model.inputs;
  const Quantity& quantity = quantities[static_cast<std::size_t>(node.index)];
  const double bound = upper ? quantity.max : quantity.min;
  if (std::isinf(bound)) return kNoNode;
  const auto [known, is_new] = draft.bounds.try_emplace({variable, upper});
  if (is_new) known->second = draft.add_datum(bound);
  return known->second;
}

}  // namespace gnmpc::problem
