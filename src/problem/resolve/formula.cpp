#include "problem/resolve/formula.hpp"

#include <fmt/core.h>

#include "problem/document/fields.hpp"
#include "problem/resolve/builtins.hpp"

namespace gnmpc::problem {
namespace {

using expression::Mistake;
using expression::Term;

class FormulaScope final : public expression::Scope {
 public:
  FormulaScope(Draft& draft, const Context& context) : draft_(draft), context_(context) {}

  const Array& name(std::string_view name) override {
    const Binding binding = draft_.symbols.find(name, context_.side, context_.within);
    if (binding.symbol == nullptr) draft_.symbols.reject_unknown(name, context_.side, context_.within);
    binding.symbol->is_read = true;
    return binding.evaluation().value;
  }

  Array call(const expression::Call& call) override { return call_builtin(draft_, context_, call); }

  std::optional<double> known_value(Id id) override { return draft_.facts.value(id); }

  bool is_fixed(Id id) override { return (draft_.facts.reads(id) & ~bit(kData)) == 0; }

 private:
  Draft& draft_;
  const Context& context_;
};

[[noreturn]] void report(const Value& formula, const Mistake& mistake) {
  const std::string cause = fmt::format("{} in {}", mistake.what(), formula.label());
  if (mistake.span) fail_within(formula.place, *mistake.span, cause, mistake.hint);
  fail_at(formula.place, cause, mistake.hint);
}

Id lower_number(Draft& draft, const Value& number, const Context& context) {
  const double value = read_finite(number);
  if (!context.numbers_are_data()) return draft.model.graph.constant(value);
  const auto [known, is_new] = draft.numbers.try_emplace(&number);
  if (!is_new) return known->second;
  known->second = draft.add_datum(value);
  if (context.within != nullptr && table_at(draft.root, {"fit"}).find(context.within->entry->key) != nullptr)
    draft.facts.mark_as_fitted(known->second);
  return known->second;
}

void note_if_nonsmooth(Model& model, const Value& formula, Id first) {
  using expression::Op;
  for (Id id = first; id < model.graph.size(); ++id) {
    const Op op = model.graph[id].op;
    if (op != Op::kSqrt && op < Op::kAbs && (op < Op::kPower || op > Op::kIf)) continue;
    model.nonsmooth_formulas.push_back(
        {first, model.graph.size(), std::string(formula.label()), to_string(formula.place), formula.text});
    return;
  }
}

}  // namespace

const expression::Syntax& syntax_of(Draft& draft, const Value& text) {
  if (const auto known = draft.parsed.find(&text); known != draft.parsed.end()) return known->second;
  try {
    return draft.parsed.emplace(&text, expression::parse(text.text)).first->second;
  } catch (const Mistake& mistake) {
    report(text, mistake);
  }
}

Array lower_formula(Draft& draft, const Value& formula, const Context& context) {
  if (formula.is_number()) return expression::scalar(lower_number(draft, formula, context));
  try {
    if (formula.is_string()) {
      FormulaScope scope(draft, context);
      const expression::Syntax& syntax = syntax_of(draft, formula);
      const Id first = draft.model.graph.size();
      Array value =
          context.is_rule ? draft.lowering.residual(syntax, scope) : draft.lowering.value(syntax, scope);
      note_if_nonsmooth(draft.model, formula, first);
      return value;
    }
    if (!formula.is_array() || formula.items.empty())
      reject(formula, "a number, an array or an expression in quotes");
    Context inner = context;
    inner.spans_target = false;
    std::vector<Array> items;
    std::size_t elements = 0;
    for (const Value& item : formula.items) {
      items.push_back(lower_formula(draft, item, inner));
      elements += items.back().elements.size();
      expression::element_count({static_cast<int>(elements)});
    }
    return expression::stack(items);
  } catch (const Mistake& mistake) {
    report(formula, mistake);
  }
}

Array fit_formula(const Value& formula, const Array& value, const Shape& shape) {
  if (std::optional<Array> fitted = expression::fit(value, shape)) return std::move(*fitted);
  fail_at(formula.place,
          fmt::format("{} has the wrong shape: it must be {}, not {}", formula.label(),
                      expression::describe(shape), expression::describe(value.shape)),
          shape.empty() ? "pick an element, or add them up with sum()" : "");
}

std::vector<Mention> mentions(Draft& draft, const Value& formula) {
  std::vector<Mention> found;
  if (formula.is_string()) {
    for (const Term& term : syntax_of(draft, formula)) {
      if (term.kind == Term::Kind::kName || term.kind == Term::Kind::kCall)
        found.push_back({&formula, &term});
    }
  } else if (formula.is_array()) {
    for (const Value& item : formula.items) {
      const std::vector<Mention> inner = mentions(draft, item);
      found.insert(found.end(), inner.begin(), inner.end());
    }
  }
  return found;
}

}  // namespace gnmpc::problem
