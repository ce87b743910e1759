"""CasADi's interpolants, as the tables of a problem file."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.lazy_casadi import SX, Function, ca
from gnmpc.importers.operations import Spelling

# CasADi's linear tables extrapolate, and ours hold their ends. So ours get a further knot on each side, this
# many widths of the grid away. The outer intervals lose as many digits as it has zeros.
_REACH = 1000


@dataclass(frozen=True)
class Table:
    """A tensor product: a sum over the knots of all axes but the first two, each with its basis function."""

    function: str
    axes: list[str]
    bases: list[list[str]]
    """For each axis from the third on, the names of the unit vectors."""
    slices: list[list[str]]
    """For each output, the names of its values on the first two axes."""

    def at(self, point: list[SX], stand_in: Callable[[Spelling, Sequence[SX]], SX]) -> SX:
        def look_up(axes: slice, values: str) -> SX:
            coordinates, grids = point[axes], ", ".join(self.axes[axes])
            head = "({0}" if len(coordinates) == 1 else "2({0}, {1}"
            return stand_in(Spelling(f"{self.function}{head}, {grids}, {values})"), coordinates)

        weights = [
            [look_up(slice(i, i + 1), unit) for unit in units] for i, units in enumerate(self.bases, 2)
        ]
        products = [math.prod(row) for row in itertools.product(*weights)]
        return ca.vertcat(
            *(
                sum(weight * look_up(slice(2), name) for weight, name in zip(products, names, strict=True))
                for names in self.slices
            )
        )


def is_interpolant(function: Function) -> bool:
    return function.class_name() in ("LinearInterpolant", "BSplineInterpolant")


def read_table(
    function: Function,
    serialized: str,
    what: str,
    define: Callable[[str, np.ndarray], str],
    warn: Callable[[str], None],
) -> Table:
    """`serialized` is the function's own text, with its labels."""
    name = function.name()
    if function.n_in() > 1:
        raise InputError(
            f"{what} uses the interpolant '{name}', whose grid or values are arguments. Give them as "
            "numbers; to train them, make them a parameter in the saved problem file"
        )
    grids = _grids(serialized)
    is_cubic = not _is_default_of("linear", function, grids)
    if is_cubic and not _is_default_of("bspline", function, grids):
        raise InputError(
            f"{what} uses the interpolant '{name}', which is neither linear nor a cubic not-a-knot spline; "
            "leave out its options 'degree' and 'algorithm'"
        )
    if function.class_name() == "LinearInterpolant":
        grids = [np.r_[g[0] - _REACH * np.ptp(g), g, g[-1] + _REACH * np.ptp(g)] for g in grids]
    else:
        extent = " by ".join(f"{grid[0]:g} to {grid[-1]:g}" for grid in grids)
        warn(
            f"outside its grid ({extent}) CasADi's spline '{name}' drops to 0, and the imported one holds "
            "its last value. Within the grid they are the same."
        )
    values = _on_grid(function, grids)
    axes = [define(f"{name}_grid{i + 1 if len(grids) > 1 else ''}", grid) for i, grid in enumerate(grids)]
    bases = [[define(f"{name}_unit", unit) for unit in np.eye(len(grid))] for grid in grids[2:]]
    slices = [
        [define(f"{name}_values", output[(..., *index)]) for index in np.ndindex(output.shape[2:])]
        for output in values
    ]
    return Table("spline" if is_cubic else "interp", axes, bases, slices)


def _grids(serialized: str) -> list[np.ndarray]:
    """CasADi shows an interpolant's grid nowhere else. `_is_default_of` confirms what was read."""
    letters = np.frombuffer(serialized.encode(), np.uint8) - ord("a")
    raw = (letters[::2] + 16 * letters[1::2]).tobytes()

    def vector(label: bytes, kind: str) -> np.ndarray:
        start = raw.index(label + b"VJ") + len(label) + 2
        count = int.from_bytes(raw[start : start + 8], "little")
        return np.frombuffer(raw, [("tag", "S1"), ("value", kind)], count, start + 8)["value"]

    return np.split(vector(b"Interpolant::grid", "<f8"), vector(b"Interpolant::offset", "<i8")[1:-1])


def _evaluate(function: Function, points: np.ndarray) -> np.ndarray:
    """A row per output and a column per point."""
    batch = function.size2_in(0)
    return np.array(function.map(points.shape[1])(np.repeat(points, batch, axis=1)))[:, ::batch]


def _on_grid(function: Function, grids: list[np.ndarray]) -> np.ndarray:
    """Indexed by the output, and then by the knot of each axis."""
    points = np.array([axis.ravel() for axis in np.meshgrid(*grids, indexing="ij")])
    return _evaluate(function, points).reshape(-1, *map(len, grids))


def _is_default_of(method: str, function: Function, grids: list[np.ndarray]) -> bool:
    """Whether the function is the interpolant that this method makes of its values, without options."""
    if method == "bspline" and min(map(len, grids)) < 4:
        return False
    values = _on_grid(function, grids)
    plain = ca.interpolant("plain", method, [grid.tolist() for grid in grids], values.ravel(order="F"))
    # Off the middle of every cell, where the methods differ.
    between = [grid[:-1] + 0.3 * np.diff(grid) for grid in grids]
    tolerance = 1e-9 * np.abs(values).max()  # Above the rounding of a spline's linear system.
    return bool(np.allclose(_on_grid(plain, between), _on_grid(function, between), rtol=0, atol=tolerance))
