#include "gnmpc/tradeoff.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "gnmpc/error.hpp"
#include "problem/text/spelling.hpp"
#include "report/tradeoff.hpp"
#include "rollout/ranks.hpp"
#include "runs/files.hpp"

namespace gnmpc {
namespace {

std::size_t find_requirement(const Problem& problem, const std::string& name) {
  const std::vector<Requirement>& all = problem.layout().requirements;
  if (all.empty())
    throw InputError(problem.name() + " has no [requirements], so there is nothing to trade off");
  std::vector<std::string_view> names;
  for (const Requirement& requirement : all) names.emplace_back(requirement.name);
  if (name.empty() && all.size() > 1)
    throw InputError(
        fmt::format("name the requirement whose limit is to vary: one of {}", fmt::join(names, ", ")));
  const auto found = name.empty() ? names.begin() : std::ranges::find(names, name);
  if (found == names.end())
    throw InputError(fmt::format("{} has no requirement '{}'; {}", problem.name(), name,
                                 problem::suggest_or_list(name, names)));
  return static_cast<std::size_t>(found - names.begin());
}

// A share varies by factors of two as far as it stays below 1, and a mean by tenths of itself.
std::vector<double> limits_to_try(const Requirement& requirement, std::vector<double> limits) {
  if (limits.empty() && requirement.limit == 0)
    throw InputError(fmt::format("the limit of '{}' is 0, which gives no scale: name the limits to try",
                                 requirement.name));
  for (const int place : limits.empty() ? std::vector{-2, -1, 0, 1, 2} : std::vector<int>()) {
    const double share = requirement.limit * std::exp2(place);
    const double limit = !requirement.is_share() ? requirement.limit * (1 + 0.1 * place)
                         : place <= 0            ? share
                                                 : std::min(share, 1 - (1 - requirement.limit) / (1 + place));
    limits.push_back(place == 0 ? requirement.limit : std::stod(fmt::format("{:.6g}", limit)));
  }
  for (const double limit : limits) {
    if (!std::isfinite(limit) || (requirement.is_share() && (limit < 0 || limit >= 1))) {
      throw InputError(fmt::format(
          "{} cannot be a limit of '{}'{}", limit, requirement.name,
          requirement.is_share() ? ": it must be a share from 0 to below 1, and 1% is written 0.01" : ""));
    }
  }
  std::ranges::sort(limits);
  limits.erase(std::unique(limits.begin(), limits.end()), limits.end());
  return limits;
}

Problem with_limit(const Problem& problem, const Requirement& requirement, double limit) {
  const std::string_view key = requirement.is_share()   ? to_string(requirement.kind)
                               : requirement.is_minimum ? "min"
                                                        : "max";
  const char quote = requirement.name.find('"') == std::string::npos ? '"' : '\'';
  return problem.with_settings(
      {fmt::format("requirements.{0}{1}{0}.{2}={3:#}", quote, requirement.name, key, limit)});
}

}  // namespace

Tradeoff tradeoff(const Problem& problem, const TradeoffOptions& options) {
  const std::size_t index = find_requirement(problem, options.requirement);
  Tradeoff found{.requirement = problem.layout().requirements[index]};
  const std::filesystem::path name = std::filesystem::path(problem.name()).filename();
  std::filesystem::path folder = options.training.run_folder;
  if (folder.empty() && !options.training.runs_directory.empty())
    folder = options.training.runs_directory / (name.stem().string() + "-tradeoff");

  TrainOptions training = options.training;
  training.runs_directory.clear();
  std::set<std::string> said;
  training.warn = [&said, &warn = options.training.warn](const std::string& warning) {
    if (warn && said.insert(warning).second) warn(warning);
  };
  for (const double limit : limits_to_try(found.requirement, options.limits)) {
    if (!folder.empty()) training.run_folder = folder / fmt::format("limit_{}", limit);
    if (training.notify)
      training.notify(fmt::format("training with the limit of '{}' at {}", found.requirement.name, limit));
    const TrainingResult result = train(with_limit(problem, found.requirement, limit), training);
    found.interrupted = result.stop_reason == StopReason::kInterrupted;
    if (found.interrupted) break;
    const JudgedRequirement& judged = result.requirements[index];
    found.points.push_back({.limit = limit,
                            .value = judged.value,
                            .mean_return = result.validation ? result.validation->after
                                                             : result.history[result.chosen_row].mean_return,
                            .met = std::ranges::all_of(result.requirements, &JudgedRequirement::met),
                            .requirements = result.requirements,
                            .parameters = result.parameters,
                            .stop_reason = result.stop_reason,
                            .episodes = result.episodes,
                            .run_folder = result.run_folder});
    found.common_episodes = result.validation ? result.validation->episodes : 0;
  }
  if (folder.empty() || found.points.empty()) return found;
  found.page = (folder / "tradeoff.html").string();
  if (rollout::rank() != 0) return found;
  runs::write_file(found.page, reports::tradeoff_page(name.string(), found));
  runs::write_file(folder / "tradeoff.csv", reports::tradeoff_csv(found));
  return found;
}

}  // namespace gnmpc
