"""How [requirements] are read and judged."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")

LINEAR = Path(__file__).with_name("back_off.toml")
DRIFTING = {"plant.per_episode.drift": "normal(0, 0.3)"}


def judge(requirement, back_off=0.2, settings=None, episodes=200, **options):
    """On one look at so many episodes."""
    problem = gnmpc.load(LINEAR, {"requirements": {"it": requirement}, **(settings or {})})
    found = gnmpc.evaluate(problem, [back_off], episodes=episodes, judging_episodes=episodes, **options)
    return found.requirements["it"], found.trajectories


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("x <= 0.9", lambda x, u, t: x <= 0.9),
        ("x > 0", lambda x, u, t: x > 0),
        ("x >= 0", lambda x, u, t: x >= 0),
        ("x >= 0.7 and u < 0.2", lambda x, u, t: (x >= 0.7) & (u < 0.2)),
        ("time() < 5 or not x > 0.8", lambda x, u, t: (t < 5) | (x <= 0.8)),
        ("if(time() > 3, x <= 0.9, u >= 0.15)", lambda x, u, t: np.where(t > 3, x <= 0.9, u >= 0.15)),
        ("[x, u] <= [0.9, 0.25]", lambda x, u, t: (x <= 0.9) & (u <= 0.25)),
    ],
)
def test_shares_are_those_of_the_true_state_at_the_steps_of_the_reward(rule, holds):
    noisy = {"plant.sensor_noise.x": "normal(0, 0.1)"}
    steps, loop = judge({"rule": rule, "steps": 0.5}, settings=noisy, trajectories=True)
    broken = ~holds(loop["true(x)"], loop["u"], np.arange(21))
    assert steps.value == pytest.approx(broken.mean())
    assert steps.standard_error == pytest.approx(stats.sem(broken.mean(axis=1)), abs=1e-12)
    assert judge({"rule": rule, "episodes": 0.5}, settings=noisy)[0].value == broken.any(axis=1).mean()


def test_a_mean_counts_only_the_steps_that_ran():
    found, loop = judge(
        {"mean": "x * u", "min": 0}, settings={"plant.end_when": "x > 0.9"}, trajectories=True
    )
    assert found.value == pytest.approx(np.nanmean(loop["x"] * loop["u"])) and found.met


@pytest.mark.parametrize("back_off", [0.1, 0.2, 0.33, 1])
def test_the_bounds_on_a_share_of_episodes_are_those_of_clopper_and_pearson(back_off):
    found, _ = judge({"rule": "x <= 1", "episodes": 0.5}, back_off)
    exact = stats.binomtest(round(200 * found.value), 200).proportion_ci(0.9)
    assert (found.lower_bound, found.upper_bound) == pytest.approx(
        (exact.low, exact.high), rel=0.01, abs=1e-9
    )


@pytest.mark.parametrize(
    ("requirement", "truth"),
    [
        ({"rule": "x <= 1", "steps": 0.5}, 20 / 21 * stats.norm.sf(0.6 / np.hypot(0.1, 0.3))),
        ({"mean": "exp(3 * x)", "max": 1}, (1 + 20 * np.exp(3 * 0.4 + 4.5 * 0.1)) / 21),
    ],
)
def test_the_bounds_hold_as_often_as_they_say_for_correlated_and_skewed_steps(requirement, truth):
    found = [judge(requirement, 0.6, DRIFTING, 50, seed=seed)[0] for seed in range(200)]
    assert sum(one.upper_bound < truth for one in found) <= 15
    assert sum(one.lower_bound > truth for one in found) <= 15
    assert np.median([one.upper_bound for one in found]) < 4 * truth


def test_evaluate_runs_more_episodes_only_while_they_can_decide():
    def evaluated(share):
        problem = gnmpc.load(LINEAR, {"requirements.it": {"rule": "x <= 1", "episodes": share}})
        found = gnmpc.evaluate(problem, [1])
        assert len(found.returns) == 100
        return found.requirements["it"].verdict, found.requirements["it"].episodes

    assert evaluated(0.2) == ("met", 100)
    assert evaluated(0.005) == ("met", 1600)
    assert evaluated(1e-6) == ("undecided", 100)


def test_a_formula_without_a_value_is_an_error():
    with pytest.raises(gnmpc.ComputationError, match="step 0, the requirement 'it' has no finite value"):
        judge({"rule": "sqrt(x - 0.1) <= 1 and x <= 5", "episodes": 0.5})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('"x <= 1"', "must be a table"),
        ('{ rule = "x <= 1" }', "needs `steps` or `episodes`"),
        ('{ rule = "x <= 1", steps = 0.1, episodes = 0.1 }', "has both"),
        ('{ rule = "x <= 1", step = 0.1 }', "did you mean 'steps'"),
        ('{ rule = "x <= 1", steps = 1 }', "1% is written 0.01"),
        ('{ rule = "x <= 1", steps = "2%" }', "1% is written 0.01"),
        ('{ rule = "x <= 1", steps = -0.1 }', "from 0 to below 1"),
        ('{ rule = "x <= 1", max = 0.1 }', "`max` does not go with `rule`"),
        ('{ rule = "x == 1", steps = 0.1 }', "must compare two sides"),
        ('{ rule = "x - 1", steps = 0.1 }', "must compare two sides"),
        ('{ rule = "x <= 1 - back_off", steps = 0.1 }', "cannot depend on the parameter 'back_off'"),
        ('{ rule = "time() <= 1", steps = 0.1 }', "reads no state or input"),
        ('{ mean = "x" }', "needs `min` or `max`"),
        ('{ mean = "x", min = 0, max = 1 }', "make two requirements"),
        ('{ mean = "x", max = "u" }', "a fixed number"),
        ('{ mean = "x", max = nan }', "must be a number"),
        ('{ mean = "[x, u]", max = 1 }', "wrong shape"),
    ],
)
def test_a_mistake_is_named_with_its_line(entry, message):
    text = LINEAR.read_text() + f"[requirements]\nit = {entry}\n"
    with pytest.raises(gnmpc.InputError, match=rf"(?s)problem.toml:{text.count(chr(10))}:\d+:.*{message}"):
        gnmpc.loads(text)
