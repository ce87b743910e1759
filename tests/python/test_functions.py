"""The functions of the language against NumPy and SciPy, in value and in two derivatives."""

import numpy as np
import pytest
from model_checks import assert_formulas_match, formulas
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import gnmpc

# Its first pivot is 0 or tiny, depending on the state.
MATRIX = "[[x - 0.5, 2, p], [1, y, 0], [x * y, -1, 3]]"


def matrix(x, y, p):
    return np.array([[x - 0.5, 2, p], [1, y, 0], [x * y, -1, 3]])


SMOOTH = {
    "sinh(p * x) + cosh(y)": lambda x, y, p: np.sinh(p * x) + np.cosh(y),
    "asinh(p * x * y)": lambda x, y, p: np.arcsinh(p * x * y),
    "log10(p + x^2)": lambda x, y, p: np.log10(p + x**2),
    "erf(p * x - y)": lambda x, y, p: special.erf(p * x - y),
    "sigmoid(p * x * y)": lambda x, y, p: special.expit(p * x * y),
    "softplus(p * x - y) + softplus(-800 * y^2) + softplus(800) - 800": lambda x, y, p: (
        np.logaddexp(0, p * x - y) + np.logaddexp(0, -800 * y**2) + 800 - 800
    ),
    "norm([x, p * y, 2])": lambda x, y, p: np.linalg.norm([x, p * y, 2]),
    "dot(cross([x, y, p], [1, x, y]), [1, 2, 3])": lambda x, y, p: np.cross([x, y, p], [1, x, y]) @ [1, 2, 3],
    "clip(x * p, -1, y^2)": lambda x, y, p: np.clip(x * p, -1, y**2),
    "mod(7 * x, y) * p": lambda x, y, p: np.mod(7 * x, y) * p,
    f"solve({MATRIX}, [1, x, p])[1]": lambda x, y, p: np.linalg.solve(matrix(x, y, p), [1, x, p])[1],
    f"inv({MATRIX})[2, 0]": lambda x, y, p: np.linalg.inv(matrix(x, y, p))[2, 0],
    "solve([[0, x], [p, y]], [1, 2])[0]": lambda x, y, p: np.linalg.solve([[0, x], [p, y]], [1, 2])[0],
}
STEPPED = {
    "sign(x)": lambda x, y: np.sign(x),
    "floor(x)": lambda x, y: np.floor(x),
    "ceil(x)": lambda x, y: np.ceil(x),
    "mod(x, y)": np.mod,
    "x > 0 and y > 0 or not x": lambda x, y: ((x > 0) & (y > 0)) | (x == 0),
    "not (x and y > 0)": lambda x, y: ~((x != 0) & (y > 0)),
}


def test_smooth_functions_and_their_derivatives_match():
    problem = formulas(SMOOTH, ["x", "y"], "[parameters]\np = 0.7")
    points = [[0.5, 1.3], [-1.9, 0.6], [2.3, -0.8], [0.5 + 1e-13, 1.1]]
    assert_formulas_match(problem, lambda w, p: [f(*w, p[0]) for f in SMOOTH.values()], points)


def test_stepped_functions_match_on_and_beside_their_steps():
    halves = np.arange(-4, 4.5, 0.5)
    x = np.concatenate([halves, halves + 1e-9, halves - 1e-9, [1e12 + 0.5, -1e-300]])
    for y in (2.0, -1.5):
        found = gnmpc.solve_batch(formulas(STEPPED, ["x", "y"]), np.column_stack([x, np.full_like(x, y)]))
        assert_allclose(found.action, np.column_stack([f(x, y) for f in STEPPED.values()]), atol=1e-15)


def test_the_plant_meets_each_step_of_floor_and_mod():
    problem = gnmpc.loads("""
        sample_time = 2.6
        states = { stairs = {}, pulses = {} }
        inputs.u = {}
        policy.u = "0"
        ode = { stairs = "floor(time())", pulses = "mod(time(), 0.5) < 0.1" }
        plant = { reward = "0", initial = { stairs = 0, pulses = 0 } }
    """)
    loop = gnmpc.evaluate(problem, trajectories=True, episodes=1, steps=4).trajectories
    # Areas under the two waves at 2.6, 5.2 and 7.8.
    assert_allclose(loop["stairs"][0], [0, 2.2, 11, 26.6], atol=1e-6)
    assert_allclose(loop["pulses"][0], [0, 0.6, 1.1, 1.6], atol=1e-6)


def test_released_files_may_use_the_new_names_for_their_own_things():
    problem = formulas(
        ["norm([norm, solve]) + and * or - not - 1", "not - and", "delay + floor(floor) + algebraic"],
        ["norm", "floor", "delay"],
        "[parameters]\nsolve = 4\n[define]\nand = 2\nor = 3\nnot = 10\nalgebraic = 100",
    )
    assert_array_equal(gnmpc.solve(problem, [3, 1.5, 20]).action, [0, 8, 121])


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("sinc(x)", "write sin(pi * x) / (pi * x)"),
        ("atanh(x)", "write 0.5 * log((1 + x) / (1 - x))"),
        ("log2(x)", "write log(x) / log(2)"),
        ("sqtr(x)", "did you mean 'sqrt'?"),
        ("Exp(x)", "did you mean 'exp'?"),
        ("transpos(x)", "did you mean 'transpose'?"),
        *((f"{name}(x)", None) for name in ("erfi", "sind", "cosd", "sine", "mid", "logit")),
    ],
)
def test_an_unknown_function_is_not_answered_with_an_unrelated_one(formula, advice):
    with pytest.raises(gnmpc.InputError, match="unknown function") as error:
        formulas([formula], ["x"])
    assert advice in str(error.value) if advice else "did you mean" not in str(error.value)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("solve([[1, 2, x], [3, 4, 5]], [1, 2])[0]", "takes a square matrix, not a 2x3 matrix"),
        ("solve([[1, x], [3, 4]], [1, 2, 3])[0]", "cannot solve a 2x2 matrix for a vector of 3"),
        ("cross([1, x], [1, 2, 3])", "two vectors of 3, or two of 2"),
        ("x * inv([[1, 2], [2, 4]])[0, 0]", "the result is infinite"),
    ],
)
def test_matrices_that_do_not_fit_are_refused(formula, cause):
    with pytest.raises(gnmpc.InputError, match=cause):
        formulas([formula], ["x"])
