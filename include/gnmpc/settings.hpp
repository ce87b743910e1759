#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace gnmpc {

// What a rollout computes beside the returns. Each level includes the ones before it.
enum class Derivatives {
  kNone,
  kGradient,     // g
  kGaussNewton,  // M2
  kNewton,       // M1; compiles second-order sensitivities on first use
};

// The [training] table of a problem file.
struct TrainingSettings {
  // "auto" chooses its own batches and steps. It uses neither `iterations` and `episodes`, nor the settings
  // from `resample` to `trust_region`.
  std::string method = "auto";
  int iterations = 50;
  int episodes = 100;
  int steps = 100;
  double discount = 0.99;
  std::uint64_t seed = 0;
  // Draw new episodes in every iteration. Otherwise all iterations run the same ones.
  bool resample = false;
  // These four default to the method's own values.
  std::optional<double> learning_rate;
  std::optional<double> beta1;
  std::optional<double> beta2;
  std::optional<double> eta;
  // Without it the second-order methods take plain Newton steps.
  bool trust_region = true;
  // Keep the policy's own curvature in the value recursion. Needs second-order sensitivities.
  bool exact_curvature = false;
  // Scales the plant's derivatives in the value recursion: below 1, less variance and some bias.
  double damping = 1;
  // Fresh episodes on which the start and the result are compared. For a black box the default is 0.
  int validation_episodes = 200;
  // The most episodes that training may run, rejected trials included. Only "auto" has a default.
  std::optional<int> max_episodes;
  // The names of the parameters to train, or of their elements. Empty: all.
  std::vector<std::string> parameters;
  // How a black box's derivatives are estimated: "model" or "critic". Empty: the plant's equations are
  // differentiated, or where the plant is a black box, "model".
  std::string estimator;
  // The standard deviation of the critic's exploration, as a share of each input's range.
  double exploration = 0.03;
  // Whether "auto" may try parameters far from the best so far. By default it may, unless the plant is a
  // black box.
  std::optional<bool> search;
  // [plant] black_box, or a plant of the caller's own.
  bool hidden_plant = false;
  // The most fresh episodes that may be run to judge the requirements. See judging_budget().
  std::optional<int> judging_episodes;

  [[nodiscard]] bool is_auto() const { return method == "auto"; }
  [[nodiscard]] bool is_black_box() const { return hidden_plant || !estimator.empty(); }
  [[nodiscard]] bool searches() const { return is_auto() && search.value_or(!is_black_box()); }

  // `max_episodes`, or the default of "auto".
  [[nodiscard]] std::optional<int> episode_budget() const {
    if (max_episodes || !is_auto()) return max_episodes;
    if (!is_black_box()) return 20'000;
    return estimator == "critic" ? 10'000 : 1'000;
  }

  // `judging_episodes`, or the budget of training, which for any method is by default that of "auto".
  // Simulated episodes are cheap, so there it is up to four times that, within two million steps.
  [[nodiscard]] std::int64_t judging_budget() const {
    if (judging_episodes) return *judging_episodes;
    if (is_black_box()) return max_episodes.value_or(1'000);
    const std::int64_t training = max_episodes.value_or(20'000);
    return std::max(training, std::min<std::int64_t>(4 * training, 2'000'000 / steps));
  }
};

// Receives remarks on slow work, such as compiling a kernel. May be empty.
using Notify = std::function<void(const std::string&)>;

}  // namespace gnmpc
