"""The control horizon, bounds between the samples, and trained bounds and penalties, against Ipopt."""

import casadi as ca
import numpy as np
import pytest
from model_checks import (
    assert_export_repeats_the_closed_loop,
    assert_gradient_matches_differences,
    assert_sensitivities_match_differences,
)
from numpy.testing import assert_allclose

import gnmpc

HORIZON, STEP = 8, 0.9
SWING = f"""
sample_time = {STEP}
states = {{ angle = {{ max = 0.55 }}, speed = {{}} }}
inputs = {{ torque = {{ min = -1.5, max = 1.5 }}, brake = {{ min = 0, max = 1 }} }}
parameters = {{ spring = 2.0, margin = 0.05, price = 0.4 }}
define.k = 2.2
ode = {{ angle = "speed", speed = "torque - k * sin(angle) - (0.1 + 0.3 * brake) * speed" }}
training = {{ episodes = 4, steps = 8 }}
[plant]
reward = "-(angle - 0.5)^2"
initial = {{ angle = "uniform(-0.3, 0.2)", speed = "uniform(0, 0.4)" }}
[mpc]
horizon = {HORIZON}
stage_cost = "(angle - 0.7)^2 + 0.02 * (torque - 0.5)^2 + (brake - 0.3)^2 + 0.01 * speed^2"
terminal_cost = "(angle - 0.7)^2"
define.k = "spring"
bounds.angle.max = "0.55 - margin"
constraints.gentle = {{ rule = "torque + 0.2 * speed <= 0.6", penalty = "0.2 * price^2" }}
"""


def by_ipopt(start, blocks, between, at_end=True, theta=(2.0, 0.05, 0.4)):
    """Two steps of Radau's two stages per sample, with one input per block."""
    spring, margin, price = theta
    nlp = ca.Opti()
    free = nlp.variable(2, len(blocks))
    inputs = [free[:, block] for block, length in enumerate(blocks) for _ in range(length)]
    tableau = np.array([[5 / 12, -1 / 12], [3 / 4, 1 / 4]]) * STEP / 2
    nlp.subject_to([nlp.bounded(-1.5, free[0, :], 1.5), nlp.bounded(0, free[1, :], 1)])
    x, cost = ca.DM(start), 0
    for k, u in enumerate(inputs):
        excess = nlp.variable()
        nlp.subject_to([excess >= 0, u[0] + 0.2 * x[1] - 0.6 <= excess])
        cost += (x[0] - 0.7) ** 2 + 0.02 * (u[0] - 0.5) ** 2 + (u[1] - 0.3) ** 2 + 0.01 * x[1] ** 2
        cost += 0.2 * price**2 * excess
        points = []
        for _ in range(2):
            z = nlp.variable(2, 2)
            rates = ca.vertcat(z[1, :], u[0] - spring * ca.sin(z[0, :]) - (0.1 + 0.3 * u[1]) * z[1, :])
            nlp.subject_to(ca.vec(z) == ca.vec(ca.repmat(x, 1, 2) + rates @ tableau.T))
            points += [z[0, 0], z[0, 1]]
            x = z[:, 1]
        if at_end or k + 1 < HORIZON:
            nlp.subject_to([point <= 0.55 - margin for point in (points if between else points[-1:])])
    nlp.minimize(cost + (x[0] - 0.7) ** 2)
    nlp.solver(
        "ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
    )
    found = nlp.solve()
    return np.array([found.value(u) for u in inputs]), found.value(nlp.f)


def assert_matches_ipopt(problem, blocks, **options):
    for start in ([0, 0.3], [-0.4, 0.8], [0.45, 0]):
        solution = gnmpc.solve(problem, start)
        plan, cost = by_ipopt(start, blocks, **options)
        assert solution.solved, solution.message
        assert_allclose(solution.planned_inputs, plan, atol=1e-5)
        assert solution.cost == pytest.approx(cost, rel=1e-7)
        assert solution.kkt_residual < 1e-7


def swing(**settings):
    return gnmpc.loads(SWING).with_settings({"mpc": settings})


@pytest.mark.parametrize(
    ("moves", "blocks"),
    [(3, [1, 1, 6]), (1, [8]), (8, [1] * 8), ([1, 1, 2, 4], [1, 1, 2, 4]), ([2, 3], [2, 6])],
)
def test_a_control_horizon_gives_the_plan_of_fewer_inputs(moves, blocks):
    problem = swing(moves=moves, bounds_between_samples=True)
    assert len(problem.layout.states) == 2
    assert_matches_ipopt(problem, blocks, between=True)


def test_warm_solves_keep_to_the_blocks_and_the_gradient_is_exact():
    problem = swing(moves=[1, 2, 5], bounds_between_samples=True)
    loop = gnmpc.evaluate(problem, trajectories=True).trajectories
    states = np.column_stack([loop["angle"].ravel(), loop["speed"].ravel()])
    assert_allclose(gnmpc.solve_batch(problem, states).action[:, 0], loop["torque"].ravel(), atol=1e-6)
    assert_gradient_matches_differences(problem)


def test_the_bounds_between_samples_matter_here():
    assert np.abs(by_ipopt([0, 0.3], [1] * 8, True)[0] - by_ipopt([0, 0.3], [1] * 8, False)[0]).max() > 0.01


@pytest.mark.slow
def test_without_terminal_bounds_the_last_step_has_none():
    problem = swing(bounds_between_samples=True, terminal_bounds=False)
    assert_matches_ipopt(problem, [1] * 8, between=True, at_end=False)


@pytest.mark.slow
def test_by_default_the_bounds_hold_at_the_samples_alone():
    assert_matches_ipopt(swing(moves=3), [1, 1, 6], between=False)


@pytest.mark.slow
@pytest.mark.parametrize("moves", [8, [1, 2, 5]])
def test_first_and_second_sensitivities_are_exact(moves):
    assert_sensitivities_match_differences(swing(moves=moves, bounds_between_samples=True), [0, 0.3])


@pytest.mark.slow
def test_the_exported_controller_keeps_to_them_all(tmp_path):
    assert_export_repeats_the_closed_loop(swing(moves=[1, 2, 5], bounds_between_samples=True), tmp_path)


@pytest.mark.slow
def test_a_states_penalty_may_be_trained():
    soft = {"mpc.bounds.angle.penalty": "2 * price"}
    problem = gnmpc.loads(SWING).with_settings(soft)
    fixed = gnmpc.loads(SWING).with_settings({"states.angle.penalty": 0.8})
    found = assert_sensitivities_match_differences(problem, [0.4, 0.6])
    assert found.planned_states[:, 0].max() > 0.51
    assert_allclose(found.planned_inputs, gnmpc.solve(fixed, [0.4, 0.6]).planned_inputs, atol=1e-6)


def test_the_mpc_may_drop_a_bound_or_have_one_on_part_of_a_vector():
    problem = gnmpc.loads("""
        states.x = { size = 2, max = 1 }
        inputs.u = { size = 2 }
        parameters.margin = 0.25
        next.x = "u"
        mpc = { horizon = 1, stage_cost = "sumsq(u - 3)", bounds.x.max = [inf, "1 - margin"] }
    """)
    assert_allclose(gnmpc.solve(problem, [0, 0]).action, [3, 0.75], atol=1e-7)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mpc.moves": 9}, "from 1 to 8"),
        ({"mpc.moves": [4, 5]}, "longer together than the horizon of 8"),
        ({"mpc.moves": [1, 0]}, "from 1 to 8"),
        ({"mpc.moves": []}, "at least one block"),
        ({"mpc.bounds_between_samples": True, "mpc.integrator.method": "rk4"}, "needs collocation points"),
        ({"mpc.bounds_between_samples": True, "states.angle.penalty": "price"}, "must be a fixed number"),
        ({"states.angle.penalty": "-price"}, "must be above 0, not -0.4"),
        ({"states.angle.penalty": "speed"}, "a penalty cannot depend on the state 'speed'"),
        ({"mpc.bounds.angle.min": "20 * margin"}, "min of 'angle' is above its max"),
        ({"mpc.bounds.angel.min": 0}, "did you mean 'angle'"),
    ],
)
def test_limits_that_make_no_sense_are_refused(settings, cause):
    with pytest.raises(gnmpc.InputError, match=cause):
        gnmpc.loads(SWING).with_settings(settings)
