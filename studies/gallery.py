"""The pictures and figures of docs/examples.md: each example before and after a short training by `auto`."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import gnmpc
from studies.drawing import LIMIT, SET_POINT, WHEN, legend_above, panels
from studies.exhibits import EXHIBITS, Episodes, Exhibit, Panel
from studies.lab import Lab, Run

FRESH_SEED = 1000  # Training runs with seed 0.


def run(lab: Lab) -> None:
    # The untrained controllers are meant to break their requirements.
    warnings.filterwarnings("ignore", message="the requirement .* is broken")
    rows: list[tuple[str, str, float, float]] = []
    for name, exhibit in EXHIBITS.items():
        budget = lab.size(exhibit.budget, 24)
        problem = gnmpc.example(name, {"training": {"method": "auto", "max_episodes": budget}})
        trained = _train(lab, name, problem).parameters
        loops = {
            "before": closed_loop(lab, problem, problem.parameters, exhibit.fresh),
            "after": closed_loop(lab, problem, trained, exhibit.fresh),
        }
        lab.write_picture(f"gallery-{name}", draw(exhibit, loops))
        rows += [(name, *row) for row in _measure(exhibit, loops)]
    lab.write_table("gallery", ["example", "measure", "before", "after"], rows)


def _train(lab: Lab, name: str, problem: gnmpc.Problem) -> Run:
    def produce() -> Run:
        began = time.process_time()
        with warnings.catch_warnings():
            # The files that name one of the paper's methods have keys that `auto` does not use.
            warnings.filterwarnings("ignore", message=".*does not use")
            found = gnmpc.train(
                problem, plant=_plant(name), threads=lab.threads, progress=False, validation_episodes=0
            )
        seconds = time.process_time() - began
        used, last = np.array([float(found.episodes)]), np.array([found.history[-1].mean_return])
        return Run(name, seconds, found.failed_solves, found.stop_reason, used, last, found.parameters.vector)

    return lab.kept("gallery", name, produce)


def _plant(name: str) -> Any:
    """The black box that the example learns on, if it has one."""
    if name != "pendulum":
        return None
    import gymnasium

    return gymnasium.make_vec("Pendulum-v1", num_envs=8, vectorization_mode="sync")


def closed_loop(lab: Lab, problem: gnmpc.Problem, parameters: Any, episodes: int) -> Episodes:
    """Fresh episodes, as columns [episode, step]. A state's name gives its true value."""
    fresh = gnmpc.evaluate(
        problem,
        parameters,
        episodes=lab.size(episodes, 2),
        seed=FRESH_SEED,
        trajectories=True,
        threads=lab.threads,
    )
    assert fresh.trajectories is not None
    columns = dict(fresh.trajectories)
    for column in [column for column in columns if column.startswith("true(")]:
        columns[column[5:-1]] = columns[column]
    shape = columns["reward"].shape
    columns["time"] = np.broadcast_to(problem.layout.sample_time * np.arange(shape[1]), shape)
    columns["return"] = fresh.returns
    return columns


def draw(exhibit: Exhibit, loops: dict[str, Episodes]) -> Any:
    """Draws a typical episode: the one whose return rose by the median amount."""
    rises = loops["after"]["return"] - loops["before"]["return"]
    typical = np.argsort(rises)[len(rises) // 2]
    count = len(exhibit.panels)
    figure, axes = panels(2, 2, height=2.3) if count == 4 else panels(1, count, height=2.6)
    for axis, panel in zip(axes.flat, exhibit.panels, strict=True):
        _draw_panel(axis, panel, exhibit, loops, int(typical))
    legend_above(figure)
    return figure


def _draw_panel(axis: Any, panel: Panel, exhibit: Exhibit, loops: dict[str, Episodes], episode: int) -> None:
    def shown(values: Any, episodes: Episodes) -> Any:
        return np.broadcast_to(values, episodes["time"].shape)[episode, : exhibit.steps]

    across_label, across = panel.across or (exhibit.time_label, lambda episodes: episodes["time"])
    for when, episodes in loops.items():
        axis.plot(
            shown(across(episodes), episodes),
            shown(panel.value(episodes), episodes),
            drawstyle="steps-post" if panel.held else "default",
            **WHEN[when],
        )
    for style, lines in ((SET_POINT, panel.set_points), (LIMIT, panel.limits)):
        for line in lines:
            values = line(episodes) if callable(line) else line
            axis.plot(shown(across(episodes), episodes), shown(values, episodes), **style)
    axis.set(xlabel=across_label, ylabel=panel.label)


def _measure(exhibit: Exhibit, loops: dict[str, Episodes]) -> Iterator[tuple[str, float, float]]:
    measures = {"return": lambda episodes: episodes["return"], **exhibit.measures}
    for label, measure in measures.items():
        yield label, float(np.mean(measure(loops["before"]))), float(np.mean(measure(loops["after"])))
