#pragma once

#include <concepts>
#include <string_view>
#include <type_traits>

#include "gnmpc/check_results.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/training_results.hpp"

// The fields of each result, listed once for JSON, Python and the run folder. visit_fields() calls
// `visit(field, member)` for each.
namespace gnmpc {

struct Field {
  enum Presence {
    kAlways,
    kIfAny,         // when it is empty, JSON leaves it out and Python has None
    kNotInJson,     // in Python as kIfAny
    kSinceFormat2,  // older run folders lack it
  };

  const char* name;
  Presence presence = kAlways;

  // Python cannot call anything `return`.
  [[nodiscard]] constexpr const char* json_key() const {
    return std::string_view(name) == "mean_return" ? "return" : name;
  }
};

template <class T, class Result>
concept MaybeConst = std::same_as<std::remove_const_t<T>, Result>;

void visit_fields(MaybeConst<FailedSolve> auto& failure, const auto& visit) {
  visit({"episode"}, failure.episode);
  visit({"step"}, failure.step);
  visit({"state"}, failure.state);
  visit({"status"}, failure.status);
  visit({"message"}, failure.message);
}

void visit_fields(MaybeConst<Finding> auto& finding, const auto& visit) {
  visit({"severity"}, finding.severity);
  visit({"topic"}, finding.topic);
  visit({"message"}, finding.message);
  visit({"remedy"}, finding.remedy);
  visit({"names"}, finding.names);
}

void visit_fields(MaybeConst<JudgedRequirement> auto& judged, const auto& visit) {
  visit({"name"}, judged.name);
  visit({"value"}, judged.value);
  visit({"standard_error"}, judged.standard_error);
  visit({"limit"}, judged.limit);
  visit({"met"}, judged.met);
  visit({"verdict"}, judged.verdict);
  visit({"lower_bound"}, judged.lower_bound);
  visit({"upper_bound"}, judged.upper_bound);
  visit({"episodes"}, judged.episodes);
  visit({"kind"}, judged.kind);
  visit({"formula"}, judged.formula);
  visit({"is_minimum"}, judged.is_minimum);
  visit({"start_value"}, judged.start_value);
  visit({"price"}, judged.price);
  visit({"message"}, judged.message);
}

void visit_fields(MaybeConst<Evaluation> auto& evaluation, const auto& visit) {
  visit({"mean_return"}, evaluation.mean_return);
  visit({"standard_error"}, evaluation.standard_error);
  visit({"gradient", Field::kIfAny}, evaluation.gradient);
  visit({"gradient_standard_error", Field::kIfAny}, evaluation.gradient_standard_error);
  visit({"gauss_newton", Field::kIfAny}, evaluation.gauss_newton);
  visit({"newton_term", Field::kIfAny}, evaluation.newton_term);
  visit({"episode_gradients", Field::kNotInJson}, evaluation.episode_gradients);
  visit({"mean_length"}, evaluation.mean_length);
  visit({"ended_early"}, evaluation.ended_early);
  visit({"solves"}, evaluation.solves);
  visit({"failed_solves"}, evaluation.failed_solves);
  visit({"failures"}, evaluation.failures);
  visit({"saturated_steps"}, evaluation.saturated_steps);
  visit({"solver_iterations"}, evaluation.solver_iterations);
  visit({"warnings"}, evaluation.warnings);
  visit({"seconds"}, evaluation.seconds);
  visit({"requirements"}, evaluation.requirements);
  visit({"returns"}, evaluation.returns);
}

void visit_fields(MaybeConst<HistoryRow> auto& row, const auto& visit) {
  visit({"iteration"}, row.iteration);
  visit({"episodes"}, row.episodes);
  visit({"mean_return"}, row.mean_return);
  visit({"standard_error"}, row.standard_error);
  visit({"failed_solves"}, row.failed_solves);
  visit({"seconds"}, row.seconds);
  visit({"parameters"}, row.parameters);
  visit({"mean_length", Field::kSinceFormat2}, row.mean_length);
  visit({"ended_share", Field::kSinceFormat2}, row.ended_share);
  visit({"searching", Field::kSinceFormat2}, row.searching);
}

void visit_fields(MaybeConst<Validation> auto& validation, const auto& visit) {
  visit({"before"}, validation.before);
  visit({"after"}, validation.after);
  visit({"standard_error"}, validation.standard_error);
  visit({"episodes"}, validation.episodes);
  visit({"failed_solves_before"}, validation.failed_solves_before);
  visit({"failed_solves_after"}, validation.failed_solves_after);
  visit({"mean_length_before", Field::kSinceFormat2}, validation.mean_length_before);
  visit({"mean_length_after", Field::kSinceFormat2}, validation.mean_length_after);
  visit({"ended_early_before", Field::kSinceFormat2}, validation.ended_early_before);
  visit({"ended_early_after", Field::kSinceFormat2}, validation.ended_early_after);
}

void visit_fields(MaybeConst<TrainingResult> auto& result, const auto& visit) {
  visit({"parameters"}, result.parameters);
  visit({"chosen_row"}, result.chosen_row);
  visit({"same_episodes"}, result.same_episodes);
  visit({"validation"}, result.validation);
  visit({"requirements"}, result.requirements);
  visit({"stop_reason"}, result.stop_reason);
  visit({"stop_message"}, result.stop_message);
  visit({"warnings"}, result.warnings);
  visit({"failed_solves"}, result.failed_solves);
  visit({"failures"}, result.failures);
  visit({"failure_parameters"}, result.failure_parameters);
  visit({"episodes"}, result.episodes);
  visit({"seconds"}, result.seconds);
  visit({"run_folder"}, result.run_folder);
  visit({"history"}, result.history);
}

void visit_fields(MaybeConst<TradeoffPoint> auto& point, const auto& visit) {
  visit({"limit"}, point.limit);
  visit({"value"}, point.value);
  visit({"mean_return"}, point.mean_return);
  visit({"met"}, point.met);
  visit({"requirements"}, point.requirements);
  visit({"parameters"}, point.parameters);
  visit({"stop_reason"}, point.stop_reason);
  visit({"episodes"}, point.episodes);
  visit({"run_folder"}, point.run_folder);
}

void visit_fields(MaybeConst<Tradeoff> auto& tradeoff, const auto& visit) {
  visit({"requirement"}, tradeoff.requirement.name);
  visit({"points"}, tradeoff.points);
  visit({"common_episodes"}, tradeoff.common_episodes);
  visit({"interrupted"}, tradeoff.interrupted);
  visit({"page"}, tradeoff.page);
}

void visit_fields(MaybeConst<UpdateResult> auto& result, const auto& visit) {
  visit({"parameters"}, result.parameters);
  visit({"logged_parameters"}, result.logged_parameters);
  visit({"predicted_gain"}, result.predicted_gain);
  visit({"gain_standard_error"}, result.gain_standard_error);
  visit({"held_back"}, result.held_back);
  visit({"requirements"}, result.requirements);
  visit({"predicted_values", Field::kIfAny}, result.predicted_values);
  visit({"mean_return"}, result.mean_return);
  visit({"standard_error"}, result.standard_error);
  visit({"episodes"}, result.episodes);
  visit({"failed_solves"}, result.failed_solves);
  visit({"warnings"}, result.warnings);
  visit({"run_folder"}, result.run_folder);
  visit({"history"}, result.history);
}

void visit_fields(MaybeConst<CheckResult> auto& result, const auto& visit) {
  visit({"findings"}, result.findings);
  visit({"passed"}, result.passed);
  visit({"failures"}, result.failures);
  visit({"seconds"}, result.seconds);
}

}  // namespace gnmpc
