#include "gnmpc/check.hpp"

#include "check/examine.hpp"
#include "report/check_text.hpp"
#include "report/json.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"
#include "simulation/request.hpp"

namespace gnmpc {

CheckResult check(const Problem& problem, const CheckOptions& options) {
  const std::vector<double>& parameters = simulation::parameters_or_default(problem, options.parameters);
  const rollout::Request request =
      simulation::training_request(problem, options.scenarios, Derivatives::kNone, options.threads);
  simulation::check_memory(problem, request, false);
  const auto kernel = problem.contents().kernels->get(/*second_order=*/false, options.notify);
  // Problems that differ only in [training] share a kernel, whose model may hold the other's settings.
  return checks::examine({*kernel, parameters, problem.training(), request});
}

std::string to_json(const CheckResult& result) { return reports::check_json(result); }

std::string to_text(const Problem& problem, const CheckResult& result, const std::string& solve_command) {
  return reports::check_text(problem.name(), result, solve_command);
}

}  // namespace gnmpc
