#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include "platform/linux/failure.hpp"
#include "platform/platform.hpp"

namespace gnmpc::platform {
namespace {

std::mutex fork_mutex;
// The descriptors of all FileLocks. Never destroyed, since a thread may outlive the static objects.
std::vector<int*>* const lock_descriptors = new std::vector<int*>;

// A child shares its parent's flock through the descriptor, and would keep it for life.
void forget_locks_in_child() {
  for (int* descriptor : *lock_descriptors) close(std::exchange(*descriptor, -1));
  lock_descriptors->clear();
  fork_mutex.unlock();
}

[[maybe_unused]] const int kForksAreWatched =
    pthread_atfork([] { fork_mutex.lock(); }, [] { fork_mutex.unlock(); }, forget_locks_in_child);

}  // namespace

std::unique_lock<std::mutex> hold_off_forks() { return std::unique_lock(fork_mutex); }

FileLock::FileLock(const std::filesystem::path& path) {
  std::error_code ignored;
  const bool is_folder = std::filesystem::is_directory(path, ignored);
  const auto held = hold_off_forks();
  descriptor_ = open(path.c_str(), (is_folder ? O_RDONLY | O_DIRECTORY : O_CREAT | O_RDWR) | O_CLOEXEC, 0600);
  // A folder may be writable without being readable, and then goes unguarded.
  if (descriptor_ < 0 && !is_folder) fail(path, errno);
  if (descriptor_ >= 0) lock_descriptors->push_back(&descriptor_);
}

FileLock::~FileLock() {
  const auto held = hold_off_forks();
  if (std::erase(*lock_descriptors, &descriptor_) == 0) return;
  // A child that is about to start a program holds the descriptor for a moment longer.
  flock(descriptor_, LOCK_UN);
  close(descriptor_);
}

bool FileLock::try_lock() const { return flock(descriptor_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK; }

}  // namespace gnmpc::platform
