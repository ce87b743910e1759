#include "rollout/open_loop.hpp"

#include <fmt/core.h>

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

void OpenLoop::set_seed(std::uint64_t seed) {
  if (seed == episodes_.seed) return;
  episodes_.seed = seed;
  std::ranges::fill(drawers_, EpisodeDrawer(kernel_->model(), episodes_));
}

void OpenLoop::reset(std::uint64_t seed, std::int64_t first_episode) {
  set_seed(seed);
  for (std::size_t plant = 0; plant < drawers_.size(); ++plant)
    start(plant, first_episode + static_cast<std::int64_t>(plant));
  require_finite_states();
}

void OpenLoop::restart(std::size_t plant, std::int64_t episode) {
  start(plant, episode);
  require_finite_state(plant);
}

std::vector<double> OpenLoop::step(const Matrix& actions) {
  for (std::size_t plant = 0; plant < clocks_.size(); ++plant) tabulate_signals(plant);
  if (packs_.size() <= kPacksPerTask) {
    advance(0, packs_.size(), actions);
  } else {
    run_on_threads(threads_, [&] {
      parallel_parts(packs_.size(), kPacksPerTask,
                     [&](std::size_t first, std::size_t end) { advance(first, end, actions); });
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

void OpenLoop::start(std::size_t plant, std::int64_t episode) {
  const std::int64_t number = episodes_.number(episode);
  clocks_[plant] = {number, start_time_of(kernel_->model(), episodes_, number)};
  ended_[plant] = false;
  tabulate_signals(plant);
  observe(plant);
}

// To the state in row 1 of its pack.
void OpenLoop::move_on(std::size_t plant) {
  ++clocks_[plant].step;
  std::vector<double>& rows = clocks_[plant].signals;
  rows.erase(rows.begin(), rows.begin() + std::ssize(kernel_->model().signals));
  observe(plant);
}

std::vector<PlantMemory> OpenLoop::memory() const {
  std::vector<PlantMemory> plants;
  for (std::size_t plant = 0; plant < clocks_.size(); ++plant) {
    std::vector<double> state = packs_[plant / lanes_].states.matrix(plant % lanes_);
    state.resize(state_order_.size());
    plants.push_back({clocks_[plant].episode, clocks_[plant].step, ended_[plant], std::move(state)});
  }
  return plants;
}

void OpenLoop::recall(std::uint64_t seed, const std::vector<PlantMemory>& plants) {
  if (plants.size() != clocks_.size() || plants.front().state.size() != state_order_.size())
    throw InputError("the snapshot is of a simulator for another problem, or with another number of plants");
  set_seed(seed);
  for (std::size_t plant = 0; plant < plants.size(); ++plant) {
    const PlantMemory& memory = plants[plant];
    start(plant, memory.episode);
    if (memory.step == 0) continue;
    for (std::size_t place = 0; place < memory.state.size(); ++place)
      packs_[plant / lanes_].states(1, place, plant % lanes_) = memory.state[place];
    clocks_[plant].step = memory.step - 1;
    tabulate_signals(plant);
    move_on(plant);
    ended_[plant] = memory.ended;
  }
}

std::vector<double> OpenLoop::start_times() const {
  if (!has_start_times(kernel_->model(), episodes_)) return {};
  std::vector<double> times(clocks_.size());
  std::ranges::transform(clocks_, times.begin(), &Clock::start_time);
  return times;
}

double OpenLoop::time(std::size_t plant) const {
  return clocks_[plant].start_time + clocks_[plant].step * kernel_->model().sample_time;
}

// The next row may be missing from a table, as long as it serves only an episode's last observation.
void OpenLoop::tabulate_signals(std::size_t plant) {
  const problem::Model& model = kernel_->model();
  Clock& clock = clocks_[plant];
  if (!model.signals.empty())
    clock.signals = runtime::tabulate_signals(model, {clock.start_time}, clock.step, 2,
                                              model.plant.end_when != problem::kNoNode ? 2 : 1);
}

// Draws the current step. Row 0 of the pack's states becomes the plant's state at that step.
void OpenLoop::observe(std::size_t plant) {
  const Pack& pack = packs_[plant / lanes_];
  const std::size_t lane = plant % lanes_;
  const int step = clocks_[plant].step;
  EpisodeDrawer& drawer = drawers_[plant];
  drawer.draw(clocks_[plant].episode, step, time(plant), clocks_[plant].signals);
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
  const double now = time(plant);
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kState] = state;
  variables[problem::kData] = model.data;
  variables[problem::kSignal] = clocks_[plant].signals;
  variables[problem::kDraw] = drawers_[plant].draws();
  variables[problem::kTime] = {&now, 1};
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
  std::vector<double> start_times(lanes_);
  std::vector<const double*> signals(lanes_);
  for (std::size_t number = first_pack; number < end_pack; ++number) {
    const Pack& pack = packs_[number];
    const std::size_t first = number * lanes_;
    const std::size_t lanes = std::min(lanes_, drawers_.size() - first);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      times[lane] = clocks_[first + lane].step * model.sample_time;
      start_times[lane] = clocks_[first + lane].start_time;
      signals[lane] = clocks_[first + lane].signals.data();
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
                                   .plant_fault = pack.fault.data(),
                                   .start_times = start_times.data()};
    kernel_->entries().plant_step(&numbers_->setup(), &call, times.data(), signals.data(), workspace.get());
    for (std::size_t plant = first; plant < first + lanes; ++plant) {
      if (!ended_[plant]) move_on(plant);
    }
  }
}

void OpenLoop::require_finite_states() const {
  for (std::size_t plant = 0; plant < drawers_.size(); ++plant) require_finite_state(plant);
}

void OpenLoop::require_finite_state(std::size_t plant) const {
  const Pack& pack = packs_[plant / lanes_];
  const std::int64_t episode = clocks_[plant].episode;
  const int step = clocks_[plant].step;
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
