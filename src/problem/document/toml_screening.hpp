#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "problem/document/place.hpp"

namespace gnmpc::problem {

// TOML text made fit for the parser.
struct ScreenedToml {
  std::string text;
  std::vector<Position> added_quotes;  // in `text`, in order

  // Where a position in `text` is in the user's own.
  [[nodiscard]] Position original(Position position) const;
};

// Quotes keys such as θ, which TOML 1.0 does not allow bare, and refuses what would exhaust the parser's
// stack or memory. `text` has the lines and columns of the origin's.
ScreenedToml screen_toml(std::string_view text, const std::shared_ptr<const Origin>& origin);

}  // namespace gnmpc::problem
