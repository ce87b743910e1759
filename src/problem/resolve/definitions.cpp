#include "problem/resolve/definitions.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "gnmpc/error.hpp"
#include "problem/resolve/algebraic.hpp"

namespace gnmpc::problem {
namespace {

using State = Evaluation::State;

struct Need {
  Binding binding;
  Mention mention{};  // none for the definition that gives a draw its shape
};

// A definition that waits for those it needs.
struct Pending {
  Binding binding;
  std::vector<Need> needs;
  std::size_t met = 0;
};

// Unknown names are left for lowering to report.
std::vector<Need> needs_of(Draft& draft, const Value& formula, Side side, const Symbol* within) {
  std::vector<Need> needs;
  for (const Mention& mention : mentions(draft, formula)) {
    if (mention.term->kind != expression::Term::Kind::kName) continue;
    const Binding binding = draft.symbols.find(mention.term->text, side, within);
    if (binding.symbol != nullptr) needs.push_back({binding, mention});
  }
  return needs;
}

Binding replaced_by(const Draft& draft, const Symbol& draw) {
  return draft.symbols.find(draw.entry->key, Side::kNominal, &draw);
}

Array define_draw(Draft& draft, const Symbol& symbol) {
  const Value& formula = *symbol.entry;
  const bool per_step = symbol.table == Table::kPerStep;
  DrawTarget target{.key = formula.key};
  const Context context{.side = Side::kPlant, .within = &symbol, .target = &target};
  if (const Binding replaced = replaced_by(draft, symbol); replaced.symbol != nullptr) {
    replaced.symbol->is_read = true;
    target.shape = replaced.evaluation().value.shape;
  } else {
    target.shape = lower_formula(draft, formula, context).shape;
  }
  const Array value = fit_formula(formula, lower_formula(draft, formula, context), *target.shape);
  check_role(draft, formula, value, per_step ? kAnyDraw : kEpisodeDraw, &symbol);

  std::vector<Draw>& draws = draft.model.plant.draws;
  const std::size_t start = draws.size();
  if (!per_step && start > 0 && draws.back().per_step) {
    fail_at(formula.key_place, fmt::format("{} needs a draw per step, which is made later", formula.label()));
  }
  for (std::size_t i = 0; i < value.elements.size(); ++i) {
    draws.push_back({expression::element_name(formula.key, value.shape, i), per_step, value.elements[i]});
  }
  return draft.variables(kDraw, value.shape, start);
}

void start(Draft& draft, std::vector<Pending>& path, Binding binding) {
  const Symbol& symbol = *binding.symbol;
  binding.evaluation().state = State::kStarted;
  path.push_back({binding});
  path.back().needs = needs_of(draft, *symbol.entry, binding.side, &symbol);
  if (!symbol.is_draw()) return;
  if (const Binding replaced = replaced_by(draft, symbol); replaced.symbol != nullptr) {
    path.back().needs.push_back({replaced});
  }
}

void finish(Draft& draft, Binding binding) {
  const Symbol& symbol = *binding.symbol;
  binding.evaluation().value =
      symbol.is_draw() ? define_draw(draft, symbol)
                       : lower_formula(draft, *symbol.entry, {.side = binding.side, .within = &symbol});
  binding.evaluation().state = State::kDone;
}

[[noreturn]] void report_cycle(const std::vector<Pending>& path, const Need& closing) {
  constexpr std::ptrdiff_t kShownAtEachEnd = 6;
  const auto first = std::ranges::find_if(
      path, [&](const Pending& step) { return &step.binding.evaluation() == &closing.binding.evaluation(); });
  std::string cause = "the definitions form a cycle: ";
  for (auto step = first; step != path.end(); ++step) {
    if (step - first < kShownAtEachEnd || path.end() - step <= kShownAtEachEnd) {
      cause += step->binding.symbol->entry->key + " -> ";
    } else if (step - first == kShownAtEachEnd) {
      cause += "... -> ";
    }
  }
  cause += closing.binding.symbol->entry->key;
  if (closing.mention.text != nullptr) closing.mention.fail(cause);
  fail_at(path.back().binding.symbol->entry->key_place, cause);
}

Array evaluate_in(Draft& draft, const Value& formula, const Role& role, const Context& context) {
  for (const Need& need : needs_of(draft, formula, role.side, context.within)) resolve(draft, need.binding);
  Array value = lower_formula(draft, formula, context);
  check_role(draft, formula, value, role);
  return value;
}

// Tries the side that last succeeded first, since each failure costs a message.
void resolve_on_either_side(Draft& draft, Symbol& symbol, Side& likely) {
  try {
    resolve(draft, {&symbol, likely});
  } catch (const InputError& first_failure) {
    likely = likely == Side::kPlant ? Side::kController : Side::kPlant;
    try {
      resolve(draft, {&symbol, likely});
    } catch (const InputError&) {
      throw first_failure;
    }
  }
}

}  // namespace

// A depth-first search on a stack of its own, because imported models are chains of very many definitions.
const Array& resolve(Draft& draft, Binding binding) {
  std::vector<Pending> path;
  const auto visit = [&](const Need& need) {
    const Evaluation& evaluation = need.binding.evaluation();
    if (evaluation.failure) std::rethrow_exception(evaluation.failure);
    if (evaluation.state == State::kStarted) report_cycle(path, need);
    if (evaluation.state != State::kWaiting) return;
    if (!need.binding.symbol->is_algebraic) {
      start(draft, path, need.binding);
      return;
    }
    // Its rule may read the definitions that are waiting for it, so those start again afterwards.
    for (const Pending& step : path) step.binding.evaluation().state = State::kWaiting;
    path.clear();
    solve_algebraic(draft, need.binding);
  };
  try {
    while (binding.evaluation().state != State::kDone) {
      if (path.empty()) {
        visit({binding});
        continue;
      }
      Pending& last = path.back();
      if (last.met < last.needs.size()) {
        visit(Need(last.needs[last.met++]));
      } else {
        finish(draft, last.binding);
        path.pop_back();
      }
    }
  } catch (const InputError&) {
    for (const Pending& step : path) step.binding.evaluation().failure = std::current_exception();
    throw;
  }
  return binding.evaluation().value;
}

Array evaluate(Draft& draft, const Value& formula, const Role& role, const Shape& shape) {
  return fit_formula(formula, evaluate(draft, formula, role), shape);
}

Array evaluate(Draft& draft, const Value& formula, const Role& role) {
  return evaluate_in(draft, formula, role, {.side = role.side, .is_tuning = role.numbers_are_data});
}

Array evaluate_draw(Draft& draft, const Value& formula, const Shape& shape, std::string key) {
  DrawTarget target{std::move(key), shape};
  return fit_formula(formula,
                     evaluate_in(draft, formula, kAnyDraw, {.side = Side::kPlant, .target = &target}), shape);
}

Array evaluate_rule(Draft& draft, const Value& rule, const Role& role, const Symbol* within) {
  return evaluate_in(draft, rule, role, {.side = role.side, .within = within, .is_rule = true});
}

void check_remaining_definitions(Draft& draft) {
  Side likely = Side::kPlant;
  for (Symbol& symbol : draft.symbols.all()) {
    const auto is_done = [](const Evaluation& evaluation) { return evaluation.state == State::kDone; };
    if (std::ranges::any_of(symbol.sides, is_done)) continue;
    if (symbol.table == Table::kDefine) {
      resolve_on_either_side(draft, symbol, likely);
    } else {
      resolve(draft, {&symbol, symbol.table == Table::kMpcDefine ? Side::kController : Side::kPlant});
    }
  }
}

}  // namespace gnmpc::problem
