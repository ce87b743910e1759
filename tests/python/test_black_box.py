"""Plants that are not differentiated: hidden ones, Gymnasium's, and those known only from logs."""

import json
import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import gnmpc
from studies.scalar import closed_forms

pytestmark = pytest.mark.filterwarnings("ignore:the method")


@pytest.fixture(scope="module")
def scalar():
    return gnmpc.example("scalar", {"training": {"steps": 50, "episodes": 12, "iterations": 2}})


def write_log(path, problem, parameters=None, **training):
    loop = gnmpc.evaluate(problem, parameters, trajectories=True, **training).trajectories
    names = [name for name in loop if name not in ("episode", "step")]
    rows = [[*place, *(loop[name][place] for name in names)] for place in np.ndindex(loop["reward"].shape)]
    np.savetxt(path, rows, "%.17g", ",", header=",".join(["episode", "step", *names]), comments="")
    return path


def test_through_a_right_model_the_derivatives_are_the_exact_ones(scalar):
    exact, estimated = (
        gnmpc.evaluate(scalar, derivatives="gauss-newton", **more) for more in ({}, {"estimator": "model"})
    )
    assert estimated.gradient == pytest.approx(exact.gradient, rel=1e-10)
    assert estimated.gauss_newton == pytest.approx(exact.gauss_newton, rel=1e-10)


def test_the_critic_approaches_the_closed_forms(scalar):
    gradient, curvature = 1.2744914943, closed_forms(np.array(0.6))["gauss-newton"]

    def errors(episodes):
        found = [
            gnmpc.evaluate(
                scalar, derivatives="gauss-newton", estimator="critic", episodes=episodes, seed=seed
            )
            for seed in range(4)
        ]
        ratios = [(one.gradient.item() / gradient, one.gauss_newton.item() / curvature) for one in found]
        return np.sqrt(np.mean((np.array(ratios) - 1) ** 2, axis=0))

    few, many = errors(40), errors(2560)
    assert (many < 0.04).all() and (many < few / 2).all()


class Stopping(gymnasium.Wrapper):
    """Terminates once the state is far from 0, and keeps what it was given."""

    def __init__(self, problem):
        super().__init__(gnmpc.Environment(problem))
        self.actions, self.returns = [], []

    def reset(self, **arguments):
        self.returns.append(0.0)
        self._weight = 1.0
        return super().reset(**arguments)

    def step(self, action):
        self.actions.append(action.item())
        state, reward, _, truncated, more = super().step(action)
        self.returns[-1] += self._weight * reward
        self._weight *= 0.9
        return state, reward, abs(state.item()) > 0.6, truncated, more


def test_an_episode_ends_where_the_plant_terminates_alone_or_in_a_vector(scalar):
    plant = Stopping(scalar)
    alone = gnmpc.evaluate(scalar, plant=plant, derivatives="gradient")
    assert alone.returns == pytest.approx(plant.returns) and alone.solves == len(plant.actions) < 12 * 50
    together = gnmpc.evaluate(
        scalar, plant=gymnasium.vector.SyncVectorEnv([lambda: Stopping(scalar)] * 4), derivatives="gradient"
    )
    assert together.returns == pytest.approx(alone.returns) and together.gradient == pytest.approx(
        alone.gradient
    )


def test_exploration_is_seeded_and_keeps_to_the_bounds(scalar):
    problem = scalar.with_settings({"inputs.a.min": -0.1, "inputs.a.max": 0.1})

    def actions(seed):
        plant = Stopping(problem)
        gnmpc.evaluate(
            problem,
            plant=plant,
            derivatives="gradient",
            estimator="critic",
            exploration=0.3,
            seed=seed,
            episodes=40,
        )
        return plant.actions

    assert actions(1) == actions(1) != actions(2)
    assert np.abs(actions(1)).max() <= 0.1


def test_a_run_on_ones_own_plant_spends_no_episode_on_its_report(scalar, tmp_path):
    plant = Stopping(scalar)
    result = gnmpc.train(scalar, plant=plant, method="auto", max_episodes=40, out=tmp_path)
    assert len(plant.returns) == result.episodes <= 40
    assert json.loads((tmp_path / "report.json").read_text())["before"]["tracks"]
    with pytest.raises(gnmpc.InputError, match="the plant was"):
        gnmpc.train(scalar, method="auto", max_episodes=80, out=tmp_path, resume=True)


def test_the_pendulum_example_learns():
    validation = runpy.run_path(Path(__file__).parents[2] / "examples/pendulum.py")["result"].validation
    assert validation.after - validation.before > 3 * validation.standard_error


def test_updates_from_logs_take_the_steps_of_training(scalar, tmp_path):
    parameters = None
    for row in gnmpc.train(scalar).history[1:]:
        parameters = gnmpc.update(
            scalar, write_log(tmp_path / "log.csv", scalar, parameters), out=tmp_path / "run"
        ).parameters
        assert parameters.vector == pytest.approx(row.parameters.vector, rel=1e-9)
    assert gnmpc.report(tmp_path / "run") == (tmp_path / "run/report.html").read_text()


@pytest.mark.filterwarnings("ignore:the step is held back")
def test_auto_learns_from_logs_and_predicts_its_gain(scalar, tmp_path):
    updates = []
    for seed in range(6):
        log = write_log(
            tmp_path / "log.csv", scalar, updates[-1].parameters if updates else None, seed=seed, episodes=100
        )
        updates.append(gnmpc.update(scalar, log, out=tmp_path / "run", method="auto"))
    assert updates[-1].parameters["theta"] == pytest.approx(0.767, abs=0.02)
    assert [row.episodes for row in updates[-1].history] == list(range(0, 600, 100))
    before, after = (
        gnmpc.evaluate(scalar, theta, episodes=4000).mean_return for theta in (None, updates[0].parameters)
    )
    assert 0 < updates[0].gain_standard_error < updates[0].predicted_gain / 3
    assert updates[0].predicted_gain == pytest.approx(after - before, rel=0.6)


def test_a_log_of_another_controller_is_warned_of(scalar, tmp_path):
    log = write_log(tmp_path / "log.csv", scalar, [0.7])
    assert gnmpc.update(scalar, log, [0.7]).warnings == []
    with pytest.warns(gnmpc.ClosedLoopWarning, match="not this controller's"):
        gnmpc.update(scalar, log)
    with pytest.raises(gnmpc.InputError, match="the critic can learn nothing"):
        gnmpc.update(scalar, log, [0.7], estimator="critic")


def test_a_huge_bound_is_explored_like_a_missing_one():
    def gradient(bounds):
        problem = gnmpc.example(
            "scalar", {"inputs": {"a": bounds}, "training": {"steps": 20, "episodes": 40}}
        )
        return gnmpc.evaluate(problem, derivatives="gradient", estimator="critic").gradient

    assert gradient({"min": -5, "max": 1e8}) == pytest.approx(gradient({"min": -5}), rel=1e-9)
