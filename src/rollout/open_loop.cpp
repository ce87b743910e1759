#include "rollout/open_loop.hpp"

#include <fmt/core.h>
#include <tbb/blocked_range.h>
#include <tbb/parallel_for.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "gnmpc/error.hpp"
#include "rollout/plant_fault.hpp"
#include "rollout/threads.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::rollout {
namespace {

// Fewer packs than this take less time than waking a thread.
constexpr std::size_t kPacksPerTask = 32;

}  // namespace

OpenLoop::OpenLoop(std::shared_ptr<const runtime::Kernel> kernel, std::span<const double> parameters,
                   Episodes episodes, std::size_t plants, int threads)
    : kernel_(std::move(kernel)),
      numbers_(std::make_unique<const runtime::Numbers>(*kernel_, parameters)),
      episodes_(std::move(episodes)),
      threads_(threads),
      lanes_(static_cast<std::size_t>(kernel_->lanes())),
      state_order_(runtime::plant_state_order(kernel_->model())),
      drawers_(plants, EpisodeDrawer(kernel_->model(), episodes_)),
      sensors_(kernel_->model().observer ? plants : 0,
               {kernel_->model().graph, kernel_->model().plant.measurements}),
      observations_(plants, kernel_->model().observer
                                ? kernel_->model().measurements.size()
                                : static_cast<std::size_t>(kernel_->model().controller_states())),
      clocks_(plants),
      ended_(plants) {
  const problem::Model& model = kernel_->model();
  const int lanes = kernel_->lanes();
  for (std::size_t first = 0; first < plants; first += lanes_) {
    packs_.push_back({.draws = {1, model.plant.draws.size(), lanes},
                      .noise = {1, model.plant.dynamics.equations.size(), lanes},
                      .states = {2, state_order_.size(), lanes},
                      .actions = {1, model.inputs.size(), lanes},
                      .rewards = {1, 1, lanes},
                      .ended = {1, 1, lanes},
                      .fault = {1, 1, lanes}});
  }
}

void OpenLoop::reset(std::uint64_t seed, std::int64_t first_episode) {
  if (seed != episodes_.seed) {
    episodes_.seed = seed;
    std::ranges::fill(drawers_, EpisodeDrawer(kernel_->model(), episodes_));
  }
  tabulate_signals_to(0);
  for (std::size_t plant = 0; plant < drawers_.size(); ++plant) {
    clocks_[plant] = {episodes_.number(first_episode + static_cast<std::int64_t>(plant)), 0};
    ended_[plant] = false;
    observe(plant);
  }
  require_finite_states();
}

void OpenLoop::restart(std::size_t plant, std::int64_t episode) {
  clocks_[plant] = {episodes_.number(episode), 0};
  ended_[plant] = false;
  observe(plant);
  require_finite_state(plant);
}

std::vector<double> OpenLoop::step(const Matrix& actions) {
  tabulate_signals_to(std::ranges::max(clocks_, {}, &Clock::step).step + 1);
  if (packs_.size() <= kPacksPerTask) {
    advance(0, packs_.size(), actions);
  } else {
    run_on_threads(threads_, [&] {
      tbb::parallel_for(tbb::blocked_range<std::size_t>(0, packs_.size(), kPacksPerTask),
                        [&](const auto& packs) { advance(packs.begin(), packs.end(), actions); });
    });
  }

  std::vector<double> rewards(drawers_.size());
  for (std::size_t plant = 0; plant < rewards.size(); ++plant) {
    if (ended_[plant]) continue;
    const Pack& pack = packs_[plant / lanes_];
    rewards[plant] = pack.rewards(0, 0, plant % lanes_);
    ended_[plant] = pack.ended(0, 0, plant % lanes_) != 0;
    if (std::isfinite(rewards[plant])) continue;
    throw ComputationError(
        fmt::format("in episode {} at step {}, the reward is not finite. It may have left its domain",
                    clocks_[plant].episode, clocks_[plant].step - 1));
  }
  require_finite_states();
  return rewards;
}

std::span<const double> OpenLoop::signals_from(int step) const {
  return std::span(signals_).subspan(static_cast<std::size_t>(step) * kernel_->model().signals.size());
}

void OpenLoop::tabulate_signals_to(int step) {
  const std::size_t width = kernel_->model().signals.size();
  if (width == 0) return;
  const auto known = static_cast<std::int64_t>(signals_.size() / width);
  if (known > step) return;
  const std::vector<double> more = runtime::tabulate_signals(kernel_->model(), known, step + 1 - known);
  signals_.insert(signals_.end(), more.begin(), more.end());
}

// Draws the current step. Row 0 of the pack's states becomes the plant's state at that step.
void OpenLoop::observe(std::size_t plant) {
  const Pack& pack = packs_[plant / lanes_];
  const std::size_t lane = plant % lanes_;
  const auto [episode, step] = clocks_[plant];
  EpisodeDrawer& drawer = drawers_[plant];
  drawer.draw(episode, step, signals_from(step));
  for (std::size_t i = 0; i < pack.draws.columns(); ++i) pack.draws(0, i, lane) = drawer.draws()[i];
  for (std::size_t place = 0; place < state_order_.size(); ++place) {
    const auto state = static_cast<std::size_t>(state_order_[place]);
    const double value = step == 0 ? drawer.initial()[state] : pack.states(1, place, lane);
    pack.states(0, place, lane) = value;
    if (place < pack.noise.columns()) pack.noise(0, place, lane) = drawer.noise()[state];
    if (!sensors_.empty() || state >= observations_.columns) continue;
    observations_(plant, state) =
        value + (state < drawer.sensor_noise().size() ? drawer.sensor_noise()[state] : 0);
  }
  if (!sensors_.empty()) measure(plant);
}

void OpenLoop::measure(std::size_t plant) {
  const problem::Model& model = kernel_->model();
  std::vector<double> state(model.states.size());
  for (std::size_t place = 0; place < state_order_.size(); ++place)
    state[static_cast<std::size_t>(state_order_[place])] =
        packs_[plant / lanes_].states(0, place, plant % lanes_);
  const double time = clocks_[plant].step * model.sample_time;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kState] = state;
  variables[problem::kData] = model.data;
  variables[problem::kSignal] = signals_from(clocks_[plant].step);
  variables[problem::kDraw] = drawers_[plant].draws();
  variables[problem::kTime] = {&time, 1};
  const std::span<const double> readings = sensors_[plant].run(variables);
  for (std::size_t k = 0; k < readings.size(); ++k)
    observations_(plant, k) = readings[k] + drawers_[plant].sensor_noise()[k];
}

std::vector<double> OpenLoop::previous_inputs(std::size_t plant) const {
  std::vector<double> inputs;
  for (std::size_t place = kernel_->model().plant.dynamics.equations.size(); place < state_order_.size();
       ++place)
    inputs.push_back(packs_[plant / lanes_].states(0, place, plant % lanes_));
  return inputs;
}

// A plant that has ended takes its step too, but nothing of that is kept.
void OpenLoop::advance(std::size_t first_pack, std::size_t end_pack, const Matrix& actions) {
  const problem::Model& model = kernel_->model();
  const runtime::AlignedMemory workspace(kernel_->entries().plant_bytes);
  std::vector<double> times(lanes_);
  std::vector<const double*> signals(lanes_);
  for (std::size_t number = first_pack; number < end_pack; ++number) {
    const Pack& pack = packs_[number];
    const std::size_t first = number * lanes_;
    const std::size_t lanes = std::min(lanes_, drawers_.size() - first);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      times[lane] = clocks_[first + lane].step * model.sample_time;
      signals[lane] = signals_from(clocks_[first + lane].step).data();
      for (std::size_t i = 0; i < actions.columns; ++i)
        pack.actions(0, i, lane) =
            std::clamp(actions(first + lane, i), model.inputs[i].min, model.inputs[i].max);
    }
    const kernel::RolloutCall call{.lanes = static_cast<int>(lanes),
                                   .steps = 1,
                                   .draws = pack.draws.data(),
                                   .noise = pack.noise.data(),
                                   .states = pack.states.data(),
                                   .actions = pack.actions.data(),
                                   .rewards = pack.rewards.data(),
                                   .ended = pack.ended.data(),
                                   .plant_fault = pack.fault.data()};
    kernel_->entries().plant_step(&numbers_->setup(), &call, times.data(), signals.data(), workspace.get());
    for (std::size_t plant = first; plant < first + lanes; ++plant) {
      if (ended_[plant]) continue;
      ++clocks_[plant].step;
      observe(plant);
    }
  }
}

void OpenLoop::require_finite_states() const {
  for (std::size_t plant = 0; plant < drawers_.size(); ++plant) require_finite_state(plant);
}

void OpenLoop::require_finite_state(std::size_t plant) const {
  const Pack& pack = packs_[plant / lanes_];
  const auto [episode, step] = clocks_[plant];
  for (std::size_t place = 0; place < state_order_.size(); ++place) {
    const auto state = static_cast<std::size_t>(state_order_[place]);
    const bool is_seen = sensors_.empty() && state < observations_.columns;
    if (std::isfinite(is_seen ? observations_(plant, state) : pack.states(0, place, plant % lanes_)))
      continue;
    throw ComputationError(fmt::format(
        "in episode {} at step {}, {}", episode, step,
        describe_plant_fault(kernel_->model(), state, step == 0, pack.fault(0, 0, plant % lanes_))));
  }
  for (std::size_t k = 0; !sensors_.empty() && k < observations_.columns; ++k) {
    if (!std::isfinite(observations_(plant, k)))
      throw ComputationError(fmt::format("in episode {} at step {}, {}", episode, step,
                                         describe_sensor_fault(kernel_->model(), k)));
  }
}

}  // namespace gnmpc::rollout
