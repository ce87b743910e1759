"""An observer in use: in a loop of one's own, on a black box, and where its numbers are at their limits."""

import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import gnmpc

HERE = Path(__file__).parent
LQG_A, LQG_B = np.array([[1, 0.2], [0, 0.95]]), np.array([0, 0.2])

# Two lags, of which the second has a load that the model lacks. Only the cost's target is measured.
LOADED = """
[states]
flow = {}
level = {}
[inputs]
valve = { min = -5, max = 5 }
[define]
load = 0
leak = 0.1
[next]
flow = "0.7 * flow + 0.3 * valve"
level = "level + 0.2 * flow - leak * level + load"
[measurements]
gauge = "2 * level"
[plant]
reward = "-(level - 1)^2"
[plant.initial]
flow = 0
level = "uniform(-1, 1)"
[plant.per_episode]
load = "uniform(0.05, 0.2)"
[mpc]
horizon = 10
stage_cost = "(level - 1)^2 + 0.5 * (valve - prev(valve))^2"
[training]
steps = 300
episodes = 4
"""


@pytest.fixture(scope="module")
def lqg():
    return gnmpc.example("lqg")


@pytest.fixture(scope="module")
def tank():
    return gnmpc.load(HERE / "tank.toml")


def test_a_controller_is_the_textbook_filter_through_missing_readings_and_manual_moves(lqg):
    controller = gnmpc.Controller(lqg, [1, 0])
    rng = np.random.default_rng(0)
    mean, covariance = np.zeros(2), 0.25 * np.eye(2)
    assert controller.estimate.tolist() == [0, 0]
    for step in range(30):
        reading = np.nan if step % 7 in (2, 3) else rng.normal()
        applied = controller([reading])[0]
        if not np.isnan(reading):
            gain = covariance[0] / (covariance[0, 0] + 0.01)
            mean, covariance = mean + gain * (reading - mean[0]), covariance - np.outer(gain, covariance[0])
        assert controller.estimate == pytest.approx(mean, abs=1e-12)
        assert applied == pytest.approx(gnmpc.solve(lqg, mean, [1, 0]).action[0])
        if step % 3 == 0:
            controller.set_applied_input([applied := rng.normal()])
        mean, covariance = LQG_A @ mean + LQG_B * applied, LQG_A @ covariance @ LQG_A.T + np.diag([0, 0.04])
    controller.reset()
    assert controller.estimate.tolist() == [0, 0]


def test_a_controller_refuses_what_is_no_reading(lqg, tracker):
    with pytest.raises(gnmpc.InputError, match=r"measurements must have 1 value \(seen\), not 2"):
        gnmpc.Controller(lqg)([0, 0])
    with pytest.raises(gnmpc.InputError, match="seen is inf"):
        gnmpc.Controller(lqg)([np.inf])
    with pytest.raises(gnmpc.InputError, match="has no observer"):
        gnmpc.Controller(tracker).set_applied_input([0])


def test_the_environment_and_a_controller_repeat_the_closed_loop():
    problem = gnmpc.example("cstr-observed", {"training": {"steps": 15, "episodes": 1}})
    environment, controller = gnmpc.Environment(problem), gnmpc.Controller(problem)
    assert controller.estimate[-2:].tolist() == [22.5, -4250]  # the means of the draws
    readings, info = environment.reset(seed=0)
    controller.set_applied_input(info["previous_inputs"])
    loop = gnmpc.evaluate(problem, trajectories=True).trajectories
    for step in range(15):
        assert readings == pytest.approx([loop[one.name][0, step] for one in problem.layout.measurements])
        readings, reward, *_ = environment.step(controller(readings))
        assert reward == pytest.approx(loop["reward"][0, step])


def test_the_defaults_are_the_plants_own_noise(lqg):
    text = lqg.to_toml()
    silent = gnmpc.loads(text[: text.index("[observer]")] + text[text.index("[training]") :])
    best = gnmpc.evaluate(lqg, [1, 0])
    assert gnmpc.evaluate(silent, [1, 0]).mean_return == pytest.approx(best.mean_return, rel=0.005)


@pytest.mark.parametrize(
    ("site", "name"), [("inputs", "disturbance(valve)"), ("outputs", "disturbance(level)")]
)
def test_one_line_removes_the_offset(site, name):
    problem = gnmpc.loads(LOADED).with_settings({"observer.offset_free": site})
    loop = gnmpc.evaluate(problem, trajectories=True).trajectories
    assert [state.name for state in problem.layout.states] == ["flow", "level", name, "prev(valve)"]
    assert loop["true(level)"][:, -1] == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_without_it_there_is_one():
    loop = gnmpc.evaluate(gnmpc.loads(LOADED), trajectories=True).trajectories
    assert np.abs(loop["true(level)"][:, -1] - 1).min() > 0.05


class DroppingReadings(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return np.where(self.np_random.random() < 0.1, np.nan, observation)


def loses_to_the_optimum(lqg, parameters):
    tuned, best = gnmpc.evaluate_batch(lqg, [parameters.vector, [1, 0]], episodes=1000, seed=99)
    return tuned.mean_return / best.mean_return - 1


def test_it_trains_on_a_gymnasium_plant_that_drops_readings(lqg):
    result = gnmpc.train(lqg, plant=DroppingReadings(gnmpc.Environment(lqg)), max_episodes=300)
    assert loses_to_the_optimum(lqg, lqg.parameters) > 1
    assert loses_to_the_optimum(lqg, result.parameters) < 0.05


@pytest.mark.parametrize("estimator", ["model", "critic"])
def test_a_black_boxs_gradient_points_as_the_exact_one(lqg, estimator):
    exact, found = (
        gnmpc.evaluate(lqg, [0.8, 1], derivatives="gradient", episodes=4000, estimator=one).gradient
        for one in (None, estimator)
    )
    assert found == pytest.approx(exact, rel=0.3)


@pytest.mark.filterwarnings("error::gnmpc.ClosedLoopWarning")
def test_updates_from_logs_of_readings_alone_reach_the_optimum(lqg, tmp_path):
    parameters = lqg.parameters
    for day in range(12):
        loop = gnmpc.evaluate(lqg, parameters, trajectories=True, episodes=20, seed=day).trajectories
        rows = [
            f"{e},{k},{loop['seen'][e, k]},{loop['force'][e, k]},{loop['reward'][e, k]}"
            for e in range(20)
            for k in range(60)
        ]
        rows[-2:] = [
            row.replace(row.split(",")[2], word) for row, word in zip(rows[-2:], ["", "NaN"], strict=True)
        ]
        (tmp_path / "log.csv").write_text("\n".join(["episode,step,seen,force,reward", *rows]))
        # The controller did get those two readings, so its last actions may no longer fit the log.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(steps in manual|held back)")
            parameters = gnmpc.update(lqg, tmp_path / "log.csv", out=tmp_path / "run").parameters
    assert loses_to_the_optimum(lqg, parameters) < 0.05
    assert "What the observer made" in (tmp_path / "run/report.html").read_text()


def test_an_estimate_stays_within_the_models_domain_and_keeps_its_gradient(tank):
    found = gnmpc.evaluate(tank, trajectories=True, derivatives="gradient")
    assert (found.trajectories["measured(level)"] < 0).mean() > 0.2
    assert found.failed_solves == 0 and found.trajectories["level"].min() >= 0
    returns = [
        one.mean_return
        for one in gnmpc.evaluate_batch(tank, [0.1, 0] + 1e-7 * np.vstack([np.eye(2), -np.eye(2)]))
    ]
    assert found.gradient == pytest.approx(np.subtract(returns[:2], returns[2:]) / 2e-7, rel=1e-4)


def test_an_estimate_that_starts_outside_the_domain_is_reported(tank):
    controller = gnmpc.Controller(tank.with_settings({"observer.initial.level": -1}))
    first, second = controller.step([np.nan]), controller.step([np.nan])
    assert (first.status, second.status) == ("solved", "observer failed")
    assert "no finite value" in second.message and np.isfinite(second.action).all()
    assert [controller.step([0.5]).status for _ in range(3)][-1] == "solved"


def test_a_sensor_without_noise_is_taken_at_its_word(lqg):
    exact = lqg.with_settings({"observer.sensor_std.seen": 0, "plant.sensor_noise.seen": 0})
    found = gnmpc.evaluate(exact, [1, 0], trajectories=True, derivatives="gauss-newton")
    assert found.trajectories["position"] == pytest.approx(found.trajectories["true(position)"], abs=1e-9)
    assert found.failed_solves == 0 and found.mean_return > gnmpc.evaluate(lqg, [1, 0]).mean_return


def test_a_filter_that_is_certain_says_so_when_it_is_wrong(lqg):
    settings = {"sensor_std": {"seen": 0}, "initial_std": {"position": 0, "speed": 0}}
    with pytest.warns(gnmpc.ClosedLoopWarning, match="observer failed.*holds both to be exact"):
        found = gnmpc.evaluate(lqg.with_settings({"observer": settings}), [1, -1000], derivatives="gradient")
    assert np.isfinite([found.mean_return, *found.gradient]).all()


def findings_of(problem):
    return [
        (one.severity, one.message, one.names)
        for one in gnmpc.check(problem).findings
        if one.topic == "observer"
    ]


@pytest.mark.parametrize("name", ["lqg", "heater", "cstr-observed"])
def test_check_finds_nothing_in_the_examples(name):
    result = gnmpc.check(gnmpc.example(name))
    assert result.findings == []
    assert "the measurements can detect every state" in result.passed


CHECKED = """
[states]
position = {}
speed = {}
[inputs]
force = {}
[define]
pole = 1
sees = [1, 0]
pushes = [0, 1]
[next]
position = "pole * position + 0.2 * speed"
speed = "0.9 * speed + 0.2 * (force + dot(pushes, load))"
[measurements]
seen = "dot(sees, [position, speed])"
[plant]
reward = "-position^2"
initial = { position = "normal(0, 1)", speed = 0 }
define = { load = [0, 0] }
[policy]
force = "-position - speed"
[mpc.states]
load = { size = 2 }
[mpc.next]
load = "fading * load"
[mpc.define]
fading = [0.5, 1]
[observer]
gain = { position = 0.7, speed = 0.7, load = [0, 0.2] }
"""


@pytest.mark.parametrize(
    ("settings", "severity", "words", "names"),
    [
        ({"define.sees": [0, 1]}, "warning", "cannot detect", ["position"]),
        ({"define.sees": [0, 1], "define.pole": 1.02}, "error", "grows by 2% a step", ["position"]),
        (
            {"mpc.define.fading": [1, 1], "define.pushes": [1e-6, 1]},
            "warning",
            "cannot detect",
            ["load[0]", "load[1]"],
        ),
        ({"observer.gain.position": 2.5}, "error", "the observer diverges", None),
        ({"observer.gain.position": 1e9}, "error", "the observer diverges", None),
        ({"observer.gain.load": [0, 0]}, "warning", "never corrects", None),
    ],
)
def test_check_finds_hidden_states_and_an_observer_that_diverges(settings, severity, words, names):
    problem = gnmpc.loads(CHECKED)
    assert findings_of(problem) == []
    (found,) = findings_of(problem.with_settings(settings))
    assert found[0] == severity and words in found[1]
    assert names is None or found[2] == names


def test_check_counts_the_disturbances():
    found = findings_of(gnmpc.loads(CHECKED).with_settings({"mpc.next.load": "load"}))
    assert "more disturbances than measurements, 2 against 1" in found[0][1]


def test_check_finds_a_filter_that_trusts_a_wrong_model(lqg):
    (found,) = findings_of(lqg.with_settings({"observer.sensor_std.seen": 1e-3, "parameters.log_push": -7}))
    assert "times as far from the Kalman filter's predictions" in found[1]
