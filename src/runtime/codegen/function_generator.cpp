#include "runtime/codegen/function_generator.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <unordered_map>

#include "expression/derivatives.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Element;
using expression::Graph;
using expression::Op;
using Statements = std::vector<CodeWriter::Statement>;

// Longer functions are compiled once, not at each call.
constexpr std::size_t kLongestInlined = 400;

std::vector<Id> variables_of(Graph& graph, int group, std::size_t count) {
  std::vector<Id> ids;
  for (std::size_t i = 0; i < count; ++i) ids.push_back(graph.variable(group, static_cast<int>(i)));
  return ids;
}

// Turns a / b into a · (1 / b) where the solver's variables flow through it: derivatives share the
// reciprocal, and a constant one leaves the loop. Quotients of time() and the like stay exact, and
// so do those that are rounded to whole numbers.
std::vector<Id> with_reciprocals(Graph& graph, const FunctionSpec& spec) {
  std::unordered_map<Id, Id> rewritten;  // holds the nodes that depend on a variable
  for (const Id variable : spec.variables) rewritten[variable] = variable;
  std::vector<Id> rounded = graph.reachable(spec.outputs);
  std::erase_if(rounded, [&](Id id) { return graph[id].op != Op::kWholePart; });
  rounded = graph.reachable(rounded);
  const auto lookup = [&](Id id) { return rewritten.contains(id) ? rewritten.at(id) : id; };
  for (const Id id : graph.reachable(spec.outputs)) {
    const expression::Node node = graph[id];
    if (std::ranges::none_of(node.arguments(), [&](Id operand) { return rewritten.contains(operand); }))
      continue;
    const auto [a, b, c] = node.operands;
    const Id result = node.op == Op::kDivide && !std::ranges::binary_search(rounded, id)
                          ? graph.multiply(lookup(a), graph.divide(graph.constant(1), lookup(b)))
                          : graph.apply(node.op, lookup(a), lookup(b), lookup(c));
    rewritten[id] = result;
  }
  std::vector<Id> outputs(spec.outputs.size());
  std::ranges::transform(spec.outputs, outputs.begin(), lookup);
  return outputs;
}

// Writes the members of one struct: the plain function, or its extension to θ on dual numbers.
class StructWriter {
 public:
  StructWriter(Graph& graph, CodeWriter& writer, const FunctionSpec& spec, bool extended)
      : graph_(graph),
        writer_(writer),
        spec_(spec),
        extended_(extended),
        outputs_(with_reciprocals(graph, spec)),
        weights_(variables_of(graph, kWeight, outputs_.size())),
        weight_steps_(variables_of(graph, kWeightStep, outputs_.size())),
        steps_(variables_of(graph, kStep, spec.variables.size())) {
    std::vector<Id> read = extended ? spec.further_parameters : std::vector<Id>{};
    read.insert(read.end(), outputs_.begin(), outputs_.end());
    for (const Id id : graph.variables(read)) {
      if (graph[id].group == problem::kParameter) parameters_.push_back(id);
    }
    std::ranges::sort(parameters_, {}, [&](Id id) { return graph[id].index; });
    name_arguments();
    if (spec.first_weight_is_one) weights_[0] = graph.constant(1);
    if (spec.first_weight_is_one && !spec.first_weight_has_step) weight_steps_[0] = graph.constant(0);
  }

  GeneratedFunction write(int parameter_count) {
    std::vector<Id> variables = spec_.variables;
    if (extended_) variables.insert(variables.end(), parameters_.begin(), parameters_.end());
    Statements first;
    for (std::size_t i = 0; i < outputs_.size(); ++i) first.push_back({fmt::format("f[{}]", i), outputs_[i]});
    const Statements values = finish(first);
    Statements second;
    std::string jacobian = pattern(expression::jacobian(graph_, outputs_, variables), "J", !extended_, first);
    jacobian += further_entries();
    const std::string hessian =
        spec_.jacobian_only
            ? ""
            : pattern(expression::hessian(graph_, outputs_, weights_, variables), "H", false, second);
    first = finish(first);
    second = finish(second);
    const Statements mixed = extended_ || spec_.jacobian_only ? Statements{} : mixed_statements();
    CodeWriter::Arguments with_saved = arguments_;
    const std::size_t saved = share_costly_terms(first, {second, mixed}, with_saved);

    result_.text += fmt::format(
        "  using V = Lanes;\n  using Scalar = {};\n"
        "  static constexpr int kOutputs = {}, kVariables = {}, kSaved = {};\n"
        "  static constexpr bool kReadsParameters = {};\n"
        "  static constexpr Pattern<kOutputs, kVariables> kJacobian = {{{}}};\n"
        "  static constexpr Pattern<kVariables, kVariables> kHessian = {{{}}};\n",
        extended_ ? "Dual<V>" : "V", outputs_.size(), variables.size(), saved, !parameters_.empty(), jacobian,
        hessian);
    result_.shape = fmt::format("{} {} {} {}", outputs_.size(), variables.size(), jacobian, hessian);
    member("jacobian", "Scalar* __restrict f, Scalar* __restrict J, Scalar* __restrict saved", first,
           arguments_);
    if (spec_.jacobian_only) return result_;
    member("hessian", "const Scalar* saved, const Scalar* y, Scalar* __restrict H", second, with_saved);
    if (extended_) {
      write_slots(parameter_count);
    } else {
      member("value", "V* __restrict f", values, arguments_);
      member("mixed", "const V* saved, const V* y, const V* dw, const V* dy, V* __restrict out", mixed,
             with_saved);
      write_rows();
    }
    return result_;
  }

 private:
  void name_arguments() {
    const auto name = [&](const std::vector<Id>& values, const std::vector<Id>& steps,
                          std::string_view array) {
      for (std::size_t i = 0; i < values.size(); ++i) {
        arguments_[values[i]] = fmt::format("{}[{}]{}", array, i, extended_ ? ".value" : "");
        arguments_[steps[i]] =
            extended_ ? fmt::format("{}[{}].slope", array, i) : fmt::format("d{}[{}]", array, i);
        moving_.push_back(values[i]);
        motions_.push_back(steps[i]);
      }
    };
    name(spec_.variables, steps_, "w");
    name(weights_, weight_steps_, "y");
  }

  // The pattern's initialiser. The entries that must be stored are added to `statements`.
  std::string pattern(const std::vector<Element>& elements, std::string_view matrix, bool skip_units,
                      Statements& statements) const {
    std::string text;
    int place = 0;
    for (const auto& [row, column, value] : elements) {
      if (skip_units && (graph_.is_constant(value, 1) || graph_.is_constant(value, -1))) {
        text +=
            fmt::format("{{{}, {}, {}}}, ", row, column, graph_[value].value > 0 ? "kPlusOne" : "kMinusOne");
      } else {
        text += fmt::format("{{{}, {}}}, ", row, column);
        statements.push_back({fmt::format("{}[{}]", matrix, place++), value});
      }
    }
    return text;
  }

  // On dual numbers, their rows have an entry for each further parameter too.
  [[nodiscard]] std::string further_entries() const {
    std::string text;
    std::set<std::size_t> rows;
    for (const auto& [row, column] : spec_.further_entries) {
      text += fmt::format("{{{}, {}}}, ", row, column);
      if (!extended_ || !rows.insert(row).second) continue;
      for (std::size_t i = 0; i < parameters_.size(); ++i)
        text += fmt::format("{{{}, {}}}, ", row, spec_.variables.size() + i);
    }
    return text;
  }

  // Makes assignments of bare targets; on dual numbers, of both their parts.
  Statements finish(const Statements& targets) {
    std::vector<Id> slopes;
    for (const auto& statement : targets) slopes.push_back(statement.value);
    if (extended_) slopes = expression::directional_derivative(graph_, slopes, moving_, motions_);
    Statements assignments;
    for (std::size_t i = 0; i < targets.size(); ++i) {
      assignments.push_back({targets[i].target + (extended_ ? ".value =" : " ="), targets[i].value});
      if (extended_) assignments.push_back({targets[i].target + ".slope =", slopes[i]});
    }
    return assignments;
  }

  Statements mixed_statements() {
    std::vector<Id> terms = expression::directional_derivative(graph_, outputs_, spec_.variables, steps_);
    std::vector<Id> weights = weights_;
    terms.insert(terms.end(), outputs_.begin(), outputs_.end());
    weights.insert(weights.end(), weight_steps_.begin(), weight_steps_.end());
    const std::vector<Id> derivatives = expression::gradient(graph_, terms, weights, parameters_);
    Statements statements;
    for (std::size_t i = 0; i < parameters_.size(); ++i) {
      if (graph_.is_constant(derivatives[i], 0)) continue;
      statements.push_back({fmt::format("out[{}] +=", graph_[parameters_[i]].index), derivatives[i]});
    }
    return statements;
  }

  std::vector<Id> needed_by(const Statements& statements) const {
    std::vector<Id> roots;
    for (const auto& statement : statements) roots.push_back(statement.value);
    return graph_.reachable(roots);
  }

  // Makes `first` save the costly terms that a later function needs too. Returns how many there are.
  std::size_t share_costly_terms(Statements& first, const std::vector<Statements>& later,
                                 CodeWriter::Arguments& known) {
    std::vector<std::vector<Id>> needs;
    for (const Statements& statements : later) needs.push_back(needed_by(statements));
    Statements saves;
    for (const Id id : needed_by(first)) {
      const bool reused =
          std::ranges::any_of(needs, [&](const auto& ids) { return std::ranges::binary_search(ids, id); });
      if (!reused || !describe(graph_[id].op).costly || !writer_.varies(id)) continue;
      known[id] = fmt::format("saved[{}]{}", saves.size(), extended_ ? ".value" : "");
      saves.push_back({known[id] + " =", id});
    }
    // Calls come first, while few values are live: each call spills them all.
    first.insert(first.begin(), saves.begin(), saves.end());
    return saves.size();
  }

  void member(std::string_view name, std::string_view signature, const Statements& statements,
              const CodeWriter::Arguments& known) {
    const CodeWriter::Body body = writer_.write(statements, known);
    result_.text += fmt::format(
        "  {}static void {}(const Context<V>& __restrict c, const Scalar* __restrict w, {}) {{\n{}  }}\n",
        body.operations > kLongestInlined ? "[[gnu::noinline]] " : "", name, signature, body.text);
    result_.operations += body.operations;
  }

  void write_rows() {
    result_.text += "  struct Extended;\n  static constexpr Row kRow[] = {";
    for (const kernel::Row& row : spec_.rows) {
      result_.text += fmt::format("{{RowKind({}), {}, {}, {{{}, {}, {}, {}}}}}, ", static_cast<int>(row.kind),
                                  row.at_first_stage, row.penalty, row.point.state, row.point.step,
                                  row.point.stage, row.point.factor);
    }
    result_.text += "{}};\n";
  }

  void write_slots(int parameter_count) {
    std::vector<int> slots(static_cast<std::size_t>(parameter_count) + 1, -1);
    auto next = static_cast<int>(spec_.variables.size());
    for (const Id id : parameters_) slots[static_cast<std::size_t>(graph_[id].index)] = next++;
    result_.text += fmt::format("  static constexpr int kSlot[] = {{{}}};\n", fmt::join(slots, ", "));
  }

  Graph& graph_;
  CodeWriter& writer_;
  const FunctionSpec& spec_;
  bool extended_;
  std::vector<Id> outputs_;
  std::vector<Id> weights_;
  std::vector<Id> weight_steps_;
  std::vector<Id> steps_;
  std::vector<Id> parameters_;  // those that the function reads
  std::vector<Id> moving_;      // the variables and weights, and
  std::vector<Id> motions_;     // their steps
  CodeWriter::Arguments arguments_;
  GeneratedFunction result_;
};

}  // namespace

GeneratedFunction generate_function(Graph& graph, CodeWriter& writer, const FunctionSpec& spec,
                                    int parameter_count) {
  GeneratedFunction result = StructWriter(graph, writer, spec, false).write(parameter_count);
  result.text = fmt::format("struct {} {{\n{}}};\n\n", spec.name, result.text);
  if (spec.with_extended) {
    const GeneratedFunction extended = StructWriter(graph, writer, spec, true).write(parameter_count);
    result.text += fmt::format("struct {}::Extended {{\n{}}};\n\n", spec.name, extended.text);
    result.operations += extended.operations;
  }
  return result;
}

}  // namespace gnmpc::runtime
