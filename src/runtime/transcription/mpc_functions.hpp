#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kernel/function.hpp"
#include "problem/model.hpp"
#include "runtime/transcription/smoothing.hpp"

// An MPC's expressions as the solver takes them: smooth, with the cost's hinges as soft constraints.
namespace gnmpc::runtime {

// A cost with the constraints of its node, the bounds aside.
struct NodeFunctions {
  problem::Id cost = problem::kNoNode;
  std::vector<problem::Id> hinges;  // each adds max(0, itself) to the cost
  std::vector<problem::Constraint> constraints;
};

struct MpcKink {
  problem::Id origin;  // in the model's own graph
  problem::Id argument;
  kernel::KinkUse use;
};

struct MpcFunctions {
  problem::Dynamics dynamics;
  NodeFunctions stage, terminal;
  std::vector<MpcKink> kinks;
};

// The equations, with 0 in the place of each next value.
std::vector<problem::Id> rates_of(expression::Graph& graph, const problem::Dynamics& dynamics);

// `graph` must have begun as a copy of the model's.
MpcFunctions transcribe_mpc(expression::Graph& graph, const problem::Model& model);

}  // namespace gnmpc::runtime
