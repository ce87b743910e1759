"""Study 6: process noise, and what the averaging and the trust region do on small batches."""

import numpy as np

import gnmpc
from studies import learning
from studies.drawing import COLOURS, panels, style
from studies.lab import Lab, Run

VARIANTS: dict[str, dict[str, float]] = {
    "as published": {},
    "η = 0": {"eta": 0.0},
    "δ = ∞": {"learning_rate": 1e100},  # The radius is proportional to it. Both averages stay.
}
SMALL_BATCH = 8
JUDGE_SEED = 1000


def run(lab: Lab) -> None:
    problem = gnmpc.example("cstr-noisy")
    options = {"iterations": lab.size(50, 2), **lab.paper_episodes}
    methods = ("adam", "gauss-newton") if lab.quick else learning.METHODS
    large = {method: lab.train("noise", method, problem, method=method, **options) for method in methods}
    lab.write_table("noise", ["method", *learning.SUMMARY], [(m, *learning.summary(large[m])) for m in large])

    seeds = range(1, lab.size(5, 1) + 1)
    small = {name: [_on_small_batches(lab, problem, name, seed) for seed in seeds] for name in VARIANTS}
    header = ["variant", "median_last", "worst_last", "worst_of_all_iterates", "ended_early"]
    lab.write_table("ablation", header, [(name, *_summary(runs)) for name, runs in small.items()])

    figure, axes = panels(1, 1 + len(small), sharey=True)
    for method, result in large.items():
        axes[0, 0].plot(result.returns, **style(method))
    axes[0, 0].set(title="200 episodes", xlabel="iteration", ylabel="return")
    axes[0, 0].legend(loc="lower right")
    for panel, (name, runs) in zip(axes[0, 1:], small.items(), strict=True):
        for result in runs:
            panel.plot(result.returns, color=COLOURS["gauss-newton"], linewidth=1, alpha=0.7)
        panel.set(title=f"{SMALL_BATCH} fresh episodes, {name}", xlabel="iteration")
    if not lab.quick:
        axes[0, 0].set_ylim(-125, -65)
    lab.write_picture("noise", figure)


def _on_small_batches(lab: Lab, problem: gnmpc.Problem, variant: str, seed: int) -> Run:
    size = {"steps": lab.size(100, 10), "threads": lab.threads}

    def judge(row: gnmpc.HistoryRow) -> float:
        episodes = lab.size(48, 4)
        return gnmpc.evaluate(problem, row.parameters, episodes=episodes, seed=JUDGE_SEED, **size).mean_return  # type: ignore[arg-type]

    options = {"episodes": SMALL_BATCH, "resample": True, "iterations": lab.size(40, 2), "seed": seed}
    return lab.train(
        "noise", f"{variant} seed={seed}", problem, None, judge, **options, **size, **VARIANTS[variant]
    )


def _summary(runs: list[Run]) -> tuple[float, float, float, int]:
    last = [run.returns[-1] for run in runs]
    worst = min(run.returns.min() for run in runs)
    return float(np.median(last)), float(min(last)), float(worst), sum(r.ending != "iterations" for r in runs)
