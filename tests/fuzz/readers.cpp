#include "fuzz/readers.hpp"

#include <cstdint>
#include <cstdlib>
#include <map>
#include <stdexcept>

#include "api/scratch_folder.hpp"
#include "gnmpc/error.hpp"
#include "problem/logs/log.hpp"
#include "problem/scenarios.hpp"
#include "problem/source.hpp"
#include "report/page/page.hpp"
#include "training/checkpoint.hpp"

namespace gnmpc {
namespace {

constexpr const char* kHost = R"toml(
[states]
x = { size = 2, min = -1, max = 1 }
[inputs]
u = {}
[parameters]
A = [[1, 2], [3, 4]]
[define]
k = 2
gain = 1
[next]
x = "gain * x + u + prev(u)"
[plant.per_step]
gain = "normal(0, 1)"
[mpc]
horizon = 2
stage_cost = "u^2"
)toml";

const ScratchFolder& scratch() {
  static const ScratchFolder folder;
  return folder;
}

const problem::Source& host() {
  static const auto source = problem::Source::from_text(kHost, "host", scratch() / "");
  return source;
}

template <class Read>
bool accepted(const Read& read) {
  try {
    read();
    return true;
  } catch (const InputError&) {
    return false;
  }
}

bool read_expression(const std::string& bytes) {
  return accepted([&] { return host().with_settings(std::vector{"mpc.stage_cost=" + bytes}).build(); });
}

// What was read must also be written so that it opens again.
bool read_problem(const std::string& bytes) {
  std::string saved;
  const bool opens = accepted([&] {
    const auto source = problem::Source::from_file(scratch().write("problem.toml", bytes));
    static_cast<void>(source.build());
    saved = source.to_toml();
  });
  if (opens) static_cast<void>(problem::Source::from_text(saved, "saved", scratch() / "").build());
  return opens;
}

bool read_table(const std::string& bytes) {
  static const problem::Model model = host().build();
  const std::filesystem::path path = scratch().write("table.csv", bytes);
  const auto as_signal = [&] {
    return host().with_settings(std::vector{"signals.s={file='" + path.string() + "', column='u'}"}).build();
  };
  const bool scenarios = accepted([&] { return problem::read_scenarios(path, model); });
  const bool log = accepted([&] { return problem::read_log(path, model); });
  return accepted(as_signal) || scenarios || log;
}

bool read_series(const std::string& bytes) {
  const std::string file = scratch().write("series.csv", bytes).string();
  bool any = false;
  for (const char* keys : {"column='u', time='t', fill='interpolate'",
                           "column=2, time=1, resample='interpolate'", "column=[5, 6], time=[1, 2, 3, 4]",
                           "column='u', time=['d', 't'], date_order='day-first'", "column=2"}) {
    const std::vector<std::string> settings = {"time_unit=h",
                                               "signals.s={file='" + file + "', " + keys + "}"};
    any = accepted([&] { return host().with_settings(settings).build(); }) || any;
  }
  static const problem::Model timed =
      host()
          .with_settings(std::vector<std::string>{"time_unit=h", "log={time='t', columns={'x[0]'=2}}"})
          .build();
  return accepted([&] { return problem::read_log(file, timed, problem::Observed::kAny); }) || any;
}

bool read_checkpoint(const std::string& bytes) {
  return accepted([&] {
    const training::Checkpoint checkpoint = training::parse_checkpoint(bytes, "checkpoint.json");
    return training::format_checkpoint(checkpoint.setup, checkpoint.progress);
  });
}

// What was read must also be drawn.
bool read_report(const std::string& bytes) {
  reports::RunRecord record{
      .layout = {.states = {{.name = "x", .max = 1}}, .inputs = {{"u"}}, .parameters = {{"a"}, {"b"}}},
      .result = {.history = {{.parameters = {0, 0}}, {.iteration = 1, .parameters = {1, 1}}}}};
  return accepted([&] {
    reports::parse_run_record(bytes, "report.json", record);
    return reports::report_page({&record, 1});
  });
}

}  // namespace

bool reader_accepts(const std::string& bytes) {
  static const std::map<std::string, bool (*)(const std::string&)> readers = {
      {"expression", read_expression}, {"problem", read_problem},       {"table", read_table},
      {"series", read_series},         {"checkpoint", read_checkpoint}, {"report", read_report}};
  const char* name = std::getenv("GNMPC_READER");
  if (name == nullptr)
    throw std::invalid_argument("set GNMPC_READER to the name of a folder in tests/fuzz/seeds");
  return readers.at(name)(bytes);
}

}  // namespace gnmpc

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  gnmpc::reader_accepts(std::string(data, data + size));
  return 0;
}
