#include "problem/resolve/algebraic.hpp"

#include <fmt/format.h>

#include <set>

#include "expression/equation_blocks.hpp"
#include "expression/implicit.hpp"
#include "expression/linear_system.hpp"
#include "expression/rewrite.hpp"
#include "gnmpc/error.hpp"
#include "problem/document/fields.hpp"
#include "problem/limits.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/formula.hpp"
#include "problem/resolve/singularity.hpp"

namespace gnmpc::problem {
namespace {

using expression::EquationBlock;
using expression::Op;
using State = Evaluation::State;

// The variables that stand for the unknowns while their rules are read.
constexpr int kUnsolvedGroup = expression::kArgumentGroup - 1;

const Value& rule_of(const Symbol& symbol) {
  const Value& entry = *symbol.entry;
  if (entry.is_table()) check_keys(entry, {"rule", "guess", "size", "min", "max"});
  return entry.is_table() ? required(entry, "rule") : entry;
}

class RuleSolver {
 public:
  RuleSolver(Draft& draft, Side side) : draft_(draft), graph_(draft.model.graph), role_{"a rule", side, 0} {}

  void solve(Symbol& first) {
    gather(first);
    try {
      solve_all();
    } catch (const InputError&) {
      for (Symbol* symbol : variables_) evaluation(*symbol) = {.failure = std::current_exception()};
      forget_definitions();
      throw;
    }
    forget_definitions();
  }

 private:
  // They were lowered with the placeholders.
  void forget_definitions() {
    for (Symbol* definition : definitions_) evaluation(*definition) = {};
  }

  void solve_all() {
    for (Symbol* symbol : variables_) declare(*symbol);
    for (const Symbol* symbol : variables_) read(*symbol);
    const expression::EquationOrder order = expression::order_equations(graph_, residuals_, placeholders_);
    if (order.blocks.empty()) reject_structure(order.unmatched);
    values_ = placeholders_;
    for (const EquationBlock& block : order.blocks) solve(block);

    for (auto value = values_.begin(); Symbol * symbol : variables_) {
      for (Id& element : evaluation(*symbol).value.elements) element = *value++;
    }
  }

  [[nodiscard]] Evaluation& evaluation(Symbol& symbol) const {
    return Binding{&symbol, role_.side}.evaluation();
  }

  void gather(Symbol& first) {
    std::set<Symbol*> seen = {&first};
    std::vector<Symbol*> pending = {&first};
    while (!pending.empty()) {
      Symbol& symbol = *pending.back();
      pending.pop_back();
      (symbol.is_algebraic ? variables_ : definitions_).push_back(&symbol);
      for (const Mention& mention : mentions(draft_, symbol.is_algebraic ? rule_of(symbol) : *symbol.entry)) {
        if (mention.term->kind != expression::Term::Kind::kName) continue;
        Symbol* next = draft_.symbols.find(mention.term->text, role_.side, &symbol).symbol;
        if (next != nullptr && next->is_definition() && evaluation(*next).state == State::kWaiting &&
            seen.insert(next).second)
          pending.push_back(next);
      }
    }
    std::ranges::sort(variables_, {}, &Symbol::number);
  }

  // A side's entry takes what it leaves out from the shared one.
  [[nodiscard]] const Value* setting(const Symbol& symbol, std::string_view key) const {
    if (const Value* own = symbol.entry->find(key)) return own;
    const Value* shared = table_at(draft_.root, {"algebraic"}).find(symbol.entry->key);
    return shared != nullptr ? shared->find(key) : nullptr;
  }

  void declare(Symbol& symbol) {
    Array value;
    if (const Value* size = setting(symbol, "size")) value.shape = {read_count(*size, 1, kMaxStates)};
    for (std::size_t i = 0; i < expression::element_count(value.shape); ++i) {
      value.elements.push_back(
          placeholders_.emplace_back(graph_.variable(kUnsolvedGroup, draft_.unknowns++)));
      owners_.push_back(&symbol);
      elements_.push_back(i);
    }
    if (placeholders_.size() > kMaxStates)
      fail_at(symbol.entry->key_place, fmt::format("the rules have more than {} unknowns", kMaxStates));
    evaluation(symbol) = {State::kDone, value};
  }

  void read(const Symbol& symbol) {
    const Value& rule = rule_of(symbol);
    constexpr std::string_view kHint = R"(write it like "a == b")";
    if (!rule.is_string()) reject(rule, "an equation in quotes", kHint);
    if (const expression::Term& last = syntax_of(draft_, rule).back(); last.text != "==")
      fail_at(rule.place, fmt::format("{} must be an equation", rule.label()), kHint);
    const Shape shape = symbol.sides.at(static_cast<std::size_t>(role_.side)).value.shape;
    const Array residual = evaluate_rule(draft_, rule, role_, &symbol);
    if (residual.elements.size() != expression::element_count(shape)) {
      fail_at(rule.place,
              fmt::format("{} needs an equation for each element of '{}', which is {}, but it compares {}",
                          rule.label(), symbol.entry->key, expression::describe(shape),
                          expression::describe(residual.shape)),
              residual.elements.size() > 1 ? fmt::format("give it size = {}", residual.elements.size()) : "");
    }
    residuals_.insert(residuals_.end(), residual.elements.begin(), residual.elements.end());
    read_limits(symbol, shape);
  }

  void read_limits(const Symbol& symbol, const Shape& shape) {
    const auto bound = [&](std::string_view key, double otherwise) {
      const Value* given = setting(symbol, key);
      return given != nullptr ? read_numbers_for(*given, shape, Infinity::kAllowed)
                              : std::vector(expression::element_count(shape), otherwise);
    };
    const std::vector<double> lows = bound("min", -kInfinity);
    const std::vector<double> highs = bound("max", kInfinity);
    const std::vector<Id> guesses = read_guesses(symbol, shape);
    for (std::size_t i = 0; i < lows.size(); ++i) {
      if (!(lows[i] < highs[i]))
        fail_at(symbol.entry->place,
                fmt::format("the min of '{}' must be below its max", name_of(limits_.size())));
      const double inside = std::isfinite(highs[i] - lows[i]) ? 0.5 * (lows[i] + highs[i])
                                                              : std::clamp(0.0, lows[i] + 1, highs[i] - 1);
      const Id guess = guesses.empty() ? draft_.add_datum(inside) : guesses[i];
      limits_.push_back(
          {placeholders_[limits_.size()], guess, draft_.add_datum(lows[i]), draft_.add_datum(highs[i])});
    }
  }

  std::vector<Id> read_guesses(const Symbol& symbol, const Shape& shape) {
    const Value* guess = setting(symbol, "guess");
    if (guess == nullptr) return {};
    const Array value = evaluate(draft_, *guess, {"a guess", role_.side, 0, true}, shape);
    for (const Id id : graph_.variables(value.elements)) {
      if (graph_[id].group == kUnsolvedGroup)
        fail_at(guess->place,
                fmt::format("{} cannot read the variables that are being solved for", guess->label()));
    }
    return value.elements;
  }

  void solve(const EquationBlock& block) {
    if (block.unknowns.size() > expression::kMaxCoupled) {
      fail_at(place_of(block),
              fmt::format("{} must be solved together, and the limit is {} equations", rules_of(block),
                          expression::kMaxCoupled),
              "move what can be computed directly to [define]");
    }
    std::vector<Id> residuals;
    std::vector<Id> variables;
    std::vector<expression::Unknown> unknowns;
    for (std::size_t i = 0; i < block.unknowns.size(); ++i) {
      residuals.push_back(residuals_[block.equations[i]]);
      variables.push_back(placeholders_[block.unknowns[i]]);
      unknowns.push_back(limits_[block.unknowns[i]]);
    }
    const Id first = graph_.size();
    residuals = expression::substitute(graph_, residuals, placeholders_, values_);
    if (is_always_singular(draft_.model, residuals, variables)) {
      fail_at(place_of(block),
              fmt::format(
                  "{} are singular: one follows from the others or contradicts them, so they do not fix {}",
                  rules_of(block), names_of(block.unknowns)),
              "replace it by an equation that says something new");
    }
    const std::vector<Id> solution = expression::solve_equations(graph_, residuals, unknowns);
    for (std::size_t i = 0; i < solution.size(); ++i) values_[block.unknowns[i]] = solution[i];
    draft_.model.rules.push_back({rules_of(block), solution});
    const Value& rule = rule_of(*owners_[block.equations.front()]);
    draft_.model.nonsmooth_formulas.push_back(
        {first, graph_.size(), std::string(rule.label()), to_string(rule.place), rule.text});
    if (graph_[solution.front()].op != Op::kRoot) warn_of_idle_bounds(block);
  }

  void warn_of_idle_bounds(const EquationBlock& block) {
    for (const std::size_t unknown : block.unknowns) {
      const Symbol& symbol = *owners_[unknown];
      const Value* bound = symbol.entry->find(symbol.entry->find("max") != nullptr ? "max" : "min");
      if (bound == nullptr) continue;
      const FileWarning warning{
          "names", fmt::format("{}: the min and max of '{}' do nothing, because they only choose among "
                               "solutions, and a linear "
                               "rule has "
                               "one. For a limit that the MPC keeps, write a constraint in [mpc.constraints]",
                               to_string(bound->key_place), symbol.entry->key)};
      if (std::ranges::count(draft_.model.warnings, warning) == 0) draft_.model.warnings.push_back(warning);
    }
  }

  [[noreturn]] void reject_structure(const EquationBlock& unmatched) const {
    const bool several = unmatched.equations.size() > 1;
    fail_at(place_of(unmatched),
            fmt::format("the algebraic rules cannot be solved: {} {}, and no rule is left to fix {}",
                        rules_of(unmatched),
                        several ? "read fewer algebraic variables than they are equations"
                                : "does not change with any algebraic variable",
                        names_of(unmatched.unknowns)),
            "a rule that only ties states together has a higher index than 1: replace it by its time "
            "derivative, with the "
            "rates put in, until the variable appears");
  }

  [[nodiscard]] std::string name_of(std::size_t i) const {
    return expression::element_name(owners_[i]->entry->key, evaluation(*owners_[i]).value.shape,
                                    elements_[i]);
  }

  template <class Describe>
  static std::string listed(const std::vector<std::size_t>& positions, const Describe& describe) {
    constexpr std::size_t kMostListed = 8;
    std::vector<std::string> items;
    for (std::size_t i = 0; i < std::min(positions.size(), kMostListed); ++i)
      items.push_back(describe(positions[i]));
    return fmt::format("{}{}", fmt::join(items, ", "), positions.size() > kMostListed ? ", ..." : "");
  }

  [[nodiscard]] std::string names_of(const std::vector<std::size_t>& unknowns) const {
    return listed(unknowns, [this](std::size_t i) { return "'" + name_of(i) + "'"; });
  }

  [[nodiscard]] std::string rules_of(const EquationBlock& block) const {
    std::vector<std::size_t> equations = block.equations;
    std::ranges::sort(equations);
    return (equations.size() > 1 ? "the rules of " : "the rule of ") +
           listed(equations, [this](std::size_t i) {
             return fmt::format("'{}' ({})", name_of(i), to_string(owners_[i]->entry->key_place));
           });
  }

  [[nodiscard]] const Place& place_of(const EquationBlock& block) const {
    return rule_of(*owners_[std::ranges::max(block.equations)]).place;
  }

  Draft& draft_;
  expression::Graph& graph_;
  Role role_;
  std::vector<Symbol*> variables_;
  std::vector<Symbol*> definitions_;  // that the rules read, and that had no value yet
  // By element of the variables, and so by equation.
  std::vector<Symbol*> owners_;
  std::vector<std::size_t> elements_;
  std::vector<Id> placeholders_, residuals_, values_;
  std::vector<expression::Unknown> limits_;
};

}  // namespace

void solve_algebraic(Draft& draft, Binding variable) {
  RuleSolver(draft, variable.side).solve(*variable.symbol);
}

}  // namespace gnmpc::problem
