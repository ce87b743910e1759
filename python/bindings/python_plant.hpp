#pragma once

#include <nanobind/stl/vector.h>

#include <memory>

#include "arrays.hpp"
#include "gnmpc/plant.hpp"

namespace gnmpc::python {

// An object of gnmpc/_plant.py, which the library calls while the GIL is released.
class PythonPlant : public Plant {
 public:
  // Null for None.
  static std::unique_ptr<PythonPlant> of(nb::handle object) {
    return object.is_none() ? nullptr : std::make_unique<PythonPlant>(object);
  }

  explicit PythonPlant(nb::handle object)
      : object_(object), copies_(nb::cast<std::size_t>(object.attr("copies"))) {}

  [[nodiscard]] std::size_t copies() const override { return copies_; }

  Matrix reset(std::span<const std::uint32_t> seeds) override {
    const nb::gil_scoped_acquire acquired;
    return to_matrix(
        nb::cast<MatrixArgument>(object_.attr("reset")(std::vector(seeds.begin(), seeds.end()))));
  }

  Transition step(const Matrix& actions) override {
    const nb::gil_scoped_acquire acquired;
    const nb::object answer = object_.attr("step")(to_array(actions));
    return {to_matrix(nb::cast<MatrixArgument>(answer[0])), to_vector(nb::cast<VectorArgument>(answer[1])),
            nb::cast<std::vector<bool>>(answer[2]), nb::cast<std::vector<bool>>(answer[3])};
  }

  [[nodiscard]] std::vector<Variable> input_limits() const override {
    const nb::gil_scoped_acquire acquired;
    std::vector<Variable> limits;
    for (const nb::handle limit : object_.attr("input_limits"))
      limits.push_back({.min = nb::cast<double>(limit[0]), .max = nb::cast<double>(limit[1])});
    return limits;
  }

 private:
  nb::handle object_;
  std::size_t copies_;
};

}  // namespace gnmpc::python
