#pragma once

#include <string>
#include <vector>

#include "kernel/function.hpp"
#include "runtime/codegen/code_writer.hpp"

namespace gnmpc::runtime {

// One of the functions that kernel/function.hpp describes.
struct FunctionSpec {
  std::string name;  // of the C++ struct
  std::vector<Id> outputs;
  std::vector<Id> variables;
  bool first_weight_is_one = false;
  std::vector<kernel::Row> rows;
  bool with_extended = false;
  // Only jacobian() is written, and the function has no say in whether the kernel's loops are unrolled.
  bool jacobian_only = false;
  // For rows that the kernel completes: the entries that it adds to the Jacobian, and the parameters that it
  // adds derivatives by.
  std::vector<std::pair<int, int>> further_entries;
  std::vector<Id> further_parameters;
  bool first_weight_has_step = false;  // even where it is one, so that mixed() can give the gradient by θ
};

struct GeneratedFunction {
  std::string text;
  std::size_t operations = 0;
  std::string shape;  // equal for functions whose sizes and patterns are
};

// Differentiates the function in `graph`, which must be the writer's, and writes its struct.
GeneratedFunction generate_function(expression::Graph& graph, CodeWriter& writer, const FunctionSpec& spec,
                                    int parameter_count);

}  // namespace gnmpc::runtime
