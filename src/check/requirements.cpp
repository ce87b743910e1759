#include "check/requirements.hpp"

#include <fmt/core.h>

#include "rollout/requirements/verdict.hpp"

namespace gnmpc::checks {
namespace {

// Enough to see a start that breaks a rule once in a hundred times. Each is a single step.
constexpr std::int64_t kFirstSteps = 1024;

// The first step counts, and its state is drawn before the controller acts.
void check_start(const Subject& subject, const problem::Requirement& requirement,
                 const rollout::RequirementSample& first_steps, CheckResult& result) {
  const problem::Model& model = subject.model();
  const bool reads_input =
      std::ranges::any_of(model.graph.variables({&requirement.margin, 1}),
                          [&model](problem::Id id) { return model.graph[id].group == problem::kInput; });
  if (reads_input || !requirement.is_share()) return;
  const JudgedRequirement start = rollout::judge(requirement, first_steps, rollout::kWholeRisk, {});
  const double steps = requirement.kind == Requirement::Kind::kSteps ? subject.request.episodes.steps : 1;
  if (start.lower_bound / steps <= requirement.limit) return;
  result.findings.push_back(
      {Severity::kError,
       "requirements",
       fmt::format("no controller can meet '{}': {:.3g}% of the episodes break its rule at their first step, "
                   "before any action",
                   requirement.name, 100 * start.value),
       R"(Start within the rule in [plant.initial], or exempt the first steps, as in "time() < 5 or x <= 1")",
       {requirement.name}});
}

void check_budget(const Subject& subject, const Requirement& requirement, bool exact, CheckResult& result) {
  if (exact || !requirement.is_share()) return;
  const std::int64_t budget = subject.training.judging_budget();
  const double needed =
      requirement.limit > 0 ? rollout::episodes_to_confirm(requirement.limit, rollout::kWholeRisk) : HUGE_VAL;
  if (needed <= static_cast<double>(budget)) return;
  result.findings.push_back(
      {Severity::kWarning,
       "requirements",
       requirement.limit > 0
           ? fmt::format("the share of '{}' is too small for the budget to show: it takes at least {:.0f} "
                         "episodes, and there are {}",
                         requirement.name, needed, budget)
           : fmt::format("no number of episodes can show that a random plant never breaks the rule of '{}'",
                         requirement.name),
       requirement.limit > 0 ? "Raise [training] judging_episodes, or allow a larger share"
                             : "Allow a small share",
       {requirement.name}});
}

}  // namespace

void check_requirements(const Subject& subject, const Evaluation& loop, CheckResult& result) {
  const std::vector<problem::Requirement>& requirements = subject.model().requirements;
  if (requirements.empty()) return;
  rollout::Request request = subject.shortened(1, 1);
  request.episodes.count = request.episodes.scenarios ? subject.request.episodes.count : kFirstSteps;
  const Evaluation first_steps = rollout::run_closed_loop(subject.kernel, subject.parameters, request);
  const std::size_t earlier_findings = result.findings.size();
  for (std::size_t k = 0; k < requirements.size(); ++k) {
    const rollout::RequirementSample& sample = (*loop.samples)[k];
    check_start(subject, requirements[k], (*first_steps.samples)[k], result);
    check_budget(subject, requirements[k], sample.exact, result);
    const JudgedRequirement judged = rollout::judge(requirements[k], sample, rollout::kWholeRisk, {});
    if (judged.verdict == JudgedRequirement::Verdict::kBroken)
      result.findings.push_back({Severity::kNote,
                                 "requirements",
                                 "with these parameters, " + judged.message,
                                 "Training can start from there",
                                 {judged.name}});
  }
  if (result.findings.size() == earlier_findings)
    result.passed.emplace_back("no requirement is broken from the start, and the budget can judge each");
}

}  // namespace gnmpc::checks
