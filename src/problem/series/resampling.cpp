#include "problem/series/resampling.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "problem/series/time_column.hpp"

namespace gnmpc::problem {
namespace {

struct Sample {
  double position, value;
};

double between(Sample before, Sample after, double position) {
  if (position == before.position) return before.value;
  return before.value +
         (after.value - before.value) * (position - before.position) / (after.position - before.position);
}

// The least-squares line at that position. A plain mean would lag where the samples lie to one side.
double line_at(std::span<const Sample> samples, double position) {
  Sample mean{0, 0};
  for (const Sample& sample : samples)
    mean = {mean.position + sample.position - position, mean.value + sample.value};
  mean = {position + mean.position / static_cast<double>(samples.size()),
          mean.value / static_cast<double>(samples.size())};
  double spread = 0;
  double covariance = 0;
  for (const Sample& sample : samples) {
    spread += std::pow(sample.position - mean.position, 2);
    covariance += (sample.position - mean.position) * (sample.value - mean.value);
  }
  // Samples that are closer to each other than to the step give no slope worth following.
  return spread > std::pow(position - mean.position, 2)
             ? mean.value + covariance / spread * (position - mean.position)
             : mean.value;
}

}  // namespace

std::vector<double> positions_of(std::span<const double> times, double sample_time) {
  // Of a step, or of the samples' spacing if that is shorter. A logger on a PC is late by a few percent.
  constexpr double kJitter = 0.1;
  const double spacing = typical_spacing(times) / sample_time;
  const double near = kJitter * (spacing > 0 ? std::min(spacing, 1.0) : 1);
  std::vector<double> positions;
  for (const double time : times) {
    const double position = time / sample_time;
    positions.push_back(std::abs(position - std::round(position)) <= near ? std::round(position) : position);
  }
  return positions;
}

std::vector<double> resample_held(std::span<const double> positions, std::span<const double> values,
                                  std::size_t steps) {
  std::vector<double> result(steps);
  for (std::size_t step = 0, i = 0; step < steps; ++step) {
    const auto start = static_cast<double>(step);
    while (i + 1 < positions.size() && positions[i + 1] <= start) ++i;
    const double first = values[i];
    double change = 0;
    for (std::size_t j = i + 1; j < positions.size() && positions[j] < start + 1; ++j) {
      const double length =
          std::min(j + 1 < positions.size() ? positions[j + 1] : start + 1, start + 1) - positions[j];
      if (length > 0) change += length * (values[j] - first);
    }
    result[step] = first + change;
  }
  return result;
}

std::vector<double> resample_linearly(std::span<const double> positions, std::span<const double> values,
                                      std::size_t steps) {
  std::vector<double> result(steps);
  for (std::size_t step = 0, i = 0; step < steps; ++step) {
    const auto here = static_cast<double>(step);
    while (i + 1 < positions.size() && positions[i + 1] <= here) ++i;
    const bool inside = i + 1 < positions.size() && positions[i] <= here;
    result[step] =
        inside ? between({positions[i], values[i]}, {positions[i + 1], values[i + 1]}, here) : values[i];
  }
  return result;
}

std::vector<double> resample_readings(std::span<const double> positions, std::span<const double> values,
                                      std::size_t steps, bool prefer_exact) {
  std::vector<Sample> samples;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isnan(values[i])) samples.push_back({positions[i], values[i]});
  }
  std::vector<double> result(steps, std::numeric_limits<double>::quiet_NaN());
  for (std::size_t step = 0; step < steps; ++step) {
    const auto here = static_cast<double>(step);
    auto first = std::ranges::lower_bound(samples, here - 0.5, {}, &Sample::position);
    auto end = std::ranges::lower_bound(samples, here + 0.5, {}, &Sample::position);
    if (first == end) continue;
    if (const auto past = std::ranges::upper_bound(first, end, here, {}, &Sample::position);
        prefer_exact && past != first && past[-1].position == here) {
      first = past - 1;
      end = past;
    } else if (end - first == 1 && first->position != here) {
      // The neighbour on the step's other side, unless that lies beyond a gap.
      constexpr double kFarthest = 3;
      if (first->position > here && first != samples.begin() && here - first[-1].position < kFarthest)
        --first;
      if (end[-1].position < here && end != samples.end() && end->position - here < kFarthest) ++end;
    }
    result[step] = line_at({first, end}, here);
  }
  return result;
}

void fill_missing(std::span<const double> positions, std::span<double> values, bool interpolate) {
  for (std::size_t first = 0, end = 0; first < values.size(); first = end + 1) {
    for (end = first; end < values.size() && std::isnan(values[end]);) ++end;
    if (first == 0 && end == values.size()) return;
    for (std::size_t i = first; i < end; ++i) {
      const bool inside = interpolate && first > 0 && end < values.size();
      values[i] = inside ? between({positions[first - 1], values[first - 1]}, {positions[end], values[end]},
                                   positions[i])
                         : values[first > 0 ? first - 1 : end];
    }
  }
}

std::vector<double> whole_steps(std::size_t count) {
  std::vector<double> steps(count);
  std::iota(steps.begin(), steps.end(), 0.0);
  return steps;
}

}  // namespace gnmpc::problem
