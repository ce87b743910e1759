"""delay(), and states with next values beside states with rates, against the same models written by hand."""

import gymnasium
import numpy as np
import pytest
from model_checks import (
    assert_export_repeats_the_closed_loop,
    assert_gradient_matches_differences,
    assert_same_closed_loop,
    assert_sensitivities_match_differences,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import gnmpc

PIPE = """
sample_time = 0.5
inputs.heat = {{ min = 0, max = 2 }}
parameters = {{ gain = 0.8, effort = 0.2 }}
training = {{ episodes = 6, steps = 14 }}
[states]
T = {{}}
{states}
[define]
dead_time = 1.5
arriving = "{arriving}"
[next]
{shift}
[ode]
T = "arriving - 0.5 * T - 0.1 * T^2"
[plant]
reward = "-(T - 1)^2"
initial = {{ T = "uniform(0, 1)", "prev(heat)" = 0.3{initial} }}
noise.T = "normal(0, 0.02)"
[mpc]
horizon = 7
stage_cost = "(T - 1)^2 + effort * (heat - prev(heat))^2"
define.arriving = "gain * arriving"
"""
DELAYED = PIPE.format(states="", arriving="delay(heat, dead_time / 0.5)", shift="", initial="")
BY_HAND = PIPE.format(
    states="old = { size = 2 }",
    arriving="old[1]",
    shift='old = "[prev(heat), old[0]]"',
    initial=", old = 0.3",
)
SENSOR = '[measurements]\ny = "T"\n[plant.sensor_noise]\ny = "normal(0, 0.05)"\n'


def test_a_delay_equals_a_chain_of_states():
    assert_same_closed_loop(gnmpc.loads(DELAYED), gnmpc.loads(BY_HAND))


def test_the_plant_gets_each_input_so_many_steps_later(tmp_path):
    (tmp_path / "start.csv").write_text("episode,step,prev(heat)\n0,0,1.7\n")
    loop = gnmpc.evaluate(
        gnmpc.loads(DELAYED), scenarios=tmp_path / "start.csv", trajectories=True
    ).trajectories
    assert_array_equal(loop["delay(heat, 3)"][0], [1.7] * 3 + [*loop["heat"][0, :-3]])


def test_older_inputs_follow_all_previous_ones_by_input_and_newest_first():
    problem = gnmpc.loads("""
        states.x = {}
        inputs = { a = {}, b = { size = 2 }, c = {} }
        next.x = "delay(b[1], 3) + delay(a, 2) + delay(c, 1) + delay(a, 0)"
        policy = { a = 0, b = 0, c = 0 }
    """)
    names = [
        "x",
        "prev(a)",
        "prev(b[0])",
        "prev(b[1])",
        "prev(c)",
        "delay(a, 2)",
        "delay(b[1], 2)",
        "delay(b[1], 3)",
    ]
    assert [state.name for state in problem.layout.states] == names
    assert problem.layout.previous_inputs == (0, 1, 2, 3, 0, 2, 2)


@pytest.mark.slow
def test_an_observer_remembers_the_delayed_inputs(tmp_path):
    problem = gnmpc.loads(DELAYED + SENSOR)
    assert_gradient_matches_differences(problem)
    assert_export_repeats_the_closed_loop(problem, tmp_path)
    loop = gnmpc.evaluate(problem, trajectories=True, episodes=1).trajectories
    controller = gnmpc.Controller(problem)
    assert_allclose([controller([y])[0] for y in loop["y"][0]], loop["heat"][0], atol=1e-6)


@pytest.mark.slow
def test_a_black_box_needs_to_give_only_its_state():
    problem = gnmpc.loads(DELAYED)
    inside = gnmpc.Environment(problem)

    class OnlyTheState(gymnasium.Env):
        observation_space, action_space = inside.observation_space, inside.action_space

        def reset(self, **options):
            return inside.reset(**options)[0][:1], {}

        def step(self, action):
            state, *rest = inside.step(action)
            return state[:1], *rest

    loop = gnmpc.evaluate(problem, plant=OnlyTheState(), trajectories=True, episodes=1).trajectories
    assert_array_equal(loop["delay(heat, 3)"][0, 3:], loop["heat"][0, :-3])


def test_fit_reads_the_delayed_inputs_from_the_log(tmp_path):
    heat = np.repeat([1.0, 0.2, 1.5, 0.6], 10)
    arriving = np.concatenate([[1.0] * 3, heat])
    readings = [0.4]
    for k in range(len(heat) - 1):
        readings.append(0.7 * readings[-1] + 0.45 * arriving[k])
    np.savetxt(
        tmp_path / "log.csv", np.column_stack([heat, readings]), delimiter=",", header="u,x", comments=""
    )
    problem = gnmpc.loads("""
        states.x = {}
        inputs.u = {}
        define = { a = 0.5, b = 1 }
        next.x = "a * x + b * delay(u, 3)"
        fit = { a = {}, b = {} }
    """)
    values = gnmpc.fit(problem, tmp_path / "log.csv").values
    assert_allclose([values["a"], values["b"]], [0.7, 0.45], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("delay(u, 2.25)", r"whole number, not 2.25.*0.75 \* delay\(u, 2\) \+ 0.25 \* delay\(u, 3\)"),
        ("delay(u, -1)", "must be from 0 to 1000"),
        ("delay(u, x)", "must be a fixed number"),
        ("delay(x, 2)", "takes an input by its own name"),
        ("delay(2 * u, 2)", "takes an input by its own name"),
    ],
)
def test_a_delay_that_is_not_one_of_an_input_by_whole_steps_is_refused(formula, cause):
    with pytest.raises(gnmpc.InputError, match=f"(?s){cause}"):
        gnmpc.loads(f'states.x = {{}}\ninputs.u = {{}}\nnext.x = "{formula}"\npolicy.u = 0')


# A digital PI loop inside the plant, whose set point is the input. Its valve closes at 0.
CASCADE = """
sample_time = 0.4
states = {{ level = {{}}, valve = {{}}, total = {{}} }}
inputs.target = {{ min = 0, max = 2 }}
parameters = {{ p = 0.9, leak = 0.5 }}
define = {{ kp = 1.2, drain = 0.6 }}
ode.level = "{flow} - drain * level^2"
next.valve = "kp * tanh(target - level) + total"
next.total = "total + 0.3 * kp * (target - level) * level"
training = {{ episodes = 4, steps = 12 }}
[plant]
reward = "-(level - 1)^2 - 0.1 * valve^2"
initial = {{ level = "uniform(0.5, 2)", valve = 0.1, total = 0.2 }}
integrator = {{ method = "{method}", stages = 4, steps = 6 }}
[mpc]
horizon = 5
stage_cost = "(level - 1)^2 + 0.1 * (target - 1)^2"
integrator = {{ method = "{method}", steps = 1 }}
define = {{ kp = "p", drain = "leak" }}
"""


@pytest.mark.parametrize(
    ("method", "flow"),
    [
        ("radau", "valve"),
        pytest.param("rk4", "valve", marks=pytest.mark.slow),
        pytest.param("radau", "valve + 0.2 * (level < 1.1 + 0.1 * valve)", marks=pytest.mark.slow),
    ],
)
def test_states_with_next_values_are_constant_within_a_step(method, flow):
    problem = gnmpc.loads(CASCADE.format(method=method, flow=flow)).with_settings(
        {"mpc.ode.level": "valve - drain * level^2"}
    )
    loop = gnmpc.evaluate(problem, trajectories=True).trajectories
    level, valve, total, target = (loop[name] for name in ("level", "valve", "total", "target"))
    assert_allclose(valve[:, 1:], (1.2 * np.tanh(target - level) + total)[:, :-1], atol=1e-14)
    assert_allclose(total[:, 1:], (total + 0.36 * (target - level) * level)[:, :-1], atol=1e-14)
    boost = 0.2 if "<" in flow else 0
    for k in range(11):

        def rate(_, x, opening=valve[0, k]):
            return opening + boost * (1 - np.tanh((x - 1.1 - 0.1 * opening) / 1e-7)) / 2 - 0.6 * x**2

        end = solve_ivp(rate, (0, 0.4), [level[0, k]], method="LSODA", rtol=1e-11, atol=1e-12).y[0, -1]
        assert level[0, k + 1] == pytest.approx(end, abs=2e-6)
    assert_gradient_matches_differences(problem)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["radau", "rk4"])
def test_an_mpc_with_both_kinds_of_state_has_exact_sensitivities(method):
    problem = gnmpc.loads(CASCADE.format(method=method, flow="valve"))
    assert_sensitivities_match_differences(problem, [0.8, 0.3, 0.4])
    assert not [
        one for one in gnmpc.check(problem).findings if "gradient" in one.message and one.severity != "note"
    ]
