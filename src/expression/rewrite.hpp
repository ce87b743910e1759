#pragma once

#include <span>
#include <unordered_map>
#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::expression {

// Rebuilds expressions from their leaves up. `replace(id, node)` gets each node with its new operands, and
// returns what stands for it, or kNoNode to keep its operation.
template <class Replace>
std::vector<Id> rewrite(Graph& graph, std::span<const Id> roots, const Replace& replace) {
  std::unordered_map<Id, Id> rewritten;
  for (const Id id : graph.reachable(roots)) {
    Node node = graph[id];
    for (std::size_t i = 0; i < node.arguments().size(); ++i)
      node.operands.at(i) = rewritten.at(node.operands.at(i));
    Id result = replace(id, node);
    if (result == kNoNode) {
      const auto [a, b, c] = node.operands;
      result = node.operands == graph[id].operands ? id : graph.apply(node.op, a, b, c);
    }
    rewritten[id] = result;
  }
  std::vector<Id> results;
  for (const Id root : roots) results.push_back(rewritten.at(root));
  return results;
}

// The expressions with each of `nodes` replaced by its value.
inline std::vector<Id> substitute(Graph& graph, std::span<const Id> roots, std::span<const Id> nodes,
                                  std::span<const Id> values) {
  std::unordered_map<Id, Id> replacements;
  for (std::size_t i = 0; i < nodes.size(); ++i) replacements[nodes[i]] = values[i];
  return rewrite(graph, roots, [&](Id id, const Node& /*node*/) {
    return replacements.contains(id) ? replacements.at(id) : kNoNode;
  });
}

}  // namespace gnmpc::expression
