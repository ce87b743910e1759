#include "black_box/estimate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cmath>

#include "black_box/critic.hpp"
#include "black_box/replay.hpp"
#include "black_box/requirements.hpp"
#include "black_box/through_model.hpp"
#include "gnmpc/error.hpp"
#include "rollout/summary.hpp"

namespace gnmpc::black_box {
namespace {

// Logs are rounded, and a solve now and then finds another local minimum than it did on the plant.
constexpr double kSameAction = 1e-3;  // of an input's range
constexpr double kMostOtherActions = 0.02;
// Exploration has no mean. A mean of so many standard errors is another controller's doing.
constexpr double kBiasedExploration = 6;

Evaluation estimate(const Learner& learner, std::span<const Record> records,
                    std::span<const double> parameters, rollout::Request request) {
  const problem::Model& model = learner.kernel->model();
  rollout::Tally tally = tally_records(model, records, request);
  tally_requirements(model, records, request, tally);
  if (request.choose_bands && tally.fault.empty()) {
    RequirementSamples samples;
    for (const rollout::Tally::OfRequirement& one : tally.requirements) samples.push_back(one.sample);
    request.bands = request.choose_bands(samples);
  }
  if (request.derivatives != Derivatives::kNone && learner.critic) {
    differentiate_by_critic(model, records, request, tally);
  } else if (request.derivatives != Derivatives::kNone) {
    differentiate_through_model(*learner.kernel, parameters, records, request, tally);
  }
  return rollout::summarise(*learner.kernel, request, std::move(tally), {});
}

// How one input's logged values differ from the controller's, in its range.
struct Deviation {
  double count = 0, differing = 0, sum = 0, squares = 0, largest = 0;
  std::int64_t episode = 0;
  std::size_t step = 0;
};

Deviation find_deviation(std::span<const Record> records, std::size_t input, double range) {
  Deviation found;
  for (const Record& record : records) {
    for (std::size_t step = 0; step < record.steps(); ++step) {
      const double gap = (record.actions(step, input) - record.proposed(step, input)) / range;
      found.count += 1;
      found.differing += std::abs(gap) > kSameAction ? 1 : 0;
      found.sum += gap;
      found.squares += gap * gap;
      if (std::abs(gap) <= found.largest) continue;
      found.largest = std::abs(gap);
      found.episode = record.episode;
      found.step = step;
    }
  }
  return found;
}

std::string warn_of_other_actions(const Learner& learner, std::span<const Record> records) {
  const problem::Model& model = learner.kernel->model();
  const std::vector<double> ranges = input_ranges(model);
  for (std::size_t input = 0; input < ranges.size(); ++input) {
    const Deviation found = find_deviation(records, input, ranges[input]);
    if (found.differing <= kMostOtherActions * found.count) continue;
    if (learner.critic && std::abs(found.sum) <= kBiasedExploration * std::sqrt(found.squares)) continue;
    return fmt::format(
        "the logged actions are not this controller's: '{}' differs in {} of {} steps, most in episode {} at "
        "step "
        "{}, by {:.3g}. Give the parameters that ran with --parameters, and check the log's units. The "
        "proposal "
        "may be wrong",
        model.inputs[input].name, found.differing, found.count, found.episode, found.step,
        found.largest * ranges[input]);
  }
  return "";
}

// The controller then believes in actions that never reach the plant, and so does the gradient.
std::string warn_of_narrow_limits(const problem::Model& model, const Plant& plant) {
  constexpr double kSinglePrecision = 1e-6;  // a Gymnasium Box is rounded to it
  const std::vector<Variable> limits = plant.input_limits();
  for (std::size_t i = 0; i < std::min(limits.size(), model.inputs.size()); ++i) {
    const problem::Quantity& input = model.inputs[i];
    const Variable& limit = limits[i];
    if (limit.min - kSinglePrecision * std::abs(limit.min) <= input.min &&
        limit.max + kSinglePrecision * std::abs(limit.max) >= input.max)
      continue;
    return fmt::format(
        "the plant's actions are narrower than the inputs' bounds: it takes '{}' from {:.6g} to {:.6g}, and "
        "the "
        "controller may ask for {:.6g} to {:.6g}. Where the plant cuts an action, the gradient is wrong. "
        "Give the "
        "input the plant's `min` and `max` in [inputs]",
        input.name, limit.min, limit.max, input.min, input.max);
  }
  return "";
}

void put_first(std::string warning, Evaluation& evaluation) {
  if (!warning.empty()) evaluation.warnings.insert(evaluation.warnings.begin(), std::move(warning));
}

}  // namespace

Evaluation run_black_box(const Learner& learner, const HiddenPlant& plant, std::span<const double> parameters,
                         rollout::Request request) {
  const auto began = std::chrono::steady_clock::now();
  if (plant.given != nullptr) {
    if (learner.kernel->model().draws_start_time) {
      throw InputError(
          fmt::format("{}: [plant] start_time is drawn, but a plant of your own cannot be told when its "
                      "episodes start. Set it to a number",
                      learner.kernel->model().name));
    }
    request.from_elsewhere = true;
    const auto copies = static_cast<std::int64_t>(plant.given->copies());
    request.episodes.count = (request.episodes.count + copies - 1) / copies * copies;
  }
  const bool exploring = learner.critic && request.derivatives != Derivatives::kNone;
  const Player player{*learner.kernel, parameters, request, exploring ? learner.exploration : 0};
  const std::vector<Record> records =
      plant.given != nullptr ? play(player, *plant.given) : play(player, plant.simulated);
  Evaluation evaluation = estimate(learner, records, parameters, request);
  if (plant.given != nullptr)
    put_first(warn_of_narrow_limits(learner.kernel->model(), *plant.given), evaluation);
  evaluation.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  return evaluation;
}

Evaluation evaluate_log(const Learner& learner, const problem::Log& log, std::span<const double> parameters,
                        rollout::Request request) {
  const auto began = std::chrono::steady_clock::now();
  const auto [records, even_weight, warnings] =
      replay({*learner.kernel, parameters, request}, log, learner.critic);
  request.episodes.count = std::ssize(records);
  request.episodes.steps = static_cast<int>(std::ranges::max_element(records, {}, &Record::steps)->steps());
  request.even_weight = even_weight;
  request.from_log = request.from_elsewhere = true;
  const std::vector<double> ranges = input_ranges(learner.kernel->model());
  if (learner.critic &&
      std::ranges::none_of(records, [&](const Record& one) { return explores(one, ranges); })) {
    throw InputError(
        fmt::format("{}: the actions are exactly the controller's, so the critic can learn nothing from "
                    "them. Add random noise "
                    "to the actions on the plant, or set [training] estimator = \"model\"",
                    log.name));
  }
  Evaluation evaluation = estimate(learner, records, parameters, request);
  evaluation.warnings.insert(evaluation.warnings.begin(), warnings.begin(), warnings.end());
  put_first(warn_of_other_actions(learner, records), evaluation);
  evaluation.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  return evaluation;
}

}  // namespace gnmpc::black_box
