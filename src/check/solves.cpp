#include "check/solves.hpp"

#include <fmt/core.h>

#include <map>

#include "check/observer_replay.hpp"
#include "rollout/single_solves.hpp"
#include "rollout/tally.hpp"

namespace gnmpc::checks {
namespace {

// The solver's message is the cause, and then the remedy as its last sentence.
Finding failure_finding(std::int64_t failed, std::int64_t solves, std::string_view where,
                        const FailedSolve& first) {
  const std::size_t end = first.message.rfind(". ");
  const bool has_remedy = end != std::string::npos;
  return {2 * failed > solves ? Severity::kError : Severity::kWarning, "solves",
          fmt::format("{} of {} solves failed {}, the first in episode {} at step {} ({}): {}", failed,
                      solves, where, first.episode, first.step, first.status, first.message.substr(0, end)),
          has_remedy ? first.message.substr(end + 2) : "Replay it with `solve`, and look at the plan"};
}

}  // namespace

std::vector<Solution> solve_visits(const Subject& subject, const Sample& episodes, const Sample& sample,
                                   std::span<const double> parameters) {
  rollout::Queries queries{
      .sensitivities = 1, .threads = subject.request.threads, .tolerance = subject.request.tolerance};
  queries.states.rows = sample.size();
  queries.states.columns = sample.front().seen.size();
  for (const Visit& visit : sample) {
    queries.states.values.insert(queries.states.values.end(), visit.seen.begin(), visit.seen.end());
    queries.steps.push_back(visit.step);
    queries.start_times.push_back(visit.start_time);
  }
  queries.parameters = Matrix(1, parameters.size());
  queries.parameters.values.assign(parameters.begin(), parameters.end());
  std::vector<Solution> solutions = rollout::solve_cold(subject.kernel, queries);
  if (!subject.model().observer) return solutions;

  std::map<std::pair<std::int64_t, int>, Solution*> solved;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    if (solutions[i].solved()) solved[{sample[i].episode, sample[i].step}] = &solutions[i];
  }
  replay_observer(subject.kernel, parameters, episodes, true,
                  [&](const Visit& visit, const rollout::ObserverPack& pack, std::size_t lane) {
                    if (const auto found = solved.find({visit.episode, visit.step}); found != solved.end())
                      pack.add_path_through_estimate(lane, found->second->d_state.values,
                                                     found->second->d_parameters.values);
                  });
  return solutions;
}

void check_solves(const Evaluation& loop, const Sample& sample, const std::vector<Solution>& solutions,
                  CheckResult& result) {
  if (loop.failed_solves > 0) {
    result.failures = loop.failures;
    result.findings.push_back(
        failure_finding(loop.failed_solves, loop.solves, "in the closed loop", loop.failures.front()));
    return;
  }
  std::int64_t failed = 0;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    if (solutions[i].solved()) continue;
    ++failed;
    if (result.failures.size() == rollout::Tally::kFailuresKept) continue;
    result.failures.push_back(
        {sample[i].episode, sample[i].step, sample[i].seen, solutions[i].status, solutions[i].message});
    if (sample[i].start_time != 0) result.failures.back().start_time = sample[i].start_time;
  }
  if (failed == 0) {
    result.passed.push_back(fmt::format("all {} solves in the closed loop succeeded, and all {} from cold",
                                        loop.solves, sample.size()));
    return;
  }
  Finding finding = failure_finding(failed, std::ssize(sample), "from cold", result.failures.front());
  finding.severity = Severity::kWarning;  // the loop itself runs
  result.findings.push_back(std::move(finding));
}

}  // namespace gnmpc::checks
