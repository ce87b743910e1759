#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "gnmpc/layout.hpp"
#include "gnmpc/results.hpp"

namespace gnmpc {

// A plant that training may run but not look into: a simulator, or the real thing. It is called from one
// thread at a time. An exception passes through to the caller of `train` or `evaluate`.
//
// An observation is the problem's states in file order. It may go on with each prev(u); otherwise gnmpc adds
// them, and starts them in the middle of their bounds, or at 0 where that lies between them.
//
// If the problem has measurements, an observation is those in place of the states, with NaN for a missing
// reading. prev(u) is then read only after a reset, and otherwise starts at its mean in [plant.initial].
class Plant {
 public:
  // A row or an entry per copy.
  struct Transition {
    Matrix observations;
    std::vector<double> rewards;
    // Empty if none has ended. From then on that copy's results are ignored, until the next reset.
    std::vector<bool> ended;
    // Those among them that only ran out of time, and so have not ended early. Empty if none has.
    std::vector<bool> truncated;
  };

  Plant() = default;
  virtual ~Plant() = default;
  Plant(const Plant&) = delete;
  Plant& operator=(const Plant&) = delete;
  Plant(Plant&&) = delete;
  Plant& operator=(Plant&&) = delete;

  // How many episodes it runs side by side. Batches are rounded up to a multiple of this.
  [[nodiscard]] virtual std::size_t copies() const { return 1; }
  // Starts an episode in every copy, and returns their observations. Where equal seeds give equal
  // episodes, results are repeatable and `auto` judges its steps far more sharply.
  virtual Matrix reset(std::span<const std::uint32_t> seeds) = 0;
  // The actions lie within their bounds. An episode also ends after the `steps` of [training].
  virtual Transition step(const Matrix& actions) = 0;
  // The `min` and `max` beyond which the plant cuts each input, if it knows them. A controller whose bounds
  // are wider is warned of.
  [[nodiscard]] virtual std::vector<Variable> input_limits() const { return {}; }
};

}  // namespace gnmpc
