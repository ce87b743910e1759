#include "problem/resolve/symbols.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "expression/characters.hpp"
#include "problem/resolve/builtins.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

using expression::Mistake;

std::string_view table_name(const Symbol& symbol) {
  const Table table = symbol.table;
  if (symbol.is_algebraic)
    return table == Table::kDefine        ? "algebraic"
           : table == Table::kPlantDefine ? "plant.algebraic"
                                          : "mpc.algebraic";
  constexpr std::array<std::string_view, 11> kNames = {
      "states",       "plant.states", "inputs",     "parameters",        "signals",       "define",
      "plant.define", "mpc.define",   "mpc.states", "plant.per_episode", "plant.per_step"};
  return kNames.at(static_cast<std::size_t>(table));
}

bool is_function(std::string_view name) {
  static const std::vector<std::string_view> functions = all_function_names();
  return std::ranges::find(functions, name) != functions.end();
}

// The functions of the first release. Later ones cannot be reserved, since older files may use their names.
bool is_reserved(std::string_view name) {
  constexpr std::array<std::string_view, 29> kReserved = {
      "pi",        "if",     "exp",   "log",  "sqrt",      "sin",  "cos",   "tan",     "tanh",  "asin",
      "acos",      "atan",   "atan2", "abs",  "min",       "max",  "sum",   "dot",     "sumsq", "diag",
      "transpose", "concat", "zeros", "prev", "violation", "time", "stage", "uniform", "normal"};
  return std::ranges::count(kReserved, name) > 0;
}

bool may_share_name(Table a, Table b) {
  const auto [earlier, later] = std::minmax(a, b);
  // The controller may have a stand-in for a state that it does not see.
  if (earlier == Table::kHiddenStates) return later == Table::kMpcDefine || later == Table::kOwnStates;
  if (earlier == Table::kMpcDefine && later == Table::kOwnStates) return false;
  return earlier >= Table::kDefine && earlier < Table::kPerEpisode && later != earlier;
}

bool is_visible(Table table, Side side) {
  if (table <= Table::kDefine) return true;
  return table == Table::kMpcDefine || table == Table::kOwnStates
             ? side == Side::kController
             : side == Side::kPlant || side == Side::kNominal;
}

void check_name(const Symbol& symbol) {
  const Value& entry = *symbol.entry;
  const Table table = symbol.table;
  const std::string& name = entry.key;
  const auto refuse = [&](std::string_view why, std::string_view hint) {
    fail_at(entry.key_place, fmt::format("'{}' cannot be a name in [{}]: {}", name, table_name(symbol), why),
            hint);
  };
  if (!expression::is_name(name))
    refuse("expressions could not spell it", "use letters, digits and _, and no digit first");
  if (is_reserved(name)) refuse("it is reserved for a built-in", "choose another name");
  const bool names_column = table <= Table::kInputs || table >= Table::kOwnStates;
  if (names_column && (name == "episode" || name == "step" || name == "reward")) {
    refuse("it is reserved for a column of scenario and trajectory files", "choose another name");
  }
}

}  // namespace

void Symbol::settle(const Array& value) {
  for (Evaluation& evaluation : sides) {
    if (evaluation.state != Evaluation::State::kDone) evaluation = {Evaluation::State::kDone, value};
  }
}

Symbol& Symbols::declare(const Value& entry, Table table, bool is_algebraic) {
  const Symbol symbol{&entry, table, is_algebraic, symbols_.size()};
  check_name(symbol);
  std::vector<Symbol*>& namesakes = by_name_[entry.key];
  for (const Symbol* other : namesakes) {
    if (may_share_name(other->table, table)) continue;
    fail_at(entry.key_place,
            fmt::format("'{}' is declared twice, in [{}] and in [{}]", entry.key, table_name(*other),
                        table_name(symbol)),
            fmt::format("the other is at {}", to_string(other->entry->key_place)));
  }
  namesakes.push_back(&symbols_.emplace_back(symbol));
  return symbols_.back();
}

Binding Symbols::find(std::string_view name, Side side, const Symbol* within) const {
  const auto namesakes = by_name_.find(name);
  if (namesakes == by_name_.end()) return {};
  const bool is_own_name = within != nullptr && within->table > Table::kDefine && within->entry->key == name;
  const auto rank = [&](const Symbol* symbol) {
    return side == Side::kNominal && symbol->is_draw() ? -1 : static_cast<int>(symbol->table);
  };
  Symbol* best = nullptr;
  for (Symbol* symbol : namesakes->second) {
    if (symbol == within && symbol->is_algebraic) return {symbol, side};
    if (!is_visible(symbol->table, side) || (is_own_name && symbol->table >= within->table)) continue;
    if (best == nullptr || rank(symbol) > rank(best)) best = symbol;
  }
  return {best, best != nullptr && best->is_draw() ? Side::kPlant : side};
}

void Symbols::reject_unknown(std::string_view name, Side side, const Symbol* within) const {
  const std::string cause = fmt::format("unknown name '{}'", name);
  if (within != nullptr && within->entry->key == name) {
    throw Mistake(cause, "its own name means the definition that it replaces, and [define] has none");
  }
  if (const auto namesakes = by_name_.find(name); namesakes != by_name_.end()) {
    std::string_view reader = side == Side::kController ? "the controller" : "the plant";
    if (side == Side::kShared) reader = "a signal";
    throw Mistake(cause, fmt::format("it is only in [{}], which {} does not see",
                                     table_name(*namesakes->second.front()), reader));
  }
  if (std::ranges::find(measurements_, name) != measurements_.end()) {
    throw Mistake(cause,
                  "it is a measurement, which only the observer reads. Write its formula here, or give "
                  "that a name in [define]");
  }
  if (is_function(name)) throw Mistake(cause, fmt::format("it is a function: write {}(...)", name));
  std::vector<std::string_view> names;
  for (const Symbol& symbol : symbols_) {
    if (is_visible(symbol.table, side) && &symbol != within) names.emplace_back(symbol.entry->key);
  }
  names.emplace_back("pi");
  const std::string near = did_you_mean(name, names);
  throw Mistake(cause, near.empty() && name == "t" ? "the time is time()" : near);
}

std::vector<UnusedName> Symbols::unused() const {
  std::vector<UnusedName> names;
  for (const Symbol& symbol : symbols_) {
    // A state that nothing reads may be there for its bounds, or for the record.
    if (symbol.is_read || symbol.table <= Table::kHiddenStates || symbol.table == Table::kOwnStates) continue;
    names.push_back({symbol.entry->key, std::string(table_name(symbol)), to_string(symbol.entry->key_place)});
  }
  return names;
}

}  // namespace gnmpc::problem
