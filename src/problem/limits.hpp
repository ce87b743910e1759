#pragma once

#include <cstddef>

// Far above real use, and checked before anything of that size is allocated.
// docs/reference/files.md lists them, with those of src/expression.
namespace gnmpc::problem {

constexpr std::size_t kMaxTomlBytes = std::size_t{256} << 20U;
constexpr std::size_t kMaxTomlValues = 1'000'000;
constexpr std::size_t kMaxTomlDepth = 16;  // of brackets, and of the parts of a dotted key
constexpr std::size_t kMaxExtendsDepth = 32;

constexpr std::size_t kMaxTableBytes = std::size_t{256} << 20U;
constexpr std::size_t kMaxTableColumns = 20'000;
constexpr std::size_t kMaxScenarioCells = 25'000'000;
constexpr std::size_t kMaxSeriesRows = 5'000'000;
constexpr std::size_t kMaxSeriesCells = 25'000'000;   // in the columns that are read
constexpr std::size_t kMaxSignalValues = 10'000'000;  // of one signal

constexpr int kMaxStates = 1'000;  // also of inputs, and of hidden states
constexpr int kMaxParameters = 10'000;
constexpr int kMaxConstraints = 10'000;  // of a stage
constexpr int kMaxHorizon = 10'000;
constexpr int kMaxSolverIterations = 1'000'000;
constexpr int kMaxIntegratorSteps = 1'000;
constexpr int kMaxRadauStages = 5;
constexpr double kMaxStartSteps = 1e12;        // so that a step still changes time()
constexpr int kMaxCount = 1'000'000'000;       // of iterations, episodes and steps
constexpr std::size_t kMaxRequirements = 100;  // each takes a backward pass of its own

}  // namespace gnmpc::problem
