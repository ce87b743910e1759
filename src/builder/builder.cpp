#include "gnmpc/builder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "builder/builder_expression.hpp"

namespace gnmpc {
namespace {

using builder::to_array_text;

std::string in_quotes(const std::string& text) {
  std::string result = "\"";
  for (const char c : text) {
    const auto code = static_cast<unsigned char>(c);
    const bool is_special = code < ' ' || code == 0x7F || c == '"' || c == '\\';
    result += is_special ? fmt::format("\\u{:04X}", code) : std::string(1, c);
  }
  return result + '"';
}

std::string key_text(const std::string& key) {
  const auto is_bare = [](unsigned char c) { return c < 0x80 && (std::isalnum(c) != 0 || c == '_'); };
  return !key.empty() && std::ranges::all_of(key, is_bare) ? key : in_quotes(key);
}

using Fields = std::vector<std::string>;

std::string inline_table(const Fields& fields) { return fmt::format("{{ {} }}", fmt::join(fields, ", ")); }

Fields bound_fields(const Values& min, const Values& max) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  Fields fields;
  if (min.elements != std::vector{-kInfinity}) fields.push_back("min = " + to_array_text(min));
  if (max.elements != std::vector{kInfinity}) fields.push_back("max = " + to_array_text(max));
  return fields;
}

std::string quantity_text(const StateOptions& options) {
  Fields fields = bound_fields(options.min, options.max);
  if (options.size) fields.push_back(fmt::format("size = {}", *options.size));
  if (options.penalty) fields.push_back("penalty = " + to_array_text(*options.penalty));
  if (!options.unit.empty()) fields.push_back("unit = " + in_quotes(options.unit));
  return inline_table(fields);
}

std::string integrator_text(const IntegratorOptions& options) {
  return fmt::format("{{ method = {}, stages = {}, steps = {} }}", in_quotes(options.method), options.stages,
                     options.steps);
}

// The key that a state, an input or prev(input) has in a table of equations.
std::string target_key(const Expression& target, const std::string& table) {
  const Expression::Node& node = target.node();
  if (!node.operands.empty() || node.opening.ends_with(']')) {
    throw InputError(
        fmt::format("an entry of [{}] is for a whole state or input, not for an element or a formula; "
                    "join the elements' values with stack()",
                    table));
  }
  return node.opening;
}

// A line of the file. Its value is `text`, or else the formula, as a soft rule if there is a penalty.
struct Entry {
  std::string key;
  std::string text = {};
  std::optional<Expression> formula = {};
  std::optional<double> penalty = {};
};

bool is_of_report(const std::string& table) { return table.starts_with("report."); }

std::string value_text(const Entry& entry, const builder::FormulaPrinter& printer) {
  if (!entry.formula) return entry.text;
  std::string formula = in_quotes(printer.print(*entry.formula));
  if (!entry.penalty) return formula;
  return inline_table({"rule = " + formula, "penalty = " + to_array_text(*entry.penalty)});
}

}  // namespace

struct ProblemBuilder::Contents {
  std::string file_name;
  // Sorted, which puts the keys outside any table ("") first.
  std::map<std::string, std::vector<Entry>> tables = {{"", {{"format", "1"}}}};
  std::set<std::pair<std::string, std::string>> keys;
  std::set<std::string> names;
  std::map<std::string, AlgebraicOptions> algebraic;

  void add(const std::string& table, Entry entry) {
    if (!keys.emplace(table, entry.key).second) {
      throw InputError(
          fmt::format("{}: {}{}{} is given twice", file_name, table, table.empty() ? "" : ".", entry.key));
    }
    tables[table].push_back(std::move(entry));
  }

  void add_for(const std::string& table, const Expression& target, const Expression& formula) {
    add(table, {.key = target_key(target, table), .formula = formula});
  }

  void claim(const std::string& name) {
    if (!names.insert(name).second)
      throw InputError(fmt::format("{}: '{}' is declared twice", file_name, name));
  }

  void add_rule(const std::string& table, const Expression& variable, const Expression& equation) {
    const auto found = algebraic.find(target_key(variable, table));
    if (found == algebraic.end())
      throw InputError(fmt::format("{}: a rule is for a variable from algebraic()", file_name));
    const auto& [name, options] = *found;
    const std::string own = table + '.' + key_text(name);
    add(own, {.key = "rule", .formula = equation});
    if (options.size) add(own, {"size", std::to_string(*options.size)});
    if (options.guess) add(own, {.key = "guess", .formula = options.guess});
    for (const auto& [key, bound] : {std::pair{"min", options.min}, {"max", options.max}}) {
      if (bound.elements.size() != 1 || !std::isinf(bound.elements[0])) add(own, {key, to_array_text(bound)});
    }
  }

  void add_soft(const std::string& table, const std::string& name, const Expression& rule,
                const Expression& penalty) {
    add(table + '.' + key_text(name), {.key = "rule", .formula = rule});
    add(table + '.' + key_text(name), {.key = "penalty", .formula = penalty});
  }

  void add_with_unit(const std::string& table, const std::string& name, const Expression& value,
                     const std::string& unit) {
    add(table + '.' + key_text(name), {.key = "value", .formula = value});
    if (!unit.empty()) add(table + '.' + key_text(name), {"unit", in_quotes(unit)});
  }

  void add_rule(const std::string& name, const Expression& rule, const std::string& units, double share) {
    add("requirements." + key_text(name), {.key = "rule", .formula = rule});
    add("requirements." + key_text(name), {units, to_array_text(share)});
  }

  void add_limits(const std::string& table, const LimitOptions& limits) {
    if (limits.min) add(table, {.key = "min", .formula = limits.min});
    if (limits.max) add(table, {.key = "max", .formula = limits.max});
  }

  Expression declare(const std::string& table, const Entry& entry) {
    claim(entry.key);
    add(table, entry);
    return builder::atom(entry.key);
  }

  Expression declare_draw(const std::string& table, const std::string& name, const Distribution& draw,
                          const std::optional<Values>& nominal) {
    Expression symbol = declare(table, {.key = name, .formula = draw.formula});
    if (nominal) add("define", {name, to_array_text(*nominal)});
    return symbol;
  }

  // No declared name starts with it.
  [[nodiscard]] std::string unused_prefix() const {
    std::string prefix = "term";
    while (std::ranges::any_of(names, [&](const std::string& name) { return name.starts_with(prefix); })) {
      prefix += '_';
    }
    return prefix;
  }
};

ProblemBuilder::ProblemBuilder(std::string name) : contents_(std::make_unique<Contents>()) {
  contents_->file_name = std::move(name);
}
ProblemBuilder::~ProblemBuilder() = default;
ProblemBuilder::ProblemBuilder(ProblemBuilder&&) noexcept = default;
ProblemBuilder& ProblemBuilder::operator=(ProblemBuilder&&) noexcept = default;

Expression ProblemBuilder::state(const std::string& name, const StateOptions& options) {
  return contents_->declare("states", {name, quantity_text(options)});
}

Expression ProblemBuilder::hidden_state(const std::string& name, const StateOptions& options) {
  return contents_->declare("plant.states", {name, quantity_text(options)});
}

Expression ProblemBuilder::controller_state(const std::string& name, const StateOptions& options) {
  return contents_->declare("mpc.states", {name, quantity_text(options)});
}

Expression ProblemBuilder::input(const std::string& name, const InputOptions& options) {
  const StateOptions hard{.size = options.size, .min = options.min, .max = options.max, .unit = options.unit};
  return contents_->declare("inputs", {name, quantity_text(hard)});
}

Expression ProblemBuilder::parameter(const std::string& name, const Values& start,
                                     const ParameterOptions& options) {
  Fields fields = bound_fields(options.min, options.max);
  fields.insert(fields.begin(), "value = " + to_array_text(start));
  return contents_->declare("parameters", {name, inline_table(fields)});
}

Expression ProblemBuilder::constant(const std::string& name, const Values& value) {
  return contents_->declare("define", {name, to_array_text(value)});
}

Expression ProblemBuilder::signal(const std::string& name, const Expression& formula) {
  return contents_->declare("signals", {.key = name, .formula = formula});
}

Expression ProblemBuilder::signal_table(const std::string& name, const Values& rows) {
  return contents_->declare("signals", {name, inline_table({"values = " + to_array_text(rows)})});
}

Expression ProblemBuilder::per_episode(const std::string& name, const Distribution& draw,
                                       const std::optional<Values>& nominal) {
  return contents_->declare_draw("plant.per_episode", name, draw, nominal);
}

Expression ProblemBuilder::per_step(const std::string& name, const Distribution& draw,
                                    const std::optional<Values>& nominal) {
  return contents_->declare_draw("plant.per_step", name, draw, nominal);
}

Expression ProblemBuilder::algebraic(const std::string& name, const AlgebraicOptions& options) {
  contents_->claim(name);
  contents_->algebraic.emplace(name, options);
  return builder::atom(name);
}

void ProblemBuilder::rule(const Expression& variable, const Expression& equation) {
  contents_->add_rule("algebraic", variable, equation);
}

void ProblemBuilder::plant_rule(const Expression& variable, const Expression& equation) {
  contents_->add_rule("plant.algebraic", variable, equation);
}

void ProblemBuilder::mpc_rule(const Expression& variable, const Expression& equation) {
  contents_->add_rule("mpc.algebraic", variable, equation);
}

Expression ProblemBuilder::time() { return builder::atom("time()"); }
Expression ProblemBuilder::stage() { return builder::atom("stage()"); }

void ProblemBuilder::sample_time(double length) {
  contents_->add("", {"sample_time", to_array_text(length)});
}

void ProblemBuilder::time_unit(const std::string& unit) {
  contents_->add("", {"time_unit", in_quotes(unit)});
}

void ProblemBuilder::ode(const Expression& state, const Expression& rate) {
  contents_->add_for("ode", state, rate);
}

void ProblemBuilder::plant_ode(const Expression& state, const Expression& rate) {
  contents_->add_for("plant.ode", state, rate);
}

void ProblemBuilder::mpc_ode(const Expression& state, const Expression& rate) {
  contents_->add_for("mpc.ode", state, rate);
}

void ProblemBuilder::next(const Expression& state, const Expression& value) {
  contents_->add_for("next", state, value);
}

void ProblemBuilder::plant_next(const Expression& state, const Expression& value) {
  contents_->add_for("plant.next", state, value);
}

void ProblemBuilder::mpc_next(const Expression& state, const Expression& value) {
  contents_->add_for("mpc.next", state, value);
}

void ProblemBuilder::reward(const Expression& value) {
  contents_->add("plant", {.key = "reward", .formula = value});
}

void ProblemBuilder::end_when(const Expression& condition) {
  contents_->add("plant", {.key = "end_when", .formula = condition});
}

void ProblemBuilder::start_time(double time) { contents_->add("plant", {"start_time", to_array_text(time)}); }

void ProblemBuilder::start_time(const Distribution& draw, double every) {
  contents_->add("plant", {.key = "start_time", .formula = draw.formula});
  if (every != 0) contents_->add("plant", {"start_every", to_array_text(every)});
}

void ProblemBuilder::final_reward(const Expression& value) {
  contents_->add("plant", {.key = "final_reward", .formula = value});
}

void ProblemBuilder::plant_integrator(const IntegratorOptions& options) {
  contents_->add("plant", {"integrator", integrator_text(options)});
}

void ProblemBuilder::initial(const Expression& state, const Expression& value) {
  contents_->add_for("plant.initial", state, value);
}

void ProblemBuilder::initial(const Expression& state, const Distribution& draw) {
  initial(state, draw.formula);
}

void ProblemBuilder::noise(const Expression& state, const Distribution& draw) {
  contents_->add_for("plant.noise", state, draw.formula);
}

void ProblemBuilder::sensor_noise(const Expression& state, const Distribution& draw) {
  contents_->add_for("plant.sensor_noise", state, draw.formula);
}

Expression ProblemBuilder::measurement(const std::string& name, const Expression& formula) {
  contents_->add("measurements", {.key = name, .formula = formula});
  return builder::atom(name);
}

void ProblemBuilder::plant_measurement(const Expression& measurement, const Expression& formula) {
  contents_->add_for("plant.measurements", measurement, formula);
}

void ProblemBuilder::mpc_measurement(const Expression& measurement, const Expression& formula) {
  contents_->add_for("mpc.measurements", measurement, formula);
}

void ProblemBuilder::observer(const ObserverOptions& options) {
  contents_->add("observer", {"method", in_quotes(options.method)});
  contents_->add("observer", {"offset_free", in_quotes(options.offset_free)});
}

void ProblemBuilder::estimate(const Expression& state, const EstimateOptions& options) {
  if (options.initial) contents_->add_for("observer.initial", state, *options.initial);
  if (options.initial_std) contents_->add_for("observer.initial_std", state, *options.initial_std);
  if (options.process_std) contents_->add_for("observer.process_std", state, *options.process_std);
  if (options.gain) contents_->add_for("observer.gain", state, *options.gain);
}

void ProblemBuilder::sensor_std(const Expression& measurement, const Expression& deviation) {
  contents_->add_for("observer.sensor_std", measurement, deviation);
}

Expression ProblemBuilder::disturbance_estimate() { return builder::atom("disturbance_estimate"); }

void ProblemBuilder::mpc(const MpcOptions& options) {
  contents_->add("mpc", {"horizon", std::to_string(options.horizon)});
  contents_->add("mpc", {.key = "stage_cost", .formula = options.stage_cost});
  contents_->add("mpc", {.key = "terminal_cost", .formula = options.terminal_cost});
  contents_->add("mpc", {"terminal_bounds", options.terminal_bounds ? "true" : "false"});
  contents_->add("mpc", {"integrator", integrator_text(options.integrator)});
  if (options.max_iterations != 0)
    contents_->add("mpc", {"max_iterations", std::to_string(options.max_iterations)});
  if (!options.moves.empty())
    contents_->add("mpc", {"moves", fmt::format("[{}]", fmt::join(options.moves, ", "))});
  if (options.bounds_between_samples) contents_->add("mpc", {"bounds_between_samples", "true"});
  if (options.tolerance != 0) contents_->add("mpc", {"tolerance", fmt::format("{}", options.tolerance)});
}

void ProblemBuilder::constraint(const std::string& name, const Expression& rule,
                                std::optional<double> penalty) {
  contents_->add("mpc.constraints", {.key = name, .formula = rule, .penalty = penalty});
}

void ProblemBuilder::terminal_constraint(const std::string& name, const Expression& rule,
                                         std::optional<double> penalty) {
  contents_->add("mpc.terminal_constraints", {.key = name, .formula = rule, .penalty = penalty});
}

void ProblemBuilder::soft_constraint(const std::string& name, const Expression& rule,
                                     const Expression& penalty) {
  contents_->add_soft("mpc.constraints", name, rule, penalty);
}

void ProblemBuilder::soft_terminal_constraint(const std::string& name, const Expression& rule,
                                              const Expression& penalty) {
  contents_->add_soft("mpc.terminal_constraints", name, rule, penalty);
}

void ProblemBuilder::mpc_bounds(const Expression& state, const BoundOptions& options) {
  const std::string table = "mpc.bounds." + key_text(target_key(state, "mpc.bounds"));
  contents_->add_limits(table, {options.min, options.max});
  if (options.penalty) contents_->add(table, {.key = "penalty", .formula = options.penalty});
}

void ProblemBuilder::policy(const Expression& input, const Expression& action) {
  contents_->add_for("policy", input, action);
}

void ProblemBuilder::require_in_steps(const std::string& name, const Expression& rule, double share) {
  contents_->add_rule(name, rule, "steps", share);
}

void ProblemBuilder::require_in_episodes(const std::string& name, const Expression& rule, double share) {
  contents_->add_rule(name, rule, "episodes", share);
}

void ProblemBuilder::require_mean(const std::string& name, const Expression& value,
                                  const LimitOptions& limit) {
  contents_->add("requirements." + key_text(name), {.key = "mean", .formula = value});
  contents_->add_limits("requirements." + key_text(name), limit);
}

void ProblemBuilder::training(const TrainingSettings& settings) {
  const auto add = [&](const std::string& key, const auto& value) {
    contents_->add("training", {key, fmt::format("{}", value)});
  };
  // A default is left out, since `auto` remarks on keys that it does not use.
  const auto add_changed = [&](const std::string& key, auto member) {
    if (settings.*member != TrainingSettings{}.*member) add(key, settings.*member);
  };
  add("method", in_quotes(settings.method));
  add_changed("iterations", &TrainingSettings::iterations);
  add_changed("episodes", &TrainingSettings::episodes);
  add("steps", settings.steps);
  add("discount", settings.discount);
  add("seed", settings.seed);
  add_changed("resample", &TrainingSettings::resample);
  if (settings.learning_rate) add("learning_rate", *settings.learning_rate);
  if (settings.beta1) add("beta1", *settings.beta1);
  if (settings.beta2) add("beta2", *settings.beta2);
  if (settings.eta) add("eta", *settings.eta);
  add_changed("trust_region", &TrainingSettings::trust_region);
  add_changed("exact_curvature", &TrainingSettings::exact_curvature);
  add_changed("damping", &TrainingSettings::damping);
  add_changed("validation_episodes", &TrainingSettings::validation_episodes);
  if (settings.max_episodes) add("max_episodes", *settings.max_episodes);
  if (settings.judging_episodes) add("judging_episodes", *settings.judging_episodes);
  std::vector<std::string> names;
  for (const std::string& name : settings.parameters) names.push_back(in_quotes(name));
  if (!names.empty()) add("parameters", fmt::format("[{}]", fmt::join(names, ", ")));
  if (!settings.estimator.empty()) add("estimator", in_quotes(settings.estimator));
  add_changed("exploration", &TrainingSettings::exploration);
}

Expression ProblemBuilder::report_plot(const std::string& name, const Expression& value,
                                       const std::string& unit) {
  contents_->add_with_unit("report.plots", name, value, unit);
  return builder::atom(name);
}

void ProblemBuilder::report_set_point(const Expression& quantity, const Expression& value) {
  contents_->add_for("report.set_points", quantity, value);
}

void ProblemBuilder::report_limits(const Expression& quantity, const LimitOptions& options) {
  contents_->add_limits("report.limits." + key_text(target_key(quantity, "report.limits")), options);
}

void ProblemBuilder::report_total(const std::string& name, const Expression& value, const std::string& unit) {
  contents_->add_with_unit("report.totals", name, value, unit);
}

std::string ProblemBuilder::to_toml() const {
  auto tables = contents_->tables;
  // The report's formulas share no terms with the others, which so read the same with and without them.
  const auto printer_for = [&](bool report) {
    std::vector<Expression> formulas;
    for (const auto& [table, entries] : tables) {
      for (const Entry& entry : entries) {
        if (entry.formula && is_of_report(table) == report) formulas.push_back(*entry.formula);
      }
    }
    builder::FormulaPrinter printer(formulas, contents_->unused_prefix() + (report ? "r" : ""));
    for (const auto& [name, text] : printer.definitions())
      tables["define"].push_back({name, in_quotes(text)});
    return printer;
  };
  const builder::FormulaPrinter printer = printer_for(false);
  const builder::FormulaPrinter report_printer = printer_for(true);

  std::string text;
  for (const auto& [table, entries] : tables) {
    if (!table.empty()) text += fmt::format("\n[{}]\n", table);
    for (const Entry& entry : entries) {
      text += fmt::format("{} = {}\n", key_text(entry.key),
                          value_text(entry, is_of_report(table) ? report_printer : printer));
    }
  }
  return text;
}

Problem ProblemBuilder::build() const { return Problem::from_text(to_toml(), contents_->file_name); }

}  // namespace gnmpc
