"""Figures of results. matplotlib is imported only when one is drawn."""

import base64
import html
import io
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gnmpc._arrays import Array
from gnmpc._extras import is_installed, require
from gnmpc._parameters import Parameters
from gnmpc._problem import Layout, Variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawing = Callable[["Figure"], None]

WIDTH_INCHES = 9
MOST_LINES = 10  # the colours of the default cycle
MOST_PANELS = 12
MOST_EPISODES = 20


def on_pyplot(draw: Drawing) -> "Figure":
    require("matplotlib", "plot", "plotting")
    from matplotlib import pyplot

    figure = pyplot.figure(layout="constrained")
    draw(figure)
    return figure


def html_image(draw: Drawing, description: str) -> str:
    """Empty without matplotlib. It bypasses pyplot, which would show the figure a second time."""
    if not is_installed("matplotlib"):
        return ""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    draw(figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{encoded}">'


def pixels(draw: Drawing) -> NDArray[np.uint8]:
    """[row, column, colour]"""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(layout="constrained", dpi=80))
    draw(canvas.figure)
    picture, (width, height) = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(picture, np.uint8).reshape(height, width, 4)[..., :3].copy()


def draw_training(
    figure: "Figure",
    rows: Sequence[int],
    returns: Sequence[float],
    parameters: Sequence[Parameters],
    chosen_row: int,
) -> None:
    figure.set_size_inches(WIDTH_INCHES, 3.2)
    left, right = figure.subplots(1, 2)
    left.plot(rows, returns, marker=".")
    left.plot(chosen_row, returns[rows.index(chosen_row)], "o", color="C1", label="result")
    left.legend(frameon=False)
    left.set_title("Mean return")

    names = list(parameters[0].elements())
    values = np.array([row.vector for row in parameters])
    shown = np.sort(np.argsort(-np.ptp(values, axis=0), kind="stable")[:MOST_LINES])
    lines = right.plot(rows, values[:, shown], marker="." if len(values) == 1 else "")
    right.legend(lines, [names[i] for i in shown], frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    right.set_title(
        "Parameters" if len(shown) == len(names) else f"The {len(shown)} parameters that moved most"
    )
    for axes in (left, right):
        axes.set_xlabel("iteration")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.grid(alpha=0.3)


def draw_returns(figure: "Figure", returns: Array) -> None:
    figure.set_size_inches(WIDTH_INCHES / 2, 3)
    axes = figure.subplots()
    axes.hist(returns, bins=min(40, math.isqrt(len(returns))))
    axes.axvline(float(returns.mean()), color="C1", label="mean")
    axes.legend(frameon=False)
    axes.set(xlabel="return", ylabel="episodes")


def draw_trajectories(figure: "Figure", layout: Layout, trajectories: Mapping[str, Array]) -> None:
    episodes = len(trajectories["reward"])
    title = f"{min(episodes, MOST_EPISODES)} of {episodes} episodes"
    _draw_panels(figure, layout, _own_states(layout), lambda name: trajectories[name][:MOST_EPISODES], title)


def draw_episode(figure: "Figure", layout: Layout, observations: Array, actions: Array, steps: int) -> None:
    """The part of an episode that has run. Both arrays have a row per step."""
    observed = layout.measurements or _own_states(layout)
    # The last action is held up to the last observation.
    held = np.concatenate([actions, actions[-1:]])
    columns = {variable.name: observations[:, i] for i, variable in enumerate(observed)}
    columns |= {variable.name: held[:, i] for i, variable in enumerate(layout.inputs)}
    _draw_panels(figure, layout, observed, lambda name: columns[name][np.newaxis], f"step {len(actions)}")
    for axes in figure.axes:
        axes.set_xlim(0, layout.sample_time * max(steps, len(actions)))


def _own_states(layout: Layout) -> Sequence[Variable]:
    return layout.states[: len(layout.states) - len(layout.previous_inputs)]


def _draw_panels(
    figure: "Figure",
    layout: Layout,
    states: Sequence[Variable],
    episodes_of: Callable[[str], Array],
    title: str,
) -> None:
    inputs = layout.inputs[: MOST_PANELS // 2]
    variables = [*states[: MOST_PANELS - len(inputs)], *inputs]
    columns = min(3, len(variables))
    rows = math.ceil(len(variables) / columns)
    figure.set_size_inches(WIDTH_INCHES, 0.6 + 2 * rows)
    for place, variable in enumerate(variables, start=1):
        axes = figure.add_subplot(rows, columns, place)
        _draw_variable(
            axes, variable, episodes_of(variable.name), layout.sample_time, is_held=variable in inputs
        )
    left_out = len(states) + len(layout.inputs) - len(variables)
    figure.suptitle(title + (f"; {left_out} more variables are not shown" if left_out else ""))
    figure.supxlabel("time", fontsize="medium")


def _draw_variable(
    axes: "Axes", variable: Variable, episodes: Array, sample_time: float, is_held: bool
) -> None:
    times = sample_time * np.arange(episodes.shape[1])
    style = "steps-post" if is_held else "default"
    axes.plot(times, episodes.T, color="C1" if is_held else "C0", alpha=0.6, linewidth=1, drawstyle=style)
    limits = axes.get_ylim()
    for bound in filter(math.isfinite, (variable.min, variable.max)):
        axes.axhline(bound, color="0.4", linestyle="--", linewidth=1)
    axes.set_ylim(limits)  # a distant bound must not flatten the curves
    axes.set_title(f"{variable.name} ({variable.unit})" if variable.unit else variable.name, parse_math=False)
    axes.grid(alpha=0.3)
