#include "black_box/play.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <numbers>

#include "gnmpc/error.hpp"
#include "rollout/open_loop.hpp"
#include "rollout/threads.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::black_box {
namespace {

// One episode in so many runs without exploration, and shows which states the controller itself visits.
constexpr std::int64_t kEpisodesPerCalmOne = 5;

class ProblemPlant : public Plant {
 public:
  ProblemPlant(const std::shared_ptr<const runtime::Kernel>& kernel, const Player& player, std::size_t first,
               std::size_t count)
      : plants_(kernel, player.parameters, player.request.episodes, count, 1),
        seed_(player.request.episodes.seed),
        first_(static_cast<std::int64_t>(first)),
        has_observer_(kernel->model().observer) {}

  Matrix reset(std::span<const std::uint32_t> /*seeds*/) override {
    plants_.reset(seed_, first_);
    if (!has_observer_) return plants_.observations();
    Matrix with_previous;
    for (std::size_t plant = 0; plant < plants_.observations().rows; ++plant) {
      std::vector<double> row = plants_.previous_inputs(plant);
      const std::span<const double> readings = row_at(plants_.observations(), plant);
      row.insert(row.begin(), readings.begin(), readings.end());
      append_row(with_previous, row);
    }
    return with_previous;
  }

  Transition step(const Matrix& actions) override {
    std::vector<double> rewards = plants_.step(actions);
    return {plants_.observations(), std::move(rewards), plants_.ended()};
  }

 private:
  rollout::OpenLoop plants_;
  std::uint64_t seed_;
  std::int64_t first_;
  bool has_observer_;
};

// Some episodes, side by side from their reset to their end.
class Round {
 public:
  Round(const Player& player, Plant& plant, std::span<Record> records)
      : player_(player),
        model_(player.kernel.model()),
        plant_(plant),
        records_(records),
        key_(rollout::RandomKey(player.request.episodes.seed).with(player.request.episodes.batch)),
        ranges_(input_ranges(model_)),
        actions_(records.size(), model_.inputs.size()) {
    for (std::size_t copy = 0; copy < records.size(); ++copy) {
      for (std::size_t i = 0; i < actions_.columns; ++i) actions_(copy, i) = resting(model_.inputs[i]);
    }
  }

  void run() {
    std::vector<std::uint32_t> seeds;
    for (const Record& record : records_) {
      const double share = key_.with("plant").with(static_cast<std::uint64_t>(record.episode)).uniform();
      seeds.push_back(static_cast<std::uint32_t>(share * 0x1p31));
    }
    const Matrix first = plant_.reset(seeds);
    check_sizes({first, std::vector<double>(records_.size()), {}});
    for (std::size_t copy = 0; copy < records_.size(); ++copy) observe(copy, first);

    Recorder recorder(player_.kernel, player_.parameters, records_,
                      player_.request.derivatives != Derivatives::kNone);
    for (std::size_t step = 0;; ++step) {
      recorder.decide(step);
      if (std::ranges::none_of(records_, [step](const Record& record) { return record.steps() > step; }))
        return;
      for (std::size_t copy = 0; copy < records_.size(); ++copy) {
        if (records_[copy].steps() > step) act(copy, step);
      }
      const Plant::Transition transition = plant_.step(actions_);
      check_sizes(transition);
      for (std::size_t copy = 0; copy < records_.size(); ++copy) {
        if (records_[copy].steps() > step) take_in(copy, transition);
      }
    }
  }

 private:
  static double resting(const problem::Quantity& input) {
    const bool centred = std::isfinite(runtime::plain_range(input)) && !(input.min < 0 && input.max > 0);
    return centred ? 0.5 * (input.min + input.max) : std::clamp(0.0, input.min, input.max);
  }

  void check_sizes(const Plant::Transition& transition) const {
    const Matrix& seen = transition.observations;
    const std::size_t copies = records_.size();
    if (seen.rows != copies || seen.values.size() != seen.rows * seen.columns ||
        transition.rewards.size() != copies ||
        (!transition.ended.empty() && transition.ended.size() != copies) ||
        (!transition.truncated.empty() && transition.truncated.size() != copies)) {
      throw InputError(
          fmt::format("the plant must give an observation and a reward for each of its {} copies", copies));
    }
    const std::size_t width =
        model_.observer ? model_.measurements.size() : static_cast<std::size_t>(model_.shared_states);
    const std::size_t with_previous = width + model_.previous_inputs.size();
    if (seen.columns == width || seen.columns == with_previous) return;
    throw InputError(fmt::format(
        "the plant's observations have {} values, but {} has {} {}{}. They must be the same, in the same "
        "order",
        seen.columns, model_.name, width, model_.observer ? "measurements" : "states",
        model_.previous_inputs.empty() ? "" : fmt::format(", or {} with prev()", with_previous)));
  }

  [[nodiscard]] std::vector<double> state_of(std::size_t copy, const Matrix& observations) const {
    const std::span<const double> seen = row_at(observations, copy);
    std::vector<double> state(seen.begin(), seen.end());
    if (std::ssize(state) >= model_.controller_states()) return state;
    const Matrix& before = records_[copy].states;
    for (std::size_t slot = 0; slot < model_.delays.size(); ++slot) {
      state.push_back(model_.delays[slot] > 1 && before.rows > 0
                          ? before(before.rows - 1, seen.size() + model_.newer_input(slot))
                          : actions_(copy, static_cast<std::size_t>(model_.previous_inputs[slot])));
    }
    return state;
  }

  [[nodiscard]] std::vector<double> readings_of(std::size_t copy, const Matrix& observations) const {
    const std::span<const double> readings = row_at(observations, copy).first(model_.measurements.size());
    for (std::size_t k = 0; k < readings.size(); ++k) {
      if (!std::isinf(readings[k])) continue;
      throw ComputationError(fmt::format(
          "in episode {} at step {}, the plant's reading of '{}' is {}. A missing one is NaN",
          records_[copy].episode, records_[copy].readings.rows, model_.measurements[k].name, readings[k]));
    }
    return {readings.begin(), readings.end()};
  }

  void observe(std::size_t copy, const Matrix& observations) {
    if (!model_.observer) {
      observe_state(copy, observations);
      return;
    }
    Record& record = records_[copy];
    if (record.readings.empty())
      record.first_input =
          rollout::first_input(model_, row_at(observations, copy).subspan(model_.measurements.size()));
    append_row(record.readings, readings_of(copy, observations));
  }

  void observe_state(std::size_t copy, const Matrix& observations) {
    const std::vector<double> state = state_of(copy, observations);
    Record& record = records_[copy];
    for (std::size_t i = 0; i < state.size(); ++i) {
      if (std::isfinite(state[i])) continue;
      throw ComputationError(fmt::format("in episode {} at step {}, the plant's observation of '{}' is {}",
                                         record.episode, record.states.rows, model_.states[i].name,
                                         state[i]));
    }
    append_row(record.states, state);
  }

  // The noise is uniform, and narrows near a bound so that its mean stays zero.
  void act(std::size_t copy, std::size_t step) {
    Record& record = records_[copy];
    const double exploration = record.episode % kEpisodesPerCalmOne == 0 ? 0 : player_.exploration;
    const rollout::RandomKey key =
        key_.with("exploration").with(static_cast<std::uint64_t>(record.episode)).with(step);
    for (std::size_t i = 0; i < actions_.columns; ++i) {
      const problem::Quantity& input = model_.inputs[i];
      const double proposed = record.proposed(step, i);
      const double reach = std::min(
          {std::numbers::sqrt3 * exploration * ranges_[i], proposed - input.min, input.max - proposed});
      actions_(copy, i) =
          std::clamp(proposed + reach * (2 * key.with(i).uniform() - 1), input.min, input.max);
    }
    append_row(record.actions, row_at(actions_, copy));
  }

  void take_in(std::size_t copy, const Plant::Transition& transition) {
    Record& record = records_[copy];
    if (!std::isfinite(transition.rewards[copy])) {
      throw ComputationError(fmt::format("in episode {} at step {}, the plant's reward is {}", record.episode,
                                         record.rewards.size(), transition.rewards[copy]));
    }
    record.rewards.push_back(transition.rewards[copy]);
    const bool ended = !transition.ended.empty() && transition.ended[copy];
    const bool early = ended && (transition.truncated.empty() || !transition.truncated[copy]);
    if (early && model_.observer) record.final_readings = readings_of(copy, transition.observations);
    if (early && !model_.observer) record.final_state = state_of(copy, transition.observations);
    if (!ended && std::ssize(record.rewards) < player_.request.episodes.steps)
      observe(copy, transition.observations);
  }

  const Player& player_;
  const problem::Model& model_;
  Plant& plant_;
  std::span<Record> records_;
  rollout::RandomKey key_;
  std::vector<double> ranges_;
  Matrix actions_;  // the latest
};

std::vector<Record> numbered_records(const Player& player) {
  const rollout::Episodes& episodes = player.request.episodes;
  std::vector<Record> records(static_cast<std::size_t>(episodes.count));
  for (std::int64_t place = 0; Record & record : records) {
    record.episode = episodes.number(place++);
    record.timetable.start_time = rollout::start_time_of(player.kernel.model(), episodes, record.episode);
  }
  return records;
}

// Calls work(first, records) for each pack, in parallel. Of several errors the earliest is thrown, whatever
// the schedule.
template <class Work>
void each_pack(const Player& player, std::span<Record> records, const Work& work) {
  const auto width = static_cast<std::size_t>(player.kernel.lanes());
  std::vector<std::exception_ptr> errors((records.size() + width - 1) / width);
  rollout::run_on_threads(player.request.threads, [&] {
    rollout::parallel_for(errors.size(), [&](std::size_t pack) {
      try {
        work(pack * width, records.subspan(pack * width, std::min(width, records.size() - pack * width)));
      } catch (const Error&) {
        errors[pack] = std::current_exception();
      }
    });
  });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

}  // namespace

std::vector<Record> play(const Player& player, Plant& plant) {
  std::vector<Record> records = numbered_records(player);
  rollout::run_on_threads(player.request.threads, [&] {
    for (std::size_t first = 0; first < records.size(); first += plant.copies())
      Round(player, plant, std::span(records).subspan(first, plant.copies())).run();
  });
  return records;
}

std::vector<Record> play(const Player& player, const std::shared_ptr<const runtime::Kernel>& plant) {
  std::vector<Record> records = numbered_records(player);
  each_pack(player, records, [&](std::size_t first, std::span<Record> own) {
    ProblemPlant plants(plant, player, first, own.size());
    Round(player, plants, own).run();
  });
  return records;
}

void decide_along(const Player& player, std::span<Record> records) {
  each_pack(player, records, [&](std::size_t /*first*/, std::span<Record> own) {
    Recorder recorder(player.kernel, player.parameters, own, true);
    const std::size_t longest = std::ranges::max_element(own, {}, &Record::observed_steps)->observed_steps();
    for (std::size_t step = 0; step < longest; ++step) recorder.decide(step);
  });
}

std::vector<double> input_ranges(const problem::Model& model) {
  const std::vector<double> sizes = runtime::typical_sizes(model);
  std::vector<double> ranges;
  for (const problem::Quantity& input : model.inputs) {
    const double size = sizes[model.states.size() + ranges.size()];
    ranges.push_back(size > 0 && size == input.max - input.min ? size : 10 * (size > 0 ? size : 1));
  }
  return ranges;
}

}  // namespace gnmpc::black_box
