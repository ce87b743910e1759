#pragma once

#include <nanobind/nanobind.h>

#include <span>

#include "gnmpc/gnmpc.hpp"

// The library's results as the fields of the Python package's dataclasses, which can be pickled.
namespace gnmpc::python {

nanobind::dict fields_of(const Layout& layout);
nanobind::dict fields_of(const TrainingSettings& settings);
nanobind::dict fields_of(const HistoryRow& row);
nanobind::dict fields_of(const Tradeoff& tradeoff);
nanobind::dict fields_of(const Problem& problem, Evaluation evaluation);
nanobind::dict fields_of(const Problem& problem, const TrainingResult& result);
nanobind::dict fields_of(const Problem& problem, const UpdateResult& result);
nanobind::dict fields_of(const Problem& problem, const FitResult& result);
nanobind::dict fields_of(const Problem& problem, const CheckResult& result);
nanobind::dict fields_of(Plans plans);
// Stacked along a first axis. What a failed solve lacks is NaN.
nanobind::dict fields_of(const Layout& layout, std::span<const Solution> solutions, int sensitivities);

}  // namespace gnmpc::python
