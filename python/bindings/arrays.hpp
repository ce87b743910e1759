#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "gnmpc/results.hpp"

// Between NumPy's arrays and the library's vectors and matrices.
namespace gnmpc::python {

namespace nb = nanobind;

using Array = nb::ndarray<nb::numpy, double>;
using VectorArgument = nb::ndarray<nb::numpy, const double, nb::ndim<1>, nb::c_contig>;
using MatrixArgument = nb::ndarray<nb::numpy, const double, nb::ndim<2>, nb::c_contig>;

inline std::vector<double> to_vector(const VectorArgument& array) {
  return {array.data(), array.data() + array.size()};
}

inline Matrix to_matrix(const MatrixArgument& array) {
  Matrix matrix(array.shape(0), array.shape(1));
  std::copy_n(array.data(), array.size(), matrix.values.begin());
  return matrix;
}

// The array owns the values.
inline Array to_array(std::vector<double> values, const std::vector<std::size_t>& shape) {
  auto owned = std::make_unique<std::vector<double>>(std::move(values));
  const nb::capsule owner(owned.get(),
                          [](void* pointer) noexcept { delete static_cast<std::vector<double>*>(pointer); });
  return {owned.release()->data(), shape.size(), shape.data(), owner};
}

inline Array to_array(const std::vector<double>& values) { return to_array(values, {values.size()}); }

inline Array to_array(Matrix matrix) {
  return to_array(std::move(matrix.values), {matrix.rows, matrix.columns});
}

}  // namespace gnmpc::python
