#pragma once

#include <vector>

namespace gnmpc::problem {

inline constexpr double kHour = 3600;  // in seconds: how far the clocks change

// Turns local clock times, in seconds since 1970 and in file order, into elapsed time. It recognises an hour
// that is skipped or repeated in the night of a Sunday on which Europe, North America, Australia or New
// Zealand change their clocks. An empty row within a skipped hour gets NaN. Returns how many changes it
// found.
int undo_clock_changes(std::vector<double>& seconds, const std::vector<bool>& is_empty);

}  // namespace gnmpc::problem
