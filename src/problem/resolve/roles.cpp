#include "problem/resolve/roles.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace gnmpc::problem {
namespace {

using expression::Node;
using expression::Term;

struct Offence {
  std::string what;
  std::string_view hint;
};

Offence describe_offence(const Model& model, const Node& variable, const Role& role) {
  const auto index = static_cast<std::size_t>(variable.index);
  const bool in_controller = role.side == Side::kController;
  const std::string_view do_it_later = role.side == Side::kShared
                                           ? "put it in [define]"
                                           : "draw a plain number, and combine the two in an equation";
  if (in_controller && (role.forbidden & bit(kState)) != 0) {
    const std::string what =
        variable.group == kState    ? fmt::format("the state '{}'", model.states[index].name)
        : variable.group == kInput  ? fmt::format("the input '{}'", model.inputs[index].name)
        : variable.group == kSignal ? fmt::format("the signal '{}'", model.signals[index].name)
        : variable.group == kTime   ? "time()"
                                    : "stage()";
    return {what, "it may read numbers and parameters"};
  }
  switch (variable.group) {
    case kParameter:
      return {fmt::format("the parameter '{}'", model.parameters[index].name),
              role.subject == kReported.subject
                  ? "it shows the plant, which has no parameters. The MPC's own limits are drawn unasked"
                  : "training would change its own judge; use parameters in [mpc.define]"};
    case kState:
      if (!in_controller) return {fmt::format("the state '{}'", model.states[index].name), do_it_later};
      return {fmt::format("the hidden state '{}'", model.states[index].name),
              "declare it in [states], or give the controller a stand-in in [mpc.define] or an estimate in "
              "[mpc.states]"};
    case kInput:
      return {fmt::format("the input '{}'", model.inputs[index].name),
              in_controller || (role.forbidden & bit(kState)) == 0 ? "prev(u) is the input one step earlier"
                                                                   : do_it_later};
    case kDraw:
      return {fmt::format("the draw per step '{}'", model.plant.draws[index].name), ""};
    case kSignal:
      return {"a signal from a table", do_it_later};
    default:
      return {"stage()", "only the MPC has stages; time() is the time in the episode"};
  }
}

bool depends_on(const Model& model, const Array& value, Id variable) {
  return std::ranges::binary_search(model.graph.variables(value.elements), variable);
}

[[noreturn]] void report(Draft& draft, const Value& formula, const Array& value, const Role& role,
                         const Symbol* within) {
  const Model& model = draft.model;
  const std::vector<Id> variables = model.graph.variables(value.elements);
  const Id culprit =
      *std::ranges::find_if(variables, [&](Id id) { return draft.facts.reads(id) & role.forbidden; });
  const Node variable = model.graph[culprit];
  const Offence offence = describe_offence(model, variable, role);
  const std::string cause =
      fmt::format("{} cannot depend on {}, but {} does", role.subject, offence.what, formula.label());

  for (const Mention& mention : mentions(draft, formula)) {
    const std::string_view name = mention.term->text;
    if (mention.term->kind == Term::Kind::kCall) {
      if (name == "stage" && variable.group == kStage) mention.fail(cause, offence.hint);
      continue;
    }
    const Binding binding = draft.symbols.find(name, role.side, within);
    if (binding.symbol == nullptr) continue;
    const Array& named = binding.evaluation().value;
    if ((draft.facts.reads(named.elements) & role.forbidden) == 0 || !depends_on(model, named, culprit))
      continue;
    const bool is_indirect = binding.symbol->is_definition();
    mention.fail(is_indirect ? fmt::format("{}, through '{}'", cause, name) : cause, offence.hint);
  }
  fail_at(formula.place, cause, offence.hint);
}

}  // namespace

void check_role(Draft& draft, const Value& formula, const Array& value, const Role& role,
                const Symbol* within) {
  if ((draft.facts.reads(value.elements) & role.forbidden) != 0) report(draft, formula, value, role, within);
  for (const Id element : value.elements) {
    if (std::isfinite(draft.facts.value(element).value_or(0))) continue;
    fail_at(formula.place,
            fmt::format("{} is not a finite number with the values in [define]", formula.label()));
  }
}

}  // namespace gnmpc::problem
