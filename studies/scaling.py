"""Study 3: the first parameter scaled by ξ, from five starts."""

from itertools import product

import numpy as np

import gnmpc
from studies.drawing import COLOURS, LABELS, panels
from studies.lab import Array, Lab, Run
from studies.learning import METHODS, REACTORS

SCALES = (0.1, 1.0, 10.0)
SLOW_ADAM = 1e-3


def run(lab: Lab) -> None:
    sizes = list(REACTORS)[: lab.size(3, 1)]
    cases = [(size, method) for size in sizes for method in METHODS]
    cases = [case for case in cases if case != (33, "approximate-newton")]
    runs = {case: {scale: _from_each_start(lab, *case, scale) for scale in SCALES} for case in cases}
    slow = {size: _from_each_start(lab, size, "adam", 10.0, SLOW_ADAM) for size in sizes[:2]}

    rows = [(*case, scale, *_summary(runs[case][scale])) for case, scale in product(cases, SCALES)]
    rows += [(size, f"adam at {SLOW_ADAM}", 10.0, *_summary(slow[size])) for size in slow]
    header = ["parameters", "method", "xi", "median", "mean", "worst", "median_at_a_tenth", "failed_solves"]
    lab.write_table("scaling", header, rows)
    for size in sizes:
        _draw(lab, size, {method: runs[own, method] for own, method in cases if own == size}, slow.get(size))


def scaled_by(scale: float) -> dict[str, float | str]:
    return {"define.xi": scale, "mpc.define.E_ad": "(1 + xi * theta_E_ad) * 0.95 * E_ad"}


def random_start(number: int, size: int, scale: float) -> Array:
    """The paper's distributions. A start is the same controller at every ξ; the terminal cost starts at 0."""
    widths = np.array([0.1 / scale, 0.5, *[0.1] * 11, *[0.0] * 20])
    return np.asarray(widths * np.random.default_rng(number).uniform(-1, 1, widths.size))[:size]


def _from_each_start(lab: Lab, size: int, method: str, scale: float, rate: float | None = None) -> list[Run]:
    problem = gnmpc.example(REACTORS[size], scaled_by(scale))
    name = f"{size} {method}{f' alpha={rate}' if rate else ''} xi={scale:g}"
    options = {"method": method, "learning_rate": rate, "iterations": lab.size(100, 2), **lab.paper_episodes}
    return [
        lab.train("scaling", f"{name} start={number}", problem, random_start(number, size, scale), **options)
        for number in range(1, lab.size(5, 2) + 1)
    ]


def _curves(runs: list[Run]) -> Array:
    """A run that ended early stays where it ended."""
    length = max(len(run.returns) for run in runs)
    return np.array([np.pad(run.returns, (0, length - len(run.returns)), mode="edge") for run in runs])


def _summary(runs: list[Run]) -> tuple[float, float, float, float, int]:
    curves = _curves(runs)
    last, early = curves[:, -1], curves[:, curves.shape[1] // 10]
    failed = sum(run.failed_solves for run in runs)
    return float(np.median(last)), float(last.mean()), float(last.min()), float(np.median(early)), failed


def _draw(lab: Lab, size: int, runs: dict[str, dict[float, list[Run]]], slow: list[Run] | None) -> None:
    figure, axes = panels(len(SCALES), len(runs), height=2.1, sharex=True, sharey=True)
    for (row, scale), (column, method) in product(enumerate(SCALES), enumerate(runs)):
        panel, curves = axes[row, column], _curves(runs[method][scale])
        panel.plot(curves.T, color="0.7", linewidth=0.8)
        panel.plot(np.median(curves, axis=0), color=COLOURS[method], linewidth=2)
        panel.set_title(f"{LABELS[method]}, ξ = {scale:g}", fontsize=10)
        if slow and (method, scale) == ("adam", 10.0):
            panel.plot(np.median(_curves(slow), axis=0), "k--", label=f"median at α = {SLOW_ADAM}")
            panel.legend(loc="lower right")
    if not lab.quick:
        axes[0, 0].set_ylim(-160, -60)
    figure.suptitle(f"{size} parameters: each start in grey, and their median")
    figure.supxlabel("iteration")
    figure.supylabel("return")
    lab.write_picture(f"scaling-{size}", figure)
