#include "check/names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <iterator>
#include <numeric>

namespace gnmpc::checks {

std::string join_some(std::vector<std::string> items) {
  constexpr std::size_t kLongestList = 8;
  if (const std::size_t count = items.size(); count > kLongestList) {
    items.resize(kLongestList - 1);
    items.push_back(fmt::format("{} more", count - items.size()));
  }
  std::string text;
  for (std::size_t i = 0; i < items.size(); ++i)
    text += (i == 0 ? "" : i + 1 == items.size() ? " and " : ", ") + items[i];
  return text;
}

std::vector<Indices> parameter_blocks(const problem::Model& model) {
  std::vector<Indices> blocks;
  std::size_t offset = 0;
  for (const problem::ParameterBlock& block : model.parameter_blocks) {
    Indices& members = blocks.emplace_back(static_cast<std::size_t>(
        std::accumulate(block.shape.begin(), block.shape.end(), 1, std::multiplies())));
    std::iota(members.begin(), members.end(), offset);
    offset += members.size();
  }
  return blocks;
}

std::vector<std::string> parameter_names(const problem::Model& model, const Indices& parameters) {
  std::vector<std::string> names;
  for (const std::size_t i : parameters) names.push_back(model.parameters[i].name);
  return names;
}

std::string describe_parameters(const problem::Model& model, const Indices& parameters) {
  constexpr std::size_t kMostElements = 3;
  const std::vector<Indices> blocks = parameter_blocks(model);
  std::vector<std::string> items;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    Indices members;
    std::ranges::set_intersection(blocks[b], parameters, std::back_inserter(members));
    const std::string& block = model.parameter_blocks[b].name;
    const std::vector<std::string> names = parameter_names(model, members);
    if (names.size() > 1 && names.size() == blocks[b].size()) {
      items.push_back("all of " + block);
    } else if (names.size() > kMostElements) {
      items.push_back(
          fmt::format("{} elements of {} (from {} to {})", names.size(), block, names.front(), names.back()));
    } else {
      items.insert(items.end(), names.begin(), names.end());
    }
  }
  return join_some(std::move(items));
}

std::vector<bool> unused_parameters(const problem::Model& model) {
  const std::vector<Indices> blocks = parameter_blocks(model);
  std::vector<bool> unused;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const auto is_block = [&](const problem::UnusedName& entry) {
      return entry.table == "parameters" && entry.name == model.parameter_blocks[b].name;
    };
    unused.insert(unused.end(), blocks[b].size(), std::ranges::any_of(model.unused_names, is_block));
  }
  return unused;
}

void check_names(const problem::Model& model, CheckResult& result) {
  if (model.unused_names.empty()) result.passed.emplace_back("every name is used");
  std::vector<std::string> tables;
  for (const problem::UnusedName& unused : model.unused_names) {
    if (std::ranges::find(tables, unused.table) == tables.end()) tables.push_back(unused.table);
  }
  for (const std::string& table : tables) {
    std::vector<std::string> names;
    std::vector<std::string> items;
    for (const problem::UnusedName& unused : model.unused_names) {
      if (unused.table != table) continue;
      names.push_back(unused.name);
      items.push_back(fmt::format("{} ({})", unused.name, unused.place));
    }
    // Shared definitions are often kept for reference, or for a file that extends this one.
    result.findings.push_back(
        {table == "define" ? Severity::kNote : Severity::kWarning, "names",
         fmt::format("in [{}], nothing reads {}", table, join_some(std::move(items))),
         "Look for a term that was left out or a name that was mistaken, or else remove the entry",
         std::move(names)});
  }
}

}  // namespace gnmpc::checks
