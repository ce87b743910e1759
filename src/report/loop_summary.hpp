#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

// What a report shows of one batch of episodes. docs/guides/report.md defines the figures.
namespace gnmpc::reports {

// [episode][step]. The episodes may differ in length.
using ByEpisode = std::vector<std::vector<double>>;

// A set point or a limit, in the typical episode.
struct Guide {
  static constexpr const char* kSetPoint = "set point";
  static constexpr const char* kMin = "min";
  static constexpr const char* kMax = "max";
  static constexpr const char* kOwnBounds = "bounds";
  static constexpr const char* kFromReport = "[report]";

  std::string kind;
  std::string source;          // one of the last two, "[mpc.bounds]", or a rule's name
  std::vector<double> values;  // per step, or one for all

  bool operator==(const Guide&) const = default;
};

// One quantity over time, a value per step.
struct Track {
  static constexpr const char* kState = "state";
  static constexpr const char* kInput = "input";
  static constexpr const char* kPlot = "plot";
  static constexpr const char* kSignal = "signal";

  std::string kind;
  std::string name;
  std::string unit;
  std::vector<double> typical;
  // The 5th and 95th percentile of the episodes, for as long as two run. Empty if they are all alike.
  std::vector<double> low;
  std::vector<double> high;
  std::vector<Guide> guides;
};

// How a quantity follows its set point. What cannot be said is empty.
struct Response {
  std::string name;
  std::string unit;
  double rms_error = 0;
  std::optional<double> offset;  // empty if the set point never holds still
  std::size_t steps = 0;         // of the set point, in all episodes
  std::size_t settled = 0;
  std::size_t too_noisy = 0;  // they end near the set point, but scatter more widely than the band
  // Medians over the steps. The first two are shares of the step.
  std::optional<double> overshoot;
  std::optional<double> scatter;
  std::optional<double> settling_time;  // empty unless more than half settle
};

struct InputUse {
  std::string name;
  std::string unit;
  double travel = 0;                // Σ|Δu| in an episode
  std::optional<double> at_bounds;  // a share of the steps; empty if it has none
};

// A discounted sum over an episode.
struct Total {
  std::string name;
  std::string unit;
  double mean = 0;
  double standard_error = 0;
  // That of the change from before training, where both ran the same episodes.
  std::optional<double> paired_error;
};

struct LoopSummary {
  std::size_t episodes = 0;
  std::vector<Track> tracks;
  std::vector<Response> responses;
  std::vector<InputUse> inputs;
  std::vector<Total> totals;  // those of [report.totals], then the return
  std::vector<std::string> notes;
};

// Null if none has that name.
template <class Named>
const Named* find_named(const std::vector<Named>& all, const std::string& name) {
  const auto found = std::ranges::find(all, name, &Named::name);
  return found != all.end() ? &*found : nullptr;
}

// Fills in the typical episode and the percentiles.
Track with_spread(Track track, const ByEpisode& episodes, std::size_t typical);

}  // namespace gnmpc::reports
