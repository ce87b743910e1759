"""Look-up tables and arrays from files, against SciPy and against the same model written by hand."""

import numpy as np
import pytest
from model_checks import (
    assert_export_repeats_the_closed_loop,
    assert_formulas_match,
    assert_same_closed_loop,
    assert_sensitivities_match_differences,
    formulas,
    slopes,
    values_of,
)
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, RegularGridInterpolator

import gnmpc

XS = np.array([-1, 0, 0.4, 1.5, 2, 3.5])
YS = np.array([0, 1, 3.0])
RANDOM = np.random.default_rng(1)
LINE, PLANE = RANDOM.normal(size=6), RANDOM.normal(size=(6, 3))


def bicubic(x, y, xs, table):
    across = CubicSpline(xs, table)(np.clip(x, xs[0], xs[-1]))
    return CubicSpline(YS, across)(np.clip(y, YS[0], YS[-1]))


def bilinear(x, y, xs, table):
    return RegularGridInterpolator((xs, YS), table)([np.clip(x, xs[0], xs[-1]), np.clip(y, YS[0], YS[-1])])[0]


@pytest.mark.parametrize("learned", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_tables_match_scipy_inside_and_beyond_their_ends(learned):
    lookups = ["interp(x, xs, {})", "spline(x, xs, {})"]
    planes = ["interp2(x, y, xs[{}], ys, {})", "spline2(x, y, xs[{}], ys, {})"]
    outputs = [form.format(line) for line in ("line", "line * p[0, 0]^2", "line * y") for form in lookups]
    outputs += [form.format(*part) for part in ((":", "plane"), ("1:3", "p")) for form in planes]
    outputs += ["spline(x, xs[:4], line[:4])", "interp(x, [0, 1], [5, 7])"]
    problem = formulas(
        outputs,
        ["x", "y"],
        f"[define]\nxs = {XS.tolist()}\nys = {YS.tolist()}\n"
        f"line = {LINE.tolist()}\nplane = {PLANE.tolist()}\n"
        f"{'[parameters]' if learned else ''}\np = {PLANE[:2].tolist()}",
    )

    def reference(state, p):
        x, y = state
        p = p if learned else PLANE[:2].ravel()
        held = np.clip(x, XS[0], XS[-1])
        values = []
        for line in (LINE, LINE * p[0] ** 2, LINE * y):
            values += [np.interp(x, XS, line), CubicSpline(XS, line)(held)]
        for xs, table in ((XS, PLANE), (XS[1:3], p.reshape(2, 3))):
            values += [bilinear(x, y, xs, table), bicubic(x, y, xs, table)]
        return [*values, CubicSpline(XS[:4], LINE[:4])(min(held, XS[3])), np.interp(x, [0, 1], [5, 7])]

    points = [[0.1, 0.3], [0.3, 2.2], [-0.7, 1.4], [1.8, 2.9], [3.2, 0.6], [-2, -1], [5, 4], [0.25, 3.5]]
    assert_formulas_match(problem, reference, points)
    knots = [[x, y] for x in XS for y in YS]
    found = gnmpc.solve_batch(problem, knots, sensitivities=2).action
    assert_allclose(found, [reference(knot, values_of(problem)) for knot in knots], atol=1e-13)


VALVE = """
sample_time = 0.5
states.level = {{ min = 0, max = 3, penalty = 50 }}
inputs.lift = {{ min = 0, max = 1 }}
parameters.flows = [0.1, 0.9, 1.2]
signals.target = "interp(time(), [0, 4, 5], [1, 1, 2])"
ode.level = "flow - 0.4 * level"
define.flow = "1.1 * lift^2"
training = {{ episodes = 16, steps = 16 }}
[plant]
reward = "-(level - target)^2 - 0.05 * lift"
noise.level = "normal(0, 0.02)"
[mpc]
horizon = 6
stage_cost = "(level - target)^2 + 0.3 * price + 0.1 * lift^2"
terminal_cost = "(level - target)^2"
define = {{ flow = "{flow}", price = "{price}" }}
"""
TABLES = {"flow": "interp(lift, [0, 0.6, 1], flows)", "price": "interp(lift, [0, 0.5, 1], [0, 0.1, 1])"}
BY_HAND = {
    "flow": "flows[0] + (flows[1] - flows[0]) / 0.6 * min(lift, 0.6) "
    "+ (flows[2] - flows[1]) / 0.4 * max(lift - 0.6, 0)",
    "price": "0.2 * lift + 1.6 * max(lift - 0.5, 0)",
}


@pytest.mark.slow
def test_an_mpc_with_tables_equals_one_with_their_kinks_written_out():
    problem, twin = (gnmpc.loads(VALVE.format(**formulas)) for formulas in (TABLES, BY_HAND))
    lifts = gnmpc.evaluate(problem, trajectories=True).trajectories["lift"]
    assert np.mean(np.abs(lifts - 0.5) < 1e-6) > 0.02, "some optima should lie on a knot"
    assert_same_closed_loop(problem, twin, tolerance=1e-5)


@pytest.mark.parametrize("knots", [12, pytest.param(2000, marks=pytest.mark.slow)])
def test_a_table_of_a_state_in_the_cost_is_solved_from_anywhere(knots):
    xs = np.linspace(-1.5, 1.5, knots)
    problem = gnmpc.loads(f"""
        states.x = {{ size = 2 }}
        inputs.u = {{ min = -1, max = 1 }}
        define.xs = {xs.tolist()}
        next.x = "[0.6 * x[0] + 0.4 * u, 0.6 * x[1] + 0.4 * x[0]]"
        mpc = {{ horizon = 12, stage_cost = "(x[1] - 0.5)^2 + 0.01 * u^2 + interp(x[0] - 0.3, xs, xs^2)" }}
    """)

    def cost(x, inputs):
        total = 0
        for u in inputs:
            total += (x[1] - 0.5) ** 2 + 0.01 * u**2 + np.interp(x[0] - 0.3, xs, xs**2)
            x = [0.6 * x[0] + 0.4 * u, 0.6 * x[1] + 0.4 * x[0]]
        return total

    random = np.random.default_rng(3)
    starts = random.uniform(-1, 1, (40, 2))
    for start, found in zip(starts, gnmpc.solve_batch(problem, starts), strict=True):
        assert found.solved, found.message
        plan = found.planned_inputs.ravel()
        assert found.cost == pytest.approx(cost(start, plan), rel=1e-8)
        nearby = np.clip(plan + 1e-4 * random.normal(size=(30, 12)), -1, 1)
        assert min(cost(start, other) for other in nearby) > found.cost - 1e-9


def test_a_table_that_ends_at_a_bound_does_not_hold_the_plan_there():
    # The price's slope is 1.8 up to the bound, so the optimum leaves it where 2 (want - 1) is less.
    problem = gnmpc.loads("""
        states.want = {}
        inputs.u = { min = 0, max = 1 }
        next.want = "want - 0.01"
        plant = { reward = "0", initial.want = 2 }
        mpc = { horizon = 1, stage_cost = "(u - want)^2 + interp(u, [0, 0.5, 1], [0, 0.1, 1])" }
    """)
    loop = gnmpc.evaluate(problem, trajectories=True, episodes=1, steps=40).trajectories
    assert_allclose(loop["u"], np.minimum(loop["want"] - 0.9, 1), atol=1e-6)


@pytest.mark.slow
def test_the_exported_controller_reads_the_same_tables(tmp_path):
    assert_export_repeats_the_closed_loop(gnmpc.loads(VALVE.format(**TABLES)), tmp_path)


@pytest.mark.slow
def test_a_learned_spline_has_exact_sensitivities():
    smooth = {"flow": "spline(lift, [0, 0.6, 1], flows)", "price": "lift^2"}
    assert_sensitivities_match_differences(gnmpc.loads(VALVE.format(**smooth)), [0.8])


def with_curve(folder, function, xs, ys):
    np.savetxt(
        folder / "curve.csv", np.column_stack([xs, ys]), delimiter=",", header="speed,torque", comments=""
    )
    files = "\n".join(
        f'{name} = {{ file = "{folder}/curve.csv", column = "{name}" }}' for name in ("speed", "torque")
    )
    return formulas([f"{function}(x, speed, torque)"], ["x"], f"[define]\n{files}")


def test_a_long_table_is_as_little_code_as_a_short_one_and_new_values_are_none(tmp_path):
    sizes = []
    for length, scale in ((10, 1), (10_000, 1), (10_000, 3)):
        xs = np.linspace(0, scale, length)
        problem = with_curve(tmp_path, "spline", xs, np.sin(scale * xs))
        expected = CubicSpline(xs, np.sin(scale * xs))(0.37)
        assert gnmpc.solve(problem, [0.37]).action[0] == pytest.approx(expected, rel=1e-12)
        gnmpc.export_controller(problem, tmp_path / "out", name="curve")
        code = (tmp_path / "out" / "curve.cpp").read_text().split("// ---- The model")[1]
        sizes.append(code[: code.index("struct Numbers")])
    assert sizes[1] == sizes[2]
    assert sizes[0].count("\n") == sizes[1].count("\n")


def test_a_saved_problem_holds_the_arrays_of_its_files(tmp_path):
    problem = with_curve(tmp_path, "interp", [0, 1, 2], [0, 10, 40])
    (tmp_path / "curve.csv").unlink()
    problem.save(tmp_path / "saved.toml")
    assert gnmpc.solve(gnmpc.load(tmp_path / "saved.toml"), [1.5]).action[0] == 25


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("interp(x, [0, 2, 1], [1, 2, 3])", r"x values of interp\(\) must rise, but 1 at index 2 follows 2"),
        ("spline(x, [0, 1, 1], [1, 2, 3])", "must rise, but 1 at index 2 follows 1"),
        ("interp(x, [0, 1, 2], [1, 2])", "must be a vector of 3, not a vector of 2"),
        ("interp(x, [0, 1], 5)", "must be a vector of 2, not a scalar"),
        ("interp([0, 1], [2, 3], x)", "must be a vector of 2, not a scalar"),
        ("interp(x, [0], [1])", "must be a vector of at least 2"),
        ("interp(1, [0, x], [1, 2])", "must be fixed numbers"),
        ("interp2(x, x, [0, 1], [2, 1], [[1, 2], [3, 4]])", "y values of interp2"),
        (
            "spline2(x, x, [0, 1], [0, 1, 2], [[1, 2], [3, 4], [5, 6]])",
            r"(?s)2x3 matrix, not a 3x2.*transpose",
        ),
    ],
)
def test_a_bad_table_gets_a_located_error(formula, cause):
    with pytest.raises(gnmpc.InputError, match=rf"(?s):\d+:\d+: .*{cause.removeprefix('(?s)')}"):
        formulas([formula], ["x"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,\n5,6\n", r"w\.csv:2: column 2 has no number"),
        ("1,2\n3\n5,6\n", r"w\.csv:2: column 2 has no number"),
        ("1,2\n3,4,7\n5,6\n", r"w\.csv:[12]"),
        ("1,2\n3,4 kg\n", r"w\.csv:2"),
        ("~1,2\n3,4\n5,6\n", r"w\.csv:1:1: '~1' is not a finite number"),
        ("a,b\n", r"w\.csv"),
    ],
)
def test_a_hole_in_a_matrix_file_is_an_error_at_its_line(tmp_path, text, cause):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(gnmpc.InputError, match=cause):
        formulas(["sum(w) * x"], ["x"], f'[define]\nw = {{ file = "{tmp_path}/w.csv" }}')


def write_network(folder, width):
    random = np.random.default_rng(2)
    shapes = {"W1": (width, 3), "b1": (width,), "W2": (width, width), "b2": (width,), "W3": (2, width)}
    weights = {name: random.normal(size=shape) / np.sqrt(shape[-1]) for name, shape in shapes.items()}
    for name, array in weights.items():
        np.savetxt(folder / f"{name}.csv", array, delimiter=",")
    files = "\n".join(f'{name} = {{ file = "{name}.csv" }}' for name in weights)
    problem = gnmpc.loads(
        f"""
        states.x = {{ size = 2, min = -2, max = 2 }}
        inputs.u = {{ min = -1, max = 1 }}
        parameters.effort = 0.1
        next.x = "0.8 * x + 0.3 * W3 @ tanh(W2 @ tanh(W1 @ concat(x, u) + b1) + b2)"
        plant.reward = "-sumsq(x)"
        mpc = {{ horizon = 5, stage_cost = "sumsq(x) + effort * u^2" }}
        [define]
        {files}
        """,
        directory=folder,
    )

    def step(x, u):
        first = np.tanh(weights["W1"] @ np.append(x, u) + weights["b1"])
        return 0.8 * x + 0.3 * weights["W3"] @ np.tanh(weights["W2"] @ first + weights["b2"])

    return problem, step


@pytest.mark.parametrize("width", [3, pytest.param(32, marks=pytest.mark.slow)])
def test_a_neural_model_from_files_gives_the_optimum_of_numpys(tmp_path, width):
    problem, step = write_network(tmp_path, width)
    start = np.array([0.3, -0.2])

    def cost(inputs):
        x, total = start, 0
        for u in inputs:
            total += x @ x + 0.1 * u**2
            x = step(x, u)
        return total

    solution = gnmpc.solve(problem, start)
    plan = solution.planned_inputs.ravel()
    assert solution.cost == pytest.approx(cost(plan), rel=1e-9)
    assert np.abs(plan).max() < 0.999
    assert_allclose(slopes(cost, plan), 0, atol=1e-8)
    assert gnmpc.evaluate(problem, derivatives="gradient", episodes=8, steps=10).failed_solves == 0
