"""Expected values come from the formula at the top of tracker.toml."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnmpc


def test_a_solve_gives_the_action_the_plan_and_the_sensitivities(tracker: gnmpc.Problem) -> None:
    solution = pickle.loads(pickle.dumps(gnmpc.solve(tracker, 0.1, {"weight": 3}, sensitivities=1)))
    assert solution.solved
    assert_allclose(solution.action, [0.3], atol=1e-8)
    assert_allclose(solution.planned_states, [[0.1], [0.4]], atol=1e-8)
    assert_allclose(solution.d_state, [[-0.75]], atol=1e-8)
    assert_allclose(solution.d_parameters, [[0.75, 0.4 / 16]], atol=1e-8)
    assert solution.d2_state is None


def test_second_sensitivities_are_a_matrix_per_input(tracker: gnmpc.Problem) -> None:
    solution = gnmpc.solve(tracker, [0.1], sensitivities=2)
    assert_allclose(solution.d2_parameters, [[[0, 1 / 4], [1 / 4, -0.8 / 8]]], atol=1e-7)


def test_a_batch_takes_parameters_and_a_step_for_each_state(tracker: gnmpc.Problem) -> None:
    drifting = tracker.with_settings({"define.drift": 0.1})
    batch = gnmpc.solve_batch(drifting, [[0], [0], [0.5]], [[0.2, 1], [0.2, 3], [0, 1]], step=[0, 1, 2])
    # The terminal cost reads the signal one step ahead.
    assert_allclose(batch.action, [[0.15], [0.3], [-0.1]], atol=1e-8)


def test_a_failed_solve_in_a_batch_is_marked_and_leaves_the_others(tracker: gnmpc.Problem) -> None:
    batch = gnmpc.solve_batch(tracker, [[0], [7], [1]], sensitivities=1)
    assert batch.solved.tolist() == [True, False, True]
    assert [solution.status for solution in batch] == ["solved", "infeasible", "solved"]
    assert_allclose(batch.d_state[:, 0, 0], [-0.5, np.nan, -0.5], atol=1e-8)


def test_arrays_of_any_type_and_stride_are_taken(tracker: gnmpc.Problem) -> None:
    strided = np.arange(4, dtype=np.float32).reshape(2, 2)[:, :1]
    assert_allclose(gnmpc.solve_batch(tracker, strided).action, [[0.25], [-0.75]], atol=1e-8)
    assert gnmpc.solve_batch(tracker, np.empty((0, 1))).action.shape == (0, 1)


def test_a_controller_advances_its_clock_until_it_is_reset(tracker: gnmpc.Problem) -> None:
    controller = gnmpc.Controller(tracker.with_settings({"define.drift": 0.1}))
    actions = [controller([0]), controller([0])]
    controller.reset()
    assert_allclose([*actions, controller([0])], [[0.3], [0.35], [0.3]], atol=1e-8)


def test_a_controller_warns_at_the_callers_line_when_it_falls_back(tracker: gnmpc.Problem) -> None:
    with pytest.warns(gnmpc.ClosedLoopWarning, match="infeasible") as caught:
        action = gnmpc.Controller(tracker)([7])
    assert caught[0].filename == __file__
    assert -1 <= action[0] <= 1


def test_threads_can_share_a_controller(tracker: gnmpc.Problem) -> None:
    states = np.linspace(-1, 1, 400)
    with ThreadPoolExecutor(4) as pool:
        actions = list(pool.map(gnmpc.Controller(tracker), states))
    assert_allclose(np.ravel(actions), (0.5 - states) / 2, atol=1e-7)


def test_a_wrong_state_is_refused_with_the_names_it_needs(reactor: gnmpc.Problem) -> None:
    with pytest.raises(gnmpc.InputError, match=r"6 values \(CA, CB, TR, TK, prev\(F\), prev\(Q\)\), not 4"):
        gnmpc.solve(reactor, [1, 1, 120, 120])


def test_an_explicit_policy_has_no_plan(pendulum: gnmpc.Problem) -> None:
    solution = gnmpc.solve(pendulum, [0.2, 0, 0])
    assert_array_equal(solution.action, [-0.25])
    assert (solution.planned_states.shape, solution.planned_inputs.shape) == ((0, 3), (0, 1))


@pytest.mark.parametrize("digits", [9, 20, 30, 40, 300])
def test_a_penalty_that_dwarfs_the_cost_gives_the_right_action_or_no_answer(digits):
    # A room so cold needs all the heat there is.
    solution = gnmpc.solve(gnmpc.example("building"), [-(10.0**digits)])
    assert solution.status == ("solved" if digits <= 30 else "inaccurate")
    if solution.solved:
        assert_allclose(solution.action, [12], atol=1e-6)


def test_a_large_implicit_model_has_the_slopes_of_its_actions():
    # Eleven generators on a ring. Their 13 columns of tangents fill no whole number of blocks.
    count = 11
    angles = [f"a{i}" for i in range(count)]
    rates = [
        f'{own} = "sin({angles[i - 1]} - {own}) + {i / count} * u * cos({own}) + {own} * v + 0.2 * u * v"'
        for i, own in enumerate(angles)
    ]
    squares = " + ".join(f"{own}^2" for own in angles)
    problem = gnmpc.loads(
        "\n".join(
            [
                *("format = 1", "sample_time = 0.3", "[states]", *(f"{own} = {{}}" for own in angles)),
                *("[inputs]", "u = {}", "v = {}", "[ode]", *rates),
                *("[mpc]", "horizon = 4", f'stage_cost = "{squares} + 3 * u^2 + 3 * v^2"'),
            ]
        )
    )
    state, step = np.linspace(-0.4, 0.9, count), 1e-5
    above, below = (gnmpc.solve_batch(problem, state + sign * step * np.eye(count)) for sign in (1, -1))
    slopes = gnmpc.solve(problem, state, sensitivities=1).d_state
    assert_allclose(slopes, (above.action - below.action).T / (2 * step), atol=1e-7)
    assert np.abs(slopes).max() > 0.1
