#pragma once

#include <array>
#include <deque>
#include <exception>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "problem/document/value.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

using expression::Array;

// Where a name is declared. Of two that share a name, the later table replaces the earlier.
enum class Table {
  kStates,
  kHiddenStates,
  kInputs,
  kParameters,
  kSignals,
  kDefine,
  kPlantDefine,
  kMpcDefine,
  kOwnStates,
  kPerEpisode,
  kPerStep,
};

// Whose view of the names an expression takes.
enum class Side {
  kShared,   // of signals: no side's own tables
  kNominal,  // the plant's without its draws, which gives the draws their shapes
  kPlant,
  kController,
};

struct Evaluation {
  enum class State { kWaiting, kStarted, kDone };
  State state = State::kWaiting;
  Array value;
  std::exception_ptr failure;
};

struct Symbol {
  const Value* entry = nullptr;
  Table table = Table::kDefine;
  bool is_algebraic = false;  // it then stands in the [algebraic] table beside that one
  std::size_t number = 0;     // in the order of declaration
  bool is_read = false;
  std::array<Evaluation, 4> sides;

  [[nodiscard]] bool is_draw() const { return table >= Table::kPerEpisode; }
  [[nodiscard]] bool is_definition() const { return table >= Table::kDefine && table <= Table::kMpcDefine; }
  // Gives it this value on every side where it has none yet.
  void settle(const Array& value);
};

// A symbol as one side sees it.
struct Binding {
  Symbol* symbol = nullptr;
  Side side = Side::kShared;

  [[nodiscard]] Evaluation& evaluation() const { return symbol->sides.at(static_cast<std::size_t>(side)); }
};

// All the names that a problem declares.
class Symbols {
 public:
  // Throws InputError for a name that is malformed, reserved or taken.
  Symbol& declare(const Value& entry, Table table, bool is_algebraic = false);

  // Within the entry of a symbol that replaces another, its own name means the one it replaces. Within
  // a rule, it means the rule's own variable.
  // The symbol is null if that side has no such name.
  [[nodiscard]] Binding find(std::string_view name, Side side, const Symbol* within = nullptr) const;
  // Throws a Mistake that says why find() found nothing.
  [[noreturn]] void reject_unknown(std::string_view name, Side side, const Symbol* within) const;

  // A measurement is no name of expressions, and the message for an unknown name says so.
  void note_measurement(std::string_view name) { measurements_.push_back(name); }

  std::deque<Symbol>& all() { return symbols_; }
  [[nodiscard]] std::vector<UnusedName> unused() const;

 private:
  std::deque<Symbol> symbols_;
  std::vector<std::string_view> measurements_;
  std::unordered_map<std::string_view, std::vector<Symbol*>> by_name_;
};

}  // namespace gnmpc::problem
