"""One look for all the pictures."""

from typing import Any

from matplotlib.figure import Figure

LABELS = {
    "gradient": "Gradient ascent",
    "momentum": "Momentum",
    "adam": "Adam",
    "approximate-newton": "Approximate Newton",
    "gauss-newton": "Gauss-Newton",
    "auto": "auto",
    "td3": "TD3",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "gradient": "#999999",
    "momentum": "#56b4e9",
    "adam": "#e69f00",
    "approximate-newton": "#009e73",
    "gauss-newton": "#0072b2",
    "auto": "#d55e00",
    "td3": "#cc79a7",
}
WHEN: dict[str, dict[str, Any]] = {
    "before": {"label": "before training", "color": "#e69f00"},
    "after": {"label": "after training", "color": "#0072b2"},
}
SET_POINT: dict[str, Any] = {"label": "set point", "color": "black", "linestyle": ":", "linewidth": 1.2}
LIMIT: dict[str, Any] = {"label": "limit", "color": "#b2182b", "linestyle": "--", "linewidth": 1}


def style(method: str) -> dict[str, Any]:
    return {"label": LABELS[method], "color": COLOURS[method]}


def panels(rows: int, columns: int, height: float = 3.2, **shared: Any) -> tuple[Figure, Any]:
    """A figure, and its axes as an array [row, column]."""
    figure = Figure(figsize=(min(4.4 * columns, 13), height * rows + 0.3), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared)
    for panel in axes.flat:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_above(figure: Figure) -> None:
    """One legend for all the panels, with each label once."""
    lines: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        lines |= zip(labels, handles, strict=True)
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines), frameon=False)
