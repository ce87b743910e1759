#include "problem/resolve/controller.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "problem/document/fields.hpp"
#include "problem/limits.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/dynamics.hpp"
#include "problem/resolve/measurements.hpp"
#include "problem/resolve/mpc_limits.hpp"

namespace gnmpc::problem {
namespace {

// A Newton step that is longer no longer tells how far the optimum is.
constexpr double kLoosestTolerance = 0.1;

double read_tolerance(const Value& value) {
  const double tolerance = read_finite(value);
  if (tolerance < 0 || tolerance > kLoosestTolerance) {
    reject(value, fmt::format("from 0 to {}", kLoosestTolerance),
           "it is a share of each input's range, such as 1e-3; 0 gives full accuracy");
  }
  return tolerance;
}

Mpc build_mpc(Draft& draft, const Value& table) {
  Mpc mpc;
  mpc.horizon = read_count(required(table, "horizon"), 1, kMaxHorizon);
  // A plan can take an iteration or more per stage to spread along the horizon.
  mpc.max_iterations = std::clamp(15 * mpc.horizon, 750, 3000);
  if (const Value* limit = table.find("max_iterations"))
    mpc.max_iterations = read_count(*limit, 1, kMaxSolverIterations);
  if (const Value* tolerance = table.find("tolerance")) mpc.tolerance = read_tolerance(*tolerance);
  mpc.dynamics = build_dynamics(draft, Side::kController);
  mpc.stage_cost = evaluate(draft, required(table, "stage_cost"), kMpcStage, {}).elements.front();
  mpc.terminal_cost = draft.model.graph.constant(0);
  if (const Value* cost = table.find("terminal_cost")) {
    mpc.terminal_cost = evaluate(draft, *cost, kMpcTerminal, {}).elements.front();
  }
  build_limits(draft, table, mpc);
  return mpc;
}

std::vector<Id> build_policy(Draft& draft, const Value& table) {
  check_targets(table, names_of(draft.inputs), "input");
  std::vector<Id> policy;
  for (const Block& input : draft.inputs) {
    const Array action = evaluate(draft, required(table, input.entry->key), kPolicy, input.shape);
    policy.insert(policy.end(), action.elements.begin(), action.elements.end());
  }
  return policy;
}

// Beside a policy, [mpc] may hold the observer's model.
bool holds_only_a_model(const Value& mpc) {
  return std::ranges::all_of(mpc.items, [](const Value& entry) {
    const Words keys = {"states", "define", "ode", "next", "measurements", "integrator", "algebraic"};
    return std::ranges::find(keys, entry.key) != keys.end();
  });
}

}  // namespace

void build_controller(Draft& draft) {
  const Value* mpc = draft.root.find("mpc");
  const Value* policy = draft.root.find("policy");
  if (mpc != nullptr && policy != nullptr && has_observer(draft.root) && holds_only_a_model(*mpc))
    mpc = nullptr;
  if (mpc != nullptr && policy != nullptr) {
    const Value& later = mpc > policy ? *mpc : *policy;
    fail_at(later.key_place, "the problem has both [mpc] and [policy]", "keep one");
  }
  if (mpc != nullptr) {
    draft.model.mpc = build_mpc(draft, *mpc);
  } else if (policy != nullptr) {
    draft.model.policy = build_policy(draft, table_at(draft.root, {"policy"}));
  } else {
    fail_at(draft.root.place, "the problem has no controller", "add an [mpc] or a [policy] table");
  }
}

}  // namespace gnmpc::problem
