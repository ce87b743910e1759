"""Episodes that end before their last step."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore:the gradient misses")


@pytest.fixture(scope="module")
def draining():
    return gnmpc.load(Path(__file__).parent / "draining.toml")


def by_hand(level, rate=0.3):
    """The return and the length of an episode of draining.toml."""
    total = 0
    for step in range(7):
        outflow = rate * level
        level -= outflow
        total += 0.9**step * (-(outflow**2) - 0.1)
        if level < 0.5:
            return total + 0.9**step * (2 - 3 * (1 + 0.1 * (step + 1)) * level**2), step + 1
    return total, 7


def starts(problem):
    return gnmpc.evaluate(problem, trajectories=True).trajectories["level"][:, 0]


def test_an_episode_ends_after_the_step_that_meets_the_condition_and_is_paid_then(draining):
    found = gnmpc.evaluate(draining, trajectories=True)
    returns, lengths = np.array([by_hand(level) for level in starts(draining)]).T
    assert len(set(lengths)) > 3
    assert found.returns == pytest.approx(returns, rel=1e-12)
    assert np.isfinite(found.trajectories["reward"]).sum(axis=1).tolist() == lengths.tolist()
    assert (found.mean_length, found.ended_early) == (pytest.approx(lengths.mean()), (lengths < 7).sum())
    assert f"{found.ended_early} episodes ended early" in found.summary


def test_a_deadline_is_met_at_its_step(draining):
    problem = draining.with_settings({"define.mark": -1, "define.deadline": 0.6})
    assert gnmpc.evaluate(problem).mean_length == 6


@pytest.mark.parametrize("black_box", [False, True])
def test_the_gradient_includes_the_final_reward(draining, black_box):
    problem = draining.with_settings({"training.estimator": "model"} if black_box else {})
    found = gnmpc.evaluate(problem, derivatives="gradient", episode_gradients=True)
    slopes = [(by_hand(x, 0.3 + 1e-7)[0] - by_hand(x, 0.3 - 1e-7)[0]) / 2e-7 for x in starts(draining)]
    assert found.episode_gradients[:, 0] == pytest.approx(slopes, rel=1e-6)
    assert found.ended_early == gnmpc.evaluate(draining).ended_early


def test_the_curvature_includes_the_final_reward(draining):
    # One step, after which every episode ends: Q_aa = -2 - 6 · 1.1, and the offset moves the action by 1.
    found = gnmpc.evaluate(draining.with_settings({"define.mark": 100}), derivatives="gauss-newton")
    assert found.gauss_newton[1, 1] == pytest.approx(-8.6)


def test_environments_terminate_and_start_their_next_episode_alone(draining):
    expected = gnmpc.evaluate(draining).returns
    environments = gnmpc.VectorEnvironment(draining, 3)
    observations, _ = environments.reset(seed=0)
    finished, rewards, over = [], [[], [], []], np.zeros(3, bool)
    for _ in range(25):
        observations, earned, terminated, truncated, _ = environments.step(0.3 * observations)
        for copy in np.flatnonzero(~over):
            rewards[copy].append(earned[copy])
        over = terminated | truncated
        for copy in np.flatnonzero(over):
            finished.append(0.9 ** np.arange(len(rewards[copy])) @ rewards[copy])
            rewards[copy] = []
    matches = np.isclose(np.array(finished)[:, None], expected[: len(finished) + 3], rtol=1e-12)
    assert len(finished) >= 9 and (matches.sum(axis=1) == 1).all() and matches.sum(axis=0).max() == 1


def test_a_gymnasium_plant_counts_terminations_and_not_time_limits(draining):
    own = gnmpc.evaluate(draining, plant=gnmpc.Environment(draining), trajectories=True)
    lengths = np.isfinite(own.trajectories["reward"]).sum(axis=1)
    assert own.ended_early == (lengths < 7).sum() > 0
    limited = gnmpc.evaluate(draining, plant=gymnasium.wrappers.TimeLimit(gnmpc.Environment(draining), 1))
    assert (limited.mean_length, limited.ended_early) == (1, 0)


def test_a_narrower_action_space_is_warned_of(draining):
    environment = gnmpc.Environment(draining)
    environment.action_space = gymnasium.spaces.Box(-10, 1, (1,))
    with pytest.warns(gnmpc.ClosedLoopWarning, match="takes 'outflow' from -10 to 1, and the controller"):
        gnmpc.evaluate(draining, plant=environment)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('end_when = "(level < mark) + (time() >= deadline)"', "", "there is no end_when"),
        ("(level < mark) + (time() >= deadline)", "level - mark", "must be a condition"),
        ("bonus - 3", "outflow - 3", "(?s)cannot depend on the input 'outflow'.*prev"),
        ("< mark", "< rate", "cannot depend on the parameter 'rate'"),
    ],
)
def test_mistakes_are_named(old, new, cause):
    text = (Path(__file__).parent / "draining.toml").read_text().replace(old, new)
    with pytest.raises(gnmpc.InputError, match=cause):
        gnmpc.loads(text)


@pytest.mark.parametrize("own_plant", [False, True])
def test_training_that_learns_to_end_early_says_so(draining, own_plant):
    # Every step costs, and the end is free.
    problem = draining.with_settings({"define.bonus": 0, "parameters.rate": 0.05, "define.holding": 20})
    plant = gnmpc.Environment(problem) if own_plant else None
    with pytest.warns(gnmpc.ClosedLoopWarning) as shown:
        result = gnmpc.train(problem, plant=plant, max_episodes=600)
    assert any("episodes end sooner" in str(warning.message) for warning in shown)
    assert result.history[0].mean_length == 7 > 1.5 * result.history[result.chosen_row].mean_length
    assert "mean length" in result.summary and "ended early" in result.summary
