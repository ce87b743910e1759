#include "rollout/ranks.hpp"

#include <algorithm>
#include <cstdlib>
#include <string>

#include "gnmpc/error.hpp"

#ifdef GNMPC_WITH_MPI
#include <mpi.h>
#endif

namespace gnmpc::rollout {
namespace {

struct Place {
  int rank = 0;
  int count = 1;
  int on_host = 1;
};

Place place;

}  // namespace

int slurm_tasks() {
  const char* tasks = std::getenv("SLURM_STEP_NUM_TASKS");
  return tasks != nullptr ? static_cast<int>(std::strtol(tasks, nullptr, 10)) : 0;
}

int launched_processes() {
  for (const char* variable : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    if (const char* value = std::getenv(variable)) return static_cast<int>(std::strtol(value, nullptr, 10));
  }
  return std::getenv("PMIX_RANK") != nullptr ? slurm_tasks() : 0;
}

int rank() { return place.rank; }
int rank_count() { return place.count; }
int ranks_on_this_host() { return place.on_host; }

#ifdef GNMPC_WITH_MPI

namespace {

constexpr std::size_t kLongestMessage = std::size_t{1} << 30U;  // MPI counts in int

// Moves the size and then the bytes by `transfer(data, count)`, on either end.
template <class Transfer>
void transfer_bytes(Bytes& bytes, const Transfer& transfer) {
  std::uint64_t size = bytes.size();
  transfer(&size, static_cast<int>(sizeof size));
  bytes.resize(size);
  for (std::size_t done = 0; done < size; done += kLongestMessage) {
    transfer(&bytes[done], static_cast<int>(std::min<std::size_t>(size - done, kLongestMessage)));
  }
}

void broadcast(Bytes& bytes, int root) {
  transfer_bytes(bytes,
                 [&](void* data, int count) { MPI_Bcast(data, count, MPI_BYTE, root, MPI_COMM_WORLD); });
}

}  // namespace

Job::Job() {
  if (launched_processes() < 2) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &place.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &place.count);
  MPI_Comm host = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
  MPI_Comm_size(host, &place.on_host);
  MPI_Comm_free(&host);
}

Job::~Job() {
  if (launched_processes() >= 2) MPI_Finalize();
  place = {};
}

std::vector<Bytes> gather_from_all(const Bytes& own) {
  if (place.count == 1) return {own};
  const auto count = static_cast<std::size_t>(place.count);
  const auto own_size = static_cast<int>(own.size());
  std::vector<int> sizes(count);
  MPI_Allgather(&own_size, 1, MPI_INT, sizes.data(), 1, MPI_INT, MPI_COMM_WORLD);
  std::vector<int> starts(count + 1);
  for (std::size_t i = 0; i < count; ++i) starts[i + 1] = starts[i] + sizes[i];
  Bytes all(static_cast<std::size_t>(starts.back()) + 1);
  MPI_Allgatherv(own.data(), own_size, MPI_BYTE, all.data(), sizes.data(), starts.data(), MPI_BYTE,
                 MPI_COMM_WORLD);
  std::vector<Bytes> parts;
  for (std::size_t i = 0; i < count; ++i)
    parts.emplace_back(all.begin() + starts[i], all.begin() + starts[i + 1]);
  return parts;
}

Bytes reduce_over_ranks(Bytes own, const std::function<Bytes(const Bytes&, const Bytes&)>& join) {
  if (place.count == 1) return own;
  for (int distance = 1; distance < place.count; distance *= 2) {
    if (place.rank % (2 * distance) != 0) {
      transfer_bytes(own, [&](void* data, int count) {
        MPI_Send(data, count, MPI_BYTE, place.rank - distance, 0, MPI_COMM_WORLD);
      });
      break;
    }
    if (place.rank + distance >= place.count) continue;
    Bytes later;
    transfer_bytes(later, [&](void* data, int count) {
      MPI_Recv(data, count, MPI_BYTE, place.rank + distance, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    });
    own = join(own, later);
  }
  broadcast(own, 0);
  return own;
}

void abort_job(int exit_code) {
  if (place.count > 1) MPI_Abort(MPI_COMM_WORLD, exit_code);
}

#else

Job::Job() {
  if (launched_processes() < 2) return;
  throw InputError(
      "this gnmpc was built without MPI, so each of the " + std::to_string(launched_processes()) +
      " processes would do all the work. Install MPI (on Debian: libopenmpi-dev) and build it again");
}

Job::~Job() { place = {}; }

std::vector<Bytes> gather_from_all(const Bytes& own) { return {own}; }

Bytes reduce_over_ranks(Bytes own, const std::function<Bytes(const Bytes&, const Bytes&)>& /*join*/) {
  return own;
}

void abort_job(int /*exit_code*/) {}

#endif

}  // namespace gnmpc::rollout
