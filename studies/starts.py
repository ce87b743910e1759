"""Beyond the paper: which of its random starts lead Gauss-Newton to the optimum, with 13 parameters."""

import numpy as np

import gnmpc
from studies.drawing import COLOURS, panels
from studies.lab import Lab
from studies.scaling import random_start

REACHED = -70
"""The optimum is near -65.5."""


def run(lab: Lab) -> None:
    problem = gnmpc.example("cstr-medium")
    starts = np.array([random_start(number, 13, 1.0) for number in range(1, lab.size(40, 3) + 1)])
    options = {"method": "gauss-newton", "iterations": lab.size(40, 2), **lab.paper_episodes}
    runs = [lab.train("starts", f"start={n}", problem, start, **options) for n, start in enumerate(starts, 1)]
    last = np.array([one.returns[-1] for one in runs])
    names = list(problem.parameters)
    rows = [
        (one.name, one.returns[0], one.returns[-1], *start) for one, start in zip(runs, starts, strict=True)
    ]
    lab.write_table("starts", ["run", "first_return", "last_return", *names], rows)

    telling = np.argsort(-np.abs(np.corrcoef(starts.T, np.log(-last))[-1, :-1]))[:3]
    figure, axes = panels(1, len(telling), sharey=True)
    for panel, index in zip(axes[0], telling, strict=True):
        panel.plot(starts[:, index], last, "o", color=COLOURS["gauss-newton"])
        panel.set_xlabel(f"{names[index]} at the start")
        panel.locator_params("x", nbins=5)
    axes[0, 0].set_ylabel("last return")
    figure.suptitle(f"{np.sum(last > REACHED)} of {len(last)} starts end above {REACHED}")
    lab.write_picture("starts", figure)
