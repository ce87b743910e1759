#include "analysis/control_figures.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <span>

namespace gnmpc::analysis {
namespace {

// The textbooks' band, as a share of the step.
constexpr double kSettlingBand = 0.05;
// Two points fix the tail's trend, and two more are the fewest that show a scatter.
constexpr std::size_t kShortestTail = 4;
constexpr std::size_t kShortestHold = 2 * kShortestTail;
// In standard deviations of the scatter: noise alone all but never reaches the first, and mostly stays within
// the second.
constexpr double kClearStep = 4;
constexpr double kScatterWidth = 2;
constexpr double kNever = std::numeric_limits<double>::infinity();

// A stretch of an episode over which the set point is constant.
struct Hold {
  std::vector<double> errors;  // the value minus the set point
  double step = 0;             // that began it; 0 if there was none
};

struct Tail {
  std::size_t first = 0;
  double mean = 0;
  double scatter = 0;  // the standard deviation about a straight line
};

double mean_of(std::span<const double> values) {
  return std::reduce(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

// Of an even count, the upper of the middle two, so that it is finite only if more than half are.
double upper_median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

// At an episode's start or after a ramp, the step is the distance left to go. It is none if the loop later
// strays twice as far: it then began at its set point, and a disturbance moved it.
double step_from_rest(const std::vector<double>& errors) {
  const bool strays = std::ranges::any_of(
      errors, [&](double error) { return std::abs(error) > 2 * std::abs(errors.front()); });
  return strays ? 0 : -errors.front();
}

std::vector<Hold> holds_of(const std::vector<double>& values, const std::vector<double>& set_point,
                           std::size_t preview) {
  std::vector<Hold> holds;
  for (std::size_t first = 0, end = 0; first < values.size(); first = end) {
    while (end < values.size() && set_point[end] == set_point[first]) ++end;
    // An MPC leaves early for the next set point.
    const std::size_t early = end < values.size() ? std::min(preview, (end - first) / 2) : 0;
    if (end - first - early < kShortestHold) continue;
    Hold& hold = holds.emplace_back();
    for (std::size_t k = first; k < end - early; ++k) hold.errors.push_back(values[k] - set_point[k]);
    const bool jumped = first == 1 || (first > 1 && set_point[first - 1] == set_point[first - 2]);
    hold.step = jumped ? set_point[first] - set_point[first - 1] : step_from_rest(hold.errors);
  }
  return holds;
}

// The last quarter.
Tail tail_of(const Hold& hold) {
  const std::span errors = std::span(hold.errors).last(std::max(kShortestTail, hold.errors.size() / 4));
  const auto count = static_cast<double>(errors.size());
  const double mean = mean_of(errors);
  double squares = 0;
  double products = 0;
  for (double time = -(count - 1) / 2; const double error : errors) {
    squares += (error - mean) * (error - mean);
    products += (error - mean) * time++;
  }
  const double explained = products * products / (count * (count * count - 1) / 12);
  return {hold.errors.size() - errors.size(), mean,
          std::sqrt(std::max(squares - explained, 0.0) / (count - 2))};
}

double overshoot_of(const Hold& hold) {
  double overshoot = 0;
  for (const double error : hold.errors) overshoot = std::max(overshoot, error / hold.step);
  return overshoot;
}

std::size_t samples_to_settle(const Hold& hold, double band) {
  std::size_t samples = hold.errors.size();
  while (samples > 0 && std::abs(hold.errors[samples - 1]) <= band) --samples;
  return samples;
}

double rms_error(const reports::ByEpisode& values, const reports::ByEpisode& set_points) {
  std::vector<double> squares;
  for (std::size_t episode = 0; episode < values.size(); ++episode) {
    for (std::size_t k = 0; k < values[episode].size(); ++k)
      squares.push_back(std::pow(values[episode][k] - set_points[episode][k], 2));
  }
  return std::sqrt(mean_of(squares));
}

}  // namespace

reports::Response measure_response(const reports::ByEpisode& values, const reports::ByEpisode& set_points,
                                   double sample_time, int preview) {
  reports::Response response{.rms_error = rms_error(values, set_points)};
  std::vector<double> offsets, overshoots, scatters, settling_times;
  for (std::size_t episode = 0; episode < values.size(); ++episode) {
    for (const Hold& hold :
         holds_of(values[episode], set_points[episode], static_cast<std::size_t>(preview))) {
      const Tail tail = tail_of(hold);
      offsets.push_back(std::abs(tail.mean));
      const double size = std::abs(hold.step);
      if (size <= kClearStep * tail.scatter) continue;
      overshoots.push_back(overshoot_of(hold));
      scatters.push_back(tail.scatter / size);
      const double band = kSettlingBand * size;
      const std::size_t samples = samples_to_settle(hold, band);
      // Within a scatter that wide, the last exit from the band is a matter of chance.
      const bool too_noisy = kScatterWidth * tail.scatter > band;
      const bool settled = samples <= tail.first && !too_noisy;
      settling_times.push_back(settled ? static_cast<double>(samples) * sample_time : kNever);
      response.settled += settled ? 1 : 0;
      response.too_noisy += too_noisy && std::abs(tail.mean) <= std::max(band, tail.scatter) ? 1 : 0;
    }
  }
  if (!offsets.empty()) response.offset = mean_of(offsets);
  response.steps = overshoots.size();
  if (response.steps == 0) return response;
  response.overshoot = upper_median(overshoots);
  response.scatter = upper_median(scatters);
  if (const double time = upper_median(settling_times); time < kNever) response.settling_time = time;
  return response;
}

reports::InputUse measure_input_use(const reports::ByEpisode& values, double min, double max) {
  // An interior-point solver stops just short of a bound.
  constexpr double kAtBound = 1e-3;
  reports::InputUse use;
  std::vector<double> all;
  for (const std::vector<double>& episode : values) {
    for (std::size_t k = 1; k < episode.size(); ++k)
      use.travel += std::abs(episode[k] - episode[k - 1]) / static_cast<double>(values.size());
    all.insert(all.end(), episode.begin(), episode.end());
  }
  if (std::isinf(min) && std::isinf(max)) return use;
  const auto [lowest, highest] = std::ranges::minmax(all);
  const double range = (std::isinf(max) ? highest : max) - (std::isinf(min) ? lowest : min);
  // Of an input that never leaves its one bound, the range is only the solver's error.
  const double margin = std::max(kAtBound * range, std::isinf(max - min) ? kAtBound * kAtBound : 0);
  const auto count = std::ranges::count_if(
      all, [&](double value) { return value <= min + margin || value >= max - margin; });
  use.at_bounds = static_cast<double>(count) / static_cast<double>(all.size());
  return use;
}

}  // namespace gnmpc::analysis
