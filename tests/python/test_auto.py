"""The method `auto`, bounds and subsets, on real closed loops."""

import numpy as np
import pytest

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore:the method")


def test_it_is_the_default_and_says_which_keys_it_does_not_use(tracker):
    problem = gnmpc.loads(tracker.to_toml().replace('method = "gauss-newton"', ""))
    with pytest.warns(
        gnmpc.ClosedLoopWarning, match="does not use .training. episodes, iterations, learning_rate"
    ):
        result = gnmpc.train(problem, learning_rate=1)
    assert result.stop_reason == "converged"
    # The best that any controller can do is to reach 0 in one step.
    assert result.validation.after == pytest.approx(-(0.25**2), abs=1e-4)


def test_it_does_not_depend_on_the_parameters_units(pendulum):
    def path(unit):
        policy = "-sum(K @ [angle - goal, rate]) + unit * memory * prev(torque)"
        problem = pendulum.with_settings(
            {"define.unit": unit, "parameters.memory": 0.1 / unit, "policy.torque": policy}
        )
        history = gnmpc.train(problem, method="auto", max_episodes=100).history
        return np.array([row.parameters.vector * [1, 1, 1, 1, unit] for row in history])

    assert np.ptp(path(1.0)[:, 4]) > 0.05
    assert path(1e-6) == pytest.approx(path(1e6), abs=1e-7)


def test_it_damps_a_loop_whose_exact_gradients_explode():
    validation = gnmpc.train(gnmpc.example("lti"), method="auto", damping=1).validation
    assert validation.before < -6 and validation.after > -0.63


@pytest.mark.parametrize("method", ["auto", "gradient", "momentum", "adam", "gauss-newton"])
def test_bounds_and_subsets_hold_at_every_iterate(pendulum, method):
    problem = pendulum.with_settings({"parameters.memory": {"value": 0.1, "min": 0.099, "max": 0.101}})
    result = gnmpc.train(problem, ["memory", "K[0, 1]"], method=method, max_episodes=100)
    path = np.array([row.parameters.vector for row in result.history])
    assert (path[:, [0, 2, 3]] == [1, 0.25, 0]).all() and np.ptp(path[:, 1]) > 0
    assert (
        path[:, 4].min() >= 0.099 and path[:, 4].max() <= 0.101 and np.isin(path[:, 4], [0.099, 0.101]).any()
    )


def test_the_budget_also_ends_the_papers_methods_and_can_be_raised(pendulum, tmp_path):
    first = gnmpc.train(pendulum, max_episodes=35, out=tmp_path)
    assert (first.stop_reason, first.episodes) == ("max_episodes", 33)
    resumed = gnmpc.train(pendulum, max_episodes=100, out=tmp_path, resume=True)
    assert resumed.parameters.vector.tolist() == gnmpc.train(pendulum).parameters.vector.tolist()
