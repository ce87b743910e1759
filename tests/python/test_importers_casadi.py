"""CasADi evaluates and solves the same functions as the reference."""

import subprocess
import sys
from typing import Any

import casadi as ca
import numpy as np
import pytest
import tomllib

import gnmpc

x, u = ca.SX.sym("x"), ca.SX.sym("u")


def integrator(**changes: Any) -> gnmpc.Problem:
    arguments: dict[str, Any] = {
        "states": {"x": {}},
        "inputs": {"u": {}},
        "horizon": 1,
        "next_state": ca.Function("f", [x, u], [x + u]),
        "stage_cost": ca.Function("l", [x, u], [x**2 + u**2]),
    }
    return gnmpc.from_casadi(**arguments | changes)


def assert_plant_computes(state: Any, values: Any, tolerance: float) -> None:
    """At the state (0.3, -1.7)."""
    size = values.numel()
    problem = integrator(
        states={"state": {"size": 2}, "values": {"size": size}},
        next_state=ca.Function("f", [state], [ca.vertcat(state, ca.DM.zeros(size))], ["state"], ["next"]),
        plant_next_state=ca.Function("g", [state], [ca.vertcat(state, values)], ["state"], ["next"]),
        stage_cost=ca.Function("l", [u], [u**2], ["u"], ["cost"]),
        initial={"state": [0.3, -1.7], "values": 0},
    )
    loop = gnmpc.evaluate(problem, trajectories=True, steps=2, episodes=1).trajectories
    assert loop is not None
    expected = ca.Function("values", [state], [values])([0.3, -1.7]).full().ravel()
    assert [loop[f"values[{i}]"][0, 1] for i in range(size)] == pytest.approx(expected, rel=tolerance)


def test_every_operation_computes_what_casadi_does() -> None:
    state = ca.SX.sym("state", 2)
    a, b = state[0], state[1]
    unary = [ca.exp, ca.sin, ca.cos, ca.tan, ca.tanh, ca.atan, ca.fabs, ca.sign, ca.sinh, ca.cosh, ca.asinh]
    unary += [ca.floor, ca.ceil, ca.erf]
    binary = [
        ca.fmod,
        ca.remainder,
        ca.atan2,
        ca.fmin,
        ca.fmax,
        ca.hypot,
        ca.copysign,
        ca.logic_and,
        ca.logic_or,
        ca.eq,
        ca.ne,
        ca.le,
    ]
    inner = ca.Function("inner", [x, u], [ca.sin(x) * u, ca.vertcat(u, x)], {"never_inline": True})
    outer = ca.Function("outer", [x, u], [ca.vertcat(*inner(u, 2 * x))], {"never_inline": True})
    values = ca.vertcat(
        *(function(b - a) for function in [*unary, ca.expm1]),
        *(function(a) for function in (ca.log, ca.sqrt, ca.asin, ca.acos, ca.atanh, ca.log1p)),
        *(function(a * b, a + b) for function in binary),
        *(
            a - (b - 1),
            a / (b * 3),
            -(a**2),
            (-a) ** 3,
            a**-1.5,
            a ** (a + b),
            (a**b) ** a,
            2 * (a + b),
            1 / (a - b),
        ),
        *(ca.acosh(1 + a), ca.if_else(b > 0, ca.sqrt(b), 7), ca.logic_not(a < b), (a < b) < a, ca.SX(1, 1)),
        *(ca.fmin(a, ca.inf), ca.fmax(a, -ca.inf), 1e20 * ca.sinh(1e-20 * a), -3 / a),
        *(ca.fmod(-b, a), ca.fmod(b, a), ca.remainder(5 * ca.sign(a), 2), ca.remainder(7 * ca.sign(a), 2)),
        *(ca.fmax(ca.sqrt(b), a), ca.fmin(a, ca.log(b)), ca.fmin(b**a, ca.asin(a)), ca.fmax(b, np.nan)),
        ca.fmax(ca.floor(a) / ca.floor(2 * a), b),
        outer(a, b),
    )
    assert_plant_computes(state, values, 1e-13)


@pytest.mark.slow
def test_tables_and_what_only_mx_has_compute_what_casadi_does() -> None:
    state = ca.MX.sym("state", 2)
    grid, random = [[0, 0.2, 0.7, 1, 2], [-3, -2, -1.5, 0], [-1, 0, 1, 3]], np.random.default_rng(0)
    tables = [
        ca.interpolant("table", method, grid[:axes], random.normal(size=outputs * size))
        for method in ("linear", "bspline")
        for axes, size, outputs in ((1, 5, 1), (2, 20, 2), (3, 80, 1))
    ]
    point = ca.vertcat(state, 0.5)
    within = [table(point[: table.numel_in(0)]) for table in tables]
    beyond = [table(20 * point[: table.numel_in(0)]) for table in tables[:2]]
    matrix = ca.blockcat([[0, state[0]], [state[1], 2]])  # It needs a pivot.
    solved = ca.solve(matrix, state)
    hidden = ca.Function("hidden", [state], [tables[0](solved[1]), state], {"never_inline": True})
    algebra = [solved, ca.vec(ca.inv(matrix)), ca.solve(matrix.T, state), ca.mrdivide(state.T, matrix).T]
    values = ca.vertcat(*within, *beyond, *algebra, tables[0](state.T).T, hidden(2 * state)[0])
    with pytest.warns(UserWarning, match="outside its grid"):
        assert_plant_computes(
            state, values, 1e-10
        )  # The far knots of a table of two arguments cost six digits.


@pytest.mark.slow
def test_an_mx_problem_has_ipopts_solution_and_its_plant_keeps_the_starting_parameters() -> None:
    state, force, last = ca.MX.sym("x", 2), ca.MX.sym("u"), ca.MX.sym("last")
    matrix, goal, weight = ca.MX.sym("A", 2, 2), ca.MX.sym("goal"), ca.MX.sym("weight")
    step = ca.Function("step", [state, force, matrix], [matrix @ state + ca.vertcat(0, ca.tanh(force))])
    cost = ca.Function(
        "cost",
        [state, force, last, goal, weight],
        [(state[0] - goal) ** 2 + weight * (force - last) ** 2],
        ["x", "force", "prev_force", "goal", "weight"],
        ["cost"],
    )
    start, goals = np.array([[1, 0.5], [-0.1, 0.9]]), [1, 1, 2, 3]
    problem = gnmpc.from_casadi(
        states={"x": {"size": 2, "max": [np.inf, 0.5], "penalty": 0.7}},
        inputs={"force": {"min": -1, "max": 1}},
        parameters={"A": start},
        constants={"weight": 0.1},
        signals={"goal": goals},
        horizon=4,
        next_state=step,
        stage_cost=cost,
        terminal_cost=ca.Function("final", [state], [state[1] ** 2]),
        constraints={"power": ca.Function("power", [state, force], [force + state[1] - 0.9])},
        terminal_constraints={
            "end": {"function": ca.Function("end", [state], [state[0]]), "min": 1, "max": 1}
        },
        initial={"x": [0, 0.6], "prev(force)": 0.2},
    )

    opti = ca.Opti()
    forces, slacks = opti.variable(4), opti.variable(4)
    now, total = ca.DM([0, 0.1]), 0
    for k in range(4):
        total += cost(now, forces[k], forces[k - 1] if k else 0.2, goals[k], 0.1) + 0.7 * slacks[k]
        opti.subject_to([opti.bounded(-1, forces[k], 1), forces[k] + now[1] <= 0.9, slacks[k] >= 0])
        now = step(now, forces[k], start)
        opti.subject_to(now[1] <= 0.5 + slacks[k])
    opti.subject_to(now[0] == 1)
    opti.minimize(total + now[1] ** 2)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    reference = opti.solve()
    solution = gnmpc.solve(problem, [0, 0.1, 0.2])
    assert solution.planned_inputs.ravel() == pytest.approx(reference.value(forces), abs=1e-6)
    assert solution.cost == pytest.approx(reference.value(opti.f), abs=1e-6)

    loop = gnmpc.evaluate(problem, {"A": 1.05 * start}, trajectories=True, steps=2, episodes=1).trajectories
    assert loop is not None
    action = loop["force"][0, 0]
    assert [loop["x[0]"][0, 1], loop["x[1]"][0, 1]] == pytest.approx([0.3, 0.54 + np.tanh(action)])
    assert loop["reward"][0, 0] == pytest.approx(-1 - 0.1 * (action - 0.2) ** 2 - 0.7 * 0.1)


def test_a_continuous_model_keeps_its_integrator_and_may_have_a_plant_of_its_own() -> None:
    p = ca.SX.sym("p", 2)
    problem = integrator(
        next_state=None,
        ode=ca.Function("f", [x, u, p], [p[0] * u - p[1] * x]),
        plant_ode=ca.Function("g", [x, u], [u - x**3]),
        parameters={"gain": {"value": 2, "min": 0}, "leak": 0.5},
        sample_time=0.1,
        integrator={"method": "rk4", "steps": 3},
        reward=ca.Function("r", [x], [-ca.fabs(x)]),
    )
    document = tomllib.loads(problem.to_toml())
    assert document["mpc"]["ode"] == {"x": "gain * u - leak * x"}
    assert document["mpc"]["integrator"] == {"method": "rk4", "steps": 3}
    assert document["plant"]["reward"] == "-abs(x)"
    assert problem.layout.parameters[0].min == 0


def test_fmax_tests_for_a_nan_only_where_there_can_be_one() -> None:
    safe = [x * u, x / 2, ca.sqrt(x**2 + u**2), ca.sqrt(ca.fmax(x, 0)), x / (1 + ca.exp(u)), x**3]
    for value in [*safe, ca.sqrt(x), x / u, x**1.5, 2 * ca.log(u)]:
        text = integrator(stage_cost=ca.Function("l", [x, u], [ca.fmax(value, 1)])).to_toml()
        assert ("!=" not in text) == any(value is other for other in safe), value


def test_the_text_grows_with_the_graph_and_not_with_its_tree_or_depth() -> None:
    value = x
    for _ in range(2000):  # 2^2000 terms as a tree, and deeper than Python's recursion limit
        value = ca.sin(value) * value
    assert len(integrator(next_state=ca.Function("f", [x, u], [value + u])).to_toml()) < 2000 * 50


class Doubling(ca.Callback):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.construct("doubling", {})

    def eval(self, arguments: list[Any]) -> list[Any]:
        return [2 * arguments[0]]


def test_a_callback_is_refused_by_name() -> None:
    callback, state = Doubling(), ca.MX.sym("x")
    with pytest.raises(gnmpc.InputError, match=r"next_state.*doubling"):
        integrator(next_state=ca.Function("f", [state], [callback(state)]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"next_state": None}, "either ode or next_state"),
        ({"stage_cost": x**2}, "stage_cost must be a casadi.Function"),
        ({"stage_cost": ca.Function("l", [x], [ca.vertcat(x, x)])}, "stage_cost gives 2 elements, not 1"),
        ({"stage_cost": ca.Function("l", [x], [x], ["y"], ["cost"])}, "the input 'y', which is none of"),
        ({"stage_cost": ca.Function("l", [x], [ca.erfinv(x)])}, r"stage_cost uses erfinv\(\)"),
        ({"stage_cost": ca.Function("l", [x], [x * float("nan")])}, "stage_cost holds a NaN"),
        ({"states": {"x": {"size": 2}}}, "'x' of next_state has 1 elements, not 2"),
        ({"constants": {"x": 1}}, "'x' is declared twice"),
        (
            {"constraints": {"c": {"function": ca.Function("c", [x], [x]), "ub": 1}}},
            "'c' takes function, min or max",
        ),
        ({"training": {"iteratons": 3}}, "iterations"),
    ],
)
def test_mistakes_are_refused_by_name(changes: dict[str, Any], words: str) -> None:
    with pytest.raises(gnmpc.InputError, match=words):
        integrator(**changes)


def test_importing_the_importers_imports_neither_casadi_nor_do_mpc() -> None:
    code = "import sys, gnmpc.importers; print(sorted({'casadi', 'do_mpc'} & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )
