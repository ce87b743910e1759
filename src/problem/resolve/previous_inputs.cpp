#include "problem/resolve/previous_inputs.hpp"

#include <set>

#include "problem/document/fields.hpp"
#include "problem/resolve/formula.hpp"

namespace gnmpc::problem {
namespace {

using expression::Term;
using Names = std::set<std::string_view>;

void collect_from_formulas(Draft& draft, const Value& value, Names& names) {
  for (const Value& item : value.items) collect_from_formulas(draft, item, names);
  if (value.text.find("prev") == std::string::npos && value.text.find("delay") == std::string::npos) return;
  const expression::Syntax& syntax = syntax_of(draft, value);
  for (std::size_t call = 0; call < syntax.size(); ++call) {
    if (syntax[call].kind != Term::Kind::kCall ||
        (syntax[call].text != "prev" && syntax[call].text != "delay"))
      continue;
    for (std::size_t i = expression::first_term(syntax, call); i < call; ++i) {
      if (syntax[i].kind == Term::Kind::kName) names.insert(syntax[i].text);
    }
  }
}

Names names_within_prev(Draft& draft) {
  Names names;
  for (const std::string_view key : {"define", "ode", "next", "policy", "measurements", "algebraic"}) {
    collect_from_formulas(draft, table_at(draft.root, {key}), names);
  }
  for (const std::string_view side : {"plant", "mpc"}) {
    for (const Value& entry : table_at(draft.root, {side}).items) {
      if (entry.key != "states" && entry.key != "integrator") collect_from_formulas(draft, entry, names);
    }
  }
  return names;
}

}  // namespace

void declare_previous_inputs(Draft& draft) {
  Model& model = draft.model;
  const Names mentioned = names_within_prev(draft);
  const Value& initial = table_at(draft.root, {"plant", "initial"});
  for (const Block& input : draft.inputs) {
    const std::string& name = input.entry->key;
    if (!mentioned.contains(name) && initial.find("prev(" + name + ")") == nullptr) continue;
    draft.remembered_inputs.push_back({input.entry, input.shape, model.states.size()});
    for (std::size_t i = input.start; i < input.start + input.size(); ++i) {
      model.previous_inputs.push_back(static_cast<int>(i));
      model.states.push_back(model.inputs[i]);
      model.states.back().name = "prev(" + model.inputs[i].name + ")";
      model.delays.push_back(1);
    }
  }
  draft.delays.resize(model.inputs.size());
  for (std::size_t i = 0; i < model.inputs.size(); ++i) {
    for (int delay = 2; delay <= draft.delays[i]; ++delay) {
      model.previous_inputs.push_back(static_cast<int>(i));
      model.states.push_back(model.inputs[i]);
      model.states.back().name = "delay(" + model.inputs[i].name + ", " + std::to_string(delay) + ")";
      model.delays.push_back(delay);
    }
  }
}

}  // namespace gnmpc::problem
