#include "builder/builder_expression.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <span>

namespace gnmpc {
namespace {

using Node = Expression::Node;

// Keeps lines readable in messages, and far below the parser's limit.
constexpr int kDeepestInPlace = 8;

Expression compose(std::string opening, std::vector<Expression> operands, std::string separator,
                   std::string closing, bool is_infix = false) {
  auto node = std::make_shared<Node>();
  node->opening = std::move(opening);
  node->operands = std::move(operands);
  node->separator = std::move(separator);
  node->closing = std::move(closing);
  node->is_infix = is_infix;
  return Expression(std::move(node));
}

Expression literal(const Values& values) {
  for (const double value : values.elements) {
    if (!std::isfinite(value))
      throw InputError(fmt::format("an expression cannot hold the number {}", value));
  }
  // A sign binds more loosely than ^, so it needs the brackets of an infix operation.
  const std::string text = builder::to_array_text(values);
  return compose(text, {}, "", "", text.starts_with('-'));
}

bool is_atom(const Node& node) { return node.operands.empty() && !node.is_infix; }

Expression subscript(const Expression& array, const std::string& index) {
  if (is_atom(array.node())) return builder::atom(fmt::format("{}[{}]", array.node().opening, index));
  return compose("(", {array}, "", fmt::format(")[{}]", index));
}

// With a point or an exponent, because a long run of digits would overflow TOML's integers.
std::string to_number_text(double value) {
  return std::abs(value) < 1e15 ? fmt::format("{}", value) : fmt::format("{:.17e}", value);
}

std::string to_row_text(std::span<const double> row) {
  std::string text;
  for (const double value : row) text += (text.empty() ? "" : ", ") + to_number_text(value);
  return "[" + text + "]";
}

}  // namespace

// A sum built in a long loop is a chain that recursive destruction would overflow the stack on.
Expression::Node::~Node() {
  while (!operands.empty()) {
    const Expression last = std::move(operands.back());
    operands.pop_back();
    if (last.node_.use_count() != 1) continue;
    // Copies, since another thread may only just have let go of the node.
    operands.insert(operands.end(), last.node_->operands.begin(), last.node_->operands.end());
  }
}

Expression::Expression(std::shared_ptr<Node> node) : node_(std::move(node)) {}
Expression::Expression(double number) : Expression(literal(number)) {}
Expression::Expression(const std::vector<double>& vector) : Expression(literal(vector)) {}
Expression::Expression(const Matrix& matrix) : Expression(literal(matrix)) {}

Expression Expression::operator[](int index) const { return subscript(*this, fmt::format("{}", index)); }

Expression Expression::operator()(int row, int column) const {
  return subscript(*this, fmt::format("{}, {}", row, column));
}

Expression Expression::slice(int begin, int end) const {
  return subscript(*this, fmt::format("{}:{}", begin, end));
}

Expression Expression::infix(Operand left, const std::string& symbol, Operand right) {
  return compose("", {left, right}, " " + symbol + " ", "", true);
}

Expression Expression::call(const std::string& function, const std::vector<Expression>& arguments) {
  const Node& first = arguments.front().node();
  if (function == "prev" && is_atom(first)) return builder::atom("prev(" + first.opening + ")");
  // As an operator, `not` binds more loosely than all around it.
  if (function == "not") return compose("(not (", arguments, "", "))");
  return compose(function + "(", arguments, ", ", ")");
}

Expression stack(const std::vector<Expression>& items) { return compose("[", items, ", ", "]"); }
Expression concat(const std::vector<Expression>& parts) { return compose("concat(", parts, ", ", ")"); }

Distribution uniform(const Expression& low, const Expression& high) {
  return {compose("uniform(", {low, high}, ", ", ")")};
}

Distribution normal(const Expression& mean, const Expression& standard_deviation) {
  return {compose("normal(", {mean, standard_deviation}, ", ", ")")};
}

namespace builder {

Expression atom(std::string text) { return compose(std::move(text), {}, "", ""); }

std::string to_array_text(const Values& values) {
  std::size_t count = 1;
  for (const std::size_t length : values.shape) count *= length;
  if (count != values.elements.size()) {
    throw InputError(fmt::format("an array of shape {} cannot hold {} values", fmt::join(values.shape, "×"),
                                 values.elements.size()));
  }
  if (values.shape.empty()) return to_number_text(values.elements.front());
  if (values.shape.size() == 1) return to_row_text(values.elements);
  std::vector<std::string> rows;
  for (std::size_t row = 0; row < values.shape[0]; ++row) {
    rows.push_back(to_row_text(std::span(values.elements).subspan(row * values.shape[1], values.shape[1])));
  }
  return fmt::format("[{}]", fmt::join(rows, ", "));
}

FormulaPrinter::FormulaPrinter(const std::vector<Expression>& formulas, const std::string& prefix) {
  for (const Expression* formula : count_uses(formulas)) {
    const Node& node = formula->node();
    Use& use = uses_.at(&node);
    for (const Expression& operand : node.operands) {
      use.depth = std::max(use.depth, uses_.at(&operand.node()).depth + 1);
    }
    const bool is_short = node.operands.empty() && !node.opening.starts_with('[');
    if (is_short || use.count == 0 || (use.count == 1 && use.depth < kDeepestInPlace)) continue;
    use.name = fmt::format("{}{}", prefix, definitions_.size() + 1);
    use.depth = 0;
    definitions_.emplace_back(use.name, print(*formula));
  }
}

// Counts how often each node is an operand, and lists the nodes with operands before their users.
std::vector<const Expression*> FormulaPrinter::count_uses(const std::vector<Expression>& formulas) {
  std::vector<const Expression*> order;
  std::vector<std::pair<const Expression*, std::size_t>> path;
  const auto visit = [&](const Expression& formula) -> Use& {
    const auto [use, is_new] = uses_.try_emplace(&formula.node());
    if (is_new) path.emplace_back(&formula, 0);
    return use->second;
  };
  for (const Expression& root : formulas) {
    visit(root);
    while (!path.empty()) {
      auto& [formula, visited] = path.back();
      if (visited < formula->node().operands.size()) {
        ++visit(formula->node().operands[visited++]).count;
      } else {
        order.push_back(formula);
        path.pop_back();
      }
    }
  }
  return order;
}

std::string FormulaPrinter::print(const Expression& formula) const {
  const Node& node = formula.node();
  std::string text = node.opening;
  for (const Expression& operand : node.operands) {
    if (&operand != node.operands.data()) text += node.separator;
    if (const std::string& name = uses_.at(&operand.node()).name; !name.empty()) {
      text += name;
    } else {
      text += node.is_infix && operand.node().is_infix ? "(" + print(operand) + ")" : print(operand);
    }
  }
  return text + node.closing;
}

}  // namespace builder
}  // namespace gnmpc
