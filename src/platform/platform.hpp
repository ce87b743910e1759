#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

// All that gnmpc asks of the operating system beyond standard C++. linux/ is the one implementation.
// What fails throws std::filesystem::filesystem_error.
namespace gnmpc::platform {

// ---- The machine

// Differs between machines on which the same native code might not run: the CPU and the C library.
std::string machine_description();
// What Clang calls this kind of machine.
std::string clang_target();
// The least of the machine's memory, the limits of ulimit, and a container's.
double available_bytes();
bool standard_error_is_a_terminal();

// ---- Files

// The user's own folder in `parent`, which is created if need be. Nobody else can write to it.
// None if something else stands in its place.
std::optional<std::filesystem::path> private_folder(const std::filesystem::path& parent,
                                                    const std::string& stem);
// A new folder, whose name is this and some random letters.
std::filesystem::path unique_folder(const std::string& prefix);
// Why no file can be created in the folder, if so.
std::error_code obstacle_to_writing(const std::filesystem::path& folder);
// An error only if the data found no room, which a network's file system may say only now.
std::error_code flush_to_disk(const std::filesystem::path& file);

// A lock between processes and between threads. It ends with its process, and a forked child has no part
// in it.
class FileLock {
 public:
  // On a folder, or on a file that is created if need be.
  explicit FileLock(const std::filesystem::path& path);
  ~FileLock();
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  FileLock(FileLock&&) = delete;
  FileLock& operator=(FileLock&&) = delete;

  // False if another holds it. Where the file system has no locks, everybody gets it.
  [[nodiscard]] bool try_lock() const;

 private:
  int descriptor_ = -1;
};

// ---- Processes

int process_id();

// For short work on shared data. A fork waits for it, so that no child inherits a lock that nobody will open.
[[nodiscard]] std::unique_lock<std::mutex> hold_off_forks();

// The file that running `name` would start, by PATH if the name has no folder.
std::optional<std::filesystem::path> find_program(const std::string& name);

// A program that runs beside this one. No shell sees its words.
class Process {
 public:
  struct Ending {
    bool succeeded;
    std::string signal;  // in words, if one ended it
  };

  // All its output goes to `log`. `variables` are "NAME=value", and come before the inherited ones.
  Process(std::vector<std::string> command, const std::filesystem::path& log,
          std::vector<std::string> variables);
  // Ends it if it still runs, with all that it has started.
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  Process(Process&&) = delete;
  Process& operator=(Process&&) = delete;

  // None while it runs.
  std::optional<Ending> ending();

  // A signal handler may ask this.
  static bool any_exists();

 private:
  int id_ = 0;
  std::optional<Ending> ending_;
};

// ---- Shared libraries

// An object of a library, which stays loaded for as long as the pointer lives.
struct Symbol {
  std::shared_ptr<const void> address;
  std::string failure;  // if the address is null
};
Symbol load_symbol(const std::filesystem::path& library, const char* name);

// The C library and its mathematics, as files that every system has, with or without a compiler.
std::vector<std::filesystem::path> c_libraries();

}  // namespace gnmpc::platform
