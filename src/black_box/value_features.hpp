#pragma once

#include <span>
#include <vector>

#include "black_box/record.hpp"

namespace gnmpc::black_box {

// What the critic's V(s) is linear in: a quadratic in the state, the controller's action there, the signals
// and the time left, and how far each state is beyond its bounds.
class ValueFeatures {
 public:
  // Centres and scales the coordinates on these records.
  ValueFeatures(const problem::Model& model, std::span<const Record> records, double discount);

  [[nodiscard]] std::size_t size() const { return size_; }
  void append(const Record& record, std::size_t step, std::vector<double>& features) const;

 private:
  [[nodiscard]] std::vector<double> coordinates(const Record& record, std::size_t step) const;

  const problem::Model& model_;
  double discount_;
  std::size_t longest_;
  std::vector<double> centres_;
  std::vector<double> inverse_spreads_;
  std::size_t size_ = 0;
};

}  // namespace gnmpc::black_box
