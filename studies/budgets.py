"""Beyond the paper: what `auto` reaches on the reactor within a budget of drawn episodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import gnmpc
from studies.lab import Lab
from studies.scaling import scaled_by

BLACK_BOX = {"plant.black_box": True}

# The example, its settings and the budget.
CASES: dict[str, tuple[str, Mapping[str, float | str], int]] = {
    "2 parameters": ("cstr", {}, 300),
    "2 parameters, xi=0.001": ("cstr", scaled_by(1e-3), 300),
    "2 parameters, xi=1000": ("cstr", scaled_by(1e3), 300),
    "13 parameters": ("cstr-medium", {}, 1000),
    "33 parameters": ("cstr-high", {}, 1000),
    "black box, model": ("cstr", {**BLACK_BOX, "training.estimator": "model"}, 1000),
    "black box, critic": ("cstr", {**BLACK_BOX, "training.estimator": "critic"}, 10_000),
}


def run(lab: Lab) -> None:
    rows = [_over_seeds(lab, case) for case in list(CASES)[: lab.size(len(CASES), 1)]]
    lab.write_table("budgets", ["case", "budget", "most_episodes", "median", "worst", "failed_solves"], rows)


def _over_seeds(lab: Lab, case: str) -> tuple[object, ...]:
    example, settings, budget = CASES[case]
    problem = gnmpc.example(example, {**settings, "training.steps": lab.size(100, 10)})

    def judge(parameters: gnmpc.Parameters) -> float:
        return gnmpc.evaluate(problem, parameters, **lab.paper_episodes).mean_return

    options: dict[str, Any] = {"method": "auto", "max_episodes": lab.size(budget, 16)}
    runs = [
        lab.result("budgets", f"{case} seed={seed}", problem, judge, seed=seed, **options)
        for seed in range(1, lab.size(5, 2) + 1)
    ]
    returns = [float(run.returns[0]) for run in runs]
    most = max(int(run.episodes[0]) for run in runs)
    return case, budget, most, float(np.median(returns)), min(returns), sum(run.failed_solves for run in runs)
