"""Beyond the paper: training to requirements, against a closed form and against a sweep of penalties."""

import re
import warnings
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

import gnmpc
from studies.drawing import WHEN, panels
from studies.lab import ROOT, Lab, Run

LINEAR = ROOT / "tests/python/back_off.toml"
SIGMA = 0.1
RANDOM_STEPS = 20  # of its 21

# The requirement, and the other settings. With a drift for each episode, its steps are strongly correlated.
VERDICT_CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "5% of the steps": ({"rule": "x <= 1", "steps": 0.05}, {}),
    "5% of the episodes": ({"rule": "x <= 1", "episodes": 0.05}, {}),
    "5% of correlated steps, on 500 episodes": (
        {"rule": "x <= 1", "steps": 0.05},
        {"plant.per_episode.drift": "normal(0, 0.3)", "training.max_episodes": 500},
    ),
    "a skewed mean, on 500 episodes": (
        {"mean": "exp(3 * x)", "max": 10},
        {"plant.per_episode.drift": "normal(0, 0.3)", "training.max_episodes": 500},
    ),
}

# What the sweep charges for, and the episodes that tell what is true.
SWEEPS = {
    "cstr-requirements": ("max(0, TR - 135)", 10_000),
    "building-requirements": ("max(0, comfort - room)", 20_000),
}
# The powers of ten that each sweep begins with.
EXPONENTS = {"cstr-requirements": np.arange(0, 3.1, 0.5), "building-requirements": np.arange(-1, 2.1, 0.5)}
REFINEMENTS = 3


def run(lab: Lab) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gnmpc.ClosedLoopWarning)
        _closed_form(lab)
        _verdicts(lab)
        if not lab.quick:
            _draw_tradeoff(lab)
            header = ["example", "return", "worst_return", "met", "most_episodes", "most_with_verdict"]
            header += ["sweep_return", "sweep_episodes", "sweep_trainings"]
            lab.write_table("requirements-sweeps", header, [_against_sweep(lab, name) for name in SWEEPS])


def exact_back_off(kind: str, share: float) -> float:
    per_step = share * 21 / RANDOM_STEPS if kind == "steps" else 1 - (1 - share) ** (1 / RANDOM_STEPS)
    return SIGMA * NormalDist().inv_cdf(1 - per_step)


def _closed_form(lab: Lab) -> None:
    rows = []
    for kind in ("steps", "episodes"):
        for share in (0.1, 0.01, 0.001)[: lab.size(3, 1)]:
            problem = gnmpc.load(LINEAR, {"requirements": {"below": {"rule": "x <= 1", kind: share}}})
            found = [gnmpc.train(problem, seed=seed, progress=False) for seed in range(lab.size(10, 1))]
            ratios = [float(one.parameters.vector[0]) / exact_back_off(kind, share) for one in found]
            met = sum(one.requirements["below"].met for one in found)
            rows.append((kind, share, exact_back_off(kind, share), min(ratios), max(ratios), met, len(found)))
    header = ["kind", "share", "closed_form", "lowest_ratio", "highest_ratio", "met", "seeds"]
    lab.write_table("requirements-closed-form", header, rows)


def _truth(problem: gnmpc.Problem, parameters: gnmpc.Parameters, episodes: int) -> tuple[float, list[float]]:
    """The return and each requirement's value over its limit, on episodes that no training has seen."""
    found = gnmpc.evaluate(problem, parameters, episodes=episodes, judging_episodes=episodes, seed=10**6)
    return found.mean_return, [one.value / one.limit for one in found.requirements.values()]


def _trained(
    lab: Lab, name: str, trained_on: gnmpc.Problem, judged_on: gnmpc.Problem, episodes: int, seed: int
) -> Run:
    """Its `returns` are the true return, then the values over their limits. Its `ending` is the verdict."""

    def produce() -> Run:
        result = gnmpc.train(
            trained_on, seed=seed, validation_episodes=0, progress=False, threads=lab.threads
        )
        true_return, ratios = _truth(judged_on, result.parameters, episodes)
        judged = result.requirements.values()
        used = [result.episodes, max((one.episodes for one in judged), default=0)]
        verdict = "met" if judged and all(one.met for one in judged) else "not met"
        figures = np.array([true_return, *ratios])
        print(f"requirements: {name}: {figures.round(3)} in {used} episodes", flush=True)
        vector = result.parameters.vector
        return Run(
            name, result.seconds, result.failed_solves, verdict, np.array(used, float), figures, vector
        )

    return lab.kept("requirements", name, produce)


def _verdicts(lab: Lab) -> None:
    rows = []
    for case, (requirement, settings) in list(VERDICT_CASES.items())[: lab.size(len(VERDICT_CASES), 1)]:
        problem = gnmpc.load(LINEAR, {"requirements": {"below": requirement}, **settings})
        runs = [
            _trained(lab, f"{case} seed={seed}", problem, problem, lab.size(100_000, 100), seed)
            for seed in range(lab.size(40, 1))
        ]
        met = [one for one in runs if one.ending == "met"]
        ratios = [float(one.returns[1]) for one in met]
        rows.append((case, len(runs), len(met), sum(ratio > 1 for ratio in ratios), float(np.median(ratios))))
    header = ["case", "seeds", "met", "met_but_truly_broken", "median_value_over_limit"]
    lab.write_table("requirements-verdicts", header, rows)


def _draw_tradeoff(lab: Lab) -> None:
    points = gnmpc.tradeoff(
        gnmpc.example("building-requirements"), "warm", [0.01, 0.02, 0.05, 0.1, 0.2]
    ).points
    figure, ((panel,),) = panels(1, 1)
    limits, bills = [100 * point.limit for point in points], [-point.mean_return for point in points]
    panel.plot(limits, bills, marker="o", color=WHEN["after"]["color"])
    panel.set(xlabel="hours that may be too cold, in %", ylabel="heating bill of two days")
    lab.write_picture("tradeoff", figure)


def _with_penalty(problem: gnmpc.Problem, violation: str, penalty: float) -> gnmpc.Problem:
    text = re.sub(r"\[requirements\]\n(.+\n)*", "", problem.to_toml())
    return gnmpc.loads(re.sub(r'(?m)^(reward = ".*)"$', rf'\1 - {penalty} * {violation}"', text))


def _against_sweep(lab: Lab, example: str) -> tuple[object, ...]:
    """The sweep needs no margin for a verdict, and learns the truth about its results for nothing."""
    violation, episodes = SWEEPS[example]
    problem = gnmpc.example(example)
    sweep: dict[float, Run] = {}

    def add(exponent: float) -> None:
        penalised = _with_penalty(problem, violation, 10**exponent)
        sweep[exponent] = _trained(lab, f"{example} penalty=10^{exponent:g}", penalised, problem, episodes, 0)

    for exponent in EXPONENTS[example]:
        add(float(exponent))
    for _ in range(REFINEMENTS):
        lowest = min(_meeting(sweep))
        add((lowest + max(exponent for exponent in sweep if exponent < lowest)) / 2)

    ours = [_trained(lab, f"{example} seed={seed}", problem, problem, episodes, seed) for seed in range(5)]
    returns = [float(one.returns[0]) for one in ours]
    return (
        example,
        float(np.median(returns)),
        min(returns),
        sum(one.ending == "met" and bool(np.all(one.returns[1:] <= 1)) for one in ours),
        max(int(one.episodes[0]) for one in ours),
        max(int(one.episodes.sum()) for one in ours),
        max(float(one.returns[0]) for one in _meeting(sweep).values()),
        sum(int(one.episodes[0]) for one in sweep.values()),
        len(sweep),
    )


def _meeting(sweep: Mapping[float, Run]) -> dict[float, Run]:
    return {exponent: one for exponent, one in sweep.items() if np.all(one.returns[1:] <= 1)}
