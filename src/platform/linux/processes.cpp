#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <sstream>

#include "platform/linux/failure.hpp"
#include "platform/platform.hpp"

namespace gnmpc::platform {
namespace {

std::atomic<int> process_count = 0;

bool is_program(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0;
}

std::vector<char*> as_c_list(std::vector<std::string>& words) {
  std::vector<char*> list;
  list.reserve(words.size() + 1);
  for (std::string& word : words) list.push_back(word.data());
  list.push_back(nullptr);
  return list;
}

void add_inherited(std::vector<std::string>& variables) {
  const std::vector<std::string> own = variables;
  for (char** inherited = environ; *inherited != nullptr; ++inherited) {
    const std::string_view entry = *inherited;
    const std::string_view name = entry.substr(0, entry.find('=') + 1);
    bool replaced = false;
    for (const std::string& variable : own) replaced = replaced || variable.starts_with(name);
    if (!replaced) variables.emplace_back(entry);
  }
}

std::vector<pid_t> children_of(pid_t parent) {
  std::vector<pid_t> children;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc", error), end; !error && entry != end;
       entry.increment(error)) {
    // "id (name) state parent …", where the name may hold anything.
    std::string line;
    std::getline(std::ifstream(entry->path() / "stat"), line);
    char state = 0;
    pid_t its_parent = 0;
    pid_t id = 0;
    if (std::istringstream(line) >> id &&
        std::istringstream(line.substr(line.rfind(')') + 1)) >> state >> its_parent && its_parent == parent)
      children.push_back(id);
  }
  return children;
}

// A process group of their own would be simpler to end, but would hide them from the terminal's signals and
// from whoever ends this program's group. Each is halted first, so that it starts no further one.
void kill_with_descendants(pid_t id) {
  kill(id, SIGSTOP);
  for (const pid_t child : children_of(id)) kill_with_descendants(child);
  kill(id, SIGKILL);
}

}  // namespace

int process_id() { return getpid(); }

std::optional<std::filesystem::path> find_program(const std::string& name) {
  if (name.find('/') != std::string::npos) return is_program(name) ? std::optional(name) : std::nullopt;
  const char* path = std::getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "/usr/local/bin:/usr/bin:/bin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    if (std::filesystem::path file = std::filesystem::path(folder) / name; is_program(file)) return file;
  }
  return std::nullopt;
}

Process::Process(std::vector<std::string> command, const std::filesystem::path& log,
                 std::vector<std::string> variables) {
  add_inherited(variables);
  const std::vector<char*> arguments = as_c_list(command);
  const std::vector<char*> environment = as_c_list(variables);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0600);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  ++process_count;
  const int error = posix_spawn(&id_, arguments[0], &actions, nullptr, arguments.data(), environment.data());
  posix_spawn_file_actions_destroy(&actions);
  if (error == 0) return;
  --process_count;
  fail(command[0], error);
}

Process::~Process() {
  if (!ending()) {
    kill_with_descendants(id_);
    while (waitpid(id_, nullptr, 0) < 0 && errno == EINTR) {
    }
  }
  --process_count;
}

std::optional<Process::Ending> Process::ending() {
  // A program that ignores SIGCHLD gets no status, which then counts as success.
  if (int status = 0; !ending_ && waitpid(id_, &status, WNOHANG) != 0)
    ending_ = Ending{status == 0, WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : ""};
  return ending_;
}

bool Process::any_exists() { return process_count > 0; }

}  // namespace gnmpc::platform
