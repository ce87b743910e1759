#pragma once

#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "gnmpc/builder.hpp"

namespace gnmpc {

// Problem-file text with gaps: opening, then the operands with `separator` between them, then closing.
struct Expression::Node {
  std::string opening;
  std::vector<Expression> operands = {};
  std::string separator = {};
  std::string closing = {};
  bool is_infix = false;

  ~Node();
};

namespace builder {

// Text that needs no brackets and costs nothing to repeat: a name, an element of one, or prev() of these.
Expression atom(std::string text);
// In brackets, as both TOML and expressions write arrays.
std::string to_array_text(const Values& values);

// Prints formulas in space proportional to their graph, by naming what is shared or deeply nested.
class FormulaPrinter {
 public:
  // The names are `prefix` and a number. The formulas must outlive the printer.
  FormulaPrinter(const std::vector<Expression>& formulas, const std::string& prefix);

  // One of `formulas`. Its outermost operation is always written out, as rules and draws require.
  [[nodiscard]] std::string print(const Expression& formula) const;
  [[nodiscard]] const std::vector<std::pair<std::string, std::string>>& definitions() const {
    return definitions_;
  }

 private:
  struct Use {
    int count = 0;
    int depth = 0;
    std::string name;  // empty where the node is written in place
  };

  std::vector<const Expression*> count_uses(const std::vector<Expression>& formulas);

  std::unordered_map<const Expression::Node*, Use> uses_;
  std::vector<std::pair<std::string, std::string>> definitions_;
};

}  // namespace builder
}  // namespace gnmpc
