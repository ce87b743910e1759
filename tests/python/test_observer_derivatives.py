"""The closed loop with an observer, and its derivatives, against references and differences."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import gnmpc

REFERENCE = Path(__file__).parents[1] / "data/reference/observed"
LQG_OPTIMUM = [1.0, 0.0]

# Every part of the observer reads a parameter, and every function is curved.
RANDOM_PROBLEM = """
sample_time = 0.3
[states]
x = {{ size = 3 }}
[inputs]
u = {{ size = 2, min = -3, max = 3 }}
[parameters]
model = [0.1, -0.2]
sensor = 0.05
first = 0.2
noise = [0.1, -0.1, 0.2]
feedback = 0.1
[signals]
wave = "0.3 * sin(time())"
[define]
{numbers}
friction = 0.3
scale = 1
rate = "A @ x + B @ u * (1 + 0.2 * tanh(x[0])) - friction * sin(x) + 0.1 * prev(u)[1] * x[1] + wave + load"
[{equations}]
x = "{equation}"
[measurements]
near = "scale * x[0] + 0.2 * x[0] * x[1] + 0.1 * prev(u)[0] * x[2]"
far = "C @ tanh(x) + 0.1 * wave"
[plant]
reward = "-sumsq(x - 0.2) - 0.1 * sumsq(u) - 0.05 * x[0] * u[0]"
end_when = "x[0] < -0.45"
final_reward = "-3 * sumsq(x)"
integrator = {{ method = "rk4", steps = 1 }}
[plant.states]
load = {{}}
[plant.{equations}]
load = "{load}"
[plant.initial]
x = "normal(0, 0.4)"
load = "normal(0, 0.3)"
"prev(u)" = "uniform(-1, 1)"
[plant.noise]
x = "normal(0, 0.05)"
[plant.sensor_noise]
near = "normal(0, 0.1)"
far = "normal(0, 0.1)"
{controller}
[mpc.states]
load = {{}}
[mpc.{equations}]
load = "{load}"
[mpc.define]
friction = "friction * exp(model[0]) + model[1] * x[2]"
scale = "1 + sensor"
[mpc.integrator]
method = "{integrator}"
[observer]
method = "{method}"
initial = {{ x = "first * [1, -1, 0.5]", load = "first^2" }}
initial_std = {{ x = "0.4 * exp(noise[0])" }}
process_std = {{ x = "0.05 * exp(noise[1])" }}
sensor_std = {{ near = "0.1 * exp(noise[2])" }}
gain = {{ x = "K * (1 + noise[0]) + 0.1 * noise[1]", load = "0.1 * [noise[2], 0.3, 0.1]" }}
[training]
steps = 12
episodes = 7
discount = 0.95
"""
CONTROLLERS = {
    "policy": '[policy]\nu = "-(0.5 + feedback) * tanh(transpose(B) @ x) + 0.2 * prev(u) - 0.3 * load"',
    "mpc": '[mpc]\nhorizon = 4\nstage_cost = "sumsq(x - 0.2) + (0.3 + feedback) * sumsq(u)"',
}


def random_problem(seed, method, integrator, controller):
    rng = np.random.default_rng(seed)
    slopes = rng.normal(size=(2, 3))
    numbers = {
        "A": 0.4 * rng.normal(size=(3, 3)) - 0.5 * np.eye(3),
        "B": rng.normal(size=(3, 2)),
        "C": slopes,
        "K": 0.3 * np.linalg.pinv(np.vstack([[1, 0, 0], slopes])),
    }
    discrete = integrator == "discrete"
    text = RANDOM_PROBLEM.format(
        numbers="\n".join(f"{name} = {value.tolist()}" for name, value in numbers.items()),
        equations="next" if discrete else "ode",
        equation="x + 0.3 * rate" if discrete else "rate",
        load="0.9 * load" if discrete else "-0.3 * load",
        integrator="rk4" if discrete else integrator,
        method=method,
        controller=CONTROLLERS[controller],
    )
    return gnmpc.loads(text, "random.toml").with_settings({"training.seed": seed})


def differences(function, point, width):
    steps = width * np.eye(len(point))
    return np.array([(function(point + step) - function(point - step)) / (2 * width) for step in steps])


def assert_gradient_matches_differences(problem):
    start = problem.parameters.vector
    found = gnmpc.evaluate(problem, start, derivatives="gauss-newton")
    assert found.failed_solves == 0
    slopes = differences(lambda point: gnmpc.evaluate(problem, point).mean_return, start, 1e-5)
    # An MPC's own sensitivities are taken one small step before its solution.
    tolerance = 1e-5 if problem.layout.horizon else 1e-7
    assert found.gradient == pytest.approx(slopes, abs=tolerance * np.abs(slopes).max())
    return found


@pytest.mark.parametrize("name", ["lqg", "heater", "cstr-observed"])
def test_the_examples_match_a_separate_filter_around_ipopt(name):
    problem = gnmpc.example(name)
    expected = json.loads((REFERENCE / f"{name}.json").read_text())
    found = gnmpc.evaluate(
        problem, scenarios=REFERENCE / f"{name}.csv", derivatives="gradient", trajectories=True
    )
    assert found.returns == pytest.approx(expected["returns"], rel=1e-7)
    assert found.gradient == pytest.approx(expected["gradient"], rel=1e-4)
    layout = problem.layout
    estimated = layout.states[: len(layout.states) - len(layout.previous_inputs)]
    for when, step in (("first", 0), ("last", -1)):
        for kind, variables in (("estimate", estimated), ("action", layout.inputs)):
            values = [found.trajectories[variable.name][0, step] for variable in variables]
            assert values == pytest.approx(expected[f"{when}_{kind}"], rel=1e-5, abs=1e-8)


QUICK = [("kalman", "radau", "policy"), ("kalman", "discrete", "policy"), ("gain", "rk4", "policy")]
STRUCTURES = [
    structure if structure in QUICK else pytest.param(*structure, marks=pytest.mark.slow)
    for structure in itertools.product(["kalman", "gain"], ["radau", "rk4", "discrete"], CONTROLLERS)
]


@pytest.mark.filterwarnings("ignore:the gradient misses a jump")
@pytest.mark.parametrize(("method", "integrator", "controller"), STRUCTURES)
def test_gradients_match_differences_on_random_problems(method, integrator, controller):
    found = [
        assert_gradient_matches_differences(random_problem(seed, method, integrator, controller))
        for seed in range(8)
    ]
    assert np.abs([one.gradient for one in found]).max(axis=0).min() > 1e-4
    assert 0 < sum(one.ended_early for one in found) < 8 * 7


@pytest.mark.parametrize(("method", "integrator", "controller"), QUICK)
def test_a_controllers_sensitivities_hold_the_readings_and_inputs_fixed(method, integrator, controller):
    problem = random_problem(0, method, integrator, controller)
    rng = np.random.default_rng(0)
    readings, inputs = 0.3 * rng.normal(size=(6, 3)), rng.uniform(-1, 1, size=(6, 2))
    readings[2, 1] = readings[3] = np.nan

    def last_step(parameters):
        own = gnmpc.Controller(problem, parameters, sensitivities=1)
        for reading, applied in zip(readings, inputs, strict=True):
            own.set_applied_input(applied)
            solution = own.step(reading)
        return solution

    start = problem.parameters.vector
    expected = differences(lambda point: last_step(point).action, start, 1e-5).T
    assert last_step(start).d_parameters == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.filterwarnings("ignore:the gradient misses a jump")
def test_any_number_of_threads_gives_the_same_bits():
    problem = random_problem(1, *QUICK[0])
    one, two = (
        gnmpc.evaluate(problem, derivatives="gauss-newton", episodes=37, threads=count) for count in (1, 2)
    )
    assert (one.gradient.tolist(), one.gauss_newton.tolist()) == (
        two.gradient.tolist(),
        two.gauss_newton.tolist(),
    )


def test_at_the_known_optimum_the_gradient_vanishes_and_gauss_newton_is_the_hessian():
    # Long episodes, since near their end the steady controller is not the best.
    problem = gnmpc.example("lqg", {"training": {"episodes": 200, "steps": 600}})
    found = gnmpc.evaluate(problem, LQG_OPTIMUM, derivatives="gauss-newton")
    assert np.abs(found.gradient / found.gradient_standard_error).max() < 3
    hessian = differences(
        lambda point: gnmpc.evaluate(problem, point, derivatives="gradient").gradient,
        np.array(LQG_OPTIMUM),
        1e-4,
    )
    assert found.gauss_newton == pytest.approx(hessian, abs=0.05 * np.sqrt(np.linalg.det(hessian)))


@pytest.mark.parametrize(
    "settings",
    [
        *({"seed": seed, "max_episodes": 1000} for seed in range(3)),
        {"method": "gauss-newton", "episodes": 20, "iterations": 49, "learning_rate": 0.3, "resample": True},
        {"method": "adam", "episodes": 10, "iterations": 99, "learning_rate": 0.1, "resample": True},
    ],
)
def test_lqg_trains_to_within_a_percent_of_its_optimum_in_a_thousand_episodes(settings):
    problem = gnmpc.example("lqg")
    result = gnmpc.train(problem, **settings)
    tuned, best = gnmpc.evaluate_batch(
        problem, [result.parameters.vector, LQG_OPTIMUM], episodes=2000, seed=99
    )
    assert result.episodes <= 1000
    assert tuned.mean_return > 1.01 * best.mean_return


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"method": "approximate-newton"}, "approximate-newton"),
        ({"exact_curvature": True}, "exact_curvature"),
    ],
)
def test_second_order_methods_are_refused_by_name(settings, name):
    with pytest.raises(gnmpc.InputError, match=f"{name}.*observer"):
        gnmpc.train(gnmpc.example("lqg"), **settings)
