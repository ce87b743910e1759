#include "problem/document/merging.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_map>

#include "problem/document/fields.hpp"
#include "problem/document/toml_reader.hpp"
#include "problem/limits.hpp"

namespace gnmpc::problem {
namespace {

// The key that a bare value in this section is short for: theta = 1 means theta = { value = 1 }.
std::string_view implied_key(std::string_view section) {
  if (section == "[parameters]" || section == "[report.plots]" || section == "[report.totals]")
    return "value";
  return section == "[mpc.constraints]" || section == "[mpc.terminal_constraints]" ||
                 section.ends_with("algebraic]")
             ? "rule"
             : "";
}

void spell_out(Value& entry, std::string_view key) {
  Value table{.place = entry.place, .key = entry.key, .key_place = entry.key_place};
  entry.key = key;
  table.items.push_back(std::move(entry));
  entry = std::move(table);
}

// A signal's rows come from a file or from `values`, whichever was given last.
void drop_replaced_rows(Value& signal, const Value& overlay) {
  if (!signal.is_table()) return;
  const bool from_file = overlay.find("file") != nullptr;
  const bool from_values = overlay.find("values") != nullptr || overlay.find("packed") != nullptr;
  std::erase_if(signal.items, [&](const Value& entry) {
    return from_values ||
           (from_file && (entry.key == "values" || entry.key == "packed" || entry.key == "size"));
  });
}

}  // namespace

void merge(Value& base, Value overlay) {
  if (!base.is_table() || !overlay.is_table()) {
    base = std::move(overlay);
    return;
  }
  std::unordered_map<std::string, std::size_t> positions;
  for (const Value& entry : base.items) positions.emplace(entry.key, positions.size());
  const std::string_view implied = implied_key(base.label());
  for (Value& entry : overlay.items) {
    const auto position = positions.find(entry.key);
    if (position == positions.end()) {
      base.items.push_back(std::move(entry));
      continue;
    }
    Value& old = base.items[position->second];
    if (!implied.empty() && entry.is_table() && !old.is_table()) spell_out(old, implied);
    if (base.label() == "[signals]") drop_replaced_rows(old, entry);
    merge(old, std::move(entry));
  }
}

std::filesystem::path named_file(const Value& name) {
  std::string written = read_string(name);
  std::error_code unreadable;
  std::filesystem::path path = name.place.origin->directory / written;
  if (!std::filesystem::exists(path, unreadable)) {
    std::ranges::replace(written, '\\', '/');  // as Windows writes it
    path = name.place.origin->directory / written;
  }
  if (!std::filesystem::exists(path, unreadable) || std::filesystem::is_directory(path, unreadable)) {
    fail_at(name.place, fmt::format("there is no file {}, which {} names", path.string(), name.label()),
            name.place.origin->is_file ? "a path is relative to the file that it stands in" : "");
  }
  return path;
}

Value merge_extended_files(Value root) {
  const std::shared_ptr<const Origin> origin = root.place.origin;
  std::vector<std::string> names = {origin->name};
  std::vector<Value> chain;
  chain.push_back(std::move(root));
  check_format(chain.back());
  while (const Value* extends = chain.back().find("extends")) {
    const std::filesystem::path path = named_file(*extends);
    const auto is_same_file = [&](const std::string& name) {
      std::error_code not_a_file;
      return std::filesystem::equivalent(name, path, not_a_file);
    };
    // The first name may stand for a text that is not on disk. A cycle through it shows one turn later.
    if (std::any_of(names.begin() + 1, names.end(), is_same_file)) {
      fail_at(extends->place, fmt::format("the files extend each other in a cycle: {} -> {}",
                                          fmt::join(names, " -> "), path.string()));
    }
    if (chain.size() > kMaxExtendsDepth) {
      fail_at(extends->place, fmt::format("'extends' goes more than {} files deep", kMaxExtendsDepth));
    }
    std::erase_if(chain.back().items, [](const Value& entry) { return entry.key == "extends"; });
    names.push_back(path.string());
    chain.push_back(read_toml(path));
    check_format(chain.back());
  }
  Value merged = std::move(chain.back());
  for (chain.pop_back(); !chain.empty(); chain.pop_back()) {
    merge(merged, std::move(chain.back()));
    assign_labels(merged);
  }
  merged.place = merged.key_place = {origin};
  return merged;
}

}  // namespace gnmpc::problem
