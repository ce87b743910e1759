#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "gnmpc/format.hpp"
#include "gnmpc/report.hpp"

namespace gnmpc::cli {

int run_report(const Arguments& arguments) {
  const std::vector<std::filesystem::path> folders(arguments.folders.begin(), arguments.folders.end());
  std::filesystem::path page = arguments.out;
  if (page.empty()) page = folders.size() == 1 ? folders.front() / "report.html" : "report.html";
  write_report(folders, page, {.threads = arguments.threads, .notify = remark});
  print_result(arguments.json ? report_json(page) : "The report is " + page.string());
  return kSuccess;
}

}  // namespace gnmpc::cli
