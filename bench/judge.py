"""Ipopt's verdict on what gnmpc answered to a generated problem."""

import hashlib
import json
import math
import sys
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from bench.cache import cached
from bench.families.problem import Problem, Twin, as_toml
from bench.oracle import Solver, read_mpc, transcribe
from bench.oracle.plans import Plans
from bench.oracle.solver import Iterate
from bench.oracle.stage import scales

# A cost's size is its magnitude in the twin, which has no constant part, and at least a hundredth of a
# twin's usual stage cost. The least difference that counts, 1e-8, is then 100 times Ipopt's tolerance.
COST_TOLERANCE = 1e-6
LEAST_SIZE = 0.01
# In the twin's scaled variables. It is the step at which gnmpc stops; see docs/theory/method.md.
FEASIBILITY_TOLERANCE = 1e-6

# Ipopt aims at 1e-10, and has also solved a problem where it can only reach its default tolerance.
COLD = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
}
# The defaults would first move the plan 1% inside its bounds, and then follow the central path from 0.1.
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
FROM_PLAN = COLD | dict.fromkeys(("mu_init", *_PUSHES), 1e-9)
FROM_PLAN_CHOICES = {"bound_mult_init_method": "mu-based", "constr_mult_init_max": 1e10, "max_iter": 300}


class Fault(StrEnum):
    UNSOLVED = "unsolved"  # though Ipopt solves it
    FALSE_INFEASIBLE = "false infeasible"
    NOT_MINIMAL = "not minimal"
    BROKEN_PLAN = "broken plan"
    WRONG_COST = "wrong cost"


@dataclass(frozen=True)
class IpoptRun:
    solved: bool
    status: str
    iterations: int
    # Plus the price of what it violates, so that a tolerance buys nothing. Infinite if it is infeasible.
    cost: float


@dataclass(frozen=True)
class Verdict:
    status: str  # gnmpc's
    iterations: int
    cold: IpoptRun
    fault: Fault | None = None
    evidence: str = ""
    higher: bool = False  # a sound minimum, but Ipopt from cold found a lower one
    unjudged: bool = False  # Ipopt did not converge from the plan, nor find a lower cost


def size_of(cost: float) -> float:
    return max(abs(cost), LEAST_SIZE)


class Judge:
    def __init__(self, problem: Problem, file: Path, cache: Path) -> None:
        """Writes the problem to `file`, and its twin beside it."""
        self._problem, self._file = problem, file
        self._twin = problem.twin or Twin(problem.tables)
        self._twin_file = file.with_suffix(".twin.toml") if problem.twin else file
        self._cache = cache / "ipopt" / file.with_suffix(".json").name
        self._starts = self._twin.states(problem.starts)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(as_toml(problem.tables))
        self._twin_file.write_text(as_toml(self._twin.tables))

    @cached_property
    def cold(self) -> list[IpoptRun]:
        return list(self._ipopt(COLD, dict.fromkeys(range(len(self._starts)))).values())

    def verdicts(self, results: list[dict[str, Any]]) -> list[Verdict]:
        """`results` are those of `gnmpc solve --json`, one per start."""
        findings: dict[int, dict[str, Any]] = {}
        costs, points = {}, {}
        for index, (result, cold) in enumerate(zip(results, self.cold, strict=True)):
            if result["status"] != "solved":
                findings[index] = _failure(result["status"], cold)
                continue
            states, inputs = (np.array(result[key], float) for key in ("planned_states", "planned_inputs"))
            plan = self._twin.states(states), self._twin.inputs(states[:-1], inputs)
            costs[index], point = self._plans.cost(*plan), self._plans.point(*plan)
            findings[index] = (
                self._broken_plan(index, point, result["action"], inputs[0])
                or self._wrong_cost(result["cost"], self._written_plans.cost(states, inputs), costs[index])
                or self._above_the_only_minimum(costs[index], cold)
            )
            # Nothing can be below the minimum of a convex problem, so Ipopt need not look.
            at_the_minimum = self._problem.convex and cold.status == "Solve_Succeeded"
            if not findings[index] and not at_the_minimum:
                points[index] = point
        for index, run in self._ipopt(FROM_PLAN | FROM_PLAN_CHOICES, points).items():
            findings[index] = _lowered(costs[index], run, "from the plan") or {
                "unjudged": not run.solved,
                "higher": bool(_lowered(costs[index], self.cold[index], "from cold")),
            }
        return [
            Verdict(result["status"], result["iterations"], self.cold[index], **findings[index])
            for index, result in enumerate(results)
        ]

    def _broken_plan(self, index: int, point: np.ndarray, action: Any, first: np.ndarray) -> dict[str, Any]:
        violation = self._plans.violations(self._starts[index], point).max()
        if not violation <= FEASIBILITY_TOLERANCE:
            return {"fault": Fault.BROKEN_PLAN, "evidence": f"it breaks a constraint by {violation:.2g}"}
        start = self._problem.starts[index : index + 1]
        taken, planned = (self._twin.inputs(start, np.array([u], float)) for u in (action, first))
        apart = np.abs((taken - planned) / scales(self._plans.nlp.mpc.inputs)).max()
        if not apart <= FEASIBILITY_TOLERANCE:
            return {"fault": Fault.BROKEN_PLAN, "evidence": f"the action is {apart:.2g} from its first input"}
        return {}

    def _wrong_cost(self, reported: float | None, written: float, in_twin: float) -> dict[str, Any]:
        rounding = 2 * self._plans.nlp.mpc.horizon * sys.float_info.epsilon * abs(written)
        allowed = COST_TOLERANCE * self._twin.cost_unit * size_of(in_twin) + rounding
        if reported is not None and abs(reported - written) <= allowed:
            return {}
        return {"fault": Fault.WRONG_COST, "evidence": f"it reports {reported}, but its plan costs {written}"}

    def _above_the_only_minimum(self, cost: float, cold: IpoptRun) -> dict[str, Any]:
        return _lowered(cost, cold, "from cold, and the problem is convex") if self._problem.convex else {}

    def _ipopt(self, options: dict[str, Any], points: dict[int, Any]) -> dict[int, IpoptRun]:
        """From each point, by the index of its start. None is a cold start."""
        if not points:
            return {}

        def write(path: Path) -> None:
            solver = Solver(self._plans.nlp, options=options)
            path.write_text(json.dumps([vars(self._run(solver, *item)) for item in points.items()]))

        digests = {i: p if p is None else hashlib.sha256(p.tobytes()).hexdigest() for i, p in points.items()}
        problem = [as_toml(self._twin.tables), self._starts.tolist()]
        file = cached(self._cache, [problem, digests, options, ca.CasadiMeta.version()], write)
        return {
            index: IpoptRun(**run) for index, run in zip(points, json.loads(file.read_text()), strict=True)
        }

    def _run(self, solver: Solver, index: int, point: np.ndarray | None) -> IpoptRun:
        start = None if point is None else Iterate(point, np.zeros(1), np.zeros(1))
        answer = solver.solve(self._starts[index], start=start)
        violations = self._plans.violations(self._starts[index], answer.iterate.variables)
        multipliers = np.concatenate([answer.iterate.bound_multipliers, answer.iterate.row_multipliers])
        # To first order a violation buys its multiplier's worth. Twice that covers the higher orders.
        cost = answer.cost + 2 * float(np.abs(multipliers) @ violations)
        feasible = violations.max() <= COLD["acceptable_constr_viol_tol"] and math.isfinite(cost)
        return IpoptRun(answer.solved, answer.status, answer.iterations, cost if feasible else math.inf)

    @cached_property
    def _plans(self) -> Plans:
        return Plans(transcribe(read_mpc(self._twin_file)))

    @cached_property
    def _written_plans(self) -> Plans:
        return Plans(transcribe(read_mpc(self._file))) if self._problem.twin else self._plans


def _failure(status: str, cold: IpoptRun) -> dict[str, Any]:
    if not cold.solved:
        return {}
    fault = Fault.FALSE_INFEASIBLE if status == "infeasible" else Fault.UNSOLVED
    return {"fault": fault, "evidence": f"Ipopt reaches {cold.cost:.9g} in {cold.iterations} iterations"}


def _lowered(cost: float, run: IpoptRun, whence: str) -> dict[str, Any]:
    share = (cost - run.cost) / size_of(cost)
    if share <= COST_TOLERANCE:
        return {}
    evidence = f"Ipopt lowers {cost:.9g} to {run.cost:.9g}, by {share:.1e} of its size, {whence}"
    return {"fault": Fault.NOT_MINIMAL, "evidence": evidence}
