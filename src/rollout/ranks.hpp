#pragma once

#include <cstdint>
#include <functional>
#include <vector>

// The processes of an MPI job. Without MPI, or outside a launcher, there is one rank.
namespace gnmpc::rollout {

// Joins the job if a launcher started this process, and leaves it when destroyed.
class Job {
 public:
  Job();
  ~Job();
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  Job(Job&&) = delete;
  Job& operator=(Job&&) = delete;
};

// How many processes srun started, with MPI or without; 0 without srun.
int slurm_tasks();
// How many processes Open MPI, MPICH or Slurm started; 0 without a launcher.
int launched_processes();

int rank();
int rank_count();
int ranks_on_this_host();

using Bytes = std::vector<std::uint8_t>;

// Every rank's bytes, in rank order, on every rank.
std::vector<Bytes> gather_from_all(const Bytes& own);

// Joins the ranks' bytes in rank order, along a binary tree, and gives every rank the result.
Bytes reduce_over_ranks(Bytes own,
                        const std::function<Bytes(const Bytes& earlier, const Bytes& later)>& join);

// Ends every rank at once, for an error that the others may not have met. Returns if there is one rank.
void abort_job(int exit_code);

}  // namespace gnmpc::rollout
