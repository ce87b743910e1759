#include "training/paper/paper_method.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "gnmpc/error.hpp"
#include "training/paper/best_row.hpp"
#include "training/paper/update_rules.hpp"
#include "training/warnings.hpp"

namespace gnmpc::training {
namespace {

constexpr int kMostHalvings = 6;

class PaperMethod : public Method {
 public:
  PaperMethod(const Task& task, Progress& progress, Ledger& ledger)
      : task_(task), progress_(progress), ledger_(ledger) {}

  void begin() override {
    if (!within_budget(0)) {
      throw InputError(fmt::format("[training] max_episodes = {} is less than one batch of {} episodes",
                                   *task_.settings.max_episodes, task_.episodes));
    }
    progress_.target = task_.start;
    history().push_back(start_row());
  }

  void resume() override {
    if (!finished()) repeat_last_row();
    choose_row();
    ledger_.restart_clock();
  }

  [[nodiscard]] std::optional<Stop> ending() const override {
    return !stop_ && finished() ? stop_at_end(history().back().iteration) : stop_;
  }

  void advance() override {
    stop_ = stop_without_gradient(current_, history().back().iteration);
    if (stop_) return;

    Moments moments = progress_.moments;
    std::optional<std::vector<double>> target = propose(moments);
    if (!target) return;
    std::optional<HistoryRow> row = step_from(history().back(), *target);
    if (!row) return;

    progress_.moments = std::move(moments);
    progress_.target = std::move(*target);
    history().push_back(std::move(*row));
    choose_row();
  }

  [[nodiscard]] std::int64_t episodes() const override {
    return history().back().episodes + task_.episodes + wasted_episodes_;
  }

  [[nodiscard]] std::vector<std::string> result_warnings() const override {
    std::vector<std::string> warnings;
    if (task_.settings.resample) return warnings;
    for (const auto find : {passed_over_warning, overshoot_warning}) {
      if (auto warning = find(history(), progress_.chosen_row)) warnings.push_back(std::move(*warning));
    }
    return warnings;
  }

 private:
  [[nodiscard]] std::vector<HistoryRow>& history() const { return progress_.history; }
  [[nodiscard]] bool finished() const { return history().back().iteration >= task_.settings.iterations; }

  // Whether there is room for a rollout after so many episodes.
  [[nodiscard]] bool within_budget(std::int64_t episodes) const {
    return !task_.settings.max_episodes || episodes + task_.episodes <= *task_.settings.max_episodes;
  }

  void choose_row() { progress_.chosen_row = row_of_paper_result(task_.settings, history(), task_.episodes); }

  // Recovers the derivatives at the last row by the very calls that an unbroken run makes.
  void repeat_last_row() {
    const std::size_t last = history().size() - 1;
    if (!within_budget(history()[last].episodes + task_.episodes)) {
      stop_ = stop_at_budget(*task_.settings.max_episodes);
      return;
    }
    std::optional<HistoryRow> row =
        last == 0 ? start_row() : step_from(history()[last - 1], progress_.target);
    if (!row) return;
    row->seconds = history()[last].seconds;
    history()[last] = std::move(*row);
  }

  std::optional<std::vector<double>> propose(Moments& moments) {
    try {
      const std::vector<double>& point = history().back().parameters;
      return step_within(task_.parameters, point,
                         update(task_.settings, current_, moments, room_at(task_.parameters, point)));
    } catch (const ComputationError& error) {
      stop_ = stop_for_update(history().back().iteration, error.what());
      return std::nullopt;
    }
  }

  HistoryRow start_row() { return accept(roll_out(task_.start, 0), 0, 0, task_.start); }

  // Goes to the target, or as much of the way as leaves the closed loop working.
  std::optional<HistoryRow> step_from(const HistoryRow& from, std::vector<double> point) {
    const int iteration = from.iteration + 1;
    std::optional<Stop> obstacle;
    for (int halvings = 0; halvings <= kMostHalvings; ++halvings) {
      const std::int64_t episodes = from.episodes + (halvings + 1) * task_.episodes;
      if (!within_budget(episodes)) {
        obstacle = stop_at_budget(*task_.settings.max_episodes);
        break;
      }
      try {
        Evaluation trial =
            roll_out(point, iteration, tolerated_failures(task_.episodes * task_.steps, from.failed_solves));
        if (!too_many_failures(trial, from.failed_solves)) {
          if (obstacle) ledger_.warn(shortened_step_warning(iteration, halvings, obstacle->reason));
          wasted_episodes_ = 0;
          return accept(std::move(trial), iteration, episodes, std::move(point));
        }
        obstacle = stop_for_failures(task_.settings, from.iteration, trial);
      } catch (const ComputationError& error) {
        obstacle = stop_for_rollout(from.iteration, error.what());
      }
      wasted_episodes_ += task_.episodes;
      for (std::size_t i = 0; i < point.size(); ++i) point[i] = 0.5 * point[i] + 0.5 * from.parameters[i];
    }
    stop_ = obstacle;
    return std::nullopt;
  }

  Evaluation roll_out(const std::vector<double>& point, int iteration,
                      std::optional<std::int64_t> most_failures = {}) {
    const TrainingSettings& settings = task_.settings;
    const bool last = iteration >= settings.iterations;
    return ledger_.roll_out(point, {.series = settings.resample ? static_cast<std::uint64_t>(iteration) : 0,
                                    .count = task_.episodes,
                                    .derivatives = last ? Derivatives::kNone : needed_derivatives(settings),
                                    .damping = settings.damping,
                                    .most_failures = most_failures});
  }

  HistoryRow accept(Evaluation evaluation, int iteration, std::int64_t episodes, std::vector<double> point) {
    current_ = std::move(evaluation);
    ledger_.pass_on_warnings(current_);
    return ledger_.make_row(current_, iteration, episodes, std::move(point));
  }

  const Task& task_;
  Progress& progress_;
  Ledger& ledger_;

  Evaluation current_;                // at the last row
  std::int64_t wasted_episodes_ = 0;  // on rejected steps since then
  std::optional<Stop> stop_;
};

}  // namespace

std::unique_ptr<Method> make_paper_method(const Task& task, Progress& progress, Ledger& ledger) {
  return std::make_unique<PaperMethod>(task, progress, ledger);
}

std::size_t row_of_paper_result(const TrainingSettings& settings, std::span<const HistoryRow> history,
                                std::int64_t episodes) {
  return settings.resample ? history.size() - 1 : best_row(history, episodes);
}

}  // namespace gnmpc::training
