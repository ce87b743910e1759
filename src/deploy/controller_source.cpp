#include "deploy/controller_source.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <sstream>

#include "runtime/codegen/model_generator.hpp"
#include "runtime/jit/kernel_headers.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::deploy {
namespace {

// The kernel's headers as one text, each after those that it includes.
class Amalgamation {
 public:
  std::set<std::string> system_includes;
  std::string text;

  void add(const std::string& name) {  // NOLINT(misc-no-recursion): as deep as the includes
    constexpr std::string_view kOwnInclude = "#include \"kernel/";
    if (!added_.insert(name).second) return;
    const auto headers = runtime::kernel_headers();
    std::istringstream lines{
        std::string(std::ranges::find(headers, name, &runtime::EmbeddedFile::name)->text)};
    std::string body;
    for (std::string line; std::getline(lines, line);) {
      if (line.starts_with(kOwnInclude)) {
        add(line.substr(kOwnInclude.size(), line.size() - kOwnInclude.size() - 1));
      } else if (line.starts_with("#include")) {
        system_includes.insert(line);
      } else if (line != "#pragma once" && !(line.empty() && body.empty())) {
        body += line + '\n';
      }
    }
    text += fmt::format("// ---- {}\n\n{}\n", name, body);
  }

 private:
  std::set<std::string> added_;
};

// C++ has no empty arrays, so it ends with a 0.
std::string array_member(std::string_view name, std::span<const double> values) {
  constexpr std::size_t kPerLine = 6;
  std::string text = fmt::format("  static constexpr double {}[] = {{", name);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (values.size() > kPerLine && i % kPerLine == 0) text += "\n      ";
    const double value = values[i];
    std::string number =
        std::isinf(value) ? fmt::format("{}__builtin_inf()", value < 0 ? "-" : "") : fmt::format("{}", value);
    if (std::isnan(value)) number = R"(__builtin_nan(""))";
    if (number.find_first_of(".en") == std::string::npos) number += ".0";
    text += number + ", ";
  }
  return text + "0};\n";
}

std::string signal_members(const problem::Model& model) {
  std::string tables;
  std::string body;
  for (std::size_t i = 0; i < model.signals.size(); ++i) {
    const problem::Signal& signal = model.signals[i];
    if (signal.rows.empty()) continue;
    tables += array_member(fmt::format("kSignal{}", i), signal.rows);
    body +=
        fmt::format("    out[{0}] = kSignal{0}[min<std::int64_t>(row, {1})];\n", i, signal.rows.size() - 1);
  }
  if (!tables.empty())
    body.insert(0,
                "    const auto row = static_cast<std::int64_t>(start_time / kSampleTime + 1e-6) + step;\n");
  body += "    signal_formulas(start_time + static_cast<double>(step) * kSampleTime, out);\n";
  return fmt::format("{}  static void signals(double start_time, std::int64_t step, V* out) {{\n{}  }}\n",
                     tables, body);
}

std::string numbers_struct(const problem::Model& model, const runtime::StandaloneModel& standalone,
                           std::span<const double> parameters) {
  const runtime::Scales scales = runtime::solver_scales(model);
  return fmt::format(
             "struct Numbers {{\n  using V = double;\n  static constexpr int kHorizon = {}, kMaxIterations = "
             "{};\n"
             "  static constexpr double kSampleTime = {:.17e}, kStartTime = {:.17e}, kLatestStart = "
             "{:.17e};\n  static constexpr double kTolerance = {:.17e};\n",
             model.mpc ? model.mpc->horizon : 0, model.mpc ? model.mpc->max_iterations : 0, model.sample_time,
             model.start_time, problem::kMaxStartSteps * model.sample_time, model.tolerance()) +
         array_member("kParameters", parameters) + array_member("kData", standalone.data) +
         array_member("kSpread", scales.spread) + array_member("kRange", scales.range) +
         array_member("kInputMin", scales.input_min) + array_member("kInputMax", scales.input_max) +
         (model.observer ? array_member("kFirstInput", model.observer->first_input) : "") +
         array_member("kTables", standalone.tables) + standalone.members + signal_members(model) + "};\n";
}

}  // namespace

std::string controller_source(const problem::Model& model, std::span<const double> parameters) {
  const runtime::StandaloneModel standalone = runtime::generate_standalone_model(model);
  Amalgamation kernel;
  kernel.add("simd/lane_math.hpp");
  kernel.add("simd/lookup.hpp");
  kernel.add("algebra/roots.hpp");
  kernel.add("integrators/hybrid.hpp");
  kernel.add("closed_loop/deployed.hpp");
  std::string includes;
  for (const std::string& line : kernel.system_includes) includes += line + '\n';
  return fmt::format(R"({}
#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "The solver must be able to see NaN and infinity: compile this file without -ffast-math."
#endif

// The model's functions all have the same arguments, and the solver has parts that this model does not need.
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#pragma GCC diagnostic ignored "-Wpass-failed"
#pragma GCC diagnostic ignored "-Wunused-const-variable"
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-parameter"

#define GNMPC_ONE_LANE
{}
namespace {{

{}// ---- The model: its functions with their derivatives, then its numbers.

namespace gnmpc::kernel {{

{}{}
}}  // namespace gnmpc::kernel

using Exported = gnmpc::kernel::Deployed<gnmpc::kernel::Controller, gnmpc::kernel::Numbers>;

}}  // namespace
)",
                     includes, standalone.small ? "#define GNMPC_SMALL_MODEL\n" : "", kernel.text,
                     standalone.source, numbers_struct(model, standalone, parameters));
}

}  // namespace gnmpc::deploy
