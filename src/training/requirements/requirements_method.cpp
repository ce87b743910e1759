#include "training/requirements/requirements_method.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "gnmpc/error.hpp"
#include "rollout/requirements/verdict.hpp"
#include "training/requirements/climb.hpp"
#include "training/requirements/conflict.hpp"
#include "training/requirements/search.hpp"
#include "training/requirements/sizes.hpp"
#include "training/requirements/trim.hpp"

namespace gnmpc::training::constrained {
namespace {

using Phase = State::Phase;

void withhold_confirmation(JudgedRequirement& judged) {
  if (judged.verdict == JudgedRequirement::Verdict::kBroken) return;
  judged.verdict = JudgedRequirement::Verdict::kUndecided;
  judged.met = false;
  judged.message = fmt::format(
      "the requirement '{}' is not confirmed: the scenarios give values that the plant does not draw, so "
      "there are no fresh episodes. Judge it on other scenarios with `gnmpc evaluate --scenarios`",
      judged.name);
}

// Climbs, restarts or searches for something better, trims the best result, and judges it.
class RequirementsMethod : public Method {
 public:
  RequirementsMethod(const Task& task, Progress& progress, Ledger& ledger)
      : state_(progress.constrained ? *progress.constrained : progress.constrained.emplace()),
        run_{task, progress, ledger, state_} {}

  void begin() override {
    const Task& task = run_.task;
    const std::int64_t episodes = task.settings.is_auto() ? first_batch_of_auto(run_) : task.episodes;
    if (run_.left_to_climb() < 2 * episodes) {
      throw InputError(
          fmt::format("[training] max_episodes = {} is too few: with requirements, a single step needs {}",
                      task.settings.episode_budget().value_or(0), 4 * episodes));
    }
    run_.begin_climb(task.start, episodes);
  }

  void resume() override {
    if (state_.start_values.size() != run_.task.requirements.size())
      throw InputError("the checkpoint is damaged: it lacks the state of the requirements");
    if (state_.phase >= Phase::kTrim && state_.budgets != budgets()) reopen();
    if (state_.phase == Phase::kClimb) run_.repeat_current();
    run_.ledger.restart_clock();
  }

  [[nodiscard]] std::optional<Stop> ending() const override {
    return state_.phase == Phase::kDone ? std::optional(final_stop(run_)) : std::nullopt;
  }

  void advance() override {
    if (state_.phase == Phase::kClimb) {
      climb();
    } else if (state_.phase == Phase::kSearch) {
      search();
    } else if (state_.phase == Phase::kTrim) {
      trim_on(run_);
    } else {
      judge();
    }
  }

  [[nodiscard]] std::int64_t episodes() const override { return state_.episodes; }
  [[nodiscard]] std::vector<std::string> result_warnings() const override { return {}; }

  // An interrupted run gets a short look, on episodes that a resumed one will not use.
  std::vector<JudgedRequirement> verdicts() override {
    constexpr std::int64_t kShortLook = 200;
    if (state_.phase == Phase::kDone) return state_.verdicts;
    const std::int64_t episodes =
        run_.whole(std::min(run_.task.settings.is_black_box() ? 1 : kShortLook, most_to_judge(run_)));
    Evaluation sample;
    return judge_at(run_.progress.history[run_.progress.chosen_row].parameters,
                    {.series = kVerdictSeries,
                     .first = 2 * most_to_judge(run_),
                     .count = episodes,
                     .drawn = !run_.task.only_scenarios},
                    rollout::kWholeRisk, std::nullopt, sample);
  }

 private:
  [[nodiscard]] std::vector<std::int64_t> budgets() const {
    const TrainingSettings& settings = run_.task.settings;
    return {settings.iterations, settings.episode_budget().value_or(0), settings.judging_budget()};
  }

  // With larger budgets, the run goes on from where its climbs had come to.
  void reopen() {
    run_.progress.history.resize(state_.rows_before_trim);
    run_.progress.chosen_row = state_.best->row;
    run_.progress.target = run_.progress.history.back().parameters;
    state_.episodes = state_.episodes_before_trim;
    const StopReason reason = state_.best->stop.reason;
    if (reason != StopReason::kBudget && reason != StopReason::kIterations) return search_or_trim();
    state_.phase = Phase::kClimb;
    if (run_.task.settings.is_auto() && state_.best->row == state_.position.row) state_.best.reset();
  }

  void climb() {
    std::optional<Candidate> found;
    const bool is_auto = run_.task.settings.is_auto();
    try {
      found = is_auto ? climb_by_auto(run_) : climb_by_rule(run_);
    } catch (const ComputationError& error) {
      found = as_it_stands(stop_for_update(run_.progress.history.back().iteration, error.what()));
    }
    if (!found) return choose_row();
    const bool wins = !is_auto || !state_.best || beats(run_, *found, *state_.best);
    if (std::exchange(state_.on_trial, false) && wins) return;
    if (wins) state_.best = std::move(found);
    search_or_trim();
  }

  bool restart() {
    while (const std::optional<std::vector<double>> point = find_restart(run_)) {
      try {
        run_.begin_climb(*point, first_batch_of_auto(run_));
        state_.phase = Phase::kClimb;
        return state_.on_trial = true;
      } catch (const ComputationError&) {
        // It does not run on other episodes, so the next is tried.
      }
    }
    return false;
  }

  // For a climb whose step cannot be worked out.
  [[nodiscard]] Candidate as_it_stands(Stop stop) const {
    const std::size_t size = run_.task.start.size();
    const std::size_t count = run_.task.requirements.size();
    return {state_.position.row,
            state_.climb.scale,
            std::vector(count, Linearised{.gradient = std::vector<double>(size)}),
            std::vector<double>(count),
            std::vector<bool>(count),
            Matrix(size, size),
            state_.climb.metric,
            std::move(stop)};
  }

  void choose_row() { run_.progress.chosen_row = state_.best ? state_.best->row : state_.position.row; }

  void search_or_trim() {
    choose_row();
    if (begin_search(run_)) {
      state_.phase = Phase::kSearch;
      return;
    }
    if (restart()) return;
    state_.rows_before_trim = run_.progress.history.size();
    state_.episodes_before_trim = state_.episodes;
    state_.budgets = budgets();
    begin_trim(run_);
  }

  // Across jumps, a climb would only follow the gradient away from what the search has found.
  void search() {
    const std::optional<std::vector<double>> found = search_on(run_);
    if (!found) return;
    state_.search.reset();
    const bool climbs = !state_.jumps;
    try {
      run_.begin_climb(*found, climbs ? first_batch_of_auto(run_)
                                      : run_.whole(std::clamp<std::int64_t>(run_.left_to_climb() / 2, 4,
                                                                            state_.position.episodes)));
      state_.phase = Phase::kClimb;
      if (climbs) return;
      Candidate challenger =
          run_.unfinished_candidate({StopReason::kConverged,
                                     "The return has a jump, so a search by returns followed the gradient. "
                                     "It found nothing better nearby."});
      const Stop searched = challenger.stop;
      if (beats(run_, challenger, *state_.best)) state_.best = std::move(challenger);
      state_.best->stop = searched;
    } catch (const ComputationError&) {
      // What the search found does not run, so the best so far stays.
    }
    search_or_trim();
  }

  void judge() {
    const Trim& trim = state_.trim;
    const bool is_second = trim.judged > 0;
    const std::vector<double> point = trim.point;
    const Batch batch{.series = kVerdictSeries,
                      .first = trim.judged,
                      .count = trim.next_episodes,
                      .margins = !is_second && 3 * trim.next_episodes <= 2 * most_to_judge(run_) &&
                                 trim.next_episodes <= largest_round(run_),
                      .drawn = !run_.task.only_scenarios};
    Evaluation sample;
    state_.verdicts =
        judge_at(point, batch, is_second ? kSecondRisk : kFirstRisk, most_to_judge(run_), sample);
    for (std::size_t k = 0; k < state_.verdicts.size() && !any_broken(state_.verdicts); ++k)
      state_.verdicts[k].price = trim.requirements[k].price;
    if (!sample.returns.empty()) {
      run_.ledger.pass_on_warnings(sample);
      run_.add_row(sample, point);
      run_.progress.chosen_row = run_.progress.history.size() - 1;
    }
    if (sample.returns.empty() || !trim_again(run_, sample)) state_.phase = Phase::kDone;
  }

  // A result must not be lost because it could not be judged.
  std::vector<JudgedRequirement> judge_at(const std::vector<double>& point, const Batch& batch, double risk,
                                          std::optional<std::int64_t> budget, Evaluation& sample) {
    std::string trouble;
    try {
      sample = run_.task.rollout(point, batch);
    } catch (const Error& error) {
      trouble = error.what();
    }
    std::vector<JudgedRequirement> verdicts;
    for (std::size_t k = 0; const Requirement& requirement : run_.task.requirements) {
      if (trouble.empty()) {
        verdicts.push_back(rollout::judge(requirement, (*sample.samples)[k], risk,
                                          run_.task.only_scenarios ? std::nullopt : budget));
        if (run_.task.only_scenarios) withhold_confirmation(verdicts.back());
      } else {
        JudgedRequirement& unknown = verdicts.emplace_back(JudgedRequirement{requirement});
        unknown.value = unknown.lower_bound = unknown.upper_bound = std::nan("");
        unknown.message = fmt::format("the requirement '{}' could not be judged on fresh episodes: {}",
                                      requirement.name, trouble);
      }
      verdicts.back().start_value = state_.start_values[k++];
    }
    return verdicts;
  }

  State& state_;
  Run run_;
};

}  // namespace
}  // namespace gnmpc::training::constrained

namespace gnmpc::training {

std::unique_ptr<Method> make_requirements_method(const Task& task, Progress& progress, Ledger& ledger) {
  return std::make_unique<constrained::RequirementsMethod>(task, progress, ledger);
}

}  // namespace gnmpc::training
