#include "deploy/files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "deploy/controller_source.hpp"
#include "expression/program.hpp"
#include "problem/report_table.hpp"
#include "runtime/transcription/signals.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::deploy {
namespace {

constexpr std::string_view kHeader = R"(/* {mark}. {name}.md says what each entry of the vectors is. */
#ifndef {name}_H
#define {name}_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {{
#endif

enum {{
  {name}_STATES = {states},
  {name}_MEASUREMENTS = {measurements},
  {name}_INPUTS = {inputs},
  {name}_PARAMETERS = {parameters},
  {name}_SIGNALS = {signals},
  {name}_HORIZON = {horizon}
}};

/* What the functions return. */
enum {{
  {name}_BAD_ARGUMENT = -1, /* a value is not finite, or an index is out of range */
  {name}_SOLVED = 0,
  {name}_INFEASIBLE = 1,
  {name}_ITERATION_LIMIT = 2,
  {name}_LINE_SEARCH_FAILED = 3,
  {name}_NOT_A_NUMBER = 4,
  {name}_UNBOUNDED = 5,
  {name}_NOT_A_MINIMUM = 6,
  {name}_INACCURATE = 8,
  {name}_OBSERVER_FAILED = 9
}};

/* The bytes of memory that the caller provides, at any alignment. They hold all of the controller's state. */
size_t {name}_size(void);

/* Call this first. It sets the step to 0, with the exported parameters and signals. */
void {name}_reset(void* memory);

/* Solves at the current step, and advances it. Whatever it returns, the action lies within the input bounds:
 * after a failure it is that of the solver's last plan, or without one the action before. */
int {name}_step(void* memory, const double* {given}, double* action);
{observer_declarations}
/* Begins a new episode at step 0, with the exported signals. Keeps the settings below. */
void {name}_restart(void* memory);

/* These four take effect at the next step. They return 0, or {name}_BAD_ARGUMENT and change nothing. */
int {name}_set_parameters(void* memory, const double* parameters);

/* A forecast of one signal: a value a step, at most {name}_HORIZON + 1 of them, with the last held. A count of 0
 * brings the exported signal back. */
int {name}_set_signal(void* memory, int signal, const double* values, int count);

/* What time() is at step 0, and so where the exported signals are read. */
int {name}_set_start_time(void* memory, double time);

/* A step ends after so many iterations, and the next goes on with that solve. 0 is the solver's own 750. */
int {name}_set_iteration_limit(void* memory, int limit);

/* The iterations of the last step. */
int {name}_iterations(void* memory);

#ifdef __cplusplus
}}
#endif

#endif
)";

constexpr std::string_view kSource = R"(// {mark}: gnmpc's solver, under the MIT licence, and one model.
// It uses no heap, exceptions, threads or global state. The functions of {name}.h are at the end.
#include "{name}.h"

#pragma GCC diagnostic ignored "-Wunused-variable"  // in generated functions

{controller}
size_t {name}_size(void) {{ return Exported::size(); }}
void {name}_reset(void* memory) {{ Exported::reset(memory); }}
void {name}_restart(void* memory) {{ Exported::in(memory).restart(); }}
int {name}_iterations(void* memory) {{ return Exported::in(memory).iterations(); }}

int {name}_step(void* memory, const double* {given}, double* action) {{
  return Exported::in(memory).step({given}, action);
}}
{observer_definitions}
int {name}_set_parameters(void* memory, const double* parameters) {{
  return Exported::in(memory).set_parameters(parameters);
}}

int {name}_set_signal(void* memory, int signal, const double* values, int count) {{
  return Exported::in(memory).set_signal(signal, values, count);
}}

int {name}_set_start_time(void* memory, double time) {{ return Exported::in(memory).set_start_time(time); }}

int {name}_set_iteration_limit(void* memory, int limit) {{
  return Exported::in(memory).set_iteration_limit(limit);
}}
)";

constexpr std::string_view kObserverDeclarations = R"(
/* The measurements go to an observer, which remembers the last action. Give NaN for a reading that is missing.
 *
 * Where the plant got another input than that action, as in manual mode, say so before the next step. Before the
 * first step this sets the input that the plant has had. Returns 0, or {name}_BAD_ARGUMENT and changes nothing. */
int {name}_set_applied_input(void* memory, const double* input);

/* Writes the {name}_STATES states that the last step acted on. Before the first step, the initial estimate. */
void {name}_estimate(void* memory, double* state);
)";

constexpr std::string_view kObserverDefinitions = R"(
int {name}_set_applied_input(void* memory, const double* input) {{
  return Exported::in(memory).set_applied_input(input);
}}

void {name}_estimate(void* memory, double* state) {{ Exported::in(memory).estimate(state); }}
)";

constexpr std::string_view kExample = R"(/* {mark}: one step of the controller. */
#include <stdio.h>
#include <stdlib.h>

#include "{name}.h"

int main(void) {{
  const double {given}[{name}_{given_count}] = {{{example}}};
  double action[{name}_INPUTS];
  void* memory = malloc({name}_size()); /* A static array of that size does as well. */
  if (memory == NULL) return 1;
  {name}_reset(memory);

  /* Once per sample: measure the plant, call this, and apply the action. */
  const int status = {name}_step(memory, {given}, action);

  printf("status %d after %d iterations, in %zu bytes\n", status, {name}_iterations(memory), {name}_size());
  for (int i = 0; i < {name}_INPUTS; ++i) printf("action[%d] = %.9g\n", i, action[i]);
  free(memory);
  return status == {name}_SOLVED ? 0 : 1;
}}
)";

constexpr std::string_view kTargets = R"(# {mark}. Link the target {name}_controller.
add_library({name}_controller STATIC "${{CMAKE_CURRENT_LIST_DIR}}/{name}.cpp")
target_include_directories({name}_controller PUBLIC "${{CMAKE_CURRENT_LIST_DIR}}")
target_compile_features({name}_controller PRIVATE cxx_std_20)
target_compile_options({name}_controller PRIVATE -fno-exceptions -fno-rtti -fno-math-errno -fno-trapping-math)

add_executable({name}_example "${{CMAKE_CURRENT_LIST_DIR}}/{name}_example.c")
target_link_libraries({name}_example PRIVATE {name}_controller)
)";

constexpr std::string_view kProject = R"(# {mark}. It builds every controller in this folder.
cmake_minimum_required(VERSION 3.16)
project(controllers LANGUAGES C CXX)
if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

file(GLOB controllers CONFIGURE_DEPENDS "${{PROJECT_SOURCE_DIR}}/*_controller.cmake")
foreach(controller IN LISTS controllers)
  include("${{controller}}")
endforeach()
)";

constexpr std::string_view kManual = R"(<!-- {mark}. -->
# {name}

```sh
cmake -B build && cmake --build build && build/{name}_example
```

Or without CMake: `c++ -std=c++20 -O2 -c {name}.cpp && cc {name}_example.c {name}.o -lm`. Flags for your CPU,
such as `-march=native`, make it faster. `{name}.h` describes the functions. Call `{name}_step` every {sample_time}
{time_unit}. A `prev(u)` is the input that was applied one step earlier, and a `delay(u, n)` that
of n steps earlier; {supplier}.
{tables})";

// Markdown shows escaped punctuation as it is.
std::string markdown_text(std::string_view text) {
  constexpr std::string_view kMarkup = "\\`*_[]<>|&!~$";
  std::string escaped;
  for (const char character : text) {
    if (kMarkup.find(character) != std::string_view::npos) escaped += '\\';
    escaped += static_cast<unsigned char>(character) < ' ' ? ' ' : character;
  }
  return escaped;
}

std::string quantity_table(std::string_view title, std::span<const problem::Quantity> quantities) {
  std::string text =
      fmt::format("\n## {}\n\n| Index | Name | Unit | Min | Max |\n|---|---|---|---|---|\n", title);
  for (int index = 0; const problem::Quantity& quantity : quantities) {
    text += fmt::format("| {} | {} | {} | {} | {} |\n", index++, markdown_text(quantity.name),
                        markdown_text(quantity.unit), quantity.min, quantity.max);
  }
  return text;
}

std::string vector_tables(const problem::Model& model, std::span<const double> parameters) {
  const auto states = static_cast<std::size_t>(model.controller_states());
  std::string text = model.observer ? "\n## Measurements\n\n| Index | Name | Unit |\n|---|---|---|\n" : "";
  for (int index = 0; const problem::Measurement& measurement : model.measurements)
    text += fmt::format("| {} | {} | {} |\n", index++, markdown_text(measurement.name),
                        markdown_text(measurement.unit));
  text +=
      quantity_table("State", std::span(model.states).first(states)) + quantity_table("Action", model.inputs);
  if (!parameters.empty()) text += "\n## Parameters\n\n| Index | Name | Exported value |\n|---|---|---|\n";
  for (std::size_t i = 0; i < parameters.size(); ++i)
    text += fmt::format("| {} | {} | {} |\n", i, markdown_text(model.parameters[i].name), parameters[i]);
  if (!model.signals.empty()) text += "\n## Signals\n\n| Index | Name |\n|---|---|\n";
  for (std::size_t i = 0; i < model.signals.size(); ++i)
    text += fmt::format("| {} | {} |\n", i, markdown_text(model.signals[i].name));
  return text;
}

std::string example_state(const problem::Model& model) {
  std::vector<std::string> values;
  for (const problem::Quantity& state :
       std::span(model.states).first(static_cast<std::size_t>(model.controller_states()))) {
    const bool bounded = std::isfinite(runtime::plain_range(state));
    values.push_back(fmt::format(
        "{:.6g}", bounded ? 0.5 * (state.min + state.max) : std::clamp(0.0, state.min, state.max)));
  }
  return fmt::format("{}", fmt::join(values, ", "));
}

// What the observer expects at first.
std::string example_readings(const problem::Model& model, std::span<const double> parameters) {
  const problem::Observer& observer = *model.observer;
  const std::vector<double> signals = runtime::tabulate_signals(model, {model.start_time}, 0, 1, 0);
  const double time = model.start_time;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kParameter] = parameters;
  variables[problem::kData] = model.data;
  variables[problem::kSignal] = signals;
  variables[problem::kTime] = {&time, 1};
  std::vector<double> state;
  std::ranges::copy(expression::Program(model.graph, observer.initial).run(variables),
                    std::back_inserter(state));
  for (const int input : model.previous_inputs)
    state.push_back(observer.first_input[static_cast<std::size_t>(input)]);
  variables[problem::kState] = state;
  std::vector<std::string> values;
  expression::Program readings(model.graph, observer.measurements);
  for (const double value : readings.run(variables))
    values.push_back(fmt::format("{:.6g}", std::isfinite(value) ? value : 0));
  return fmt::format("{}", fmt::join(values, ", "));
}

}  // namespace

std::vector<File> exported_files(const problem::Model& model, std::span<const double> parameters,
                                 const std::string& name) {
  const std::string controller = controller_source(model, parameters);
  const std::string tables = vector_tables(model, parameters);
  const bool observed = model.observer.has_value();
  const auto if_observed = [&](std::string_view form) {
    return observed ? fmt::format(fmt::runtime(form), fmt::arg("name", name)) : "";
  };
  const std::string declarations = if_observed(kObserverDeclarations);
  const std::string definitions = if_observed(kObserverDefinitions);
  const std::string example = observed ? example_readings(model, parameters) : example_state(model);
  const auto fill = [&](std::string_view form) {
    return fmt::format(
        fmt::runtime(form), fmt::arg("mark", kMark), fmt::arg("name", name),
        fmt::arg("states", model.controller_states()), fmt::arg("inputs", model.inputs.size()),
        fmt::arg("parameters", parameters.size()), fmt::arg("signals", model.signals.size()),
        fmt::arg("horizon", model.mpc ? model.mpc->horizon : 0), fmt::arg("sample_time", model.sample_time),
        fmt::arg("time_unit",
                 model.report->time_unit.empty() ? "units of the model's time" : model.report->time_unit),
        fmt::arg("example", example), fmt::arg("measurements", model.measurements.size()),
        fmt::arg("given", observed ? "measurements" : "state"),
        fmt::arg("given_count", observed ? "MEASUREMENTS" : "STATES"),
        fmt::arg("supplier", observed ? "the controller remembers them" : "you supply them"),
        fmt::arg("observer_declarations", declarations), fmt::arg("observer_definitions", definitions),
        fmt::arg("controller", controller), fmt::arg("tables", tables));
  };
  return {{name + ".h", fill(kHeader)},
          {name + ".cpp", fill(kSource)},
          {name + ".md", fill(kManual)},
          {name + "_example.c", fill(kExample)},
          {name + "_controller.cmake", fill(kTargets)},
          {"CMakeLists.txt", fill(kProject)}};
}

}  // namespace gnmpc::deploy
