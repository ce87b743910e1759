#include <chrono>
#include <exception>
#include <new>
#include <optional>
#include <string>
#include <thread>

#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/interrupt.hpp"
#include "gnmpc/error.hpp"
#include "gnmpc/interruption.hpp"
#include "gnmpc/job.hpp"

namespace gnmpc::cli {
namespace {

int fail(const std::string& message, int exit_code) {
  end_if_asked();
  // Most errors meet every rank. The wait lets the first end the job before the others repeat its message.
  if (Job::rank() != 0) std::this_thread::sleep_for(std::chrono::seconds(2));
  print_error(message);
  Job::abort(exit_code);
  return exit_code;
}

int run(int count, const char* const* words) {
  std::optional<Job> job;  // outlives the handlers, which may have to abort it
  try {
    job.emplace();
    end_on_interrupts();
    const Interruptible scope(must_end);
    const Arguments arguments = parse_arguments(count, words);
    if (arguments.run != nullptr) return arguments.run(arguments);
    print_result(arguments.help);
    return kSuccess;
  } catch (const InputError& error) {
    return fail(error.what(), kBadInput);
  } catch (const std::bad_alloc&) {
    return fail("out of memory", kComputationFailed);
  } catch (const std::exception& error) {
    return fail(error.what(), kComputationFailed);
  }
}

}  // namespace
}  // namespace gnmpc::cli

int main(int argc, char** argv) { return gnmpc::cli::run(argc, argv); }
