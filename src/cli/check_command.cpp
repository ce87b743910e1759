#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "gnmpc/check.hpp"

namespace gnmpc::cli {

int run_check(const Arguments& arguments) {
  const Problem problem = load_problem(arguments);
  const CheckResult result = check(problem, {.parameters = given_parameters(arguments, problem),
                                             .scenarios = arguments.scenarios,
                                             .threads = arguments.threads,
                                             .notify = remark});
  print_result(arguments.json ? to_json(result) : to_text(problem, result, replay_command(arguments)));
  return result.failed() ? kComputationFailed : kSuccess;
}

}  // namespace gnmpc::cli
