"""Each feature against do-mpc's own closed loop, with its default settings. Each compiles a kernel."""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import casadi as ca
import do_mpc
import do_mpc_features as features
import numpy as np
import pytest
import tomllib
from do_mpc_examples import new_simulator
from do_mpc_features import STEPS, Loop

import gnmpc

pytestmark = pytest.mark.slow

TRAINING = {"steps": STEPS, "episodes": 1}


def imported(loop: Loop, **more: Any) -> gnmpc.Problem:
    arguments = {"simulator": loop.simulator, "training": TRAINING} | loop.arguments | more
    return gnmpc.from_do_mpc(loop.mpc, **arguments)


def trajectories(problem: gnmpc.Problem, parameters: Any = None) -> dict[str, np.ndarray]:
    evaluation = gnmpc.evaluate(problem, parameters, trajectories=True)
    assert evaluation.failed_solves == 0
    assert evaluation.trajectories is not None
    return evaluation.trajectories


def difference(problem: gnmpc.Problem, loop: Loop, parameters: Any = None) -> float:
    """The largest, as a share of the input's range."""
    ours, theirs = trajectories(problem, parameters), loop.actions()
    ranges = np.array([variable.max - variable.min for variable in problem.layout.inputs])
    assert (np.ptp(theirs, axis=0) > 0.1 * ranges).all()
    actions = np.column_stack([ours[variable.name][0] for variable in problem.layout.inputs])
    largest = float(np.max(np.abs(actions - theirs) / ranges))
    print(f"difference {largest:.1e}")
    return largest


EXACT: dict[str, Callable[[], Loop]] = {
    "algebraic states": features.neutralisation,
    "algebraic bounds": partial(features.neutralisation, bounded=True),
    "a cost of both ends of a stage": partial(features.neutralisation, mixed_cost=True),
    "discrete algebraic states": features.discrete_dae,
    "collocation bounds": features.overshoot,
    "collocation and terminal bounds": partial(features.overshoot, terminal_bounds=True),
    "fmod floor sign erf": features.tariff,
    "solve and inv": features.arm,
    "ekf": features.filtered_tanks,
    "finer simulator": features.finer_simulator,
    "finer discrete simulator": partial(features.finer_simulator, "discrete"),
    "other names": partial(features.mapped_simulator, converted=False),
    "other units": features.mapped_simulator,
}


@pytest.mark.parametrize("feature", EXACT)
def test_the_import_acts_as_do_mpc_does_and_has_nothing_to_warn_of(feature: str) -> None:
    loop = EXACT[feature]()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        problem = imported(loop)
    assert gnmpc.compare_with_do_mpc(loop.mpc, simulator=loop.simulator, **loop.arguments).agrees
    assert difference(problem, loop) < 1e-5


def test_the_bounds_between_samples_matter_in_their_example() -> None:
    loop = features.overshoot()
    assert difference(imported(loop).with_settings({"mpc.bounds_between_samples": False}), loop) > 1e-3


def test_the_algebraic_bounds_are_reached_in_their_example() -> None:
    loop = features.neutralisation(bounded=True)
    loop.actions()
    assert loop.simulator.data["_z", "pH"].max() == pytest.approx(4.9, abs=1e-3)


def test_interpolants_act_as_in_do_mpc() -> None:
    loop = features.heat_pump()
    with pytest.warns(UserWarning, match="outside its grid.*spline '(performance|part_load)'"):
        problem = imported(loop)
    assert difference(problem, loop) < 1e-5


def test_a_continuous_ekf_is_close_and_says_that_it_is_not_exact() -> None:
    loop = features.filtered_tanks("continuous")
    with pytest.warns(UserWarning, match="integrates a continuous model's covariance"):
        problem = imported(loop)
    comparison = gnmpc.compare_with_do_mpc(loop.mpc, simulator=loop.simulator, **loop.arguments)
    assert comparison.cause == "different states"
    assert comparison.difference == pytest.approx(difference(problem, loop))
    assert comparison.difference < 1e-3  # Measured: 3.3e-4.


def test_a_trained_value_goes_back_into_the_ekf_too() -> None:
    loop = features.filtered_tanks()
    problem = imported(loop, train="outlet")
    gnmpc.write_to_do_mpc(loop.mpc, {"outlet": 0.5}, estimator=loop.arguments["estimator"])
    assert difference(problem, loop, {"outlet": 0.5}) < 1e-5


def test_gnmpcs_own_filter_finds_the_level_that_is_not_measured() -> None:
    loop = features.filtered_tanks()
    loop.arguments = {"estimator": "kalman", "sensor_noise": {"gauge": "normal(0, 0.001)"}}
    run = trajectories(imported(loop, values={"outlet": 0.45}, training={"steps": 60, "episodes": 1}))
    errors = np.abs(run["level[0]"] - run["true(level[0])"])[0]
    assert errors[-1] < 0.05 * errors[0]


def test_a_robust_controller_acts_as_its_nominal_one_and_the_plant_draws_its_scenarios() -> None:
    loop = features.robust_oven()
    run = trajectories(imported(loop, training={"steps": STEPS, "episodes": 30}))
    references = []
    for loss in (0.2, 0.1, 0.35):
        simulator = new_simulator(features.oven(), 1, {"loss": loss}, lambda time: 0.3 * np.sin(time))
        references.append(features.started(features.oven_controller(), simulator, [1]).actions().ravel())
    gaps = np.abs(run["heat"][:, np.newaxis] - references).max(axis=2) / 3
    print(f"difference {gaps.min(axis=1).max():.1e}")
    assert gaps.min(axis=1).max() < 1e-5
    assert set(gaps.argmin(axis=1)) == {0, 1, 2}
    assert gnmpc.compare_with_do_mpc(loop.mpc, simulator=loop.simulator, nominal=True).agrees
    assert loop.mpc.settings.n_robust == 1


def test_weights_backoffs_and_a_tvp_act_in_do_mpc_as_they_did_in_training() -> None:
    loop = features.limited_spring()
    names = ["rterm", "penalties", "backoffs", "wanted"]
    problem = imported(loop, train=names, reward=-(loop.mpc.model.x["x", 0] ** 2))
    tuned = {
        "rterm_force": 0.03,
        "penalty_power": 0.05,
        "backoff_upper_x": 0.15,
        "backoff_lower_force": 0.1,
        "backoff_upper_force": 0.6,
        "backoff_power": 0.2,
        "wanted": 0.9,
    }
    assert list(problem.parameters) == list(tuned)
    actions = trajectories(problem, tuned)["force"]
    for name in tuned.keys() - {"backoff_lower_force"}:
        others = tuned | {name: problem.parameters[name]}
        assert np.abs(trajectories(problem, others)["force"] - actions).max() > 1e-3, name
    gnmpc.write_to_do_mpc(loop.mpc, tuned)
    assert difference(problem, loop, tuned) < 1e-5


def test_training_a_backoff_keeps_a_wrong_model_within_its_bound() -> None:
    loop = features.limited_spring()
    x = loop.mpc.model.x["x"]
    reward = -((x[0] - 0.95) ** 2) - 1000 * ca.fmax(0, x[1] - 0.6) ** 2
    problem = imported(loop, train="backoff_upper_x", reward=reward)
    result = gnmpc.train(problem, validation_episodes=1)
    gnmpc.write_to_do_mpc(loop.mpc, result.parameters)
    loop.actions()
    assert trajectories(problem)["x[1]"].max() > 0.65
    assert loop.simulator.data["_x"][:, 1].max() < 0.61


def test_an_input_backoff_has_its_true_gradient_from_the_start() -> None:
    loop = features.limited_spring()
    problem = imported(loop, train="backoff_upper_force", values={"wanted": 1.2})
    start = problem.parameters["backoff_upper_force"]
    here, further = (gnmpc.evaluate(problem, [start + step], derivatives="gradient") for step in (0, 1e-5))
    assert here.gradient == pytest.approx([(further.mean_return - here.mean_return) / 1e-5], rel=0.01)
    assert abs(here.gradient[0]) > 1e-3


@pytest.mark.parametrize("kind", ["continuous", "discrete"])
def test_a_reference_that_starts_at_the_present_state_can_be_given_as_expressions(kind: str) -> None:
    loop = features.reference_governor(kind)
    level = loop.mpc.model.x["level"]
    ramp = [2 + (level - 2) * 0.7**k for k in range(6)]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        problem = imported(loop, values={"wanted": ramp, "price": "0.1 + 0.1 * sin(time())"})
    assert difference(problem, loop) < 1e-5


def test_the_controller_is_told_a_drawn_value_and_the_plant_can_share_it() -> None:
    loop = features.reference_governor("discrete")
    model = loop.mpc.model
    values = {"wanted": {"per_episode": "uniform(1, 2)"}, "price": 0, "leak": {"per_step": "uniform(0, 0.2)"}}
    problem = imported(
        loop, values=values, plant_values={"leak": model.tvp["leak"]}, training={"steps": 40, "episodes": 4}
    )
    run = trajectories(problem)
    assert np.ptp(run["wanted"][:, 0]) > 0.1 and not np.ptp(run["wanted"], axis=1).any()
    assert np.ptp(run["leak"], axis=1).min() > 0.1
    rate = run["inflow"] - 0.3 * run["level"] - run["leak"]
    assert run["level"][:, 1:] == pytest.approx((run["level"] + 0.5 * rate)[:, :-1])
    assert run["level"][:, 20:].mean(axis=1) == pytest.approx(run["wanted"][:, 0], abs=0.03)


def two_valleys(guess: float) -> Any:
    model = do_mpc.model.Model("discrete")
    x, u = model.set_variable("_x", "x"), model.set_variable("_u", "u")
    model.set_rhs("x", 0.5 * x + u)
    model.setup()
    mpc = features.controller(model, 3, 1, u=(-2, 2))
    mpc.set_objective(lterm=(u**2 - 1) ** 2 - 0.3 * u + 0.01 * x**2, mterm=ca.DM(0))
    mpc.set_rterm(u=0)
    mpc.settings.nlpsol_opts["ipopt.mu_init"] = 1e-3
    mpc.setup()
    mpc.u0 = guess
    mpc.set_initial_guess()
    return mpc


def test_the_comparison_tells_another_local_minimum_from_another_problem() -> None:
    assert gnmpc.compare_with_do_mpc(two_valleys(1)).agrees
    comparison = gnmpc.compare_with_do_mpc(two_valleys(-1))
    assert (comparison.cause, comparison.input) == ("local minima", "u")
    assert comparison.difference == pytest.approx(0.5, abs=0.01)
    assert "may not carry back" in str(comparison)
    edited = gnmpc.compare_with_do_mpc(two_valleys(1), settings={"inputs.u.max": 0.9})
    assert edited.cause == "different problems"


@pytest.mark.parametrize("casadi_version", ["floor", "3.7.0"])
def test_the_oldest_do_mpc_and_casadi_work(casadi_version: str, tmp_path: Path) -> None:
    """The floors are pyproject.toml's. CasADi 3.7.0 is the oldest for interpolants and solve."""
    root = Path(__file__).parents[2]
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    floors = [
        *project["dependencies"],
        *(project["optional-dependencies"][name][0] for name in ("do-mpc", "casadi")),
    ]
    pins = [floor.replace(">=", "==") for floor in floors]
    if casadi_version != "floor":
        pins[-1] = f"casadi=={casadi_version}"
    subprocess.run([sys.executable, "-m", "venv", tmp_path], check=True)
    python = tmp_path / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-compile", "pytest", *pins], check=True)
    environment = os.environ | {"PYTHONPATH": str(Path(gnmpc.__file__).parents[1])}
    script = Path(__file__).with_name("do_mpc_oldest.py")
    subprocess.run(
        [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", script], check=True, env=environment
    )
