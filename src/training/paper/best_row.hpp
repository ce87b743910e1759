#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "gnmpc/training_results.hpp"

namespace gnmpc::training {

// The row with the highest return among rows that all ran on the same `episodes` episodes, giving no credit
// for what failed solves could explain. The earliest wins a tie.
std::size_t best_row(std::span<const HistoryRow> history, std::int64_t episodes);

}  // namespace gnmpc::training
