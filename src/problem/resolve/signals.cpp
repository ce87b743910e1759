#include "problem/resolve/signals.hpp"

#include "problem/document/fields.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/series/signal_table.hpp"

namespace gnmpc::problem {

void build_signals(Draft& draft) {
  const Value& table = table_at(draft.root, {"signals"});
  const auto symbol_of = [&](const Value& entry) {
    return draft.symbols.find(entry.key, Side::kShared).symbol;
  };
  // Among signals, one stands for its formula. One from a table has none, which check_role() reports.
  for (const Value& entry : table.items) {
    if (!entry.is_table()) continue;
    Binding{symbol_of(entry), Side::kShared}.evaluation() = {Evaluation::State::kDone,
                                                             draft.variables(kSignal, {}, 0)};
  }
  std::vector<Signal>& signals = draft.model.signals;
  for (const Value& entry : table.items) {
    Symbol& symbol = *symbol_of(entry);
    const std::size_t start = signals.size();
    Shape shape;
    if (entry.is_table()) {
      const std::shared_ptr<const SignalTable> rows = draft.signal_tables.read(draft.root, entry);
      shape = rows->shape;
      signals.insert(signals.end(), rows->elements.begin(), rows->elements.end());
      if (!rows->note.empty()) draft.model.notes.push_back(rows->note);
      if (!rows->warning.empty()) draft.model.warnings.push_back({"signals", rows->warning});
    } else {
      const Array& value = resolve(draft, {&symbol, Side::kShared});
      check_role(draft, entry, value, kSignalFormula);
      shape = value.shape;
      for (const Id element : value.elements) signals.push_back({.expression = element});
    }
    for (std::size_t i = start; i < signals.size(); ++i) {
      signals[i].name = expression::element_name(entry.key, shape, i - start);
    }
    symbol.settle(draft.variables(kSignal, shape, start));
  }
}

}  // namespace gnmpc::problem
