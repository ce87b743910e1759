#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "gnmpc/results.hpp"
#include "problem/model.hpp"

namespace gnmpc::runtime {

// When an episode runs, and so which values its signals have.
struct Timetable {
  double start_time = 0;
  // A log's own signals, [step][signal], with NaN for those that it lacks. Its last row is held.
  std::shared_ptr<const Matrix> logged;
  std::size_t first_logged_row = 0;

  [[nodiscard]] double time(const problem::Model& model, std::int64_t step) const {
    return start_time + static_cast<double>(step) * model.sample_time;
  }
};

// The signals' values, [step][signal], for `count` steps from `first`. Throws InputError if one is missing
// from its table, and ComputationError if a formula's is not finite. Where only the first `needed` steps
// count, a missing value after those is the nearest that is there.
std::vector<double> tabulate_signals(const problem::Model& model, const Timetable& timetable,
                                     std::int64_t first, std::int64_t count,
                                     std::optional<std::int64_t> needed = {});

}  // namespace gnmpc::runtime
