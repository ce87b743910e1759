"""The shortcuts of an infeasible solve: they save its iterations, and never call a feasible problem so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gnmpc

# A basin whose level must stay below 1. The pump takes out at most 0.5 a step.
BASIN = """
format = 1
sample_time = 1
[states]
level = { max = 1 }
[inputs]
pump = { min = 0, max = 0.5 }
[define]
outflow = "pump"
[next]
level = "level - 0.05 * tanh(level) - outflow"
[plant]
reward = "-level^2"
[plant.initial]
level = 4
[mpc]
horizon = 10
stage_cost = "(level - 0.8)^2 + pump^2"
[training]
episodes = 1
steps = 12
"""

# A lift must be at rest on its floor when the horizon ends. Its drag keeps the problem nonlinear.
LIFT = """
format = 1
sample_time = 0.5
[states]
height = {}
speed = {}
[inputs]
force = { min = -1, max = 1 }
[next]
height = "height + 0.5 * speed"
speed = "speed + 0.5 * force - 1e-9 * speed^3"
[plant]
reward = "-height^2"
[mpc]
horizon = 8
stage_cost = "force^2"
[mpc.terminal_constraints]
floor = "height == 0"
rest = "speed == 0"
"""


def lowest_next_level(level):
    return level - 0.05 * np.tanh(level) - 0.5


def test_a_bound_that_the_first_step_cannot_meet_needs_one_start():
    levels = np.linspace(0, 4, 81)
    batch = gnmpc.solve_batch(gnmpc.loads(BASIN), levels[:, None])
    feasible = lowest_next_level(levels) <= 1
    assert [one.status for one in batch] == np.where(feasible, "solved", "infeasible").tolist()
    iterations = np.array([one.iterations for one in batch])
    assert iterations[~feasible].max() <= 2 * iterations[feasible].max()


def test_the_loop_follows_the_least_breach_from_warm_and_is_solved_as_soon_as_it_can_be():
    problem = gnmpc.loads(BASIN)
    with pytest.warns(gnmpc.ClosedLoopWarning, match="infeasible"):
        loop = gnmpc.evaluate(problem, trajectories=True)
    levels, pump = np.ravel(loop.trajectories["level"])[:12], np.ravel(loop.trajectories["pump"])
    hopeless = lowest_next_level(levels) > 1
    assert loop.failed_solves == np.count_nonzero(hopeless) == 5
    assert_allclose(pump[hopeless], 0.5, atol=1e-3)
    cold = gnmpc.solve_batch(problem, levels[:, None])
    assert_allclose(pump[~hopeless], cold.action[~hopeless, 0], atol=1e-6)
    assert loop.solver_iterations < 0.7 * sum(one.iterations for one in cold)


def test_a_bound_that_only_an_input_between_its_limits_meets_is_feasible():
    # The pump cavitates: it moves most at 70% of its range, and next to nothing at both ends.
    problem = gnmpc.loads(BASIN).with_settings({"define.outflow": "0.5 * exp(-((pump - 0.35) / 0.08)^2)"})
    levels = np.linspace(1.1, 2, 46)
    batch = gnmpc.solve_batch(problem, levels[:, None])
    assert batch.solved.tolist() == (lowest_next_level(levels) <= 1).tolist()


def test_starts_that_repeat_a_breach_agree_with_the_reachable_set():
    # Four steps of full force and four of braking cover 0.5² · 4² = 4.
    heights = np.linspace(0.25, 8.25, 17)
    batch = gnmpc.solve_batch(gnmpc.loads(LIFT), np.column_stack([heights, 0 * heights]))
    assert [one.status for one in batch] == np.where(heights < 4, "solved", "infeasible").tolist()
