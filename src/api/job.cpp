#include "gnmpc/job.hpp"

#include "rollout/launch.hpp"
#include "rollout/ranks.hpp"

namespace gnmpc {

struct Job::Contents {
  rollout::Job job;
};

Job::Job() : contents_(std::make_unique<Contents>()) {}
Job::~Job() = default;

int Job::rank() { return rollout::rank(); }
int Job::rank_count() { return rollout::rank_count(); }
std::vector<std::string> Job::warnings(int threads) { return rollout::launch_warnings(threads); }
void Job::abort(int exit_code) { rollout::abort_job(exit_code); }

}  // namespace gnmpc
