#include "rollout/pack_runner.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "rollout/plant_fault.hpp"
#include "rollout/ranks.hpp"
#include "rollout/unsolved_rules.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::rollout {
namespace {

std::vector<std::size_t> kernel_places(const problem::Model& model) {
  std::vector<std::size_t> places(model.states.size());
  std::size_t place = 0;
  for (const int index : runtime::plant_state_order(model)) places[static_cast<std::size_t>(index)] = place++;
  return places;
}

// To the end of the last step's horizon, and at least one step past the episode.
std::int64_t signal_rows(const problem::Model& model, const Episodes& episodes) {
  return std::int64_t{episodes.steps} + (model.mpc ? model.mpc->horizon : 1);
}

std::vector<double> signals_of_episode(const problem::Model& model, const Episodes& episodes,
                                       double start_time) {
  const std::int64_t rows = signal_rows(model, episodes);
  const bool reads_all = model.mpc || model.plant.end_when != problem::kNoNode;
  return runtime::tabulate_signals(model, {start_time}, 0, rows, reads_all ? rows : episodes.steps);
}

}  // namespace

void require_equal_lanes(int lanes) {
  for (const Bytes& other : gather_from_all({static_cast<std::uint8_t>(lanes)})) {
    if (other[0] == lanes) continue;
    throw ComputationError(
        fmt::format("the ranks' CPUs have {} and {} lanes. Set GNMPC_LANES to the smaller on all of them",
                    lanes, other[0]));
  }
}

std::vector<std::size_t> true_states(const problem::Model& model, const Episodes& episodes) {
  std::vector<std::size_t> states;
  for (int i = 0; i < static_cast<int>(model.states.size()); ++i) {
    const auto index = static_cast<std::size_t>(i);
    const auto gives_noise = [&](const problem::Scenarios::Column& column) {
      return column.target == problem::Scenarios::Target::kSensorNoise && column.index == i;
    };
    const bool noisy =
        i < model.shared_states &&
        (model.observer || !model.graph.is_constant(model.plant.sensor_noise[index], 0) ||
         (episodes.scenarios && std::ranges::any_of(episodes.scenarios->columns, gives_noise)));
    if (noisy || i >= model.controller_states()) states.push_back(index);
  }
  return states;
}

PackRunner::PackRunner(const runtime::Kernel& kernel, const runtime::Numbers& numbers, const Request& request)
    : kernel_(kernel),
      model_(kernel.model()),
      numbers_(numbers),
      request_(request),
      starts_vary_(start_times_vary(model_, request.episodes)),
      signal_count_(static_cast<std::size_t>(signal_rows(model_, request.episodes)) * model_.signals.size()),
      signals_(starts_vary_ ? std::vector<double>(signal_count_ * static_cast<std::size_t>(kernel.lanes()))
                            : signals_of_episode(model_, request.episodes, model_.start_time)),
      steps_(static_cast<std::size_t>(request.episodes.steps)),
      order_(runtime::plant_state_order(model_)),
      places_(kernel_places(model_)),
      true_states_(true_states(model_, request.episodes)),
      drawer_(model_, request.episodes),
      draws_(steps_, model_.plant.draws.size(), kernel.lanes()),
      noise_(steps_, model_.plant.dynamics.equations.size(), kernel.lanes()),
      sensor_noise_(steps_, model_.plant.sensor_noise.size(), kernel.lanes()),
      states_(steps_ + 1, order_.size(), kernel.lanes()),
      actions_(steps_, model_.inputs.size(), kernel.lanes()),
      rewards_(steps_, 1, kernel.lanes()),
      outcomes_(steps_, kernel::kOutcomeSize, kernel.lanes()),
      lengths_(1, 1, kernel.lanes()),
      ended_(1, 1, kernel.lanes()),
      plant_fault_(1, 1, kernel.lanes()),
      readings_(steps_, model_.measurements.size(), kernel.lanes()),
      estimates_(model_.observer ? steps_ : 0, static_cast<std::size_t>(model_.controller_states()),
                 kernel.lanes()),
      start_times_(1, 1, kernel.lanes()),
      derivatives_(request, model_.parameters.size(), kernel.lanes()),
      meter_(model_, request),
      call_{.steps = request.episodes.steps,
            .derivatives = static_cast<int>(request.derivatives),
            .exact_curvature = request.exact_curvature ? 1 : 0,
            .discount = request.discount,
            .damping = request.damping,
            .signals = signals_.data(),
            .draws = draws_.data(),
            .noise = noise_.data(),
            .sensor_noise = sensor_noise_.data(),
            .states = states_.data(),
            .actions = actions_.data(),
            .rewards = rewards_.data(),
            .outcomes = outcomes_.data(),
            .gradient = derivatives_.gradient.data(),
            .gauss_newton = derivatives_.gauss_newton.data(),
            .newton_term = derivatives_.newton_term.data(),
            .lengths = lengths_.data(),
            .ended = ended_.data(),
            .plant_fault = plant_fault_.data(),
            .failure_limit = request.failure_limit,
            .first_input = model_.observer ? model_.observer->first_input.data() : nullptr,
            .readings = readings_.data(),
            .estimates = estimates_.data(),
            .start_times = start_times_.data(),
            .signal_stride = starts_vary_ ? signal_count_ : 0,
            .reuses_factors = request.derivatives == Derivatives::kNone && !request.tolerance ? 1 : 0},
      workspace_(kernel.entries().rollout_bytes(&numbers.setup(), &call_)) {}

Tally PackRunner::run(std::int64_t pack) {
  const std::int64_t end = std::min((pack + 1) * kernel_.lanes(), request_.episodes.count);
  std::vector<std::int64_t> episodes;
  for (std::int64_t place = pack * kernel_.lanes(); place < end; ++place)
    episodes.push_back(request_.episodes.number(place));
  run_lanes(episodes);
  Tally tally;
  for (std::size_t lane = 0; lane < episodes.size(); ++lane) add_lane(episodes[lane], lane, tally);
  derivatives_.add_to(tally, pack, episodes.size());
  if (request_.differentiates_requirements())
    meter_.add_derivatives(true_steps(), kernel_, numbers_, call_, workspace_.get(), pack, tally);
  return tally;
}

void PackRunner::run_lanes(std::span<const std::int64_t> episodes) {
  call_.lanes = static_cast<int>(episodes.size());
  for (std::size_t lane = 0; lane < episodes.size(); ++lane) draw(episodes[lane], lane);
  derivatives_.clear();
  kernel_.roll_out(numbers_.setup(), call_, workspace_.get());
}

void PackRunner::add_lane(std::int64_t episode, std::size_t lane, Tally& tally) {
  if (!tally.fault.empty()) return;
  count_steps(episode, lane, tally);
  if (request_.trajectories) add_trajectory(episode, lane, tally);
  if (!model_.requirements.empty() && tally.fault.empty())
    meter_.add_episode(true_steps(), lane, episode, tally);
}

PackOfSteps PackRunner::true_steps() const {
  const auto read = [this](std::size_t lane, std::size_t step, PackOfSteps::Step& found) {
    found.states.resize(model_.states.size());
    for (std::size_t i = 0; i < order_.size(); ++i)
      found.states[static_cast<std::size_t>(order_[i])] = states_(step, i, lane);
    for (const auto& [from, to] : {std::pair(&actions_, &found.inputs), std::pair(&draws_, &found.draws)}) {
      to->resize(from->columns());
      for (std::size_t i = 0; i < to->size(); ++i) (*to)[i] = (*from)(step, i, lane);
    }
    const double* signals = signals_.data() + lane * call_.signal_stride + step * model_.signals.size();
    found.signals.assign(signals, signals + model_.signals.size());
    found.time = start_times_(0, 0, lane) + static_cast<double>(step) * model_.sample_time;
    return true;
  };
  return {[this](std::size_t lane) { return length(lane); }, read};
}

void PackRunner::draw(std::int64_t episode, std::size_t lane) {
  const std::size_t width = model_.signals.size();
  const double start = start_times_(0, 0, lane) = start_time_of(model_, request_.episodes, episode);
  const std::span<double> signals = std::span(signals_).subspan(lane * call_.signal_stride, signal_count_);
  if (starts_vary_) std::ranges::copy(signals_of_episode(model_, request_.episodes, start), signals.begin());
  for (std::size_t step = 0; step < steps_; ++step) {
    drawer_.draw(episode, static_cast<int>(step), start + static_cast<double>(step) * model_.sample_time,
                 signals.subspan(step * width, width));
    for (std::size_t i = 0; i < draws_.columns(); ++i) draws_(step, i, lane) = drawer_.draws()[i];
    for (std::size_t i = 0; i < sensor_noise_.columns(); ++i)
      sensor_noise_(step, i, lane) = drawer_.sensor_noise()[i];
    for (std::size_t i = 0; i < noise_.columns(); ++i)
      noise_(step, i, lane) = drawer_.noise()[static_cast<std::size_t>(order_[i])];
  }
  for (std::size_t i = 0; i < order_.size(); ++i)
    states_(0, i, lane) = drawer_.initial()[static_cast<std::size_t>(order_[i])];
}

double PackRunner::observation(std::size_t step, std::size_t state, std::size_t lane) const {
  if (model_.observer) return estimates_(step, state, lane);
  return states_(step, places_[state], lane) +
         (state < sensor_noise_.columns() ? sensor_noise_(step, state, lane) : 0);
}

std::string PackRunner::find_fault(std::size_t step, std::size_t lane) const {
  for (const int state : order_) {
    const auto i = static_cast<std::size_t>(state);
    if (!std::isfinite(model_.observer ? states_(step, places_[i], lane) : observation(step, i, lane)))
      return describe_plant_fault(model_, i, step == 0, plant_fault_(0, 0, lane));
  }
  for (std::size_t k = 0; k < readings_.columns(); ++k) {
    if (!std::isfinite(readings_(step, k, lane))) return describe_sensor_fault(model_, k);
  }
  for (std::size_t i = 0; model_.observer && i < estimates_.columns(); ++i) {
    if (std::isfinite(estimates_(step, i, lane))) continue;
    return fmt::format("the estimate of '{}' is not finite. Look at [observer] initial with these parameters",
                       model_.states[i].name);
  }
  return std::isfinite(rewards_(step, 0, lane))
             ? ""
             : "the reward is not finite. It may have left its domain, or the closed loop may be unstable" +
                   blame_rules(model_, {&model_.plant.reward, 1});
}

// The kernel stops before a state that is not finite. That step counts, so that the fault is found there.
std::size_t PackRunner::length(std::size_t lane) const {
  const auto steps = static_cast<std::size_t>(lengths_(0, 0, lane));
  for (std::size_t i = 0; steps < steps_ && ended_(0, 0, lane) == 0 && i < order_.size(); ++i) {
    if (!std::isfinite(states_(steps, i, lane))) return steps + 1;
  }
  return steps;
}

void PackRunner::count_steps(std::int64_t episode, std::size_t lane, Tally& tally) const {
  double total = 0;
  double weight = 1;
  for (std::size_t step = 0; step < length(lane); ++step) {
    if (const std::string fault = find_fault(step, lane); !fault.empty()) {
      tally.fault = fmt::format("in episode {} at step {}, {}", episode, step, fault);
      return;
    }
    total += weight * rewards_(step, 0, lane);
    weight *= request_.discount;
    const auto outcome = [&](kernel::Outcome part) { return static_cast<int>(outcomes_(step, part, lane)); };
    const bool saturated = outcome(kernel::kSaturated) != 0;
    if (!tally.count_solve(outcome(kernel::kStatus), outcome(kernel::kIterations), saturated)) continue;
    std::vector<double> state(static_cast<std::size_t>(model_.controller_states()));
    for (std::size_t i = 0; i < state.size(); ++i) state[i] = observation(step, i, lane);
    tally.failures.push_back(
        {episode, static_cast<int>(step), outcome(kernel::kStatus), outcome(kernel::kCulprit), state});
  }
  if (length(lane) < steps_ && ended_(0, 0, lane) == 0) {
    tally.fault = fmt::format("in episode {}, {} solves failed", episode, request_.failure_limit);
    return;
  }
  tally.returns.push_back(total);
  if (length(lane) < steps_) tally.ending_rewards.push_back(rewards_(length(lane) - 1, 0, lane));
}

void PackRunner::add_trajectory(std::int64_t episode, std::size_t lane, Tally& tally) const {
  std::vector<double>& out = tally.trajectories;
  for (std::size_t step = 0; step < length(lane); ++step) {
    out.insert(out.end(), {static_cast<double>(episode), static_cast<double>(step)});
    for (std::size_t i = 0; i < static_cast<std::size_t>(model_.controller_states()); ++i)
      out.push_back(observation(step, i, lane));
    for (std::size_t i = 0; i < actions_.columns(); ++i) out.push_back(actions_(step, i, lane));
    out.push_back(rewards_(step, 0, lane));
    for (const std::size_t i : true_states_) out.push_back(states_(step, places_[i], lane));
    for (std::size_t k = 0; k < readings_.columns(); ++k) out.push_back(readings_(step, k, lane));
    if (shows_time(model_, request_))
      out.push_back(start_times_(0, 0, lane) + static_cast<double>(step) * model_.sample_time);
  }
}

}  // namespace gnmpc::rollout
