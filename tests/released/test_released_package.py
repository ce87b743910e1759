"""Every name, argument and attribute of the released package. README.md derives the expected values."""

import copy
import os
import pickle
import signal
from pathlib import Path

import gymnasium
import matplotlib
import numpy as np
import pytest
from pytest import approx

import gnmpc

matplotlib.use("agg")

TRACKER = Path(__file__).with_name("tracker.toml")
RETURN = -0.1806640625
GRADIENT = [-0.3515625, -0.037109375]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scenarios.csv").write_text("episode,step,x\n0,0,1\n1,0,-1\n2,0,0\n")


@pytest.fixture(scope="module")
def problem():
    return gnmpc.load(TRACKER)


def test_the_names_that_a_star_imports():
    names = {}
    exec("from gnmpc import *", names)
    released = """CheckResult ClosedLoopWarning ComputationError Controller Error Evaluation FailedSolve
        Finding HistoryRow InputError Layout Parameters Problem Solution Solutions TrainingInterrupted
        TrainingResult UpdateResult Validation Variable check evaluate example examples export_controller load
        loads report solve solve_batch train update"""
    assert not set(released.split()) - names.keys()
    assert issubclass(gnmpc.InputError, ValueError) and issubclass(gnmpc.ComputationError, RuntimeError)
    assert issubclass(gnmpc.InputError, gnmpc.Error) and issubclass(gnmpc.ComputationError, gnmpc.Error)


def test_the_examples():
    released = """building cartpole chain chain-large cstr cstr-high cstr-medium cstr-noisy lti pendulum
        scalar vehicle"""
    assert not set(released.split()) - set(gnmpc.examples())
    assert gnmpc.example(name="cstr", settings="mpc.horizon=7").layout.horizon == 7
    assert gnmpc.example("cstr").layout.previous_inputs == (0, 1)


def test_problems(problem):
    layout = problem.layout
    assert layout.states == (gnmpc.Variable("x", "m", -5, 5),)
    assert layout.inputs == (gnmpc.Variable(name="u", unit="", min=-1, max=1),)
    assert [variable.name for variable in layout.parameters] == ["target", "weight"]
    assert (layout.signals, layout.horizon, layout.sample_time) == (("shift",), 1, 1)
    released = dict(
        method="gauss-newton", iterations=3, episodes=2, steps=3, discount=0.5, seed=0, resample=False
    )
    released |= dict(
        trust_region=True, exact_curvature=False, damping=1, validation_episodes=2, exploration=0.03
    )
    released |= dict.fromkeys(["learning_rate", "beta1", "beta2", "eta", "max_episodes"])
    assert (
        problem.training.items() >= released.items() and {"parameters", "estimator"} < problem.training.keys()
    )

    for settings in ({"mpc.horizon": 4}, {"mpc": {"horizon": 4}}, ["mpc.horizon=4"], "mpc.horizon=4"):
        assert problem.with_settings(settings=settings).layout.horizon == 4
        assert gnmpc.load(path=TRACKER, settings=settings).layout.horizon == 4
    problem.with_parameters(parameters=[0.1, 2]).save(path="saved.toml")
    child = gnmpc.loads(text="extends = 'saved.toml'", name="child.toml", directory=".")
    assert child.name == "child.toml" and child.parameters == {"target": 0.1, "weight": 2}
    for same in (
        gnmpc.loads(child.to_toml(), "a", "."),
        pickle.loads(pickle.dumps(child)),
        copy.deepcopy(child),
    ):
        assert same.to_toml() == child.to_toml()
    assert "target" in problem._repr_html_() and "tracker.toml" in repr(problem)
    with pytest.raises(gnmpc.InputError, match="horizon"):
        problem.with_settings({"mpc.horizn": 2})


def test_parameters(problem):
    changed = problem.parameters.replace(values={"target": 1})
    assert dict(changed) == changed.elements() == {"target": 1, "weight": 1} and len(changed) == 2
    assert list(changed.vector) == list(np.asarray(changed)) == [1, 1] and "target" in changed._repr_html_()
    problem.save_parameters(path="parameters.toml", parameters=changed)
    for form in (changed, {"target": 1}, [1, 1], np.ones(2), "parameters.toml", Path("parameters.toml")):
        assert gnmpc.solve(problem, [0], form).action == approx([0.5])


def test_records_that_a_program_makes_itself(problem):
    """As one does that keeps its results in files of its own, or tests its code without gnmpc running."""
    layout = problem.layout
    made = gnmpc.Layout(layout.states, layout.inputs, layout.parameters, (), ("shift",), 1, 1.0)
    assert (made.signals, made.horizon, made.sample_time) == (("shift",), 1, 1)
    row = gnmpc.HistoryRow(1, 2, -3.0, 0.4, 5, 0.6, problem.parameters)
    assert (row.mean_return, row.seconds, row.parameters) == (-3, 0.6, problem.parameters)
    validation = gnmpc.Validation(1, -2.0, -3.0, 0.4, 5, 6)
    assert (validation.after, validation.failed_solves_after) == (-3, 6)
    assert gnmpc.Finding("note", "names", "what", "how", ["x"]).remedy == "how"
    assert gnmpc.FailedSolve(1, 2, np.zeros(1), "infeasible", "why").message == "why"
    solution = gnmpc.Solution("solved", "", np.zeros(1), 2.0, 3, 0.0, np.zeros((2, 1)), np.zeros((1, 1)))
    assert solution.solved and solution.iterations == 3 and solution.d_state is None


def test_solves(problem):
    one = gnmpc.solve(problem=problem, state=[0], parameters=None, step=0, sensitivities=2)
    assert (one.solved, one.status, one.message) == (True, "solved", "") and one.iterations > 0
    assert one.action == approx([0.25]) and one.cost == approx(0.125) and one.kkt_residual < 1e-6
    assert one.planned_states[:, 0] == approx([0, 0.25]) and one.planned_inputs[0] == approx([0.25])
    assert one.d_state[0] == approx([-0.5]) and one.d_parameters[0] == approx([0.5, 0.125])
    assert one.d2_state.shape == (1, 1, 1) and one.d2_parameters[0, 0, 1] == approx(0.25)

    drifting = problem.with_settings({"define.drift": 0.1})
    many = gnmpc.solve_batch(
        problem=drifting,
        states=[[0], [7]],
        parameters=[[0, 1], [1, 1]],
        step=[3, 1],
        sensitivities=2,
        threads=1,
    )
    assert len(many) == 2 and list(many.solved) == [True, False] and many.status == ["solved", "infeasible"]
    assert many.action[0] == approx([0.2]) and many[1].message == many.message[1] != ""
    fields = """cost iterations kkt_residual planned_states planned_inputs d_state d_parameters d2_state
        d2_parameters"""
    for field in fields.split():
        assert np.array_equal(getattr(many, field)[0], getattr(many[0], field))
    assert gnmpc.solve_batch(problem, [[0]], {"target": 1}).action[0] == approx([0.5])


def test_a_controller(problem):
    controller = gnmpc.Controller(
        problem=problem, parameters={"target": 1}, sensitivities=1, iteration_limit=0
    )
    assert controller.problem is problem and controller(state=[0]) == approx([0.5])
    controller.set_signal(name="shift", values=[0.5])
    assert controller([0]) == approx([0.75])
    controller.reset()
    controller.set_parameters(parameters={"target": 0.2})
    solution = controller.step(state=[0])
    assert solution.action == approx([0.1]) and solution.d_state[0] == approx([-0.5])
    with pytest.warns(gnmpc.ClosedLoopWarning):
        controller([7])
    assert gnmpc.Controller(problem, [2, 100], iteration_limit=1).step([-4]).status == "iteration limit"


def test_an_environment(problem):
    environment, controller = gnmpc.Environment(problem), gnmpc.Controller(problem)
    assert environment.problem is problem and environment.observation_space.shape == (1,)
    assert environment.action_space == gymnasium.spaces.Box(-1, 1, (1,), np.float64)
    (state, info), total = environment.reset(seed=0), 0
    for step in range(3):
        state, reward, terminated, truncated, info = environment.step(action=controller(state))
        total += 0.5**step * reward
        assert (terminated, truncated, info) == (False, step == 2, {})
    assert total == approx(RETURN)
    given = gnmpc.Environment(problem=problem, scenarios="scenarios.csv")
    assert [given.reset()[0][0], given.reset()[0][0], given.reset(options={"episode": 0})[0][0]] == [1, -1, 1]


def test_an_environment_without_a_seed_runs_the_episodes_of_evaluate():
    drawn = gnmpc.load(TRACKER.parents[1] / "python/pendulum.toml")
    first = gnmpc.evaluate(drawn, trajectories=True).trajectories["angle"][:2, 0]
    environment = gnmpc.Environment(drawn)
    assert [environment.reset()[0][0] for _ in first] == approx(first)
    assert gnmpc.VectorEnvironment(drawn, 2).reset()[0][:, 0] == approx(first)


def test_a_vector_of_environments(problem):
    vector = gnmpc.VectorEnvironment(problem=problem, num_envs=2, scenarios="scenarios.csv", threads=1)
    assert vector.problem is problem and vector.num_envs == 2
    assert vector.single_action_space.shape == vector.single_observation_space.shape == (1,)
    assert vector.action_space.shape == vector.observation_space.shape == (2, 1)
    assert vector.metadata["autoreset_mode"] == gymnasium.vector.AutoresetMode.NEXT_STEP
    assert vector.reset(seed=0, options=None)[0].tolist() == [[1], [-1]]
    for _ in range(3):
        states, rewards, terminated, truncated, _ = vector.step(actions=[[0.5], [0]])
    assert states.tolist() == [[2.5], [-1]] and rewards.tolist() == [-4, -1]
    assert truncated.all() and not terminated.any()
    assert vector.step([[0], [0]])[0].tolist() == [[0], [1]]


def test_an_evaluation(problem):
    full = gnmpc.evaluate(
        problem=problem,
        parameters=None,
        derivatives="newton",
        trajectories=True,
        episode_gradients=True,
        threads=1,
    )
    assert [full.mean_return, *full.returns] == approx([RETURN] * 3) and full.standard_error == approx(0)
    assert full.gradient == approx(GRADIENT) and full.episode_gradients[1] == approx(GRADIENT)
    assert full.gradient_standard_error == approx([0, 0], abs=1e-6)
    assert full.gauss_newton.shape == full.newton_term.shape == (2, 2)
    assert list(full.trajectories) == ["x", "u", "reward"]
    assert full.trajectories["x"][1] == approx([0.25, 0.375, 0.4375])
    assert (full.solves, full.failed_solves, full.saturated_steps, full.warnings) == (6, 0, 0, [])
    assert full.solver_iterations > 0 and full.seconds > 0 and str(full) == full.summary
    assert full.parameters == problem.parameters and full.layout == problem.layout
    assert full.plot().axes and "<table" in full._repr_html_()

    given = gnmpc.evaluate(problem, [1, 1], scenarios="scenarios.csv", discount=1)
    assert given.returns[0] == approx(-3) and given.gradient is given.trajectories is None
    for plant in (gnmpc.Environment(problem), gnmpc.VectorEnvironment(problem, 2)):
        assert gnmpc.evaluate(problem, plant=plant, derivatives="gradient").gradient == approx(GRADIENT)
    with pytest.warns(gnmpc.ClosedLoopWarning):
        failure = gnmpc.evaluate(problem.with_settings({"define.start": 9})).failures[0]
    assert (failure.episode, failure.step, list(failure.state), failure.status) == (0, 0, [9], "infeasible")
    with pytest.raises(gnmpc.ComputationError):
        gnmpc.evaluate(problem.with_settings({"define.start": 1e200}))


def test_a_check(problem):
    sound = gnmpc.check(problem=problem, parameters=[0.5, 1], scenarios="scenarios.csv", threads=1, steps=4)
    assert not sound.failed and sound.passed and not sound.failures and sound.seconds > 0
    unsound = gnmpc.check(problem.with_settings({"define.start": 9}), None)
    finding = unsound.findings[0]
    assert unsound.failed and (finding.severity, finding.topic, finding.names) == ("error", "solves", [])
    assert finding.message and finding.remedy and unsound.failures[0].message
    assert str(unsound) == unsound.summary and "<table" in unsound._repr_html_()


def test_training_and_its_report(problem):
    part = gnmpc.train(problem, None, out="run", callback=lambda row: row.iteration < 1, progress=False)
    assert part.stop_reason == "interrupted" and len(part.history) == 2
    result = gnmpc.train(problem=problem, out="run", resume=True, threads=1)
    start, fresh = result.history[0], result.validation
    assert (start.iteration, start.episodes, start.failed_solves) == (0, 0, 0) and start.seconds > 0
    assert (start.mean_return, start.standard_error) == approx((RETURN, 0))
    assert result.parameters == result.history[result.chosen_row].parameters and result.same_episodes
    assert (fresh.episodes, fresh.before, fresh.standard_error) == approx((2, RETURN, 0))
    assert fresh.after > RETURN + 0.05 and fresh.failed_solves_before == fresh.failed_solves_after == 0
    assert (result.stop_reason, result.failed, result.episodes) == ("iterations", False, 8)
    assert (result.failed_solves, result.failures, result.failure_parameters) == (0, [], None)
    assert (
        result.stop_message
        and not result.warnings
        and result.seconds > 0
        and result.run_folder == Path("run")
    )
    assert str(result) == result.summary and result.plot().axes and "<table" in result._repr_html_()

    other = gnmpc.train(
        problem, parameters=["target"], scenarios="scenarios.csv", out="other", overwrite=True
    )
    assert other.parameters["target"] < 0.5 and other.parameters["weight"] == 1
    assert gnmpc.report("run", "other", out="page.html", threads=1) == Path("page.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")
@pytest.mark.parametrize(
    "keys",
    [
        dict(method="auto", max_episodes=200, damping=0.9, seed=1),
        dict(method="adam", learning_rate=0.05, beta1=0.8, beta2=0.9, resample=True),
        dict(method="gauss-newton", eta=0.5, trust_region=False, exact_curvature=True),
        dict(estimator="critic", exploration=0.1, episodes=100),
    ],
)
def test_the_keys_of_training(problem, keys):
    assert gnmpc.evaluate(problem, gnmpc.train(problem, **keys).parameters).mean_return > RETURN


def test_training_on_an_environment_until_ctrl_c(problem):
    def press(row):
        if row.iteration == 1:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as stop:
        gnmpc.train(problem, plant=gnmpc.Environment(problem), callback=press, estimator="model")
    assert isinstance(stop.value, gnmpc.TrainingInterrupted)
    assert stop.value.result.history[1].mean_return > RETURN


def test_an_update_and_an_export(problem):
    rows = ["0.25,0.125,-0.0625", "0.375,0.0625,-0.140625", "0.4375,0.03125,-0.19140625"]
    lines = [f"{episode},{step},{row}\n" for episode in range(2) for step, row in enumerate(rows)]
    Path("log.csv").write_text("episode,step,x,u,reward\n" + "".join(lines))
    step = gnmpc.update(
        problem=problem, log="log.csv", parameters=[0.5, 1], out="daily", overwrite=True, threads=1
    )
    assert step.logged_parameters == problem.parameters and step.parameters["target"] < 0.5
    assert (step.episodes, step.mean_return, step.standard_error, step.failed_solves) == approx(
        (2, RETURN, 0, 0)
    )
    assert step.predicted_gain > 0 and step.gain_standard_error == approx(0, abs=1e-6)
    assert len(step.history) == 1 and not step.warnings and step.run_folder == Path("daily")
    assert str(step) == step.summary
    assert gnmpc.update(problem, Path("log.csv"), None, method="adam").run_folder is None

    files = gnmpc.export_controller(
        problem=problem, out="code", parameters=step.parameters, name="a", overwrite=True
    )
    assert Path("code/a.h") in files and Path("code/tracker.h") in gnmpc.export_controller(
        problem, "code", [0, 1]
    )


def test_casadi_functions():
    """The imports are only read and checked, since a kernel for each would take seconds."""
    import casadi as ca

    x, u, p = (ca.SX.sym(name) for name in "xup")
    model = ca.Function("model", [x, u, p], [u - p * x])
    square = ca.Function("square", [x], [x**2])
    shared = dict(
        states={"x": {"min": -1, "max": 1}},
        inputs={"u": {}},
        horizon=3,
        stage_cost=square,
        parameters={"leak": 0.5},
        constants={"gust": 0},
        signals={"goal": "sin(time())"},
        terminal_cost=square,
        constraints={"near": {"function": square, "max": 4, "penalty": 10}},
        terminal_constraints={"home": {"function": square, "max": 1}},
        terminal_bounds=False,
        reward=square,
        initial={"x": "uniform(0, 1)"},
        noise={"x": "normal(0, 0.1)"},
        sensor_noise={"x": "normal(0, 0.2)"},
        per_episode={"leak": "uniform(0.4, 0.6)"},
        per_step={"gust": "normal(0, 1)"},
        training={"steps": 7},
        name="mine.toml",
    )
    rk4 = {"method": "rk4", "steps": 3}
    for problem in (
        gnmpc.from_casadi(
            ode=model, plant_ode=model, sample_time=1, integrator=rk4, plant_integrator=rk4, **shared
        ),
        gnmpc.from_casadi(next_state=model, plant_next_state=model, **shared),
    ):
        assert (problem.name, problem.layout.horizon, problem.training["steps"]) == ("mine.toml", 3, 7)
        assert problem.parameters == {"leak": 0.5} and problem.layout.signals == ("goal",)


def test_a_do_mpc_controller():
    import do_mpc

    from gnmpc.importers import from_do_mpc, write_to_do_mpc

    model = do_mpc.model.Model("discrete")
    x, u, leak = (
        model.set_variable("_x", "x"),
        model.set_variable("_u", "u"),
        model.set_variable("_p", "leak"),
    )
    model.set_rhs("x", u + (1 - leak) * x, process_noise=True)
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=2, t_step=1)
    mpc.set_objective(lterm=x**2, mterm=x**2)
    mpc.set_rterm(u=1)
    mpc.set_uncertainty_values(leak=[0.2])
    mpc.setup()
    simulator = do_mpc.simulator.Simulator(model)
    simulator.set_param(t_step=1)
    simulator.set_p_fun(lambda time: simulator.get_p_template())
    simulator.setup()

    problem = gnmpc.from_do_mpc(
        mpc=mpc,
        train={"leak": {"min": 0}},
        simulator=simulator,
        reward=-(x**2),
        initial={"x": "uniform(0, 1)"},
        noise={"x": "normal(0, 0.1)"},
        sensor_noise={"x": "normal(0, 0.2)"},
        per_episode={"leak": "uniform(0.1, 0.3)"},
        per_step={"x_noise": "normal(0, 1)"},
        training={"steps": 7},
        name="mine.toml",
    )
    assert [state.name for state in problem.layout.states] == ["x", "prev(u)"] and problem.name == "mine.toml"
    assert problem.parameters == from_do_mpc(mpc, "leak").parameters == {"leak": 0.2}
    gnmpc.write_to_do_mpc(mpc=mpc, parameters={"leak": 0.4})
    assert float(mpc.p_fun(0)["_p", 0, "leak"]) == 0.4 and write_to_do_mpc is gnmpc.write_to_do_mpc


@pytest.mark.torch
def test_the_torch_layer(problem):
    import torch

    layer = gnmpc.torch.MpcLayer(problem=problem.with_settings({"define.drift": 0.1}), threads=1)
    states = torch.zeros(2, 1, dtype=torch.float64, requires_grad=True)
    parameters = torch.tensor([0.5, 1], dtype=torch.float64, requires_grad=True)
    actions = layer(states=states, parameters=parameters, step=[0, 2])
    actions.sum().backward()
    assert actions[:, 0].tolist() == approx([0.3, 0.4]) and states.grad[:, 0].tolist() == approx([-0.5, -0.5])
    assert parameters.grad.tolist() == approx([1, 0.35])
    plain = layer(torch.zeros(3, 2, 1))
    assert plain.shape == (3, 2, 1) and plain.dtype == torch.float32
    assert layer.threads == 1 and repr(layer.problem) in repr(layer) and not list(layer.parameters())
    with pytest.raises(gnmpc.ComputationError):
        layer(torch.tensor([7.0]))
