#include "rollout/launch.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "rollout/ranks.hpp"
#include "rollout/threads.hpp"

namespace gnmpc::rollout {
namespace {

std::optional<std::string> size_warning() {
  const int launched = launched_processes();
  if (launched > 1 && launched != rank_count()) {
    return fmt::format(
        "the launcher started {} processes, but gnmpc's MPI library sees {}, so they repeat each other's "
        "work. Use the mpirun of the MPI that gnmpc was built with, or the --mpi of srun that suits it",
        launched, rank_count());
  }
  const int tasks = slurm_tasks();
  if (launched > 0 || tasks < 2) return std::nullopt;
  return fmt::format(
      "srun started {} processes without MPI, so each does all the work. If they are to share it, give srun "
      "--mpi=pmix",
      tasks);
}

// Empty if this rank has the cores that it asks for, or as many as the host has.
std::string binding_warning(int threads) {
  const int wanted = threads > 0 ? std::min(threads, cores_of_host()) : share_of_host();
  if (usable_cores() >= wanted) return "";
  return fmt::format(
      "rank {} is bound to {} of its host's {} cores, {}. If the others are yours to use, give mpirun "
      "--bind-to none, or srun --cpus-per-task; if not, give gnmpc --threads {}",
      rank(), usable_cores(), cores_of_host(),
      threads > 0 ? fmt::format("though {} threads were asked for", threads)
                  : fmt::format("though its share of them is {}", wanted),
      usable_cores());
}

}  // namespace

std::vector<std::string> launch_warnings(int threads) {
  std::vector<std::string> warnings;
  if (const auto warning = size_warning()) warnings.push_back(*warning);
  if (launched_processes() == 0) return warnings;
  const std::string own = binding_warning(threads);
  int bound = 0;
  for (const Bytes& warning : gather_from_all({own.begin(), own.end()})) {
    if (!warning.empty() && ++bound == 1) warnings.emplace_back(warning.begin(), warning.end());
  }
  if (bound > 1) warnings.back() += fmt::format(". That holds for {} of the {} ranks", bound, rank_count());
  return warnings;
}

}  // namespace gnmpc::rollout
