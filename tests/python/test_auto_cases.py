"""`auto` where the gradient is blind or the parameters could run away, against known optima."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import gnmpc

DATA = Path(__file__).parents[1] / "data"
CASES = DATA / "cases/training"
SEEDS = range(1, 6)
pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")


@pytest.fixture(scope="module")
def dosing():
    return gnmpc.load(Path(__file__).parent / "dosing.toml")


def judged(problem, parameters, episodes):
    return gnmpc.evaluate(problem, parameters, seed=9001, episodes=episodes).mean_return


@pytest.mark.parametrize("seed", SEEDS)
def test_it_finds_the_best_distance_from_a_threshold(seed):
    # The slope of k - 10 P(k + noise > 1) is zero where the noise's density at 1 - k is 0.1.
    best = 1 - 0.3 * np.sqrt(-2 * np.log(0.1 * 0.3 * np.sqrt(2 * np.pi)))
    assert gnmpc.train(gnmpc.load(CASES / "threshold.toml"), seed=seed).parameters["k"] == pytest.approx(
        best, abs=0.04
    )


def test_a_constant_in_the_reward_does_not_blind_the_search():
    problem = gnmpc.load(CASES / "threshold.toml", {"plant.reward": "x - price * (x > 1) - 1e5"})
    assert gnmpc.train(problem, seed=1).parameters["k"] == pytest.approx(0.318, abs=0.04)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_start_is_not_fitted_to_one_noise(seed):
    result = gnmpc.train(gnmpc.load(CASES / "one-start.toml"), scenarios=CASES / "one-start.csv", seed=seed)
    # Riccati's gain for many steps is 0.618, and the last steps want less.
    assert result.parameters.vector == pytest.approx([0.58, 0], abs=0.07)


def test_it_follows_a_narrow_valley_to_its_end():
    result = gnmpc.train(gnmpc.load(CASES / "narrow-valley.toml"), validation_episodes=2)
    assert result.parameters.vector == pytest.approx([0.62, 160, 24], rel=1e-5)
    assert result.stop_reason == "converged" and result.episodes < 2000


def test_a_saturated_start_is_left_by_a_search_or_called_flat():
    problem = gnmpc.load(CASES / "saturated-start.toml")
    result = gnmpc.train(problem, seed=1, max_episodes=4000)
    assert judged(problem, result.parameters, 500) > -126 and result.warnings == []
    held = gnmpc.train(problem, seed=1, search=False, validation_episodes=0)
    assert (held.stop_reason, held.chosen_row) == (
        "zero gradient",
        0,
    ) and "search = true" in held.stop_message


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reward_that_is_paid_only_at_the_goal_is_found(seed):
    problem = gnmpc.load(DATA / "tasks/hill-climb.toml")
    assert not gnmpc.evaluate(problem, derivatives="gradient").gradient.any()
    result = gnmpc.train(problem, seed=seed)
    # The best of any method in the study `tasks`.
    assert result.validation.after > 0.9 * 43.7 and result.warnings == []


def share_of_gain(name, seed, budget):
    best = json.loads((DATA / "tasks/best.json").read_text())[name]
    problem = gnmpc.load(DATA / f"tasks/{name}.toml")
    result = gnmpc.train(problem, seed=seed, max_episodes=budget, validation_episodes=0)
    found = judged(problem, result.parameters, best["episodes"])
    return result, found / best["best"], (found - best["start"]) / (best["best"] - best["start"])


@pytest.mark.slow
def test_a_weight_on_the_ramps_pinned_input_stays_sane():
    result, cost_ratio, _ = share_of_gain("ramp", 1, 300)
    assert cost_ratio < 1.05 and result.parameters.vector.max() < 1e8


@pytest.mark.slow
def test_the_swing_up_gains_across_its_jumps_and_keeps_a_good_start():
    assert share_of_gain("swing-up", 1, 20_000)[2] > 0.9
    problem = gnmpc.load(DATA / "tasks/swing-up.toml")
    best = json.loads((DATA / "tasks/best.json").read_text())["swing-up"]
    result = gnmpc.train(problem, best["parameters"], seed=1, max_episodes=1000, validation_episodes=0)
    assert judged(problem, result.parameters, best["episodes"]) > 1.02 * best["best"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["four-tank", "quadrotor", "ramp"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_smooth_tasks_end_near_the_best_known(name, seed):
    assert share_of_gain(name, seed, 2000)[1] < 1.05


@pytest.mark.parametrize(("start", "price"), [(1e5, 0.1), (1e-6, 1)])
@pytest.mark.parametrize("settings", [{}, {"training.estimator": "model"}])
def test_a_weight_crosses_six_decades_in_a_few_steps(dosing, start, price, settings):
    # With the plant's own model, the best weight is the reward's.
    result = gnmpc.train(
        dosing.with_settings({"parameters.effort": start, "define.price": price, **settings})
    )
    path = np.array([row.parameters["effort"] for row in result.history[:8]])
    assert (path > 0).all() and 0.3 < path[-1] / price < 3
    assert result.parameters["effort"] == pytest.approx(price, rel=0.3)


def test_a_weight_on_a_pinned_input_stops_where_it_no_longer_pays(dosing):
    problem = dosing.with_settings({"define.spill": 20})
    result = gnmpc.train(problem)
    assert result.parameters["effort"] < 1e7
    assert judged(problem, result.parameters, 50) == pytest.approx(
        judged(problem, {"effort": 1e12}, 50), abs=0.01
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_back_off_ends_active_and_what_has_no_effect_stays(dosing, seed):
    problem = dosing.with_settings({"define.brim": 1.02, "parameters.effort": 30})
    result = gnmpc.train(problem, seed=seed, max_episodes=5000)
    assert 0.05 < result.parameters["back_off"] < 0.2
    assert (result.parameters["far_limit"], result.parameters["unused"]) == (0, 3)


def test_a_start_that_nothing_beats_is_the_result(tracker, program, tmp_path):
    best = gnmpc.train(tracker, method="auto").parameters
    tracker.with_parameters(best).with_settings({"training.method": "auto"}).save(tmp_path / "best.toml")
    run = subprocess.run(
        [program, "train", "best.toml"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "The result is the start" in run.stdout and "shown to beat the start" in run.stderr
    assert "± 0\n" not in run.stderr


def test_one_episode_gives_no_verdict_and_no_error_bar(dosing, tmp_path):
    assert "±" not in gnmpc.evaluate(dosing, episodes=1, derivatives="gradient").summary
    result = gnmpc.train(dosing, max_episodes=100, validation_episodes=1, out=tmp_path)
    assert "One episode cannot tell" in result.summary
    page = (tmp_path / "report.html").read_text()
    assert "One episode cannot tell" in page and "Training improved" not in page
