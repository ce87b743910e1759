#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/interrupt.hpp"
#include "cli/words.hpp"
#include "gnmpc/format.hpp"
#include "gnmpc/tradeoff.hpp"

namespace gnmpc::cli {

// A limit that cannot be met is a point of the curve like any other, and no failure.
int run_tradeoff(const Arguments& arguments) {
  warn_of_launch(arguments);
  const Problem problem = load_problem(arguments);
  TradeoffOptions options{.requirement = arguments.requirement,
                          .training = train_options(arguments, problem)};
  if (!arguments.limits.empty()) options.limits = parse_numbers(arguments.limits, "--limits");
  options.training.on_iteration = [](const HistoryRow& /*row*/) { return !interrupted(); };
  catch_interrupts();
  const Tradeoff found = tradeoff(problem, options);
  if (found.interrupted) remark("Interrupted. To go on, add --resume to the command.");
  print_result(arguments.json ? to_json(problem, found) : to_text(found));
  return kSuccess;
}

}  // namespace gnmpc::cli
