"""Beyond the paper: return against episodes for every method, and `auto` on the other examples."""

from typing import Any

import numpy as np

import gnmpc
from studies.drawing import COLOURS, LABELS, panels
from studies.lab import Lab, Run

JUDGE_SEED = 1000
PAPER_METHODS = ("gradient", "momentum", "adam", "approximate-newton", "gauss-newton")
# About 1 / |M₂|. At the default rate, the first step of these two leaves all sensible parameters.
RATES = {"gradient": 2e-5, "momentum": 2e-5}
BLACK_BOXES = {"model": "--", "critic": ":"}

EXAMPLES = ("scalar", "lti", "building", "vehicle", "cartpole", "chain", "chain-large", "cstr-noisy")
SEEDS = (1, 2, 3)
DEFAULT_BUDGET = 1000
TOO_SLOW = ("chain-large", "approximate-newton")  # about an hour


def run(lab: Lab) -> None:
    _draw_reactor(lab)
    rows = [_compare(lab, name) for name in EXAMPLES[: lab.size(len(EXAMPLES), 1)]]
    header = ["example", "start", "best_method", "its_return", "its_episodes"]
    lab.write_table("methods", [*header, "auto_episodes", "auto_median_share", "auto_worst_share"], rows)


def _judged(lab: Lab, problem: gnmpc.Problem, parameters: gnmpc.Parameters | None, episodes: int) -> float:
    size: dict[str, Any] = {"episodes": lab.size(episodes, 4), "seed": JUDGE_SEED, "threads": lab.threads}
    return gnmpc.evaluate(problem, parameters, **size).mean_return


def _draw_reactor(lab: Lab) -> None:
    problem = gnmpc.example("cstr", {"training.steps": lab.size(100, 10)})

    def trained(name: str, **options: Any) -> Run:
        def judge(row: gnmpc.HistoryRow) -> float:
            return _judged(lab, problem, row.parameters, 32)

        return lab.train(
            "methods", f"cstr {name}", problem, None, judge, seed=1, threads=lab.threads, **options
        )

    figure, axes = panels(1, 2, sharey=True)
    paper, own = axes[0]
    for method in PAPER_METHODS[: lab.size(5, 1)]:
        size = {"iterations": lab.size(25, 2), "episodes": lab.size(200, 4)}
        found = trained(method, method=method, learning_rate=RATES.get(method), **size)
        paper.step(found.episodes, found.returns, where="post", color=COLOURS[method], label=LABELS[method])
    found = trained("auto", method="auto", max_episodes=lab.size(1000, 16))
    own.step(found.episodes, found.returns, where="post", color=COLOURS["auto"], label="auto")
    for estimator, dashes in list(BLACK_BOXES.items())[: lab.size(2, 0)]:
        found = trained(estimator, method="auto", estimator=estimator, max_episodes=5000)
        label = f"black box, by the {estimator}"
        own.step(found.episodes, found.returns, dashes, where="post", color="black", label=label)
    for panel, title in ((paper, "The paper's methods"), (own, "auto")):
        panel.set_xscale("symlog", linthresh=10)
        panel.set(title=title, xlabel="episodes", xlim=(0, 5000))
        panel.legend(loc="upper left" if panel is paper else "lower right", fontsize=8)
    paper.set_ylabel("return on other episodes")
    if not lab.quick:
        paper.set_ylim(top=found.returns.max() + 4, bottom=found.returns[0] - 12)
    lab.write_picture("methods", figure)


def _result(lab: Lab, name: str, problem: gnmpc.Problem, **options: Any) -> Run:
    return lab.result("methods", name, problem, lambda found: _judged(lab, problem, found, 200), **options)


def _compare(lab: Lab, name: str) -> tuple[object, ...]:
    problem = gnmpc.example(name, {"training.iterations": 2, "training.episodes": 40} if lab.quick else {})
    start = _judged(lab, problem, None, 200)
    methods = [method for method in PAPER_METHODS[2:] if (name, method) != TOO_SLOW]
    paper = {m: _result(lab, f"{name} {m}", problem, method=m) for m in methods}
    best = max(paper, key=lambda method: paper[method].returns[0])
    episodes = problem.training["iterations"] * problem.training["episodes"]

    options = {"method": "auto", "damping": 1, "max_episodes": min(DEFAULT_BUDGET, episodes // 4)}
    runs = [_result(lab, f"{name} auto seed={seed}", problem, seed=seed, **options) for seed in SEEDS]
    shares = [(one.returns[0] - start) / (paper[best].returns[0] - start) for one in runs]
    most = max(int(one.episodes[0]) for one in runs)
    return name, start, best, paper[best].returns[0], episodes, most, float(np.median(shares)), min(shares)
