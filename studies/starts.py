"""Beyond the paper: which random starts lead Gauss-Newton and `auto` to the optimum, with 13 parameters."""

import numpy as np

import gnmpc
from studies.drawing import COLOURS, panels
from studies.lab import Lab, Run
from studies.scaling import random_start

REACHED = -67
"""The optimum is near -65.5."""


def by_auto(lab: Lab, number: int) -> Run:
    """With its default budget, on drawn episodes. It is judged on the paper's."""
    problem = gnmpc.example("cstr-medium", {"training.steps": lab.size(100, 10)})

    def judge(parameters: gnmpc.Parameters) -> float:
        return gnmpc.evaluate(problem, parameters, **lab.paper_episodes).mean_return

    start = random_start(number, 13, 1.0)
    options = {"method": "auto", "seed": 1 + (number - 1) % 5, "max_episodes": lab.size(20_000, 16)}
    return lab.result("starts", f"auto start={number}", problem, judge, start, **options)


def run(lab: Lab) -> None:
    problem = gnmpc.example("cstr-medium")
    starts = np.array([random_start(number, 13, 1.0) for number in range(1, lab.size(40, 3) + 1)])
    options = {"method": "gauss-newton", "iterations": lab.size(40, 2), **lab.paper_episodes}
    runs = [lab.train("starts", f"start={n}", problem, start, **options) for n, start in enumerate(starts, 1)]
    last = np.array([one.returns[-1] for one in runs])
    names = list(problem.parameters)
    autos = [by_auto(lab, number) for number in range(1, len(starts) + 1)]
    last_of_auto = np.array([one.returns[0] for one in autos])
    rows = [
        (one.name, one.returns[0], one.returns[-1], auto.returns[0], auto.episodes[0], *start)
        for one, auto, start in zip(runs, autos, starts, strict=True)
    ]
    header = ["run", "first_return", "last_return", "auto_return", "auto_episodes"]
    lab.write_table("starts", [*header, *names], rows)

    telling = np.argsort(-np.abs(np.corrcoef(starts.T, np.log(-last))[-1, :-1]))[:3]
    figure, axes = panels(1, len(telling), sharey=True)
    for panel, index in zip(axes[0], telling, strict=True):
        panel.plot(starts[:, index], last, "o", color=COLOURS["gauss-newton"], label="gauss-newton")
        panel.plot(starts[:, index], last_of_auto, "x", color=COLOURS["auto"], label="auto")
        panel.set_xlabel(f"{names[index]} at the start")
        panel.locator_params("x", nbins=5)
    axes[0, 0].set_ylabel("last return")
    axes[0, 0].legend(fontsize=8)
    reached = f"{np.sum(last > REACHED)} by gauss-newton and {np.sum(last_of_auto > REACHED)} by auto"
    figure.suptitle(f"Of {len(last)} starts, {reached} end above {REACHED}")
    lab.write_picture("starts", figure)
