"""The generated problems are what they claim to be, and their judge can tell a wrong answer."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from bench.families import FAMILIES, draw_problem
from bench.families.problem import Problem, Twin, as_toml, between, tables
from bench.generated import examine
from bench.judge import Fault, Judge, Verdict
from bench.oracle import Solver, read_mpc, transcribe
from bench.oracle.document import strings_in
from bench.oracle.plans import Plans
from bench.product import Product


def one_step(constant: float = 0, weight: float = 1) -> Problem:
    """From x = 0 the cost is u^2 + (u - 4)^2, which is least at the bound u = 1, where it is 10."""

    def write(constant: float, weight: float) -> dict[str, Any]:
        return tables(
            states={"x": between(-5, 5)},
            inputs={"u": between(-1, 1)},
            define={"constant": constant, "weight": weight},
            next={"x": "x + u"},
            horizon=1,
            stage_cost="weight * u^2 + constant",
            terminal_cost="weight * (x - 4)^2",
        )

    return Problem(write(constant, weight), np.zeros((1, 1)), Twin(write(0, 1), cost_unit=weight))


def solved(u: float, constant: float = 0, weight: float = 1) -> dict[str, Any]:
    plan = {"planned_states": [[0], [u]], "planned_inputs": [[u]]}
    cost = weight * (u**2 + (u - 4) ** 2) + constant
    return {"status": "solved", "iterations": 1, "action": [u], "cost": cost} | plan


def verdict(problem: Problem, result: dict[str, Any], folder: Path) -> Verdict:
    return Judge(problem, folder / "problem.toml", folder).verdicts([result])[0]


def plans_of(document: dict[str, Any], folder: Path) -> Plans:
    (folder / "plans.toml").write_text(as_toml(document))
    return Plans(transcribe(read_mpc(folder / "plans.toml")))


@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.parametrize(
    ("result", "fault"),
    [
        (solved(1), None),
        # The slope at the bound is -4, so these are 4e-7 and 4e-6 of the cost above the minimum.
        (solved(1 - 1e-6), None),
        (solved(1 - 1e-5), Fault.NOT_MINIMAL),
        (solved(1.0001), Fault.BROKEN_PLAN),
        (solved(1) | {"planned_states": [[0], [1.0001]]}, Fault.BROKEN_PLAN),
        (solved(1) | {"planned_states": [[0.1], [1.1]]}, Fault.BROKEN_PLAN),
        (solved(1) | {"planned_states": [[0], [None]]}, Fault.BROKEN_PLAN),
        (solved(1) | {"action": [0.999]}, Fault.BROKEN_PLAN),
        (solved(1) | {"cost": 9.9999}, Fault.WRONG_COST),
        (solved(1) | {"cost": None}, Fault.WRONG_COST),
        (solved(1) | {"status": "iteration limit"}, Fault.UNSOLVED),
        (solved(1) | {"status": "infeasible"}, Fault.FALSE_INFEASIBLE),
    ],
)
def test_each_wrong_answer_is_caught(
    result: dict[str, Any], fault: Fault | None, convex: bool, tmp_path: Path
) -> None:
    assert verdict(replace(one_step(), convex=convex), result, tmp_path).fault == fault


@pytest.mark.parametrize(("constant", "weight"), [(1e12, 1), (0, 1e-12)])
def test_neither_a_constant_nor_a_small_weight_hides_an_error(
    constant: float, weight: float, tmp_path: Path
) -> None:
    problem = one_step(constant, weight)
    assert verdict(problem, solved(1, constant, weight), tmp_path).fault is None
    assert verdict(problem, solved(1 - 1e-5, constant, weight), tmp_path).fault == Fault.NOT_MINIMAL


def test_infeasible_may_be_said_of_a_problem_that_is(tmp_path: Path) -> None:
    problem = replace(one_step(), starts=np.array([[7.0]]))
    assert verdict(problem, {"status": "infeasible", "iterations": 1}, tmp_path).fault is None


def test_another_local_minimum_is_no_exception(tmp_path: Path) -> None:
    """The cost -u^2 - u / 2 has minima at both bounds, and from u = 0 it falls towards the lower one."""
    written = one_step().tables | {"mpc": {"horizon": 1, "stage_cost": "-u^2 - u / 2"}}
    found = verdict(Problem(written, np.zeros((1, 1))), solved(-1) | {"cost": -0.5}, tmp_path)
    assert (found.fault, found.higher, found.unjudged) == (None, True, False)


def test_a_plan_is_held_to_the_collocation_equations(tmp_path: Path) -> None:
    problem = draw_problem("process-fermenter", 0, 0)
    plans, start = plans_of(problem.tables, tmp_path), problem.starts[0]
    found = Solver(plans.nlp, tolerance=1e-10).solve(start).iterate.variables
    offsets = np.array(plans.nlp.variable_offsets[:-1])[:, None]
    states, inputs = found[offsets + [0, 1]] * [4, 6], found[offsets[:-1] + [2, 3]] * [0.6, 4]  # their ranges
    np.testing.assert_allclose(plans.point(states, inputs), found, atol=1e-8)
    states[3, 0] += 1e-4
    assert plans.violations(start, plans.point(states, inputs)).max() > 1e-6


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_draws_numbers_and_not_expressions(family: str) -> None:
    first, again, other = (draw_problem(family, seed, 1).tables for seed in (0, 0, 1))
    assert as_toml(first) == as_toml(again) != as_toml(other)
    assert list(strings_in(first)) == list(strings_in(other))


# The twin of separate-weights has the same minimum, but another cost.
@pytest.mark.parametrize(
    "family",
    [name for name in FAMILIES if draw_problem(name, 0, 0).twin and name != "scaled-separate-weights"],
)
def test_a_twin_has_the_written_cost_and_motion(family: str, tmp_path: Path) -> None:
    problem = draw_problem(family, 0, 0)
    assert problem.twin
    written, twin = plans_of(problem.tables, tmp_path), plans_of(problem.twin.tables, tmp_path)
    nlp, random, costs = written.nlp, np.random.default_rng(0), []
    ranges = np.array([[u.min, u.max] for u in nlp.mpc.inputs])
    ranges = np.where(np.abs(ranges) < np.inf, ranges, [-1, 1])
    if family == "scaled-huge-bounds":
        ranges = ranges.clip(-1, 1)
    for start in problem.starts[4:6]:
        inputs = random.uniform(*ranges.T, (nlp.mpc.horizon, len(ranges)))
        states = simulated(written, start, inputs)
        plan = problem.twin.states(states), problem.twin.inputs(states[:-1], inputs)
        np.testing.assert_allclose(simulated(twin, plan[0][0], plan[1]), plan[0], atol=1e-6)
        costs.append([written.cost(states, inputs), problem.twin.cost_unit * twin.cost(*plan)])
    np.testing.assert_allclose(*np.diff(costs, axis=0)[0], rtol=1e-5)


def simulated(plans: Plans, start: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """For a model without collocation."""
    nlp, states = plans.nlp, [start]
    data = nlp.data(nlp.mpc.parameters, 0).reshape(len(nlp.stages), -1)
    for stage, action, own in zip(nlp.stages, inputs, data, strict=False):
        reached = stage.function(stage.guess(states[-1], action, own), own)[1].full().ravel()
        states.append(reached * [quantity.scale for quantity in nlp.mpc.state_vector])
    return np.array(states)


def test_gnmpc_passes_a_sample(binary: Path, tmp_path: Path) -> None:
    findings = examine(Product(binary), "process-exothermic-reactor", seed=0, problems=1, cache=tmp_path)
    assert findings.exceptions == []
    assert findings.row()["gnmpc"] == findings.row()["ipopt"] == 20


@pytest.mark.parametrize(
    ("family", "seed", "index", "most_iterations"),
    [
        ("degenerate-pinned", 0, 7, 80),  # multipliers of any size
        ("linear-battery", 1, 5, 60),  # a merit that is all noise
        ("nonsmooth-inflection", 2, 5, 200),  # inflections whose falls cancel
        ("nonsmooth-peak-charge", 0, 1, 300),  # ties along a kink's tail
        ("nonsmooth-peak-charge", 0, 7, 300),  # a cost that the kinks' widths would spoil
    ],
)
def test_gnmpc_passes_the_hardest_known(
    family: str, seed: int, index: int, most_iterations: int, binary: Path, tmp_path: Path
) -> None:
    problem, file = draw_problem(family, seed, index), tmp_path / "problem.toml"
    judge = Judge(problem, file, tmp_path)
    verdicts = judge.verdicts(Product(binary).solve(file, problem.starts.tolist(), []))
    assert [each.evidence for each in verdicts if each.fault] == []
    assert max(each.iterations for each in verdicts if each.status == "solved") <= most_iterations


def test_a_program_that_gives_no_result_fails_every_start(tmp_path: Path) -> None:
    findings = examine(Product(tmp_path / "missing"), "equality-linear", seed=0, problems=1, cache=tmp_path)
    assert len(findings.exceptions) == findings.row()["ipopt"] > 0
    replay = re.fullmatch(r"\S+ solve (\S+) --state \S+", findings.exceptions[0]["replay"])
    assert replay and Path(replay[1]).is_file()
