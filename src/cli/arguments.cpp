#include "cli/arguments.hpp"

#include <CLI/CLI.hpp>
#include <map>

#include "cli/commands.hpp"
#include "gnmpc/error.hpp"
#include "gnmpc/version.hpp"

namespace gnmpc::cli {
namespace {

// An unset shell variable must not pass for a flag that was left out.
CLI::Option* add_text(CLI::App& command, const std::string& name, std::string& target,
                      const std::string& kind, const std::string& description) {
  const auto not_empty = [](const std::string& text) { return text.empty() ? "the value is empty" : ""; };
  return command.add_option(name, target, description)->type_name(kind)->check(not_empty);
}

void add_threads_and_json(CLI::App& command, Arguments& arguments) {
  command.add_option("--threads", arguments.threads, "Default: every core. Results do not depend on it")
      ->type_name("N");
  command.add_flag("--json", arguments.json, "Print one JSON value");
}

CLI::App& add_command(CLI::App& app, const std::string& name, const std::string& description,
                      int (*run)(const Arguments&), Arguments& arguments) {
  CLI::App& command = *app.add_subcommand(name, description);
  command.callback([&arguments, run] { arguments.run = run; });
  add_text(command, "FILE", arguments.file, "", "The problem file")->required();
  add_text(command, "--parameters", arguments.parameters, "FILE|V,V,...",
           "A parameters.toml or a list, in place of the file's values");
  command
      .add_option("--set", arguments.settings, "Change any key of the file, as in mpc.horizon=30; repeatable")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  add_threads_and_json(command, arguments);
  return command;
}

void add_scenarios(CLI::App& command, Arguments& arguments) {
  add_text(command, "--scenarios", arguments.scenarios, "CSV", "Run these episodes instead of drawing them");
}

void add_resume_and_overwrite(CLI::App& command, Arguments& arguments) {
  CLI::Option* resume = command.add_flag("--resume", arguments.resume, "Go on from the folder's checkpoint");
  command.add_flag("--overwrite", arguments.overwrite, "Replace the run in the folder")->excludes(resume);
}

void add_train(CLI::App& app, Arguments& arguments) {
  CLI::App& command = add_command(app, "train", "Tune the parameters", run_train, arguments);
  add_scenarios(command, arguments);
  add_text(command, "--out", arguments.out, "DIR", "The run folder. Default: a new one in runs/");
  add_resume_and_overwrite(command, arguments);
}

void add_tradeoff(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      add_command(app, "tradeoff", "Draw the return against a requirement's limit", run_tradeoff, arguments);
  add_text(command, "--requirement", arguments.requirement, "NAME",
           "Whose limit varies. Default: the only one");
  add_text(command, "--limits", arguments.limits, "V,V,...",
           "Default: the file's, two tighter and two looser");
  add_scenarios(command, arguments);
  add_text(command, "--out", arguments.out, "DIR", "For the curve and each run. Default: runs/NAME-tradeoff");
  add_resume_and_overwrite(command, arguments);
}

void add_evaluate(CLI::App& app, Arguments& arguments) {
  static const std::map<std::string, Derivatives> levels = {{"gradient", Derivatives::kGradient},
                                                            {"gauss-newton", Derivatives::kGaussNewton},
                                                            {"newton", Derivatives::kNewton}};
  const auto choose = [&arguments](const std::string& name) {
    if (!levels.contains(name)) {
      throw CLI::ValidationError("--derivatives", "'" + name + "' is not gradient, gauss-newton or newton");
    }
    arguments.derivatives = levels.at(name);
  };
  CLI::App& command = add_command(app, "evaluate", "Run the closed loop, and give the cost per episode",
                                  run_evaluate, arguments);
  add_scenarios(command, arguments);
  command
      .add_option_function<std::string>("--derivatives", choose, "Differentiate the return by the parameters")
      ->type_name("gradient|gauss-newton|newton");
  CLI::Option* trajectories =
      add_text(command, "--trajectories", arguments.trajectories, "CSV", "Write every step of every episode");
  add_text(command, "--parameter-sets", arguments.parameter_sets, "CSV",
           "Run each row of this table, on the same episodes")
      ->excludes(trajectories);
}

void add_solve(CLI::App& app, Arguments& arguments) {
  CLI::App& command = add_command(app, "solve", "Solve the MPC once, from cold", run_solve, arguments);
  CLI::Option* state =
      add_text(command, "--state", arguments.state, "V,V,...", "The states in file order, then each prev(u)");
  add_text(command, "--states", arguments.states, "CSV", "Solve at each row of this table")->excludes(state);
  const auto set_step = [&arguments](const int& step) { arguments.step = step; };
  command.add_option_function<int>("--step", set_step, "The step of the episode, for time() and the signals")
      ->type_name("K");
  command.add_option("--sensitivities", arguments.sensitivities, "Differentiate the action once or twice")
      ->type_name("1|2");
}

void add_fit(CLI::App& app, Arguments& arguments) {
  CLI::App& command = add_command(app, "fit", "Estimate the plant's numbers from logs", run_fit, arguments);
  command.remove_option(command.get_option("--parameters"));
  command
      .add_option("--log", arguments.logs, "The inputs and the readings, as [log] describes them; repeatable")
      ->type_name("CSV")
      ->allow_extra_args(false)
      ->required();
  add_text(command, "--out", arguments.out, "FILE", "The fitted problem. Default: NAME-fitted.toml");
  command.add_flag("--overwrite", arguments.overwrite, "Replace a file there that no fit wrote");
}

void add_update(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      add_command(app, "update", "Propose parameters from the real plant's episodes", run_update, arguments);
  add_text(command, "--log", arguments.log, "CSV", "The inputs and the readings, as [log] describes them")
      ->required();
  add_text(command, "--out", arguments.out, "DIR",
           "The run folder, kept between logs. Default: runs/NAME-update");
  command.add_flag("--overwrite", arguments.overwrite, "Start afresh in that folder");
}

void add_report(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("report", "Write one HTML page for one or several runs");
  command.callback([&arguments] { arguments.run = run_report; });
  command.add_option("DIR", arguments.folders, "Run folders")->type_name("")->required();
  add_text(command, "--out", arguments.out, "FILE",
           "Default: report.html, in the folder if there is only one");
  add_threads_and_json(command, arguments);
}

void add_export(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      add_command(app, "export", "Write the controller as source to deploy", run_export, arguments);
  add_text(command, "--out", arguments.out, "DIR", "The folder to write")->required();
  add_text(command, "--name", arguments.name, "NAME", "A C identifier. Default: from the file's name");
  command.add_flag("--overwrite", arguments.overwrite, "Replace files in the folder that no export wrote");
}

}  // namespace

Arguments parse_arguments(int count, const char* const* words) {
  Arguments arguments;
  arguments.program = count > 0 ? words[0] : "gnmpc";

  CLI::App app("Tunes model predictive controllers by reinforcement learning.", "gnmpc");
  app.set_version_flag("--version", "gnmpc " + std::string(version()));
  app.require_subcommand(0, 1);
  app.footer(
      "An episode is one run of the closed loop. Its return is the sum of its rewards, and its cost is minus "
      "that.\n"
      "`gnmpc SUBCOMMAND --help` lists its options.");
  app.get_formatter()->column_width(32);
  add_train(app, arguments);
  add_evaluate(app, arguments);
  add_solve(app, arguments);
  add_scenarios(add_command(app, "check", "Find modelling mistakes", run_check, arguments), arguments);
  add_tradeoff(app, arguments);
  add_fit(app, arguments);
  add_update(app, arguments);
  add_report(app, arguments);
  add_export(app, arguments);
  for (CLI::App* command : app.get_subcommands({})) command->footer("");

  try {
    app.parse(count, words);
  } catch (const CLI::CallForHelp&) {
    return {.help = app.help()};
  } catch (const CLI::CallForVersion& request) {
    return {.help = std::string(request.what()) + '\n'};
  } catch (const CLI::ParseError& error) {
    const auto chosen = app.get_subcommands();
    const std::string command = chosen.empty() ? "gnmpc" : "gnmpc " + chosen.front()->get_name();
    throw InputError(std::string(error.what()) + "\nSee `" + command + " --help`.");
  }
  if (arguments.run == nullptr) throw InputError("no command was given\n\n" + app.help());
  if (arguments.threads < 0) throw InputError("--threads must be positive, or 0 for every core");
  return arguments;
}

}  // namespace gnmpc::cli
