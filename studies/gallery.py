"""One episode of the examples of docs/examples.md, before and after training by their own settings."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

import gnmpc
from studies.drawing import COLOURS, panels
from studies.lab import Lab

Array = NDArray[np.float64]
Episode = Mapping[str, Array]
# Draws an episode into a row of panels, in a style. The last argument asks for the set points too.
Painter = Callable[[Any, Episode, dict[str, Any], bool], None]

STYLES = {"before": {"color": COLOURS["gradient"]}, "after": {"color": COLOURS["gauss-newton"]}}
TARGET = {"color": "black", "linestyle": "--", "linewidth": 0.9, "label": "target"}


def run(lab: Lab) -> None:
    rows = []
    for name, paint in PAINTERS.items():
        problem = gnmpc.example(name, {"training.max_episodes": 24} if lab.quick else {})
        result = gnmpc.train(problem, threads=lab.threads, progress=False, validation_episodes=0)
        figure, axes = panels(1, 3 if name == "column" else 2)
        returns = []
        for when, parameters in (("before", problem.parameters), ("after", result.parameters)):
            fresh = gnmpc.evaluate(
                problem, parameters, episodes=lab.size(200, 2), seed=1000, trajectories=True
            )
            assert fresh.trajectories is not None
            episode = {column: values[0] for column, values in fresh.trajectories.items()}
            episode["time"] = problem.layout.sample_time * np.arange(len(episode["reward"]))
            paint(axes[0], episode, {**STYLES[when], "label": when}, when == "after")
            returns.append(fresh.mean_return)
        axes[0, 0].legend()
        lab.write_picture(f"gallery-{name}", figure)
        rows.append((name, *returns, result.episodes, result.failed_solves))
    lab.write_table("gallery", ["example", "before", "after", "episodes", "failed solves"], rows)


def _ph(axes: Any, episode: Episode, style: dict[str, Any], with_target: bool) -> None:
    def balance(ph: float, excess: float, carbonate: float) -> float:
        charge = (1 + 2 * 10 ** (ph - 10.25)) / (1 + 10 ** (6.35 - ph) + 10 ** (ph - 10.25))
        return float(excess + 1000 * (10 ** (ph - 14) - 10**-ph) + carbonate * charge)

    time = episode["time"]
    states = zip(episode["excess"], episode["carbonate"], strict=True)
    axes[0].plot(time, [brentq(balance, 0, 14, state) for state in states], **style)
    axes[1].step(time, episode["base"], where="post", **style)
    if with_target:
        axes[0].plot(time, np.select([time < 300, time < 600], [7, 8.5], 6.3), **TARGET)
    _name(axes, "time (s)", "pH", "base (mL/s)")


def _arm(axes: Any, episode: Episode, style: dict[str, Any], with_target: bool) -> None:
    time, shoulder = episode["time"], episode["angle[0]"]
    hand = 50 * np.exp(1j * shoulder) + 40 * np.exp(1j * (shoulder + episode["angle[1]"]))
    target = 55 + 15 * np.exp(3j * time)
    axes[0].plot(hand.real, hand.imag, **style)
    axes[1].plot(time, np.abs(hand - target), **style)
    if with_target:
        axes[0].plot(target.real, target.imag, **TARGET)
    _name(axes, "time (s)", "height (cm)", "distance from the target (cm)")
    axes[0].set(xlabel="reach (cm)", aspect="equal")


def _heat_pump(axes: Any, episode: Episode, style: dict[str, Any], with_target: bool) -> None:
    axes[0].plot(episode["time"], episode["tank"], **style)
    axes[1].step(episode["time"], episode["speed"], where="post", **style)
    if with_target:
        axes[0].axhline(40, **(TARGET | {"label": "limit"}))
    _name(axes, "time (h)", "tank (°C)", "compressor's speed")


def _column(axes: Any, episode: Episode, style: dict[str, Any], with_target: bool) -> None:
    time = episode["time"]
    for i, target in enumerate([np.where(time < 10, 0, 1), np.where(time < 60, 0, -0.5)]):
        axes[i].plot(time, episode[f"analyser[{i}]"], **style)
        if with_target:
            axes[i].plot(time, target, **TARGET)
    axes[2].step(time, episode["reflux"], where="post", **style)
    _name(axes, "time (min)", "top (% by weight)", "bottom (% by weight)", "reflux (lb/min)")


def _name(axes: Any, across: str, *up: str) -> None:
    for panel, label in zip(axes, up, strict=True):
        panel.set(xlabel=across, ylabel=label)


PAINTERS: dict[str, Painter] = {"ph": _ph, "arm": _arm, "heat-pump": _heat_pump, "column": _column}
