"""The oracle is only worth asking if it is right: against the reference solves, and against algebra."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from bench import locations
from bench.oracle import Answer, Solver, read_mpc, transcribe

WITH_REFERENCE = sorted(
    path.stem for path in locations.REFERENCE.glob("*.json") if "solves" in json.loads(path.read_text())
)

INTEGRATOR = """
format = 1
[states]
x = {}
[inputs]
u = {}
[next]
x = "x + u"
"""


def solve(folder: Path, text: str, state: list[float], step: int = 0) -> Answer:
    (folder / "problem.toml").write_text(text)
    answer = Solver(transcribe(read_mpc(folder / "problem.toml")), tolerance=1e-10).solve(state, step=step)
    assert answer.solved
    return answer


@pytest.mark.parametrize("name", WITH_REFERENCE)
def test_ipopt_matches_the_reference_solves(name: str) -> None:
    solver = Solver(transcribe(read_mpc(locations.example(name))), tolerance=1e-10)
    for expected in json.loads((locations.REFERENCE / f"{name}.json").read_text())["solves"]:
        answer = solver.solve(expected["state"], expected["parameters"], expected["step"])
        assert answer.solved
        np.testing.assert_allclose(answer.action, expected["action"], rtol=1e-6, atol=1e-7)
        assert answer.cost == pytest.approx(expected["cost"], rel=1e-6)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2 + 2^3^2 + 2**-1 + 1e1 + 1.E1", -4 + 512 + 0.5 + 20),
        ("(A @ [1, 10])[1] + ([1, 10] @ A)[1] + [1, 2] @ [3, 4]", 43 + 42 + 11),
        ("(A @ [[1, 0, 2], [0, 1, 3]])[1, -1] + transpose(A)[0, 1]", 18 + 3),
        ("dot(diag(A), [1, 10]) + diag([5, 6])[1, 1] + sum(A[:, 0]) + (A * [1, 10])[1, 1]", 41 + 6 + 4 + 40),
        ("sumsq(concat(1, zeros(2), [2, 3])[1:-1]) + sum(max([1, 5], 2)) + abs(min(-3, 1))", 4 + 7 + 3),
        ("if(x > 0, sqrt(x), lambda) + atan2(1, 0) / pi", 7 + 0.5),
        ("violation(x) + later", 1 + 3 * 7),
    ],
)
def test_expressions_follow_numpy(tmp_path: Path, expression: str, expected: float) -> None:
    text = INTEGRATOR.replace("x = {}", "x = { min = -1, penalty = 1e-3 }") + (
        '[define]\nlater = "3 * lambda"\nlambda = 7\nA = [[1, 2], [3, 4]]\n'
        f'[mpc]\nhorizon = 1\nterminal_bounds = false\nstage_cost = "(u - ({expression}))^2"'
    )
    assert solve(tmp_path, text, [-2]).action == pytest.approx([expected])


@pytest.mark.parametrize(
    ("rule", "action", "cost"),
    [
        ('"u <= 1"', 1, 4),
        ('"5 <= u"', 5, 4),
        ('"u == 2"', 2, 1),
        ('"[u, 2 * u] <= [2, 1]"', 0.5, 6.25),
        ('{ rule = "u <= 1", penalty = 2 }', 2, 1 + 2),
        ('{ rule = "u == 6", penalty = 2 }', 4, 1 + 4),
        ('"x >= 1"', 3, 0),  # broken at stage 0, where no input can mend it
    ],
)
def test_a_rule_moves_the_minimum_of_a_parabola(
    tmp_path: Path, rule: str, action: float, cost: float
) -> None:
    text = f'{INTEGRATOR}[mpc]\nhorizon = 1\nstage_cost = "(u - 3)^2"\n[mpc.constraints]\nrule = {rule}'
    answer = solve(tmp_path, text, [0])
    assert [*answer.action, answer.cost] == pytest.approx([action, cost], abs=1e-7)


def test_the_clock_and_the_signals_run_along_the_horizon(tmp_path: Path) -> None:
    (tmp_path / "price.csv").write_text("price\n1\n2\n3\n")
    text = f"""sample_time = 0.5{INTEGRATOR}
        [signals]
        ramp = "10 * time()"
        price = {{ file = "price.csv", column = "price" }}
        [mpc]
        horizon = 2
        stage_cost = "u^2 + ramp + 100 * price"
        terminal_cost = "time() + 1000 * stage() + 10000 * price"
    """
    # The nodes are at the steps 1, 2 and 3, and the last price is held.
    assert solve(tmp_path, text, [0], step=1).cost == pytest.approx((5 + 200) + (10 + 300) + 32001.5)


@pytest.mark.parametrize(
    ("integrator", "order"),
    [('method = "rk4"', 4), *((f'method = "radau", stages = {s}', 2 * s - 1) for s in (1, 2, 3))],
)
def test_integrators_converge_at_their_order(tmp_path: Path, integrator: str, order: int) -> None:
    def error(steps: int) -> float:
        text = "sample_time = 1" + INTEGRATOR.replace('[next]\nx = "x + u"', '[ode]\nx = "time() - x"')
        text += '[mpc]\nhorizon = 1\nstage_cost = "u^2"\nterminal_cost = "x"\n'
        text += f"integrator = {{ {integrator}, steps = {steps} }}"
        # x(t) = t - 1 + 2 exp(-t)
        return solve(tmp_path, text, [1]).cost - 2 / math.e

    assert math.log2(error(4) / error(8)) == pytest.approx(order, abs=0.2)
