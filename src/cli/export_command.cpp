#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "gnmpc/export.hpp"
#include "gnmpc/format.hpp"
#include "gnmpc/job.hpp"

namespace gnmpc::cli {

int run_export(const Arguments& arguments) {
  if (Job::rank() != 0) return kSuccess;
  const Problem problem = load_problem(arguments);
  const ExportResult result = export_controller(problem, arguments.out,
                                                {.parameters = given_parameters(arguments, problem),
                                                 .name = arguments.name,
                                                 .overwrite = arguments.overwrite});
  std::string text =
      fmt::format("Exported {}, with {}:\n", result.name,
                  arguments.parameters.empty() ? "the file's own parameters" : "the given parameters");
  for (const std::filesystem::path& file : result.files) text += fmt::format("  {}\n", file.string());
  print_result(arguments.json ? to_json(result)
                              : text + fmt::format("{}.md says how to build and call it.", result.name));
  return kSuccess;
}

}  // namespace gnmpc::cli
