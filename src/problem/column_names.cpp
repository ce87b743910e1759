#include "problem/column_names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

// Spaces and closing parentheses are dropped, so that prev(u)[0] is prev(u[0]).
std::string canonical(std::string_view name) {
  std::string text(name);
  std::erase_if(text, [](char c) { return c == ' ' || c == ')'; });
  return text;
}

class Spellings {
 public:
  explicit Spellings(std::span<const std::string> names) : names_(names) {
    for (std::size_t i = 0; i < names.size(); ++i) add(canonical(names[i]), i);
    // The only element of a vector needs no index.
    for (std::size_t i = 0; i < names.size(); ++i) {
      const std::string name = canonical(names[i]);
      const std::string stem = name.substr(0, name.find('['));
      if (name.ends_with("[0]") && !exact_.contains(stem + "[1]")) add(stem, i);
    }
  }

  [[nodiscard]] std::size_t find(const TableReader& table, std::string_view heading) const {
    const std::string name = canonical(heading);
    if (const auto found = exact_.find(name); found != exact_.end()) return found->second;
    const auto [first, last] = folded_.equal_range(lower_case(name));
    if (first == last) reject_column(table, heading);
    if (const auto second = std::next(first); second != last) {
      table.fail(heading, fmt::format("the column '{}' could be '{}' or '{}'", heading, names_[first->second],
                                      names_[second->second]));
    }
    return first->second;
  }

  [[nodiscard]] std::optional<std::size_t> find_if_any(std::string_view heading, bool exactly) const {
    const std::string name = canonical(heading);
    if (const auto found = exact_.find(name); found != exact_.end())
      return exactly ? std::optional(found->second) : std::nullopt;
    if (exactly || folded_.count(lower_case(name)) != 1) return std::nullopt;
    return folded_.find(lower_case(name))->second;
  }

 private:
  void add(const std::string& name, std::size_t place) {
    exact_.emplace(name, place);
    folded_.emplace(lower_case(name), place);
  }

  [[noreturn]] void reject_column(const TableReader& table, std::string_view heading) const {
    const std::vector<std::string_view> known(names_.begin(), names_.end());
    const bool split =
        heading.find('[') != std::string_view::npos && heading.find(']') == std::string_view::npos;
    table.fail(heading, fmt::format("unknown column '{}'", heading),
               split ? "a name with a comma goes in quotes" : suggest_or_list(heading, known));
  }

  std::span<const std::string> names_;
  std::map<std::string, std::size_t> exact_;
  std::multimap<std::string, std::size_t> folded_;
};

}  // namespace

std::vector<std::size_t> match_columns(const TableReader& table, std::span<const std::size_t> positions,
                                       std::span<const std::string> names) {
  const Spellings spellings(names);
  std::vector<std::size_t> places;
  std::vector<bool> taken(names.size());
  for (const std::size_t position : positions) {
    const std::string_view heading = table.header()[position];
    const std::size_t place = places.emplace_back(spellings.find(table, heading));
    if (taken[place]) table.fail(heading, fmt::format("the column '{}' appears twice", names[place]));
    taken[place] = true;
  }
  return places;
}

std::vector<std::optional<std::size_t>> find_columns(const TableReader& table,
                                                     std::span<const std::string> names,
                                                     std::span<const std::size_t> claimed) {
  const Spellings spellings(names);
  std::vector<std::optional<std::size_t>> positions(names.size());
  for (const bool exactly : {true, false}) {
    const std::vector<std::optional<std::size_t>> before = positions;
    for (std::size_t position = 0; position < table.header().size(); ++position) {
      const std::string_view heading = table.header()[position];
      const std::optional<std::size_t> place = spellings.find_if_any(heading, exactly);
      if (!place || before[*place] || std::ranges::count(claimed, position) > 0) continue;
      if (positions[*place]) table.fail(heading, fmt::format("the column '{}' appears twice", names[*place]));
      positions[*place] = position;
    }
  }
  return positions;
}

}  // namespace gnmpc::problem
