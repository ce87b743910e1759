// gnmpc._core: the public API, with plain arguments. The Python package adds names, defaults and
// documentation.
#include <nanobind/nanobind.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "arrays.hpp"
#include "fields.hpp"
#include "python_plant.hpp"
#include "signals.hpp"

namespace gnmpc::python {
namespace {

// So many solves run side by side on the widest vectors, and need no thread but the caller's.
constexpr std::size_t kOnePack = 8;

// Copying a Python callback takes the GIL, and aborts the process if Python is exiting. Copying this does
// not.
Notify borrowed(const Notify& callback) { return std::cref(callback); }

// With the GIL released, nothing else keeps two Python threads from using one object at once.
template <class Object>
class Guarded {
 public:
  template <class Options>
  Guarded(const Problem& problem, const Options& options)
      : object_(run_here([&] { return Object(problem, options); })) {}

  template <class Work>
  auto use(const Work& work) {
    return without_gil([&] {
      const std::scoped_lock lock(mutex_);
      return work(object_);
    });
  }

  nb::bytes snapshot() {
    const std::string bytes = use([](Object& own) { return own.snapshot(); });
    return nb::bytes(bytes.data(), bytes.size());
  }
  void restore(const nb::bytes& snapshot) {
    const std::string bytes(snapshot.c_str(), snapshot.size());
    use([&](Object& own) { own.restore(bytes); });
  }

 private:
  std::mutex mutex_;
  Object object_;
};

struct BoundController {
  Layout layout;
  int sensitivities;
  Guarded<Controller> guarded;
};

void bind_errors(nb::module_& module) {
  const nb::exception<Error> error(module, "Error");
  const nb::exception<InputError> input_error(module, "InputError",
                                              nb::make_tuple(error, nb::handle(PyExc_ValueError)));
  const nb::exception<ComputationError> computation_error(
      module, "ComputationError", nb::make_tuple(error, nb::handle(PyExc_RuntimeError)));
  const auto describe = [](nb::handle type, const char* text) {
    type.attr("__doc__") = text;
    type.attr("__module__") = "gnmpc";
  };
  describe(error, "Every exception that gnmpc raises.");
  describe(input_error, "A file, argument or setting is wrong.");
  describe(computation_error, "The input was fine, but the work could not be done.");
}

void bind_problem(nb::module_& module) {
  nb::class_<Problem>(module, "Problem")
      .def_static("load", &Problem::load)
      .def_static("from_text", &Problem::from_text)
      .def("with_settings", &Problem::with_settings)
      .def("with_parameters",
           [](const Problem& self, const VectorArgument& values) {
             return self.with_parameters(to_vector(values));
           })
      .def("to_toml", &Problem::to_toml)
      .def("save", &Problem::save)
      .def("name", &Problem::name)
      .def("notes", &Problem::notes)
      .def("layout", [](const Problem& self) { return fields_of(self.layout()); })
      .def("training", [](const Problem& self) { return fields_of(self.training()); })
      .def("episode_budget",
           [](const Problem& self, bool own_plant) {
             TrainingSettings settings = self.training();
             settings.hidden_plant = settings.hidden_plant || own_plant;
             return settings.episode_budget();
           })
      .def("parameters", [](const Problem& self) { return to_array(self.parameters()); })
      .def("read_parameters",
           [](const Problem& self, const std::filesystem::path& path) {
             return to_array(read_parameters(self, path));
           })
      .def("read_parameter_sets",
           [](const Problem& self, const std::filesystem::path& path) {
             return to_array(read_parameter_sets(self, path));
           })
      .def("write_parameters",
           [](const Problem& self, const VectorArgument& values, const std::filesystem::path& path) {
             write_parameters(self, to_vector(values), path);
           });
}

// The callbacks must outlive the options.
TrainOptions train_options(const VectorArgument& parameters, const std::filesystem::path& scenarios,
                           Plant* plant, int threads, const std::filesystem::path& run_folder,
                           ExistingRun existing_run, const std::function<bool(nb::dict)>& on_iteration,
                           const Notify& warn, const Notify& notify) {
  const auto on_row = [&on_iteration](const HistoryRow& row) {
    const nb::gil_scoped_acquire acquired;
    return on_iteration(fields_of(row));
  };
  return {.parameters = to_vector(parameters),
          .scenarios = scenarios,
          .plant = plant,
          .threads = threads,
          .run_folder = run_folder,
          .existing_run = existing_run,
          .on_iteration = on_row,
          .warn = borrowed(warn),
          .notify = borrowed(notify)};
}

void bind_closed_loop(nb::module_& module) {
  nb::enum_<Derivatives>(module, "Derivatives")
      .value("NONE", Derivatives::kNone)
      .value("GRADIENT", Derivatives::kGradient)
      .value("GAUSS_NEWTON", Derivatives::kGaussNewton)
      .value("NEWTON", Derivatives::kNewton);
  nb::enum_<ExistingRun>(module, "ExistingRun")
      .value("REFUSE", ExistingRun::kRefuse)
      .value("RESUME", ExistingRun::kResume)
      .value("OVERWRITE", ExistingRun::kOverwrite);

  module.def(
      "evaluate",
      [](const Problem& problem, const VectorArgument& parameters, const std::filesystem::path& scenarios,
         Derivatives derivatives, bool trajectories, bool episode_gradients, nb::handle plant, int threads,
         const Notify& notify) {
        const auto black_box = PythonPlant::of(plant);
        const EvaluateOptions options{.parameters = to_vector(parameters),
                                      .scenarios = scenarios,
                                      .derivatives = derivatives,
                                      .trajectories = trajectories,
                                      .episode_gradients = episode_gradients,
                                      .plant = black_box.get(),
                                      .threads = threads,
                                      .notify = borrowed(notify)};
        return fields_of(problem, run_aside_if(!black_box, [&] { return evaluate(problem, options); }));
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
      nb::arg());
  module.def(
      "evaluate_batch",
      [](const Problem& problem, const MatrixArgument& parameter_sets, const std::filesystem::path& scenarios,
         Derivatives derivatives, nb::handle plant, int threads, const Notify& notify) {
        const auto black_box = PythonPlant::of(plant);
        const EvaluateOptions options{.scenarios = scenarios,
                                      .derivatives = derivatives,
                                      .plant = black_box.get(),
                                      .threads = threads,
                                      .notify = borrowed(notify)};
        const Matrix sets = to_matrix(parameter_sets);
        nb::list list;
        for (Evaluation& evaluation :
             run_aside_if(!black_box, [&] { return evaluate_batch(problem, sets, options); }))
          list.append(fields_of(problem, std::move(evaluation)));
        return list;
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
  module.def(
      "train",
      [](const Problem& problem, const VectorArgument& parameters, const std::filesystem::path& scenarios,
         nb::handle plant, int threads, const std::filesystem::path& run_folder, ExistingRun existing_run,
         const std::function<bool(nb::dict)>& on_iteration, const Notify& warn, const Notify& notify) {
        const auto black_box = PythonPlant::of(plant);
        const TrainOptions options = train_options(parameters, scenarios, black_box.get(), threads,
                                                   run_folder, existing_run, on_iteration, warn, notify);
        return fields_of(problem, run_here([&] { return train(problem, options); }));
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
      nb::arg(), nb::arg());
  module.def(
      "tradeoff",
      [](const Problem& problem, const std::string& requirement, const std::vector<double>& limits,
         const VectorArgument& parameters, const std::filesystem::path& scenarios, nb::handle plant,
         int threads, const std::filesystem::path& run_folder, ExistingRun existing_run,
         const std::function<bool(nb::dict)>& on_iteration, const Notify& warn, const Notify& notify) {
        const auto black_box = PythonPlant::of(plant);
        const TradeoffOptions options{requirement, limits,
                                      train_options(parameters, scenarios, black_box.get(), threads,
                                                    run_folder, existing_run, on_iteration, warn, notify)};
        return fields_of(run_here([&] { return tradeoff(problem, options); }));
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(),
      nb::arg(), nb::arg(), nb::arg(), nb::arg());
  module.def("check", [](const Problem& problem, const VectorArgument& parameters,
                         const std::filesystem::path& scenarios, int threads, const Notify& notify) {
    const CheckOptions options{.parameters = to_vector(parameters),
                               .scenarios = scenarios,
                               .threads = threads,
                               .notify = borrowed(notify)};
    return fields_of(problem, run_aside([&] { return check(problem, options); }));
  });
}

void bind_files(nb::module_& module) {
  using Path = std::filesystem::path;
  module.def("update", [](const Problem& problem, const Path& log, const VectorArgument& parameters,
                          const Path& run_folder, bool overwrite, int threads, const Notify& notify) {
    const UpdateOptions options{to_vector(parameters), run_folder, overwrite, threads, borrowed(notify)};
    return fields_of(problem, run_aside([&] { return update(problem, log, options); }));
  });
  module.def("fit", [](const Problem& problem, const std::vector<Path>& logs, const Path& out, bool overwrite,
                       int threads, const Notify& notify) {
    return fields_of(problem, run_aside([&] {
                       return fit(problem, logs, {out, overwrite, threads, borrowed(notify)});
                     }));
  });
  module.def("report", [](const std::vector<Path>& folders, int threads, const Notify& notify) {
    return run_aside([&] { return report(folders, {threads, borrowed(notify)}); });
  });
  module.def("export_controller",
             [](const Problem& problem, const Path& folder, const VectorArgument& parameters,
                const std::string& name, bool overwrite) {
               return export_controller(problem, folder, {to_vector(parameters), name, overwrite}).files;
             });
}

void bind_solves(nb::module_& module) {
  module.def("solve_batch", [](const Problem& problem, const MatrixArgument& states,
                               const MatrixArgument& parameters, const std::vector<int>& steps,
                               int sensitivities, int threads, const Notify& notify) {
    const BatchOptions options{.parameters = to_matrix(parameters),
                               .steps = steps,
                               .sensitivities = sensitivities,
                               .threads = threads,
                               .notify = borrowed(notify)};
    const Matrix rows = to_matrix(states);
    return fields_of(problem.layout(),
                     run_aside_if(rows.rows > kOnePack, [&] { return solve_batch(problem, rows, options); }),
                     sensitivities);
  });
  module.def("solve",
             [](const Problem& problem, const VectorArgument& state, const VectorArgument& parameters,
                int step, int sensitivities, const Notify& notify) {
               const SolveOptions options{.parameters = to_vector(parameters),
                                          .step = step,
                                          .sensitivities = sensitivities,
                                          .notify = borrowed(notify)};
               const std::vector<double> values = to_vector(state);
               const Solution solution = run_here([&] { return solve(problem, values, options); });
               return fields_of(problem.layout(), {&solution, 1}, sensitivities);
             });

  nb::class_<BoundController>(module, "Controller")
      .def("__init__",
           [](BoundController* self, const Problem& problem, const VectorArgument& parameters,
              int sensitivities, int iteration_limit, const Notify& notify) {
             const ControllerOptions options{to_vector(parameters), sensitivities, iteration_limit,
                                             borrowed(notify)};
             new (self) BoundController{problem.layout(), sensitivities, {problem, options}};
           })
      .def("step",
           [](BoundController& self, const VectorArgument& state) {
             const std::vector<double> values = to_vector(state);
             const Solution solution = self.guarded.use([&](Controller& own) { return own.step(values); });
             return fields_of(self.layout, {&solution, 1}, self.sensitivities);
           })
      .def("set_parameters",
           [](BoundController& self, const VectorArgument& parameters) {
             const std::vector<double> values = to_vector(parameters);
             self.guarded.use([&](Controller& own) { own.set_parameters(values); });
           })
      .def("set_start_time",
           [](BoundController& self, double time) {
             self.guarded.use([&](Controller& own) { own.set_start_time(time); });
           })
      .def("set_signal",
           [](BoundController& self, const std::string& name, const VectorArgument& forecast) {
             const std::vector<double> values = to_vector(forecast);
             self.guarded.use([&](Controller& own) { own.set_signal(name, values); });
           })
      .def("set_applied_input",
           [](BoundController& self, const VectorArgument& input) {
             const std::vector<double> values = to_vector(input);
             self.guarded.use([&](Controller& own) { own.set_applied_input(values); });
           })
      .def("snapshot", [](BoundController& self) { return self.guarded.snapshot(); })
      .def("restore",
           [](BoundController& self, const nb::bytes& snapshot) { self.guarded.restore(snapshot); })
      .def("estimate",
           [](BoundController& self) {
             return to_array(self.guarded.use([](Controller& own) { return own.estimate(); }));
           })
      .def("reset", [](BoundController& self) { self.guarded.use([](Controller& own) { own.reset(); }); });
}

void bind_plans(nb::module_& module) {
  nb::class_<PlanQueries>(module, "PlanQueries")
      .def("__init__", [](PlanQueries* self, const MatrixArgument& states, const MatrixArgument& parameters,
                          const std::vector<int>& steps, const MatrixArgument& first_actions,
                          const MatrixArgument& memory, bool derivatives, int threads, const Notify& notify) {
        new (self) PlanQueries{to_matrix(states), to_matrix(parameters), steps,   to_matrix(first_actions),
                               to_matrix(memory), derivatives,           threads, notify};
      });
  module.def("plan", [](const Problem& problem, const PlanQueries& queries) {
    return fields_of(run_aside_if(queries.states.rows > kOnePack, [&] { return plan(problem, queries); }));
  });
  module.def("plan_gradients",
             [](const Problem& problem, const PlanQueries& solved, const MatrixArgument& weights) {
               const Matrix rows = to_matrix(weights);
               return to_array(run_here([&] { return plan_gradients(problem, solved, rows); }));
             });
}

void bind_simulator(nb::module_& module) {
  using Bound = Guarded<Simulator>;
  nb::class_<Bound>(module, "Simulator")
      .def("__init__",
           [](Bound* self, const Problem& problem, int plants, const std::filesystem::path& scenarios,
              int threads, const Notify& notify) {
             new (self) Bound(problem, SimulatorOptions{.plants = plants,
                                                        .scenarios = scenarios,
                                                        .threads = threads,
                                                        .notify = borrowed(notify)});
           })
      .def("reset",
           [](Bound& self, std::uint64_t seed, std::int64_t first_episode) {
             self.use([&](Simulator& own) { own.reset(seed, first_episode); });
           })
      .def("step",
           [](Bound& self, const MatrixArgument& actions) {
             const Matrix rows = to_matrix(actions);
             return to_array(self.use([&](Simulator& own) { return own.step(rows); }));
           })
      .def("restart",
           [](Bound& self, int plant, std::int64_t episode) {
             self.use([&](Simulator& own) { own.restart(plant, episode); });
           })
      .def("snapshot", &Bound::snapshot)
      .def("restore", &Bound::restore)
      .def("ended", [](Bound& self) { return self.use([](Simulator& own) { return own.ended(); }); })
      .def("observations",
           [](Bound& self) { return to_array(self.use([](Simulator& own) { return own.observations(); })); })
      .def("previous_inputs",
           [](Bound& self) {
             return to_array(self.use([](Simulator& own) { return own.previous_inputs(); }));
           })
      .def("start_times",
           [](Bound& self) { return self.use([](Simulator& own) { return own.start_times(); }); })
      .def("episode_steps",
           [](Bound& self) { return self.use([](Simulator& own) { return own.episode_steps(); }); });
}

}  // namespace
}  // namespace gnmpc::python

NB_MODULE(_core, module) {
  // Daemon threads and notebooks hold objects until the process ends.
  nanobind::set_leak_warnings(false);
  module.def("cost_or_return", &gnmpc::cost_or_return);
  module.def("offer_zig", &gnmpc::offer_zig);
  module.def("set_main_thread", [](unsigned long ident) { gnmpc::python::SignalWatch::main_thread = ident; });
  module.def("version", &gnmpc::version);
  gnmpc::python::bind_errors(module);
  gnmpc::python::bind_problem(module);
  gnmpc::python::bind_closed_loop(module);
  gnmpc::python::bind_files(module);
  gnmpc::python::bind_solves(module);
  gnmpc::python::bind_plans(module);
  gnmpc::python::bind_simulator(module);
}
