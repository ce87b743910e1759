#pragma once

#include <vector>

#include "problem/document/value.hpp"
#include "problem/model.hpp"

// The tables that declare states, inputs and parameters. All throw InputError.
namespace gnmpc::problem {

// A name for consecutive entries of Model::states or Model::inputs.
struct Block {
  const Value* entry = nullptr;
  Shape shape;
  std::size_t start = 0;

  [[nodiscard]] std::size_t size() const { return expression::element_count(shape); }
};

// These append to their second argument.
std::vector<Block> declare_states(const Value& table, std::vector<Quantity>& states);
std::vector<Block> declare_inputs(const Value& table, std::vector<Quantity>& inputs);
void declare_parameters(const Value& root, Model& model);

}  // namespace gnmpc::problem
