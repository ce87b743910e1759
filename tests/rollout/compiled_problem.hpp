#pragma once

#include <gmock/gmock.h>

#include <cmath>
#include <string>
#include <vector>

#include "problem/source.hpp"
#include "rollout/closed_loop.hpp"
#include "rollout/single_solves.hpp"

namespace gnmpc::rollout {

inline const std::string kSourceFolder = GNMPC_SOURCE_DIR;

inline Matrix one_row(const std::vector<double>& values) {
  Matrix row(1, values.size());
  row.values = values;
  return row;
}

struct CompiledProblem {
  runtime::Kernel kernel;
  std::vector<double> parameters;
  Request request;

  CompiledProblem(const problem::Source& source, const std::vector<std::string>& settings,
                  const runtime::KernelOptions& options)
      : kernel(std::make_shared<const problem::Model>(source.with_settings(settings).build()), options) {
    const problem::Model& model = kernel.model();
    for (const problem::Parameter& parameter : model.parameters) parameters.push_back(parameter.value);
    request = {training_episodes(model, nullptr), Derivatives::kNone, model.training.discount,
               model.training.damping};
  }

  static CompiledProblem from_text(const std::string& text, const std::vector<std::string>& settings = {},
                                   const runtime::KernelOptions& options = {}) {
    return {problem::Source::from_text("format = 1\n" + text, "test.toml", "."), settings, options};
  }

  static CompiledProblem example(const std::string& name, const std::vector<std::string>& settings = {},
                                 const runtime::KernelOptions& options = {}) {
    return {problem::Source::from_file(kSourceFolder + "/examples/" + name + ".toml"), settings, options};
  }

  static CompiledProblem from_case(const std::string& name, const std::vector<std::string>& settings = {}) {
    return {problem::Source::from_file(kSourceFolder + "/tests/data/cases/" + name + ".toml"), settings, {}};
  }

  void use_scenarios(const std::string& name) {
    const std::string path = kSourceFolder + "/tests/data/reference/" + name + ".csv";
    request.episodes = training_episodes(kernel.model(), std::make_shared<const problem::Scenarios>(
                                                             problem::read_scenarios(path, kernel.model())));
  }

  [[nodiscard]] Solution solve(const std::vector<double>& state, int sensitivities = 1, int step = 0) const {
    return solve_cold(kernel, {one_row(state), one_row(parameters), {step}, sensitivities, 1})[0];
  }

  [[nodiscard]] Evaluation evaluate(Derivatives derivatives = Derivatives::kNone) const {
    Request own = request;
    own.derivatives = derivatives;
    return run_closed_loop(kernel, parameters, own);
  }
};

// In the 2-norm.
inline testing::AssertionResult is_close(const std::vector<double>& actual,
                                         const std::vector<double>& expected, double relative,
                                         double absolute = 0) {
  double error = 0;
  double size = 0;
  for (std::size_t i = 0; i < expected.size() && i < actual.size(); ++i) {
    error = std::hypot(error, actual[i] - expected[i]);
    size = std::hypot(size, expected[i]);
  }
  if (actual.size() == expected.size() && error <= relative * size + absolute)
    return testing::AssertionSuccess();
  return testing::AssertionFailure() << testing::PrintToString(actual) << " is " << error << " away from "
                                     << testing::PrintToString(expected);
}

inline std::vector<double> copy_of_row(const Matrix& matrix, std::size_t row) {
  const auto first = matrix.values.begin() + static_cast<std::ptrdiff_t>(row * matrix.columns);
  return {first, first + static_cast<std::ptrdiff_t>(matrix.columns)};
}

}  // namespace gnmpc::rollout
