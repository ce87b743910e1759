#include "rollout/planning/plans.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "rollout/failed_solve.hpp"
#include "rollout/planning/action_limits.hpp"
#include "rollout/rows.hpp"
#include "rollout/solve_pack.hpp"
#include "rollout/threads.hpp"
#include "runtime/jit/digest.hpp"

namespace gnmpc::rollout {
namespace {

// The sizes of a batch's rows. A row of memory starts with a mark of its kernel, or with 0 if it is empty.
struct PlanSizes {
  std::size_t states, inputs, plan, gradient, memory;
  double mark;

  explicit PlanSizes(const runtime::Kernel& kernel)
      : states(static_cast<std::size_t>(kernel.model().controller_states())),
        inputs(kernel.model().inputs.size()),
        plan((states + inputs) * (static_cast<std::size_t>(kernel.model().mpc->horizon) + 1)),
        gradient(states + kernel.model().parameters.size()) {
    const kernel::Setup setup{.horizon = kernel.model().mpc->horizon};
    memory = 1 + kernel.entries().memory_size(&setup);
    // Odd and of 52 bits, so that a cast to single precision spoils it.
    mark = static_cast<double>(
        std::stoull(kernel.identity().substr(runtime::kDigestLength - 13), nullptr, 16) | 1U);
  }

  void check(const Matrix& given) const {
    bool fits = given.columns == 0 || given.columns == memory;
    for (std::size_t row = 0; fits && given.columns > 0 && row < given.rows; ++row)
      fits = given(row, 0) == mark || given(row, 0) == 0;
    if (fits) return;
    throw InputError(
        "the warm start is not from such a solve. It must be of the same problem, with a first action only "
        "if this solve has one, and unchanged in double precision");
  }
};

// Beside the inputs' bounds.
bool has_hard_limits(const problem::Model& model) {
  const problem::Mpc& mpc = *model.mpc;
  const auto is_hard = [](const problem::Constraint& constraint) { return !constraint.penalty; };
  for (std::size_t i = 0; i < mpc.bounds.size(); ++i) {
    const problem::BoundFormulas& bounds = mpc.bounds[i];
    const bool is_bounded = bounds.min != problem::kNoNode || bounds.max != problem::kNoNode ||
                            std::isfinite(model.states[i].min) || std::isfinite(model.states[i].max);
    if (is_bounded && !bounds.penalty) return true;
  }
  return std::ranges::any_of(mpc.constraints, is_hard) ||
         std::ranges::any_of(mpc.terminal_constraints, is_hard);
}

// A part of the batch, a lane for each solve.
class PlanPack {
 public:
  PlanPack(const runtime::Kernel& kernel, const PlanQueries& queries, const PlanSizes& sizes)
      : kernel_(kernel),
        queries_(queries),
        sizes_(sizes),
        parameters_(static_cast<std::size_t>(kernel.lanes()), parameters_of(0)),
        pack_(kernel, parameters_.front()),
        memory_(1, sizes.memory - 1, kernel.lanes()),
        gradient_(1, sizes.gradient, kernel.lanes()),
        resistance_(1, 1, kernel.lanes()),
        limits_(kernel.model()) {}

  void solve(std::size_t first, std::size_t lanes, Plans& plans) {
    load(first, lanes);
    pack_.plan({pack_.call(lanes, false, queries_.derivatives ? 1 : 0), 0, memory_.data(), gradient_.data(),
                has_first_action() ? resistance_.data() : nullptr});
    for (std::size_t lane = 0; lane < lanes; ++lane) write(first + lane, lane, plans);
  }

  void pull_back(std::size_t first, std::size_t lanes, const Matrix& weights, Matrix& gradients) {
    load(first, lanes);
    for (std::size_t lane = 0; lane < lanes; ++lane)
      pack_.planned().set_matrix(lane, row_of(weights, first + lane));
    pack_.plan({pack_.call(lanes, false, 0), 1, memory_.data(), gradient_.data()});
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      if (queries_.memory(first + lane, 0) != 0)
        std::ranges::copy(gradient_.matrix(lane), &gradients(first + lane, 0));
    }
  }

 private:
  [[nodiscard]] bool has_first_action() const { return queries_.first_actions.columns > 0; }

  [[nodiscard]] std::vector<double> parameters_of(std::size_t row) const {
    std::vector<double> values;
    for (const Matrix* part : {&queries_.parameters, &queries_.first_actions})
      std::ranges::copy(row_of(*part, row), std::back_inserter(values));
    return values;
  }

  void load(std::size_t first, std::size_t lanes) {
    memory_.clear();
    for (std::size_t lane = 0, row = first; lane < lanes; ++lane, ++row) {
      // New parameters take a pass of the interpreter over the horizon.
      if (std::vector<double> values = parameters_of(row); values != parameters_[lane]) {
        pack_.set_parameters(lane, values);
        parameters_[lane] = std::move(values);
      }
      pack_.set_state(lane, row_of(queries_.states, row), {kernel_.model().start_time}, queries_.steps[row]);
      if (queries_.memory.columns > 0 && queries_.memory(row, 0) != 0)
        memory_.set_matrix(lane, row_of(queries_.memory, row).subspan(1));
    }
  }

  // Hard limits on the next states may hold the action too. They then share its multiplier in no particular
  // way, up to the solver's own penalty. Soft ones stay within theirs, which gives a slope between a kink's
  // sides.
  [[nodiscard]] bool is_held(std::size_t lane) const {
    constexpr double kMostResistance = 1e-4;  // far above the barrier's share, which is about 1e-10
    return resistance_(0, 0, lane) > kMostResistance;
  }

  [[nodiscard]] std::pair<int, std::string> verdict(std::size_t row, std::size_t lane) {
    const int status = pack_.outcome(kernel::kStatus, lane);
    if (has_first_action()) {
      const std::string broken =
          limits_.broken_by(row_of(queries_.first_actions, row), row_of(queries_.states, row),
                            parameters_[lane], pack_.time(lane), pack_.signals(lane));
      if (!broken.empty()) return {kernel::kInfeasible, "the first action breaks " + broken};
      if (status == kernel::kInfeasible && !has_hard_limits(kernel_.model())) {
        return {kernel::kInaccurate,
                "the cost changes so steeply with the first action that the solver cannot hold it. Look for "
                "parameters that make the model very unstable"};
      }
      if (status == kernel::kInfeasible) {
        return {status,
                "no plan that starts with this action keeps the hard limits. To get a value for every "
                "action, make them soft: give them a `penalty`"};
      }
      if ((status == kernel::kSolved || status == kernel::kNoDerivative) && queries_.derivatives &&
          is_held(lane)) {
        return {kernel::kNoDerivative,
                "this action is on the edge of what the hard limits allow, so its value has "
                "no gradient. Make them soft: give them a `penalty`"};
      }
    }
    return {status, explain_status(kernel_, status, pack_.outcome(kernel::kCulprit, lane))};
  }

  void write(std::size_t row, std::size_t lane, Plans& plans) {
    auto [status, message] = verdict(row, lane);
    plans.statuses[row] = status_name(status);
    plans.messages[row] = std::move(message);
    plans.iterations[row] = pack_.outcome(kernel::kIterations, lane);
    for (std::size_t c = 0; c < sizes_.inputs; ++c)
      plans.actions(row, c) = has_first_action() ? queries_.first_actions(row, c) : pack_.action(c, lane);
    if (status != kernel::kSolved && status != kernel::kNoDerivative) {
      plans.values[row] = std::nan("");
      std::fill_n(&plans.plans(row, 0), sizes_.plan, std::nan(""));
      return;
    }
    plans.values[row] = pack_.cost(lane);
    std::copy_n(pack_.planned().matrix(lane).begin(), sizes_.plan - sizes_.inputs, &plans.plans(row, 0));
    if (status != kernel::kSolved) return;
    plans.memory(row, 0) = sizes_.mark;
    std::ranges::copy(memory_.matrix(lane), &plans.memory(row, 1));
    if (queries_.derivatives) write_gradients(lane, &plans.gradients(row, 0));
  }

  void write_gradients(std::size_t lane, double* out) const {
    for (std::size_t c = 0; c < sizes_.inputs; ++c) {
      for (std::size_t i = 0; i < sizes_.gradient; ++i) {
        if (has_first_action()) {
          *out++ = i == sizes_.gradient - sizes_.inputs + c ? 1 : 0;
        } else {
          *out++ = i < sizes_.states ? pack_.d_state()(c, i, lane)
                                     : pack_.d_parameters()(c, i - sizes_.states, lane);
        }
      }
    }
    std::ranges::copy(gradient_.matrix(lane), out);
  }

  const runtime::Kernel& kernel_;
  const PlanQueries& queries_;
  const PlanSizes& sizes_;
  std::vector<std::vector<double>> parameters_;  // that each lane has
  SolvePack pack_;
  runtime::LaneArray memory_, gradient_, resistance_;
  ActionLimits limits_;
};

// Calls work(pack, its first row, its lanes).
template <class Work>
void each_plan_pack(const runtime::Kernel& kernel, const PlanQueries& queries, const PlanSizes& sizes,
                    const Work& work) {
  sizes.check(queries.memory);
  const std::size_t rows = queries.states.rows;
  const auto width = static_cast<std::size_t>(kernel.lanes());
  PerThread<PlanPack> packs([&] { return std::make_unique<PlanPack>(kernel, queries, sizes); });
  run_on_threads(queries.threads, [&] {
    parallel_for((rows + width - 1) / width, [&](std::size_t pack) {
      work(*packs.local(), pack * width, std::min(width, rows - pack * width));
    });
  });
}

}  // namespace

Plans plan(const runtime::Kernel& kernel, const PlanQueries& queries) {
  const PlanSizes sizes(kernel);
  const std::size_t rows = queries.states.rows;
  Plans plans{.statuses = std::vector<std::string>(rows),
              .messages = std::vector<std::string>(rows),
              .iterations = std::vector<int>(rows),
              .actions = {rows, sizes.inputs},
              .values = std::vector<double>(rows),
              .plans = {rows, sizes.plan},
              .gradients = {rows, queries.derivatives ? (sizes.inputs + 1) * sizes.gradient : 0},
              .memory = {rows, sizes.memory}};
  each_plan_pack(kernel, queries, sizes, [&](PlanPack& pack, std::size_t first, std::size_t lanes) {
    pack.solve(first, lanes, plans);
  });
  return plans;
}

Matrix plan_gradients(const runtime::Kernel& kernel, const PlanQueries& solved, const Matrix& weights) {
  const PlanSizes sizes(kernel);
  if (solved.memory.columns == 0) throw InputError("the plans' gradients need the memory of their solves");
  if (weights.rows != solved.states.rows || weights.columns != sizes.plan) {
    throw InputError(fmt::format("the weights must be {} by {}, as the plans are, not {} by {}",
                                 solved.states.rows, sizes.plan, weights.rows, weights.columns));
  }
  Matrix gradients(weights.rows, sizes.gradient);
  each_plan_pack(kernel, solved, sizes, [&](PlanPack& pack, std::size_t first, std::size_t lanes) {
    pack.pull_back(first, lanes, weights, gradients);
  });
  return gradients;
}

}  // namespace gnmpc::rollout
