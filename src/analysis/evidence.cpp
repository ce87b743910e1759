#include "analysis/evidence.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "analysis/estimates.hpp"
#include "analysis/summary.hpp"
#include "analysis/violations.hpp"
#include "analysis/worth.hpp"
#include "report/phrases.hpp"
#include "rollout/along_trajectories.hpp"
#include "simulation/contents.hpp"
#include "training/spectrum.hpp"
#include "training/validation.hpp"

namespace gnmpc::analysis {
namespace {

constexpr std::int64_t kEvidenceEpisodes = 16;
constexpr int kDrawnEpisodes = 3;
constexpr std::int64_t kFewestRetests = 4;
constexpr std::int64_t kMostRetests = 10;
constexpr std::size_t kMostParametersCompared = 1000;
constexpr std::size_t kMostTwins = 200;
constexpr double kAlike = 0.98;

Matrix first_episodes(const Trajectories& trajectories, const Layout& layout) {
  const Matrix& rows = trajectories.rows;
  Matrix kept(0, rollout::kFirstStateColumn + layout.states.size() + layout.inputs.size());
  int episodes = 0;
  for (; kept.rows < rows.rows; ++kept.rows) {
    if (rows(kept.rows, rollout::kStepColumn) == 0 && ++episodes > kDrawnEpisodes) break;
    for (std::size_t column = 0; column < kept.columns; ++column)
      kept.values.push_back(rows(kept.rows, column));
  }
  return kept;
}

// Among the parameters that have an effect, after M₂ is made negative definite.
Matrix correlations(const Matrix& gauss_newton, std::span<const std::size_t> among) {
  Matrix scaled(among.size(), among.size());
  const auto root = [&](std::size_t i) { return std::sqrt(std::abs(gauss_newton(among[i], among[i]))); };
  for (std::size_t i = 0; i < among.size(); ++i) {
    for (std::size_t j = 0; j < among.size(); ++j)
      scaled(i, j) = gauss_newton(among[i], among[j]) / root(i) / root(j);
  }
  scaled = training::negative_definite(training::decompose(scaled)).to_matrix();
  Matrix result = scaled;
  for (std::size_t i = 0; i < among.size(); ++i) {
    for (std::size_t j = 0; j < among.size(); ++j)
      result(i, j) = -scaled(i, j) / std::sqrt(scaled(i, i) * scaled(j, j));
  }
  return result;
}

// Denser at first, where most is learnt. They cost at most a quarter of the training, unless that is tiny.
std::vector<std::size_t> rows_to_retest(const TrainingResult& result) {
  std::vector<std::size_t> line = reports::main_line(result);
  std::erase_if(line, [&result](std::size_t row) { return row > result.chosen_row; });
  const std::size_t last = line.size() - 1;
  const auto count = static_cast<std::size_t>(
      std::clamp(result.episodes / (4 * kEvidenceEpisodes), kFewestRetests, kMostRetests));
  std::vector<std::size_t> rows = {0};
  for (std::size_t k = 1, place = 0; k <= count && place < last; ++k) {
    place = std::max(place + 1, last * k * k / (count * count));
    rows.push_back(line[place]);
  }
  return rows;
}

// The start's and the result's. They are the validation's where it kept enough, so that the totals add up to
// the verdict's figures. Otherwise `request` is run for them, with as many of the validation's episodes as
// fit.
std::array<Evaluation, 2> loops_to_show(const Problem& problem, const simulation::ClosedLoop& loop,
                                        const TrainingResult& result, const KeptValidation& kept,
                                        rollout::Request request) {
  if (result.validation && request.episodes.batch == rollout::Episodes::kValidationBatch) {
    const Evaluation* before = kept.find(problem.parameters());
    const Evaluation* after = kept.find(result.parameters);
    if (before != nullptr && after != nullptr && result.validation->episodes >= request.episodes.count)
      return {*before, *after};
    request.episodes.count = std::max(
        request.episodes.count,
        std::min(result.validation->episodes, most_shown_episodes(problem.layout(), request.episodes.steps)));
  }
  request.trajectories = true;
  return {loop.run(problem.parameters(), request), loop.run(result.parameters, request)};
}

double mean_of_first(const Evaluation& loop, std::int64_t episodes) {
  return std::accumulate(loop.returns.begin(), loop.returns.begin() + episodes, 0.0) /
         static_cast<double>(episodes);
}

// `kind` is "fresh episode" or "training episode".
void run_for_evidence(const Problem& problem, const simulation::ClosedLoop& loop,
                      const rollout::Request& request, const Matrix& gauss_newton, const KeptValidation& kept,
                      const char* kind, reports::RunRecord& run) {
  TrainingResult& result = run.result;
  const auto [before, shown] = loops_to_show(problem, loop, result, kept, request);
  rollout::Episodes episodes = request.episodes;
  episodes.count = std::ssize(shown.returns);
  reports::Evidence evidence = compare_loops(problem, {before.trajectories, problem.parameters(), &episodes},
                                             {shown.trajectories, result.parameters, &episodes},
                                             reports::counted(episodes.count, kind));
  evidence.retest_source = reports::counted(request.episodes.count, kind);

  rollout::Request with_curvature = request;
  if (gauss_newton.empty() && !simulation::is_black_box(problem, nullptr) &&
      result.parameters.size() <= kMostParametersCompared)
    with_curvature.derivatives = Derivatives::kGaussNewton;
  const Evaluation after = loop.run(result.parameters, with_curvature);
  add_effects(gauss_newton.empty() ? after.gauss_newton : gauss_newton, problem.parameters(),
              result.parameters, evidence);
  evidence.worths = measure_worth(problem, result.parameters, evidence.effects, loop, request, after);
  if (!result.same_episodes) evidence.retested_rows = rows_to_retest(result);
  for (const std::size_t row : evidence.retested_rows) {
    const bool is_known = row == 0 || row == result.chosen_row;
    evidence.retested_returns.push_back(is_known
                                            ? mean_of_first(row == 0 ? before : after, request.episodes.count)
                                            : loop.run(result.history[row].parameters, request).mean_return);
  }
  run.evidence = std::move(evidence);
  if (!result.validation && request.episodes.batch == rollout::Episodes::kValidationBatch)
    result.validation = training::compare_paired(before, shown);
}

}  // namespace

reports::Evidence compare_loops(const Problem& problem, const Batch& before, const Batch& after,
                                std::string source) {
  const problem::Model& model = *problem.contents().model;
  Formulas formulas = model.report->formulas ? *model.report->formulas : Formulas{model.graph, model.data};
  const std::vector<Quantity> quantities = charted_quantities(model, formulas);
  const std::array loops = {TrueLoop(model, formulas, before), TrueLoop(model, formulas, after)};
  reports::Evidence evidence{.source = std::move(source),
                             .loops = {first_episodes(before.trajectories, problem.layout()),
                                       first_episodes(after.trajectories, problem.layout())},
                             .violations = find_violations(model, quantities, loops, formulas)};
  const bool paired = after.drawn != nullptr && before.drawn == after.drawn;
  if (loops[0].episodes() > 0) {
    evidence.summaries[0] =
        summarise_loop(model, quantities, loops[0], typical_episode(model, loops[paired ? 1 : 0]), nullptr);
  }
  if (loops[1].episodes() > 0) {
    const std::size_t typical = typical_episode(model, loops[1]);
    evidence.summaries[1] =
        summarise_loop(model, quantities, loops[1], typical, paired ? loops.data() : nullptr);
    evidence.estimates = track_estimates(model, after.parameters, loops[1], typical);
  }
  return evidence;
}

void add_effects(const Matrix& gauss_newton, std::span<const double> start, std::span<const double> result,
                 reports::Evidence& evidence) {
  if (gauss_newton.empty() || gauss_newton.rows > kMostParametersCompared) return;
  std::vector<std::size_t> effective;
  for (std::size_t i = 0; i < start.size(); ++i) {
    evidence.effects.push_back(
        {.worth = 0.5 * std::abs(gauss_newton(i, i)) * std::pow(result[i] - start[i], 2)});
    if (std::isnormal(gauss_newton(i, i))) effective.push_back(i);
  }
  if (effective.empty()) return;

  // 1/(R⁻¹)ᵢᵢ is what a regression on the others leaves unexplained.
  const Matrix alike = correlations(gauss_newton, effective);
  training::Spectrum spectrum = training::decompose(alike);
  for (double& value : spectrum.values) value = 1 / std::max(value, training::kSmallestCurvature);
  const Matrix inverse = spectrum.to_matrix();
  for (std::size_t i = 0; i < effective.size(); ++i) {
    evidence.effects[effective[i]].own_share = std::min(1 / inverse(i, i), 1.0);
    for (std::size_t j = 0; j < i; ++j) {
      if (std::abs(alike(i, j)) > kAlike) evidence.twins.push_back({effective[j], effective[i], alike(i, j)});
    }
  }
  std::ranges::stable_sort(evidence.twins, std::greater{},
                           [](const reports::Twins& pair) { return std::abs(pair.correlation); });
  evidence.twins.resize(std::min(evidence.twins.size(), kMostTwins));
}

void gather_evidence(const Problem& problem, const simulation::ClosedLoop& loop, rollout::Request training,
                     const Matrix& gauss_newton, const KeptValidation& validation, reports::RunRecord& run) {
  training.derivatives = Derivatives::kNone;
  training.exact_curvature = false;
  training.episodes.count = std::min(training.episodes.count, kEvidenceEpisodes);
  rollout::Request fresh = training;
  fresh.episodes = rollout::validation_episodes(training.episodes, kEvidenceEpisodes);
  try {
    try {
      run_for_evidence(problem, loop, fresh, gauss_newton, validation, "fresh episode", run);
    } catch (const InputError&) {
      // Only the scenarios give the initial states.
      run_for_evidence(problem, loop, training, gauss_newton, validation, "training episode", run);
    }
  } catch (const Error& error) {
    run.result.warnings.push_back(
        fmt::format("the closed loop could not be run for this report: {}", error.what()));
  }
}

}  // namespace gnmpc::analysis
