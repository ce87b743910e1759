#pragma once

#include <span>
#include <vector>

// From samples at sorted positions, counted in steps, to a value for each of the steps 0, 1, ...
namespace gnmpc::problem {

// The times in steps. One that misses a step only by a clock's jitter is put on it.
std::vector<double> positions_of(std::span<const double> times, double sample_time);

// Each sample holds until the next, and a step gets the mean over its length. NaN where a missing one counts.
std::vector<double> resample_held(std::span<const double> positions, std::span<const double> values,
                                  std::size_t steps);

// Straight lines between the samples, with the ends held. NaN beside a missing one.
std::vector<double> resample_linearly(std::span<const double> positions, std::span<const double> values,
                                      std::size_t steps);

// A sensor's value at each step that has a sample within half a step, and NaN at the others: no reading is
// made up. Several samples are averaged, unless `prefer_exact` and one is on the step itself.
std::vector<double> resample_readings(std::span<const double> positions, std::span<const double> values,
                                      std::size_t steps, bool prefer_exact);

// Replaces missing values by the last one that is there, or by a straight line to the next. Ends are held.
void fill_missing(std::span<const double> positions, std::span<double> values, bool interpolate);

// 0, 1, 2, ...
std::vector<double> whole_steps(std::size_t count);

}  // namespace gnmpc::problem
