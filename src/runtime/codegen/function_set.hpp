#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "runtime/codegen/function_generator.hpp"

namespace gnmpc::runtime {

// The generated functions of one kernel, with the graph and the tables of numbers that they share.
class FunctionSet {
 public:
  FunctionSet(const problem::Model& model, bool second_order);
  FunctionSet(const FunctionSet&) = delete;  // the writer refers to the graph
  FunctionSet& operator=(const FunctionSet&) = delete;

  // Writes the function, and returns the line that gives a model its `role`.
  std::string add_function(std::string_view role, const FunctionSpec& spec);
  // The same for a model's Dynamics and its Integrator.
  std::string add_dynamics(const std::string& name, const problem::Dynamics& dynamics,
                           const std::vector<Id>& variables, bool with_extended);

  // A node for a number that the kernel reads at run time.
  Id datum(double value);
  [[nodiscard]] std::vector<Id> with_inputs(std::vector<Id> states) const;

  [[nodiscard]] const problem::Model& model() const { return model_; }
  [[nodiscard]] bool second_order() const { return second_order_; }
  expression::Graph& graph() { return graph_; }
  CodeWriter& writer() { return writer_; }
  [[nodiscard]] const std::vector<Id>& controller_states() const { return controller_states_; }
  [[nodiscard]] const std::vector<Id>& inputs() const { return inputs_; }

  // Model::data, then each datum().
  [[nodiscard]] const std::vector<double>& data() const { return data_; }
  [[nodiscard]] const std::string& text() const { return text_; }
  [[nodiscard]] std::size_t operations() const { return operations_; }
  // Whether the kernel's loops are to be unrolled.
  [[nodiscard]] bool small() const { return small_; }

 private:
  const problem::Model& model_;
  bool second_order_;
  expression::Graph graph_;
  CodeWriter writer_;
  std::vector<double> data_;
  std::size_t idle_delays_;
  std::vector<Id> controller_states_;
  std::vector<Id> inputs_;
  std::string text_;
  using NamedShape = std::pair<std::string, std::string>;
  std::vector<NamedShape> shapes_;
  std::size_t operations_ = 0;
  bool small_ = true;
};

}  // namespace gnmpc::runtime
