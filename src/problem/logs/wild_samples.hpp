#pragma once

#include <span>
#include <vector>

// Samples that cannot be the plant's, by the look of their column alone. Each returns their rows.
namespace gnmpc::problem {

// Those that loggers write for "no value", such as -9999, where they lie far from the others.
std::vector<std::size_t> find_sentinels(std::span<const double> values);

// Single samples that leap away from both neighbours, by far more than the column otherwise moves.
// `starts` are the rows that do not follow the row before.
std::vector<std::size_t> find_spikes(std::span<const double> values, const std::vector<bool>& starts);

}  // namespace gnmpc::problem
