#pragma once

#include <memory>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::fitting {

// The plant alone, with each draw at its centre. Its states are all integrated ones. Its inputs are the
// problem's, then prev(u), then the fitted numbers: so the kernel's Jacobian covers those, and each lane has
// its own.
struct FittedPlant {
  // Formulas, then the entries of their Jacobian by the states and the fitted numbers.
  struct Differentiated {
    std::vector<problem::Id> outputs;
    std::vector<expression::Element> slopes;
  };

  std::shared_ptr<const problem::Model> model;
  std::vector<problem::FittedNumber> numbers;
  Differentiated measurements;
  Differentiated initial;
  std::vector<bool> is_known;            // each state's initial value
  std::vector<double> sizes;             // of the states
  std::vector<double> process_variance;  // by [plant.noise]

  [[nodiscard]] std::size_t states() const { return model->states.size(); }
  [[nodiscard]] std::size_t logged_inputs() const { return model->inputs.size() - numbers.size(); }
};

// Throws InputError.
FittedPlant make_fitted_plant(const problem::Model& problem);

}  // namespace gnmpc::fitting
