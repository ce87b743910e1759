"""Beyond the paper: the Q-learning of examples/q_learning.py beside `auto`, on `lti`."""

import importlib
import itertools
import time
from dataclasses import astuple
from typing import Any

import numpy as np
import torch

import gnmpc
from studies.lab import Array, Lab, Run

example = importlib.import_module("examples.q_learning")

BUDGETS = (30, 100, 300, 1000)
# Episodes for each update, learning rate and exploration. The comparison uses other seeds than these.
TRIED = list(itertools.product((2, 10), (0.05, 0.1, 0.3), (0, 0.1, 0.2, 0.4)))
TUNING_SEEDS = (11, 12)


def run(lab: Lab) -> None:
    torch.set_num_threads(1)
    problem = gnmpc.example("lti")
    budgets = BUDGETS[: lab.size(4, 1)]
    seeds = range(1, lab.size(5, 1) + 1)
    start = _judge(problem, None)

    tried = [] if lab.quick else [example.Settings(*numbers) for numbers in TRIED]
    tuning = {
        settings: np.array([_learnt(lab, problem, settings, seed, BUDGETS[:3]) for seed in TUNING_SEEDS])
        for settings in tried
    }
    header = ["episodes_per_update", "learning_rate", "exploration", "mean_return", "runs_ending_below_start"]
    rows = [
        (*astuple(key), float(one.mean()), int((one[:, -1] < start).sum())) for key, one in tuning.items()
    ]
    lab.write_table("q_learning-settings", header, rows)
    best = max(tuning, key=lambda settings: tuning[settings].mean(), default=example.Settings())

    returns = {
        "q-learning": np.array([_learnt(lab, problem, best, seed, budgets) for seed in seeds]),
        "auto": np.array([[_by_auto(lab, problem, seed, budget) for budget in budgets] for seed in seeds]),
    }
    lab.write_table(
        "q_learning",
        ["method", "episodes", "start", "median", "worst"],
        [
            (method, budget, start, float(np.median(column)), float(column.min()))
            for method, table in returns.items()
            for budget, column in zip(budgets, table.T, strict=True)
        ],
    )


def _judge(problem: gnmpc.Problem, parameters: Any) -> float:
    return gnmpc.evaluate(problem, parameters, episodes=1000, seed=100).mean_return


def _learnt(lab: Lab, problem: gnmpc.Problem, settings: Any, seed: int, budgets: tuple[int, ...]) -> Array:
    """The return at each budget. It is -inf once the parameters have made the MPC fail."""

    def produce() -> Run:
        torch.manual_seed(seed)
        began, returns, ending = time.process_time(), np.full(len(budgets), -np.inf), "budget"
        updates = example.q_learning(problem.with_settings({"training.seed": seed}), settings)
        reached = []
        try:
            for number, parameters in zip(
                range(1, budgets[-1] // settings.episodes + 1), updates, strict=False
            ):
                if number * settings.episodes in budgets:
                    reached.append(parameters)
        except gnmpc.ComputationError:
            ending = "failed solves"
        seconds = time.process_time() - began
        returns[: len(reached)] = [_judge(problem, parameters) for parameters in reached]
        return Run(name, seconds, 0, ending, np.array(budgets, float), returns, np.empty(0))

    name = f"q-learning {' '.join(map(str, astuple(settings)))} seed={seed}"
    return lab.kept("q_learning", name, produce).returns


def _by_auto(lab: Lab, problem: gnmpc.Problem, seed: int, budget: int) -> float:
    options: dict[str, Any] = {"method": "auto", "damping": 1, "max_episodes": budget, "seed": seed}
    name = f"auto {budget} seed={seed}"
    found = lab.result("q_learning", name, problem, lambda parameters: _judge(problem, parameters), **options)
    return float(found.returns[0])
