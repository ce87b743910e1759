#include "gnmpc/fit.hpp"

#include <fmt/core.h>

#include <fstream>

#include "fit/fit_logs.hpp"
#include "report/fit_report.hpp"
#include "report/json.hpp"
#include "runs/files.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

namespace gnmpc {
namespace {

constexpr std::string_view kFittedMark =
    "# Written by gnmpc fit. Each episode draws the plant's numbers from their joint uncertainty.";

void require_free_for_fit(const Problem& problem, const FitOptions& options) {
  const std::string name = options.out.string();
  if (options.out.extension() == ".html")
    throw InputError(
        fmt::format("{} is the name of the fit's page. End the fitted file's name in .toml", name));
  if (std::error_code ignored; !std::filesystem::exists(options.out, ignored)) return;
  if (problem.contents().source.reads_file(options.out))
    throw InputError(
        fmt::format("{} is part of the problem that is being fitted. Choose another name", name));
  std::string first_line;
  std::getline(std::ifstream(options.out), first_line);
  if (!options.overwrite && !first_line.starts_with(kFittedMark))
    throw InputError(fmt::format(
        "{} is there already, and no fit wrote it. Choose another name, or add --overwrite", name));
}

void write_fit(const Problem& problem, const std::filesystem::path& out, FitResult& result) {
  const std::filesystem::path folder = std::filesystem::absolute(out).parent_path();
  result.fitted_file = out.string();
  result.report = std::filesystem::path(out).replace_extension(".html").string();
  runs::create_folder(folder);
  runs::replace_file(
      out,
      fmt::format("{}\n{}", kFittedMark,
                  problem.contents().source.fitted_toml(*problem.contents().model, result, folder)),
      runs::Survives::kProcessDeath);
  runs::replace_file(result.report, reports::fit_page(problem.name(), result), runs::Survives::kProcessDeath);
}

}  // namespace

FitResult fit(const Problem& problem, const std::vector<std::filesystem::path>& logs,
              const FitOptions& options) {
  simulation::check_threads(options.threads);
  if (logs.empty()) throw InputError("a fit needs at least one log");
  if (!options.out.empty()) require_free_for_fit(problem, options);
  const problem::Model& model = *problem.contents().model;
  std::vector<problem::Log> read;
  for (const std::filesystem::path& path : logs) {
    const std::string& note = read.emplace_back(problem::read_log(path, model, problem::Observed::kAny)).note;
    if (options.notify && !note.empty()) options.notify(note);
  }
  FitResult result = fitting::fit_logs(model, read, options.threads, options.notify);
  if (!options.out.empty()) write_fit(problem, options.out, result);
  return result;
}

Problem fitted_problem(const Problem& problem, const FitResult& result) {
  const problem::Model& model = *problem.contents().model;
  if (!std::ranges::equal(model.fitted, result.names, {}, &problem::FittedNumber::name))
    throw InputError(fmt::format("this is not a fit of {}", problem.name()));
  return Problem::from_text(problem.contents().source.fitted_toml(model, result, {}), problem.name());
}

std::string to_json(const FitResult& result) { return reports::fit_json(result); }
std::string to_text(const FitResult& result) { return reports::fit_text(result); }

}  // namespace gnmpc
