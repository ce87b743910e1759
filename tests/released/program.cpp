// Uses every function and field of the released headers. README.md derives the expected values.
// Options are written both by name and by position, since a field that is added anywhere but last breaks the
// latter.
#include <cmath>
#include <filesystem>
#include <fstream>
#include <gnmpc/builder.hpp>
#include <gnmpc/check.hpp>
#include <gnmpc/check_results.hpp>
#include <gnmpc/controller.hpp>
#include <gnmpc/error.hpp>
#include <gnmpc/evaluate.hpp>
#include <gnmpc/export.hpp>
#include <gnmpc/expression.hpp>
#include <gnmpc/format.hpp>
#include <gnmpc/gnmpc.hpp>
#include <gnmpc/job.hpp>
#include <gnmpc/layout.hpp>
#include <gnmpc/plant.hpp>
#include <gnmpc/problem.hpp>
#include <gnmpc/report.hpp>
#include <gnmpc/results.hpp>
#include <gnmpc/settings.hpp>
#include <gnmpc/simulator.hpp>
#include <gnmpc/solve.hpp>
#include <gnmpc/train.hpp>
#include <gnmpc/training_results.hpp>
#include <gnmpc/update.hpp>
#include <gnmpc/version.hpp>
#include <iostream>
#include <type_traits>

namespace {

using namespace gnmpc;
using Vector = std::vector<double>;

constexpr double kReturn = -0.1806640625;
int failures = 0;

void expect(bool holds, int line = __builtin_LINE()) {
  if (holds) return;
  std::cerr << __FILE__ << ':' << line << ": this no longer holds\n";
  ++failures;
}

bool near(double value, double expected) { return std::abs(value - expected) < 1e-5; }
bool has(const std::string& text, const std::string& part) { return text.find(part) != std::string::npos; }
void ignore(const std::string&) {}

template <class Exception>
bool throws(const std::function<void()>& work) {
  try {
    work();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

Matrix matrix(std::size_t rows, const Vector& values) {
  Matrix result(rows, values.size() / rows);
  result.values = values;
  return result;
}

void read_and_write(const Problem& problem) {
  const Layout& layout = problem.layout();
  const Variable& x = layout.states.at(0);
  expect(x.name == "x" && x.unit == "m" && x.min == -5 && x.max == 5);
  expect(layout.inputs.at(0).name == "u" && layout.parameters.at(1).name == "weight");
  expect(layout.previous_inputs.empty() && layout.signals.at(0) == "shift");
  expect(layout.horizon == 1 && layout.sample_time == 1 && has(problem.name(), "tracker.toml"));
  const ParameterBlock& block = layout.parameter_blocks.at(1);
  expect(block.name == "weight" && block.shape.empty() && block.offset == 1 && block.size == 1);

  const TrainingSettings& set = problem.training();
  expect(set.method == "gauss-newton" && set.iterations == 3 && set.episodes == 2 && set.steps == 3);
  expect(set.discount == 0.5 && set.seed == 0 && !set.resample && set.trust_region && !set.exact_curvature);
  expect(!set.learning_rate && !set.beta1 && !set.beta2 && !set.eta && set.damping == 1);
  expect(set.validation_episodes == 2 && !set.max_episodes && !set.episode_budget());
  expect(set.parameters.empty() && set.estimator.empty() && set.exploration == 0.03);

  problem.with_parameters({0.1, 2}).save("saved.toml");
  const Problem saved = Problem::load("saved.toml", {"mpc.horizon=4"});
  expect(saved.parameters() == Vector{0.1, 2} && saved.layout().horizon == 4);
  expect(Problem::from_text("extends = 'saved.toml'", "child.toml", ".").name() == "child.toml");
  expect(Problem::from_text(problem.to_toml()).to_toml() == problem.to_toml());
  write_parameters(problem, {1.0 / 3, 3}, "parameters.toml");
  expect(read_parameters(problem, "parameters.toml") == Vector{1.0 / 3, 3});

  static_assert(std::is_base_of_v<std::runtime_error, Error> && std::is_base_of_v<Error, InputError> &&
                std::is_base_of_v<Error, ComputationError>);
  expect(throws<InputError>([&] { (void)problem.with_settings({"mpc.horizn=2"}); }));
}

void solve_once_and_many(const Problem& problem) {
  const Solution one =
      solve(problem, {0}, {.parameters = {0.5, 1}, .step = 0, .sensitivities = 2, .notify = ignore});
  expect(one.solved() && one.status == "solved" && one.message.empty() && one.iterations > 0);
  expect(near(one.action.at(0), 0.25) && near(one.cost, 0.125) && one.kkt_residual < 1e-6);
  expect(one.planned_states.rows == 2 && one.planned_states.columns == 1);
  expect(near(one.planned_states(1, 0), 0.25) && near(one.planned_inputs(0, 0), 0.25));
  expect(near(one.d_state(0, 0), -0.5) && near(one.d_parameters(0, 1), 0.125));
  expect(near(one.d2_state.at(0)(0, 0), 0) && near(one.d2_parameters.at(0)(0, 1), 0.25));
  expect(has(to_json(one), "\"action\"") && has(to_text(problem, one), "0.25"));
  expect(solve(problem, {7}).status == "infeasible" && solve(problem, {0}).d_state.empty());

  const Problem drifting = problem.with_settings({"define.drift=0.1"});
  expect(near(solve(drifting, {0}, SolveOptions{{0, 1}, 3, 1, ignore}).action.at(0), 0.2));
  const Matrix states = matrix(2, {0, 1});
  const Matrix sets = matrix(2, {0, 1, 1, 1});
  for (const BatchOptions& options :
       {BatchOptions{.parameters = sets, .steps = {3, 1}, .sensitivities = 1, .threads = 1, .notify = ignore},
        BatchOptions{sets, {3, 1}, 1, 1, ignore}}) {
    const std::vector<Solution> many = solve_batch(drifting, states, options);
    expect(near(many.at(0).action.at(0), 0.2) && near(many.at(1).action.at(0), 0.1));
    expect(to_json(many).starts_with('[') && has(to_text(problem, many), "solved"));
  }
  expect(solve_batch(problem, states).size() == 2);
}

void close_the_loop(const Problem& problem) {
  Controller controller(problem);
  Simulator plant(problem, {.plants = 1, .scenarios = {}, .threads = 1, .notify = ignore});
  plant.reset(0);
  double total = 0;
  for (int step = 0; step < plant.episode_steps(); ++step) {
    const Solution solution = controller.step(plant.observations().values);
    total += std::pow(0.5, step) * plant.step(matrix(1, solution.action)).at(0);
  }
  expect(near(total, kReturn));
  plant = Simulator(problem, SimulatorOptions{2, "scenarios.csv", 1, ignore});
  plant.reset(0, 1);
  expect(plant.observations() == matrix(2, {-1, 1}));

  controller =
      Controller(problem, {.parameters = {1, 1}, .sensitivities = 1, .iteration_limit = 0, .notify = ignore});
  controller.set_signal("shift", {0.5});
  expect(near(controller.step({0}).action.at(0), 0.75));
  controller.reset();
  controller.set_parameters({0.2, 1});
  expect(near(controller.step({0}).action.at(0), 0.1));
  expect(Controller(problem, ControllerOptions{{2, 100}, 0, 1, ignore}).step({-4}).status ==
         "iteration limit");
}

// The tracker's own plant.
class Integrator : public Plant {
 public:
  [[nodiscard]] std::size_t copies() const override { return 1; }
  Matrix reset(std::span<const std::uint32_t> seeds) override { return matrix(seeds.size(), {x_ = 0.25}); }
  Transition step(const Matrix& actions) override {
    const double reward = -x_ * x_;
    x_ += actions(0, 0);
    return {.observations = matrix(1, {x_}), .rewards = {reward}, .ended = {false}};
  }

 private:
  double x_ = 0;
};

void evaluate_and_check(const Problem& problem) {
  const Evaluation full = evaluate(problem, {.parameters = {0.5, 1},
                                             .scenarios = {},
                                             .derivatives = Derivatives::kNewton,
                                             .trajectories = true,
                                             .episode_gradients = true,
                                             .plant = nullptr,
                                             .threads = 1,
                                             .notify = ignore});
  expect(near(full.mean_return, kReturn) && near(full.standard_error, 0) && full.returns.size() == 2);
  expect(near(full.gradient.at(0), -0.3515625) && near(full.gradient_standard_error.at(0), 0));
  expect(full.gauss_newton(0, 0) < 0 && full.newton_term.rows == 2);
  expect(near(full.episode_gradients(1, 1), -0.037109375));
  expect(full.solves == 6 && full.failed_solves == 0 && full.saturated_steps == 0);
  expect(full.solver_iterations > 0 && full.warnings.empty() && full.seconds > 0);
  expect(full.trajectories.columns == std::vector<std::string>{"episode", "step", "x", "u", "reward"});
  expect(near(full.trajectories.rows(2, 2), 0.4375));
  expect(has(to_json(full), "\"gradient\"") && has(to_text(problem, full), "target"));
  write_trajectories(full.trajectories, "log.csv");
  const StateTable table = read_states(problem, "log.csv");
  expect(table.states.rows == 6 && table.steps.at(5) == 2);

  for (const Derivatives level : {Derivatives::kNone, Derivatives::kGradient, Derivatives::kGaussNewton}) {
    Integrator plant;
    const Evaluation outside =
        evaluate(problem, EvaluateOptions{{}, {}, level, false, false, &plant, 1, ignore});
    expect(near(outside.mean_return, kReturn) && outside.gradient.empty() == (level == Derivatives::kNone));
  }

  const Problem stuck = problem.with_settings({"define.start=9"});
  const Evaluation failed = evaluate(stuck);
  const FailedSolve& first = failed.failures.at(0);
  expect(first.episode == 0 && first.step == 0 && first.state == Vector{9});
  expect(first.status == "infeasible" && !first.message.empty());
  expect(has(to_text(stuck, failed, "replay"), "replay"));
  expect(throws<ComputationError>([&] { evaluate(problem.with_settings({"define.start=1e200"})); }));

  const CheckResult sound =
      check(problem, {.parameters = {}, .scenarios = "scenarios.csv", .threads = 1, .notify = ignore});
  const ProblemSizes& sizes = sound.sizes;
  expect(sizes.states == 1 && sizes.hidden_states == 0 && sizes.inputs == 1 && sizes.parameters == 2);
  expect(sizes.signals == 1 && sizes.horizon == 1 && sizes.constraints + sizes.terminal_constraints == 0);
  expect(!sound.failed() && !sound.passed.empty() && sound.failures.empty() && sound.seconds > 0);
  expect(has(to_json(sound), "\"findings\"") && !to_text(problem, sound).empty() && !check(problem).failed());
  const CheckResult unsound = check(stuck, CheckOptions{{0.5, 1}, {}, 1, ignore});
  const Finding& finding = unsound.findings.at(0);
  expect(unsound.failed() && finding.severity == Severity::kError && finding.topic == "solves");
  expect(!finding.message.empty() && !finding.remedy.empty() && finding.names.empty());
  expect(has(to_text(stuck, unsound, "replay"), "replay"));
  static_assert(to_string(Severity::kNote) == "note" && to_string(Severity::kWarning) == "warning");
}

void train_and_deploy(const Problem& problem) {
  int rows = 0;
  const TrainingResult part = train(problem, {.parameters = {0.5, 1},
                                              .scenarios = {},
                                              .plant = nullptr,
                                              .threads = 1,
                                              .run_folder = "run",
                                              .runs_directory = {},
                                              .existing_run = ExistingRun::kRefuse,
                                              .on_iteration = [&](const HistoryRow&) { return ++rows < 2; },
                                              .warn = ignore,
                                              .notify = ignore});
  expect(part.stop_reason == StopReason::kInterrupted && part.history.size() == 2);
  expect(throws<InputError>([&] { train(problem, {.run_folder = "run"}); }));
  const TrainingResult result = train(problem, {.run_folder = "run", .existing_run = ExistingRun::kResume});
  expect(result.parameters == train(problem).parameters && result.run_folder == "run");
  const HistoryRow& start = result.history.at(0);
  expect(start.iteration == 0 && start.episodes == 0 && near(start.mean_return, kReturn));
  expect(near(start.standard_error, 0) && start.failed_solves == 0 && start.seconds > 0);
  expect(result.parameters == result.history.at(result.chosen_row).parameters && result.same_episodes);
  const Validation fresh = result.validation.value_or(Validation{});
  expect(fresh.episodes == 2 && near(fresh.before, kReturn) && fresh.after > kReturn + 0.05);
  expect(near(fresh.standard_error, 0) && fresh.failed_solves_before + fresh.failed_solves_after == 0);
  expect(result.stop_reason == StopReason::kIterations && !result.stop_message.empty() && !result.failed());
  expect(result.failed_solves == 0 && result.failures.empty() && result.failure_parameters.empty());
  expect(result.episodes == 8 && result.seconds > 0 && result.warnings.empty());
  expect(has(to_json(problem, result), "\"history\"") && has(to_text(problem, result, "replay"), "target"));
  static_assert(to_string(StopReason::kZeroGradient) == "zero gradient" &&
                to_string(StopReason::kFailedSolves) == "failed solves" &&
                to_string(StopReason::kNotFinite) == "not finite" &&
                to_string(StopReason::kConverged) == "converged" &&
                to_string(StopReason::kBudget) == "max_episodes");

  Integrator plant;
  const TrainOptions outside{{}, {}, &plant, 1, {}, "runs", ExistingRun::kOverwrite, {}, ignore, ignore};
  const TrainingResult learned = train(problem, outside);
  expect(learned.run_folder == "runs/tracker" && learned.history.back().mean_return > kReturn + 0.05);

  const UpdateResult step = update(
      problem, "log.csv",
      {.parameters = {0.5, 1}, .run_folder = "daily", .overwrite = true, .threads = 1, .notify = ignore});
  expect(step.logged_parameters == Vector{0.5, 1} && step.parameters.at(0) < 0.5 && step.episodes == 2);
  expect(near(step.mean_return, kReturn) && near(step.standard_error, 0) && step.failed_solves == 0);
  expect(step.predicted_gain > 0 && near(step.gain_standard_error, 0) && step.history.size() == 1);
  expect(step.warnings.empty() && step.run_folder == "daily");
  expect(has(to_json(problem, step), "\"predicted_gain\"") && has(to_text(problem, step), "target"));
  expect(update(problem, "log.csv").parameters == step.parameters);
  expect(update(problem, "log.csv", UpdateOptions{{0.5, 1}, "daily", false, 1, ignore}).history.size() == 2);

  expect(has(report({"run", "daily"}, {.threads = 1, .notify = ignore}), "</html>"));
  write_report({"run"}, "page.html", ReportOptions{1, ignore});
  expect(std::filesystem::file_size("page.html") > 1000 && has(report_json("page.html"), "page.html"));

  const ExportResult files =
      export_controller(problem, "code", {.parameters = {0, 1}, .name = "a", .overwrite = true});
  expect(files.name == "a" && std::filesystem::exists(files.files.at(0)) && has(to_json(files), "a.h"));
  expect(export_controller(problem, "code", ExportOptions{{}, "b", false}).name == "b");
  expect(export_controller(problem, "code").name == "tracker");
}

// In the order of tracker.toml, so that it is the same kernel.
void build_the_tracker() {
  ProblemBuilder builder("built");
  const Expression x = builder.state("x", {.min = -5, .max = 5, .unit = "m"});
  const Expression u = builder.input("u", {.min = -1, .max = 1});
  const Expression target = builder.parameter("target", 0.5, {.min = -2, .max = 2});
  const Expression weight = builder.parameter("weight", 1, ParameterOptions{0.1, 100});
  const Expression start = builder.constant("start", 0.25);
  const Expression shift = builder.signal("shift", builder.constant("drift", 0.0) * ProblemBuilder::time());
  builder.mpc_next(x, x + u);
  builder.plant_next(x, x + u);
  builder.reward(-pow(x, 2));
  builder.initial(x, start);
  builder.mpc({.horizon = 1, .stage_cost = pow(u, 2), .terminal_cost = weight * pow(x - target - shift, 2)});
  builder.training(TrainingSettings{
      "adam", 3, 2, 3, 0.5, 7, true, 0.1, 0.8, 0.9, {}, true, false, 1, 2, 50, {"target"}, "model", 0.05});
  const Problem problem = builder.build();
  expect(problem.name() == "built" && problem.training().exploration == 0.05);
  expect(problem.training().max_episodes == 50 && problem.training().parameters.at(0) == "target");
  expect(near(evaluate(problem).mean_return, kReturn));
}

// These two are only read and checked, since a kernel for each would take seconds.
void build_with_every_key() {
  ProblemBuilder builder;
  const Expression x = builder.state("x", StateOptions{2, {0, -1}, 4, 5, "m"});
  const Expression wall =
      builder.hidden_state("wall", {.size = {}, .min = 0, .max = 1, .penalty = {}, .unit = "K"});
  const Expression u = builder.input("u", InputOptions{{}, -1, 1, "N"});
  const Expression gain = builder.parameter("gain", Vector{1, 2});
  const Expression price = builder.signal_table("price", {1, 2});
  const Expression mass = builder.per_episode("mass", uniform(1, 2), 1.5);
  const Distribution gusts = normal(0, 1);
  builder.sample_time(0.1);
  builder.mpc_ode(x, gain * u / mass);
  builder.plant_ode(x, x * builder.per_step("wind", Distribution{gusts.formula}, 0.0) + wall);
  builder.ode(wall, -wall);
  builder.plant_integrator({.method = "rk4", .stages = 2, .steps = 3});
  builder.reward(-sum(violation(x)));
  builder.initial(prev(u), uniform(0, 1));
  builder.noise(wall, normal(0, 2));
  builder.sensor_noise(x, normal(0, 3));
  builder.mpc(
      MpcOptions{4, price * ProblemBuilder::stage() * u, sumsq(x), false, IntegratorOptions{"radau", 3, 1}});
  builder.constraint("slow", u - prev(u) <= 1, 10);
  builder.constraint("ahead", x[0] + u >= -3);
  builder.terminal_constraint("home", x[0] == 0, 20);
  builder.training({.method = "auto", .steps = 5, .seed = 7, .damping = 0.9, .max_episodes = 70});
  const ProblemBuilder moved = std::move(builder);
  const Problem problem = moved.build();
  const Layout& layout = problem.layout();
  expect(layout.states.size() == 3 && layout.states.at(1).min == -1 && layout.states.at(1).unit == "m");
  expect(layout.previous_inputs == std::vector<int>{0} && layout.inputs.at(0).unit == "N");
  expect(layout.horizon == 4 && layout.sample_time == 0.1 && problem.training().episode_budget() == 70);
  expect(has(moved.to_toml(), "terminal_bounds = false") && has(moved.to_toml(), "stages = 3"));
}

void build_with_every_function() {
  ProblemBuilder builder;
  const Expression x = builder.state("x", {.size = 2});
  const Expression u = builder.input("u", {.size = {}, .min = -1, .max = 1, .unit = "V"});
  const Values square = matrix(2, {1, 2, 3, 4});
  expect(square.elements.size() == 4 && square.shape.size() == 2);
  const Expression gain = builder.parameter("gain", square);
  const Expression a = x[0];
  const Expression b = x[-1];
  Expression action = exp(a) + log(a) + sqrt(a) + sin(a) + cos(a) + tan(a) + tanh(a) + asin(a) + acos(a);
  action += atan(a) + atan2(a, b) + abs(a) + min(a, b) + max(a, 1) + gain(0, 1);
  action -= if_else(a<b, a> b, a != b) + dot(x, matmul(transpose(gain), x)) + sum(diag(x));
  action *= sum(concat({x.slice(0, 1), stack({a, b})})) + dot(x, Vector{1, 2});
  action /= sumsq(matmul(matrix(2, {1, 0, 0, 1}), x));
  builder.next(x, x + u);
  builder.policy(u, action);
  expect(builder.build().layout().horizon == 0 && builder.build().parameters() == Vector{1, 2, 3, 4});
  expect(throws<InputError>([&] { builder.state("x"); }));
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const Job job;
  expect(Job::rank() == 0 && Job::rank_count() == 1 && !version().empty());
  Job::abort(1);  // with one rank, it returns

  const Problem problem = Problem::load(std::filesystem::path(argv[1]) / "tracker.toml");
  std::filesystem::remove_all(argv[2]);
  std::filesystem::create_directories(argv[2]);
  std::filesystem::current_path(argv[2]);
  std::ofstream("scenarios.csv") << "episode,step,x\n0,0,1\n1,0,-1\n";

  read_and_write(problem);
  solve_once_and_many(problem);
  close_the_loop(problem);
  evaluate_and_check(problem);
  train_and_deploy(problem);
  build_the_tracker();
  build_with_every_key();
  build_with_every_function();
  return failures == 0 ? 0 : 1;
}
