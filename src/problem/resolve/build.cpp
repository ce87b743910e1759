#include "problem/resolve/build.hpp"

#include "problem/document/fields.hpp"
#include "problem/logs/log_table.hpp"
#include "problem/resolve/controller.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/fit_table.hpp"
#include "problem/resolve/measurements.hpp"
#include "problem/resolve/observer.hpp"
#include "problem/resolve/offset_free.hpp"
#include "problem/resolve/plant.hpp"
#include "problem/resolve/previous_inputs.hpp"
#include "problem/resolve/report_table.hpp"
#include "problem/resolve/requirements.hpp"
#include "problem/resolve/signals.hpp"
#include "problem/resolve/training_table.hpp"

namespace gnmpc::problem {
namespace {

// A misspelt table would otherwise show up as the names that go missing with it.
void check_sections(const Value& root) {
  check_format(root);
  refuse_stray_training_keys(root);
  check_keys(root, {"format", "extends",   "sample_time",  "states",      "inputs",    "parameters",
                    "define", "ode",       "next",         "signals",     "plant",     "mpc",
                    "policy", "training",  "measurements", "observer",    "time_unit", "log",
                    "fit",    "algebraic", "report",       "requirements"});
  check_keys(table_at(root, {"plant"}),
             {"reward", "integrator", "initial", "per_episode", "per_step", "noise", "sensor_noise", "define",
              "ode", "next", "states", "black_box", "end_when", "final_reward", "measurements", "start_time",
              "start_every", "algebraic"});
  check_keys(table_at(root, {"mpc"}),
             {"horizon", "stage_cost", "terminal_cost", "terminal_bounds", "integrator", "define", "ode",
              "next", "constraints", "terminal_constraints", "max_iterations", "states", "measurements",
              "algebraic", "moves", "bounds", "bounds_between_samples", "tolerance"});
  check_keys(table_at(root, {"observer"}),
             {"method", "initial", "initial_std", "process_std", "sensor_std", "gain", "offset_free"});
}

void declare_variables(Draft& draft, std::size_t disturbances) {
  Model& model = draft.model;
  draft.shared_states = declare_states(table_at(draft.root, {"states"}), model.states);
  model.shared_states = static_cast<int>(model.states.size());
  draft.inputs = declare_inputs(table_at(draft.root, {"inputs"}), model.inputs);
  if (model.states.empty() && (table_at(draft.root, {"plant", "states"}).items.empty() ||
                               table_at(draft.root, {"mpc", "states"}).items.empty()))
    fail_at(draft.root.place, "the problem has no states", "declare them in [states]");
  if (model.inputs.empty())
    fail_at(draft.root.place, "the problem has no inputs", "declare them in [inputs]");
  draft.own_states = declare_states(table_at(draft.root, {"mpc", "states"}), model.states);
  if (disturbances > 0) declare_disturbances(draft, disturbances);
  model.own_states = static_cast<int>(model.states.size()) - model.shared_states;
  declare_previous_inputs(draft);
  draft.hidden_states = declare_states(table_at(draft.root, {"plant", "states"}), model.states);
  declare_parameters(draft.root, model);
}

void declare_names(Draft& draft) {
  const auto variables = [&](const std::vector<Block>& blocks, Table table, Group group) {
    for (const Block& block : blocks) {
      draft.symbols.declare(*block.entry, table).settle(draft.variables(group, block.shape, block.start));
    }
  };
  std::vector<Block> parameters;
  for (std::size_t start = 0; const Value& entry : table_at(draft.root, {"parameters"}).items) {
    parameters.push_back({&entry, draft.model.parameter_blocks[parameters.size()].shape, start});
    start += parameters.back().size();
  }
  variables(draft.shared_states, Table::kStates, kState);
  variables(draft.hidden_states, Table::kHiddenStates, kState);
  variables(draft.own_states, Table::kOwnStates, kState);
  variables(draft.inputs, Table::kInputs, kInput);
  variables(parameters, Table::kParameters, kParameter);

  const auto formulas = [&](Words path, Table table, bool algebraic = false) {
    for (const Value& entry : table_at(draft.root, path).items)
      draft.symbols.declare(entry, table, algebraic);
  };
  formulas({"signals"}, Table::kSignals);
  formulas({"define"}, Table::kDefine);
  formulas({"plant", "define"}, Table::kPlantDefine);
  formulas({"mpc", "define"}, Table::kMpcDefine);
  formulas({"algebraic"}, Table::kDefine, true);
  formulas({"plant", "algebraic"}, Table::kPlantDefine, true);
  formulas({"mpc", "algebraic"}, Table::kMpcDefine, true);
  formulas({"plant", "per_episode"}, Table::kPerEpisode);
  formulas({"plant", "per_step"}, Table::kPerStep);
  if (draft.disturbances) variables({*draft.disturbances}, Table::kOwnStates, kState);
  for (const Value& entry : table_at(draft.root, {"measurements"}).items)
    draft.symbols.note_measurement(entry.key);
}

void build_up_to_the_plant(Draft& draft, std::size_t disturbances) {
  Model& model = draft.model;
  model.name = draft.root.place.origin->name;
  if (const Value* sample_time = draft.root.find("sample_time"))
    model.sample_time = read_positive(*sample_time);
  if (const Value* hidden = table_at(draft.root, {"plant"}).find("black_box"))
    model.plant.black_box = read_boolean(*hidden);
  declare_variables(draft, disturbances);
  read_training(table_at(draft.root, {"training"}), model);
  declare_names(draft);
  build_signals(draft);
  build_plant(draft);
}

// The states are numbered before any formula is read, and only their formulas give the measurements' sizes.
std::size_t count_disturbances(const Value& root, SignalTables& signal_tables) {
  if (!is_offset_free(root)) return 0;
  Draft trial{root, signal_tables};
  build_up_to_the_plant(trial, 0);
  return trial.model.measurements.size();
}

// `delays` are as Draft's. They grow if a formula needs more.
Model build_with(const Value& root, SignalTables& signal_tables, std::vector<int>& delays) {
  Draft draft{root, signal_tables};
  draft.delays = delays;
  Model& model = draft.model;
  build_up_to_the_plant(draft, count_disturbances(root, signal_tables));
  if (root.find("fit") == nullptr || root.find("mpc") != nullptr || root.find("policy") != nullptr) {
    build_controller(draft);
    if (has_observer(root)) build_observer(draft);
  }
  build_requirements(draft);
  read_fit_table(draft);
  model.log_table = std::make_shared<const LogTable>(read_log_table(root, model));
  check_remaining_definitions(draft);
  model.report = std::make_shared<const ReportTable>(read_report_table(draft));
  const std::vector<UnusedName> unused = draft.symbols.unused();
  model.unused_names.insert(model.unused_names.begin(), unused.begin(), unused.end());
  delays = draft.delays;
  return std::move(model);
}

}  // namespace

// The length of a delay may be a formula, so it is known only after the states have been numbered once.
Model build_model(const Value& root, SignalTables& signal_tables) {
  check_sections(root);
  std::vector<int> delays;
  Model model = build_with(root, signal_tables, delays);
  if (std::ranges::max(delays) <= 1) return model;
  return build_with(root, signal_tables, delays);
}

}  // namespace gnmpc::problem
