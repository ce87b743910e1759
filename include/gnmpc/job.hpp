#pragma once

#include <memory>
#include <string>
#include <vector>

namespace gnmpc {

// Holding one in main() lets a program run under mpirun or srun. Every rank then makes the same calls to
// `evaluate` and `train`, which share out the episodes and give each rank the whole result. Rank 0 alone
// writes the run folder. Without MPI, or outside a launcher, there is one rank.
class Job {
 public:
  Job();
  ~Job();
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  Job(Job&&) = delete;
  Job& operator=(Job&&) = delete;

  static int rank();
  static int rank_count();
  // What is amiss with the launch: ranks that are bound to fewer cores than `threads` (0: their share of the
  // host), or processes that do not see each other. Every rank must call it.
  static std::vector<std::string> warnings(int threads = 0);
  // Ends every rank at once. Call it after an exception, which the others may not have met and would wait
  // on for ever. Returns if there is one rank.
  static void abort(int exit_code);

 private:
  struct Contents;
  std::unique_ptr<Contents> contents_;
};

}  // namespace gnmpc
