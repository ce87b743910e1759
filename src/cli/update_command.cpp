#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "gnmpc/format.hpp"
#include "gnmpc/job.hpp"
#include "gnmpc/update.hpp"

namespace gnmpc::cli {

int run_update(const Arguments& arguments) {
  if (Job::rank() != 0) return kSuccess;
  const Problem problem = load_problem(arguments);
  const std::string usual_folder =
      "runs/" + std::filesystem::path(arguments.file).stem().string() + "-update";
  const UpdateResult result = update(problem, arguments.log,
                                     {.parameters = given_parameters(arguments, problem),
                                      .run_folder = arguments.out.empty() ? usual_folder : arguments.out,
                                      .overwrite = arguments.overwrite,
                                      .threads = arguments.threads,
                                      .notify = remark});
  for (const std::string& warning : result.warnings) warn(warning);
  print_result(arguments.json ? to_json(problem, result) : to_text(problem, result));
  return kSuccess;
}

}  // namespace gnmpc::cli
