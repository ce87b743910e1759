#include "problem/resolve/fit_table.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "problem/document/fields.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

bool is_plain(const Value& value) {
  return value.is_number() || (value.is_array() && std::ranges::all_of(value.items, is_plain));
}

const Array& fitted_value(Draft& draft, const Value& entry) {
  const Binding binding = draft.symbols.find(entry.key, Side::kNominal);
  if (binding.symbol == nullptr || !binding.symbol->is_definition()) {
    std::vector<std::string_view> names;
    for (const Symbol& symbol : draft.symbols.all()) {
      if ((symbol.table == Table::kDefine || symbol.table == Table::kPlantDefine) && is_plain(*symbol.entry))
        names.emplace_back(symbol.entry->key);
    }
    fail_at(entry.key_place,
            fmt::format("'{}' is not in [define] or [plant.define], so it cannot be fitted", entry.key),
            names.empty() ? "put its first guess in [define]" : suggest_or_list(entry.key, names));
  }
  if (!is_plain(*binding.symbol->entry))
    fail_at(entry.key_place, fmt::format("'{}' is a formula, so it cannot be fitted", entry.key),
            "fit the numbers that it is made of, or write its first guess without quotes");
  return resolve(draft, binding);
}

}  // namespace

void read_fit_table(Draft& draft) {
  constexpr std::size_t kMostFitted = 200;
  Model& model = draft.model;
  for (const Value& entry : table_at(draft.root, {"fit"}).items) {
    check_keys(entry, {"min", "max"});
    const Array& value = fitted_value(draft, entry);
    const auto bound = [&](std::string_view key, double otherwise) {
      const Value* given = entry.find(key);
      return given != nullptr ? read_numbers_for(*given, value.shape, Infinity::kAllowed)
                              : std::vector(value.elements.size(), otherwise);
    };
    const std::vector<double> lows = bound("min", -kInfinity);
    const std::vector<double> highs = bound("max", kInfinity);
    if (model.fitted.size() + lows.size() > kMostFitted)
      fail_at(entry.key_place, fmt::format("[fit] has more than {} numbers", kMostFitted));
    model.fitted_blocks.push_back({entry.key, value.shape});
    for (std::size_t i = 0; i < lows.size(); ++i) {
      const std::string name = expression::element_name(entry.key, value.shape, i);
      const double guess = model.data[static_cast<std::size_t>(model.graph[value.elements[i]].index)];
      if (!(lows[i] < highs[i]))
        fail_at(entry.place, fmt::format("the min of '{}' must be below its max", name));
      model.fitted.push_back(
          {name, value.elements[i], std::clamp(guess, lows[i], highs[i]), lows[i], highs[i]});
    }
  }
}

}  // namespace gnmpc::problem
