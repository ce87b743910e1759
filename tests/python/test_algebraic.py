"""Algebraic variables, against SciPy's root finders and against the same model solved by hand."""

import numpy as np
import pytest
from model_checks import (
    assert_export_repeats_the_closed_loop,
    assert_formulas_match,
    assert_same_closed_loop,
    assert_sensitivities_match_differences,
    formulas,
)
from numpy.testing import assert_allclose
from scipy import optimize, special
from scipy.integrate import solve_ivp

import gnmpc


def root(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=1000)


def test_implicit_values_and_their_derivatives_match_scipy():
    problem = formulas(
        ["w", "pair[0]", "pair[1]", "a", "b", "through"],
        ["x", "y"],
        """
        parameters.p = 0.8
        define.twice = "2 * w"
        [algebraic]
        w = "w * exp(twice / 2) == p * x"
        pair = { rule = "[sumsq(pair), pair[0] * pair[1]] == [4 + w, p * y]", size = 2, guess = [2, 0] }
        a = "b + y * a == w"     # neither rule is for its own name alone
        b = "a - b == p"
        through = "spline(through, [0, 1, 2, 5], [0, 1, 8, 125] * p) + through == x"
        """,
    )

    def reference(state, theta):
        (x, y), p = state, theta[0]
        w = special.lambertw(p * x).real
        total, gap = np.sqrt(4 + w + 2 * p * y), np.sqrt(4 + w - 2 * p * y)
        a = (w + p) / (1 + y)
        return [w, (total + gap) / 2, (total - gap) / 2, a, a - p, root(lambda z: p * z**3 + z - x, 0, 5)]

    assert_formulas_match(problem, reference, [[0.5, 0.3], [3, 1.2], [40, -0.5]])


def test_hard_equations_are_solved_from_poor_guesses():
    problem = formulas(
        ["pH", "free_pH", "-log10(h)", "flow", "cycling", "far"],
        ["x"],
        """
        [algebraic]
        pH = { rule = "x + 10^(pH - 14) - 10^(-pH) + 0.01 / (1 + 10^(4.75 - pH)) == 0", min = 0, max = 14 }
        free_pH = "x + 10^(free_pH - 14) - 10^(-free_pH) + 0.01 / (1 + 10^(4.75 - free_pH)) == 0"
        h = { rule = "(h^2 - x * h - 1e-14) * (h + 10^-4.75) == 0.01 * 10^-4.75 * h", min = 0 }
        flow = "flow * abs(flow) == x"
        cycling = "cycling^3 - 2 * cycling + 2 == x"    # Newton's method alone goes from 0 to 1 and back
        far = "atan(far - 1e6) == x"
        """,
    )
    excess = [*np.linspace(-0.1, 0.1, 41), *(-0.01 + np.array([-1e-5, -1e-9, 1e-12, 1e-7]))]
    found = gnmpc.solve_batch(problem, np.reshape(excess, (-1, 1)))
    assert found.solved.all()
    for x, values in zip(excess, found.action, strict=True):
        acidity = root(lambda z, x=x: x + 10 ** (z - 14) - 10**-z + 0.01 / (1 + 10 ** (4.75 - z)), 0, 14)
        cycling = root(lambda z, x=x: z**3 - 2 * z + 2 - x, -3, 0)
        expected = [acidity] * 3 + [np.sign(x) * np.sqrt(abs(x)), cycling, 1e6 + np.tan(x)]
        assert_allclose(values, expected, rtol=1e-10, atol=1e-20)


def test_where_there_is_no_root_none_is_given():
    rules = ["z^2 == x", "1 / (z - 0.3) == x + 1", "z + (z > 0.3) == -x"]
    limits = ["", ", min = 0, max = 0.5", ""]
    for rule, limit in zip(rules, limits, strict=True):
        problem = formulas(["z"], ["x"], f'algebraic.z = {{ rule = "{rule}"{limit} }}')
        solution = gnmpc.solve(problem, [-1.0])
        assert solution.status == "not a number"
        assert "no solution was found there for the rule of 'z' (" in solution.message


# A dimer in equilibrium with its monomer, which alone reacts and is measured.
DIMER = """
sample_time = 0.5
states.total = {{ min = 0.5, max = 3 }}
inputs.feed = {{ min = 0, max = 2 }}
parameters = {{ bias = 0.2, effort = 0.1 }}
define = {{ K = 2, rate = 0.9{by_hand} }}
{rule}
ode.total = "feed - rate * monomer^2"
training = {{ episodes = 6, steps = 12 }}
[plant]
reward = "-(monomer - 0.7)^2"
noise.total = "normal(0, 0.01)"
[mpc]
horizon = 5
stage_cost = "(monomer - 0.7)^2 + effort * (feed - 0.4)^2"
terminal_cost = "(monomer - 0.7)^2"
constraints.low = {{ rule = "monomer <= 0.75", penalty = 3 }}
define.K = "K * exp(bias)"
"""
SENSOR = '[measurements]\nprobe = "monomer"\n[plant.sensor_noise]\nprobe = "normal(0, 0.01)"\n'
IMPLICIT = DIMER.format(
    by_hand="", rule='algebraic.monomer = { rule = "monomer + K * monomer^2 == total", min = 0 }'
)
EXPLICIT = DIMER.format(by_hand=', monomer = "(sqrt(1 + 4 * K * total) - 1) / (2 * K)"', rule="")


def test_a_closed_loop_with_an_observer_equals_the_one_solved_by_hand():
    assert_same_closed_loop(gnmpc.loads(IMPLICIT + SENSOR), gnmpc.loads(EXPLICIT + SENSOR))


@pytest.mark.slow
def test_the_mpcs_sensitivities_are_exact():
    assert_sensitivities_match_differences(gnmpc.loads(IMPLICIT), [1.5])


@pytest.mark.slow
def test_the_exported_controller_solves_the_same_rules(tmp_path):
    assert_export_repeats_the_closed_loop(gnmpc.loads(IMPLICIT + SENSOR), tmp_path)


def test_fit_finds_numbers_within_a_rule_and_a_table(tmp_path):
    def monomer(total):
        return root(lambda z: z + 3.1 * z**2 - total, 0, 10)

    feeds = np.repeat([0.2, 1.0, 0.5, 0.8, 0.1], 12)
    total, readings = 1.0, []
    for feed in feeds:
        readings.append(monomer(total))
        flow = np.interp(feed, [0, 0.5, 1], [0.1, 0.4, 1.5])
        total = solve_ivp(lambda _, x, q=flow: q - 0.9 * monomer(x[0]) ** 2, (0, 0.5), [total], rtol=1e-10).y[
            0, -1
        ]
    np.savetxt(
        tmp_path / "log.csv",
        np.column_stack([feeds, readings]),
        delimiter=",",
        header="feed,probe",
        comments="",
    )
    problem = gnmpc.loads("""
        sample_time = 0.5
        states.total = {}
        inputs.feed = {}
        define = { K = 1, flows = [0, 0.5, 1] }
        algebraic.monomer = { rule = "monomer + K * monomer^2 == total", min = 0 }
        ode.total = "interp(feed, [0, 0.5, 1], flows) - 0.9 * monomer^2"
        measurements.probe = "monomer"
        plant.initial.total = 1
        fit = { K = { min = 0 }, flows = {} }
    """)
    values = gnmpc.fit(problem, tmp_path / "log.csv").values
    assert_allclose([values["K"], *values["flows"]], [3.1, 0.1, 0.4, 1.5], rtol=1e-3)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ('a = "x^2 + y^2 == 1"', r"rule of 'a' \(.*:2:1\) does not change with any.*fix 'a'.*higher index"),
        ('a = "b == x"\nb = "b^2 == y"', r"rules of 'a' \(.*\), 'b' \(.*\) read fewer.*fix 'a'"),
        ('a = "a + b == x"\nb = "2 * a + 2 * b == y"', r"rules of 'a' \(.*\), 'b' \(.*\) are singular"),
        ('a = "a * b == x"\nb = "exp(a * b) == y"', "are singular"),
        ('a = "a - a == x"', "does not change with any algebraic variable"),
        ('a = "a + x"', "must be an equation"),
        ('a = "a == [x, y]"', "an equation for each element of 'a'.*give it size = 2"),
        ('a = { rule = "a^3 == x", guess = "a" }', "cannot read the variables that are being solved for"),
        ('a = { rule = "a^3 == x", min = 1, max = 0 }', "min of 'a' must be below its max"),
        ('a = { rule = "a^3 == x", gues = 1 }', "did you mean 'guess'"),
        ('a = "a == x"\n[define]\na = 1', r"declared twice, in \[define\] and in \[algebraic\]"),
    ],
)
def test_rules_that_cannot_be_solved_are_named(rules, cause):
    with pytest.raises(gnmpc.InputError, match=f"(?s){cause}"):
        formulas(["a"], ["x", "y"], f"[algebraic]\n{rules}")


def test_each_side_may_have_its_own_rule():
    problem = gnmpc.loads("""
        states.x = {}
        inputs.u = {}
        algebraic.z = { rule = "z^2 == x", max = 0 }
        mpc.algebraic.z = "z^2 == 4 * x"
        next.x = "x"
        policy.u = "z"
        measurements.y = "x"
        plant = { reward = "z", initial.x = 9 }
    """)
    loop = gnmpc.evaluate(problem, trajectories=True, episodes=1, steps=1).trajectories
    assert_allclose([loop["reward"][0, 0], loop["u"][0, 0]], [-3, -6])


def test_a_definition_that_replaces_a_variable_may_read_it():
    problem = formulas(["z"], ["x"], 'algebraic.z = "z^3 == x"\n[plant.define]\nz = "2 * z"')
    problem = problem.with_settings({"plant.reward": "z", "plant.initial.x": 27})
    loop = gnmpc.evaluate(problem, trajectories=True, episodes=1, steps=1).trajectories
    assert_allclose([loop["reward"][0, 0], loop["out0"][0, 0]], [6, 3])


def test_bounds_on_a_linear_rule_are_not_dropped_in_silence():
    problem = formulas(["z"], ["x"], 'algebraic.z = { rule = "2 * z == x", max = 1 }')
    with pytest.warns(Warning, match="the min and max of 'z' do nothing"):
        gnmpc.evaluate(
            problem.with_settings({"plant.reward": "z", "plant.initial.x": 9}), episodes=1, steps=1
        )
