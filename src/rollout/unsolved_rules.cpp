#include "rollout/unsolved_rules.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace gnmpc::rollout {

std::string blame_rules(const problem::Model& model, std::span<const problem::Id> formulas) {
  constexpr std::size_t kMostNamed = 4;
  if (model.rules.empty()) return "";
  const std::vector<problem::Id> nodes = model.graph.reachable(formulas);
  const auto is_read = [&nodes](problem::Id value) { return std::ranges::binary_search(nodes, value); };
  std::vector<std::string_view> suspects;
  for (const problem::SolvedRules& rules : model.rules) {
    if (std::ranges::any_of(rules.values, is_read) && std::ranges::count(suspects, rules.description) == 0)
      suspects.emplace_back(rules.description);
  }
  if (suspects.empty()) return "";
  const bool more = suspects.size() > kMostNamed;
  suspects.resize(std::min(suspects.size(), kMostNamed));
  return fmt::format(
      ". It may also be that no solution was found there for {}{}: look at `min`, `max` and `guess`, "
      "and for a point at which the equations turn singular",
      fmt::join(suspects, " or "), more ? " or further rules" : "");
}

}  // namespace gnmpc::rollout
