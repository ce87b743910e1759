#pragma once

#include <span>
#include <string>
#include <vector>

#include "problem/text/table.hpp"

namespace gnmpc::problem {

// For each of the header's positions, which of the names it spells: exactly, or else in another letter case.
// Throws InputError for a column that is unknown, ambiguous or there twice.
std::vector<std::size_t> match_columns(const TableReader& table, std::span<const std::size_t> positions,
                                       std::span<const std::string> names);

// The position of each name's column, if the header has one. Other columns are ignored, and so are the
// `claimed`.
std::vector<std::optional<std::size_t>> find_columns(const TableReader& table,
                                                     std::span<const std::string> names,
                                                     std::span<const std::size_t> claimed);

}  // namespace gnmpc::problem
