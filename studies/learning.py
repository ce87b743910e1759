"""Study 2: learning curves at 2, 13 and 33 parameters, and the time per iteration."""

import numpy as np

import gnmpc
from studies.drawing import panels, style
from studies.lab import Lab, Run

REACTORS = {2: "cstr", 13: "cstr-medium", 33: "cstr-high"}
METHODS = ("adam", "approximate-newton", "gauss-newton")


def trained(lab: Lab, size: int, method: str) -> Run:
    options = {"method": method, "iterations": lab.size(50, 2), **lab.paper_episodes}
    return lab.train("learning", f"{size} {method}", gnmpc.example(REACTORS[size]), **options)


def summary(run: Run) -> tuple[float, float, float, float, object, float, int]:
    """The columns of SUMMARY."""
    last = len(run.returns) - 1
    near = np.flatnonzero(run.returns >= run.returns.max() - 1)[0]
    picked = (float(run.returns[row]) for row in (0, last // 10, last // 2, last))
    return *picked, near, run.core_seconds / (last + 1), run.failed_solves  # type: ignore[return-value]


SUMMARY = ["start", "at_a_tenth", "halfway", "last", "first_within_1_of_best", "core_seconds_per_iteration"]
SUMMARY += ["failed_solves"]


def run(lab: Lab) -> None:
    sizes = list(REACTORS)[: lab.size(3, 1)]
    runs = {(size, method): trained(lab, size, method) for size in sizes for method in METHODS}
    lab.write_table("learning", ["parameters", "method", *SUMMARY], [(*c, *summary(runs[c])) for c in runs])

    figure, axes = panels(1, len(sizes) + 1)
    times = axes[0, -1]
    for column, size in enumerate(sizes):
        panel = axes[0, column]
        for offset, method in enumerate(METHODS):
            result = runs[size, method]
            panel.plot(result.returns, **style(method))
            bar = times.bar(column + 0.28 * (offset - 1), summary(result)[-2], 0.28, **style(method))
            times.bar_label(bar, fmt="%.1f", fontsize=8)
        panel.set(title=f"{size} parameters", xlabel="iteration", ylabel="return")
    axes[0, 0].legend(loc="lower right")
    times.set(title="Time per iteration", xlabel="parameters", ylabel="core-seconds")
    times.set_xticks(range(len(sizes)), [str(size) for size in sizes])
    lab.write_picture("learning", figure)
