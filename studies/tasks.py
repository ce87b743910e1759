"""Beyond the paper: `auto` beside CMA-ES and Bayesian optimisation, on tuning tasks from the field."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import gnmpc
from studies.lab import ROOT, Array, Lab, Run

FOLDER = ROOT / "tests/data/tasks"
JUDGE_SEED = 9001
SEEDS = {"auto": 5, "CMA-ES": 3, "Bayesian": 1}
BAYES_EVALUATIONS = 80
"""Each is a fit of a Gaussian process, so many more would take longer than the episodes."""


@dataclass(frozen=True)
class Task:
    """The peers get what `auto` does not: a scale for each parameter, and the episodes for each candidate."""

    budget: int
    episodes_each: int
    units: list[float]
    """Of each parameter, or of its logarithm."""
    by_factors: bool = False


TASKS = {
    "four-tank": Task(2000, 2, [0.2] * 4 + [1.5] * 4, by_factors=True),
    "quadrotor": Task(2000, 4, [0.005, 3e-6] + [1.5] * 7 + [0.03]),
    "ramp": Task(2000, 2, [0.3] * 2 + [2.5] * 9, by_factors=True),
    "swing-up": Task(20_000, 16, [20] * 10 + [0.01]),
    "hill-climb": Task(20_000, 16, [100, 5, 1]),
}


def run(lab: Lab) -> None:
    rows = []
    for name in list(TASKS)[-1:] if lab.quick else TASKS:
        for method, count in SEEDS.items():
            seeds = range(1, lab.size(count, 1) + 1)
            returns = np.array([judged_returns(lab, name, method, seed) for seed in seeds])
            for budget, column in zip(_budgets(lab, name), returns.T, strict=True):
                rows.append((name, method, budget, float(np.median(column)), float(column.min())))
    lab.write_table("tasks", ["task", "method", "episodes", "median", "worst"], rows)


def _budgets(lab: Lab, name: str) -> tuple[int, int]:
    budget = lab.size(TASKS[name].budget, 200)
    return budget * 3 // 20, budget


def judged_returns(lab: Lab, name: str, method: str, seed: int) -> Array:
    """The return of the method's result at each of the task's budgets, on episodes that it has not seen."""
    problem = gnmpc.load(FOLDER / f"{name}.toml")
    episodes = json.loads((FOLDER / "best.json").read_text()).get(name, {"episodes": 512})["episodes"]
    budgets = _budgets(lab, name)

    def judge(parameters: gnmpc.Parameters | Array) -> float:
        size: dict[str, Any] = {"episodes": episodes, "seed": JUDGE_SEED}
        return gnmpc.evaluate_batch(problem, [parameters], threads=lab.threads, **size)[0].mean_return

    if method == "auto":
        runs = [
            lab.result(
                "tasks", f"{name} auto {budget} seed={seed}", problem, judge, seed=seed, max_episodes=budget
            )
            for budget in budgets
        ]
        return np.array([one.returns[0] for one in runs])

    def produce() -> Run:
        began = time.process_time()
        space = _Space(problem, TASKS[name], lab.threads)
        found = (_by_cma if method == "CMA-ES" else _by_bayes)(space, budgets, seed)
        seconds = time.process_time() - began
        returns = np.array([judge(space.parameters(point)) for point in found])
        return Run(label, seconds, 0, "max_episodes", np.array(budgets, float), returns, np.empty(0))

    label = f"{name} {method} seed={seed}"
    return lab.kept("tasks", label, produce).returns


class _Space:
    """The peers' coordinates: 0 is the start, and 1 is a unit of each parameter."""

    def __init__(self, problem: gnmpc.Problem, task: Task, threads: int) -> None:
        self.task = task
        self._problem, self._threads = problem, threads
        self._bounds = np.array([(one.min, one.max) for one in problem.layout.parameters]).T

    def parameters(self, point: Array) -> Array:
        start, move = self._problem.parameters.vector, point * self.task.units
        return np.asarray(
            np.clip(start * np.exp(move) if self.task.by_factors else start + move, *self._bounds)
        )

    def returns(self, points: list[Array], episodes: int, seed: int) -> Array:
        """On common episodes. A loop that breaks down gets NaN."""
        sets = [self.parameters(point) for point in points]
        found = gnmpc.evaluate_batch(self._problem, sets, episodes=episodes, seed=seed, threads=self._threads)
        return np.array([one.mean_return for one in found])


def _by_cma(space: _Space, budgets: tuple[int, int], seed: int) -> list[Array]:
    """The distribution's mean at each budget. Each generation has new episodes."""
    import cma

    options = {"seed": seed, "verbose": -9, "popsize": 12}
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(space.task.units)), 1, options)
    each, means = space.task.episodes_each, []
    for budget in budgets:
        while (strategy.countiter + 1) * strategy.popsize * each <= budget:
            points = strategy.ask()
            returns = space.returns(points, each, 10_000 * seed + strategy.countiter)
            strategy.tell(points, np.nan_to_num(-returns, nan=1e300).tolist())
        means.append(np.array(strategy.mean))
    return means


def _by_bayes(space: _Space, budgets: tuple[int, int], seed: int) -> list[Array]:
    """The best point of a run for each budget, within three units of the start. A run keeps its episodes."""
    from bayes_opt import BayesianOptimization, acquisition

    names = [f"z{index:02}" for index in range(len(space.task.units))]

    class UpperBound(acquisition.UpperConfidenceBound):  # type: ignore[misc]
        """The library's usual rule. With its ten local searches for each point, a run takes ten minutes."""

        def suggest(self, *arguments: Any, **options: Any) -> Any:
            return super().suggest(*arguments, **{**options, "n_smart": 1})

    def objective(episodes: int) -> Callable[..., float]:
        def compressed_return(**point: float) -> float:
            (value,) = space.returns([np.array([point[name] for name in names])], episodes, seed)
            # The returns span decades, which a Gaussian process fits badly.
            return float(np.arcsinh(np.nan_to_num(value, nan=-1e9)))

        return compressed_return

    best = []
    for budget in budgets:
        episodes = max(space.task.episodes_each, budget // BAYES_EVALUATIONS)
        evaluations = max(budget // episodes, 1)
        first = min(len(names), evaluations - 1)
        box = dict.fromkeys(names, (-3, 3))
        optimiser = BayesianOptimization(objective(episodes), box, UpperBound(), random_state=seed, verbose=0)
        optimiser.set_gp_params(n_restarts_optimizer=1)
        optimiser.probe(dict.fromkeys(names, 0.0), lazy=True)
        optimiser.maximize(init_points=first, n_iter=evaluations - first - 1)
        best.append(np.array([optimiser.max["params"][name] for name in names]))
    return best
