#include "gnmpc/simulator.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "api/snapshot.hpp"
#include "gnmpc/interruption.hpp"
#include "rollout/open_loop.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"
#include "simulation/request.hpp"

namespace gnmpc {
namespace rollout {
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PlantMemory, episode, step, ended, state)
}
namespace {

void check_episode(std::int64_t episode) {
  constexpr std::int64_t kLastEpisode = std::int64_t{1} << 62;
  if (episode < 0 || episode > kLastEpisode)
    throw InputError(fmt::format("the episode must be from 0 to 2^62, not {}", episode));
}

}  // namespace

struct Simulator::Contents {
  Problem problem;
  int episode_steps;
  rollout::OpenLoop plants;
  bool in_episode = false;
};

Simulator::Simulator(const Problem& problem, const SimulatorOptions& options) {
  if (options.plants < 1)
    throw InputError(fmt::format("the number of plants must be 1 or more, not {}", options.plants));
  if (problem.contents().model->plant.reward == problem::kNoNode)
    throw InputError(problem.name() + ": a simulation needs a reward: add `reward` to [plant]");
  const rollout::Episodes episodes =
      simulation::training_request(problem, options.scenarios, Derivatives::kNone, options.threads).episodes;
  contents_ = std::make_unique<Contents>(
      Contents{problem,
               episodes.steps,
               {problem.contents().kernels->get(false, options.notify), problem.parameters(), episodes,
                static_cast<std::size_t>(options.plants), options.threads}});
}

Simulator::~Simulator() = default;
Simulator::Simulator(Simulator&&) noexcept = default;
Simulator& Simulator::operator=(Simulator&&) noexcept = default;

void Simulator::reset(std::uint64_t seed, std::int64_t first_episode) {
  check_episode(first_episode);
  contents_->in_episode = false;
  contents_->plants.reset(seed, first_episode);
  contents_->in_episode = true;
}

std::vector<double> Simulator::step(const Matrix& actions) {
  if (!contents_->in_episode) throw InputError("no episode is under way: call reset first");
  if (actions.rows != observations().rows) {
    throw InputError(fmt::format("the actions must have a row for each of the {} plants, not {} rows",
                                 observations().rows, actions.rows));
  }
  simulation::check_rows(actions, contents_->problem.layout().inputs, "the actions");
  const Interruptible never(nullptr);
  contents_->in_episode = false;
  std::vector<double> rewards = contents_->plants.step(actions);
  contents_->in_episode = true;
  return rewards;
}

void Simulator::restart(int plant, std::int64_t episode) {
  if (!contents_->in_episode) throw InputError("no episode is under way: call reset first");
  if (plant < 0 || plant >= std::ssize(ended()))
    throw InputError(fmt::format("the plant must be from 0 to {}, not {}", ended().size() - 1, plant));
  check_episode(episode);
  contents_->in_episode = false;
  contents_->plants.restart(static_cast<std::size_t>(plant), episode);
  contents_->in_episode = true;
}

// Outside an episode it has no plants.
std::string Simulator::snapshot() const {
  const rollout::OpenLoop& plants = contents_->plants;
  return snapshot::write(
      "simulator", std::pair(plants.seed(),
                             contents_->in_episode ? plants.memory() : std::vector<rollout::PlantMemory>{}));
}

void Simulator::restore(const std::string& snapshot) {
  const auto [seed, plants] =
      snapshot::read<std::pair<std::uint64_t, std::vector<rollout::PlantMemory>>>("simulator", snapshot);
  contents_->in_episode = false;
  if (plants.empty()) return;
  contents_->plants.recall(seed, plants);
  contents_->in_episode = true;
}

const std::vector<bool>& Simulator::ended() const { return contents_->plants.ended(); }
const Matrix& Simulator::observations() const { return contents_->plants.observations(); }

Matrix Simulator::previous_inputs() const {
  Matrix inputs(observations().rows, contents_->problem.layout().previous_inputs.size());
  for (std::size_t plant = 0; plant < inputs.rows; ++plant)
    std::ranges::copy(contents_->plants.previous_inputs(plant),
                      inputs.values.begin() + static_cast<std::ptrdiff_t>(plant * inputs.columns));
  return inputs;
}

std::vector<double> Simulator::start_times() const { return contents_->plants.start_times(); }
int Simulator::episode_steps() const { return contents_->episode_steps; }

}  // namespace gnmpc
