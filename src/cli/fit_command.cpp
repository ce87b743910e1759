#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "gnmpc/fit.hpp"
#include "gnmpc/job.hpp"

namespace gnmpc::cli {

int run_fit(const Arguments& arguments) {
  if (Job::rank() != 0) return kSuccess;
  const std::string usual_file = std::filesystem::path(arguments.file).stem().string() + "-fitted.toml";
  const FitResult result = fit(load_problem(arguments), {arguments.logs.begin(), arguments.logs.end()},
                               {.out = arguments.out.empty() ? usual_file : arguments.out,
                                .overwrite = arguments.overwrite,
                                .threads = arguments.threads,
                                .notify = remark});
  for (const std::string& warning : result.warnings) warn(warning);
  print_result(arguments.json ? to_json(result) : to_text(result));
  return result.converged ? kSuccess : kComputationFailed;
}

}  // namespace gnmpc::cli
