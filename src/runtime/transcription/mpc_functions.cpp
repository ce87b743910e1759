#include "runtime/transcription/mpc_functions.hpp"

#include <algorithm>

#include "expression/rewrite.hpp"
#include "runtime/transcription/branches.hpp"
#include "runtime/transcription/kinked_constraints.hpp"
#include "runtime/transcription/kinks.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Graph;
using expression::Id;
using expression::Op;

// The places of some expressions, so that they can be rewritten together.
class Slots {
 public:
  void add(Id& slot) { slots_.push_back(&slot); }
  void add(NodeFunctions& node) {
    add(node.cost);
    for (Id& hinge : node.hinges) add(hinge);
    for (problem::Constraint& constraint : node.constraints) add(constraint.residual);
  }
  void add(MpcFunctions& mpc) {
    for (Id& equation : mpc.dynamics.equations) add(equation);
    add(mpc.stage);
    add(mpc.terminal);
  }

  [[nodiscard]] std::vector<Id> read() const {
    std::vector<Id> ids(slots_.size());
    std::ranges::transform(slots_, ids.begin(), [](const Id* slot) { return *slot; });
    return ids;
  }
  void write(const std::vector<Id>& ids) const {
    for (std::size_t i = 0; i < ids.size(); ++i) *slots_[i] = ids[i];
  }

 private:
  std::vector<Id*> slots_;
};

template <class Part>
Slots slots_of(Part& part) {
  Slots slots;
  slots.add(part);
  return slots;
}

// Returns the hinges' weights.
std::vector<Id> take_out_hinges(Graph& graph, NodeFunctions& node) {
  const SplitCost split = split_kinks(graph, node.cost);
  node.cost = split.rest;
  std::vector<Id> weights;
  for (const auto& [argument, weight] : split.hinges) {
    node.hinges.push_back(argument);
    weights.push_back(weight);
  }
  return weights;
}

// A weight's sign may depend on the parameters. Where it is negative, the term goes back to the cost: no
// minimum lies on such a kink.
void weigh_hinges(Graph& graph, NodeFunctions& node, const std::vector<Id>& weights) {
  const Id zero = graph.constant(0);
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const Id concave =
        graph.multiply(graph.apply(Op::kMin, zero, weights[i]), graph.apply(Op::kMax, node.hinges[i], zero));
    node.cost = graph.add(node.cost, concave);
    node.hinges[i] = graph.multiply(graph.apply(Op::kMax, weights[i], zero), node.hinges[i]);
  }
  std::erase_if(node.hinges, [&](Id hinge) { return graph.is_constant(hinge); });
}

bool moves_within_a_step(const Graph& graph, Id root, const problem::Dynamics& dynamics) {
  return std::ranges::any_of(graph.variables({&root, 1}), [&](Id id) {
    const expression::Node& node = graph[id];
    return node.group == problem::kTime ||
           (node.group == problem::kState && node.index < std::ssize(dynamics.equations) &&
            dynamics.is_rate(static_cast<std::size_t>(node.index)));
  });
}

// Drops the kinks that nothing reads any more, and numbers the rest anew.
void list_kinks(Graph& graph, const Smoothed& smoothed, const Origins& origins, int first_signal,
                MpcFunctions& mpc) {
  const std::vector<Id> in_dynamics = graph.reachable(mpc.dynamics.equations);
  const std::vector<Id> at_stage = graph.reachable(slots_of(mpc.stage).read());
  const std::vector<Id> at_end = graph.reachable(slots_of(mpc.terminal).read());
  const std::vector<Id> in_rates = graph.reachable(rates_of(graph, mpc.dynamics));
  std::unordered_map<Id, Id> renumbered;
  const auto signal = [&](std::size_t kink, kernel::KinkSlot slot) {
    return graph.variable(problem::kSignal, kernel::kink_signal(first_signal, static_cast<int>(kink), slot));
  };
  for (std::size_t i = 0; i < smoothed.kinks.size(); ++i) {
    const Kink& kink = smoothed.kinks[i];
    const auto is_in = [&](const std::vector<Id>& nodes) {
      return std::ranges::binary_search(nodes, kink.mark);
    };
    const bool between_nodes = is_in(in_rates) && moves_within_a_step(graph, kink.argument, mpc.dynamics);
    const kernel::KinkUse use{kink.kind,     is_in(in_dynamics), is_in(at_stage),
                              is_in(at_end), between_nodes,      graph[kink.node].op == Op::kRamp};
    if (!use.in_dynamics && !use.at_stage && !use.at_end) continue;
    for (const auto slot : {kernel::kWidthSlot, kernel::kDampingSlot, kernel::kCentreSlot})
      renumbered[signal(i, slot)] = signal(mpc.kinks.size(), slot);
    mpc.kinks.push_back(
        {origins.contains(kink.node) ? origins.at(kink.node) : kink.node, kink.argument, use});
  }
  Slots slots = slots_of(mpc);
  for (MpcKink& kink : mpc.kinks) slots.add(kink.argument);
  slots.write(expression::rewrite(graph, slots.read(), [&](Id id, const expression::Node& /*node*/) {
    return renumbered.contains(id) ? renumbered.at(id) : expression::kNoNode;
  }));
}

}  // namespace

std::vector<Id> rates_of(Graph& graph, const problem::Dynamics& dynamics) {
  std::vector<Id> rates = dynamics.equations;
  for (std::size_t i = 0; i < rates.size(); ++i) {
    if (!dynamics.is_rate(i)) rates[i] = graph.constant(0);
  }
  return rates;
}

MpcFunctions transcribe_mpc(Graph& graph, const problem::Model& model) {
  const problem::Mpc& written = *model.mpc;
  MpcFunctions mpc{written.dynamics,
                   {written.stage_cost, {}, written.constraints},
                   {written.terminal_cost, {}, written.terminal_constraints}};
  Origins origins;
  slots_of(mpc).write(branches_as_max(graph, slots_of(mpc).read(), origins));
  for (NodeFunctions* node : {&mpc.stage, &mpc.terminal})
    node->constraints = split_constraints(graph, node->constraints);
  const std::vector<Id> stage_weights = take_out_hinges(graph, mpc.stage);
  const std::vector<Id> terminal_weights = take_out_hinges(graph, mpc.terminal);
  const auto first_signal = static_cast<int>(model.signals.size());
  const Smoothed smoothed = smooth_kinks(graph, slots_of(mpc).read(), first_signal);
  slots_of(mpc).write(smoothed.expressions);
  list_kinks(graph, smoothed, origins, first_signal, mpc);
  weigh_hinges(graph, mpc.stage, stage_weights);
  weigh_hinges(graph, mpc.terminal, terminal_weights);
  return mpc;
}

}  // namespace gnmpc::runtime
