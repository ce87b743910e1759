#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "training/stopping.hpp"

namespace gnmpc::training {

// A way to train, as the loop sees it. It keeps in Progress whatever a resumed run needs, the row that is the
// result so far included.
class Method {
 public:
  Method() = default;
  virtual ~Method() = default;
  Method(const Method&) = delete;
  Method& operator=(const Method&) = delete;
  Method(Method&&) = delete;
  Method& operator=(Method&&) = delete;

  // Runs the start, as row 0.
  virtual void begin() = 0;
  // In place of begin(), for a history that has rows.
  virtual void resume() = 0;
  // Why the run is over, if it is.
  [[nodiscard]] virtual std::optional<Stop> ending() const = 0;
  // Runs some episodes, and adds at most one row.
  virtual void advance() = 0;

  // All that it has run.
  [[nodiscard]] virtual std::int64_t episodes() const = 0;
  // What the user should know of the result.
  [[nodiscard]] virtual std::vector<std::string> result_warnings() const = 0;
  // On the result. It may run episodes for them.
  virtual std::vector<JudgedRequirement> verdicts() { return {}; }
};

}  // namespace gnmpc::training
