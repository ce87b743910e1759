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

}  // namespace gnmpc::problem
