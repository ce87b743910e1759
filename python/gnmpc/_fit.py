"""Fitting the plant's numbers to logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gnmpc import _core
from gnmpc._console import warn
from gnmpc._frames import results
from gnmpc._frames.logs import as_list, log_files
from gnmpc._problem import FilePath, Problem

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class FitResult:
    """The numbers that fit the logs best, and how well."""

    problem: Problem
    """With the fitted values, their uncertainty as draws per episode, and the sensors' noise."""
    values: dict[str, Any]
    """A number or an array for each name of [fit]."""
    standard_errors: dict[str, Any]
    """Infinite where the data do not determine a number."""
    rms: dict[str, float]
    """By measurement, of a free run of the fitted model."""
    held_out_rms: dict[str, float]
    """On the last quarter of the data, of a model that was fitted to the rest."""
    sensor_noise: dict[str, float]
    converged: bool
    warnings: list[str]
    seconds: float
    report: Path | None
    summary: str
    """What the command line prints."""

    def to_frame(self, table: Literal["values", "measurements"] = "values") -> "DataFrame":
        """The values with their standard errors, or how well each measurement is followed. Needs pandas."""
        return results.of_fit(self, table)

    def __str__(self) -> str:
        return self.summary


def fit(
    problem: Problem,
    logs: "FilePath | DataFrame | Sequence[FilePath | DataFrame]",
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    threads: int = 0,
) -> FitResult:
    """Estimates the numbers of [fit] from logs of the plant.

    Args:
        logs: One or several files or data frames of the inputs and the readings, as [log] describes them.
        out: The fitted problem file. Its page gets the same name with .html. None: nothing is written.
        overwrite: Replace a file there that no fit wrote.
        threads: 0 uses every core. The result does not depend on it.
    """
    with log_files(problem, as_list(logs)) as files:
        fields = _core.fit(files.problem._core, files.paths, out or "", overwrite, threads, files.notify)
    files.restore_fields(fields, [Path(out), Path(fields["report"])] if out else [])
    blocks = fields.pop("blocks")
    for key in ("values", "standard_errors"):
        flat = fields[key]
        fields[key] = {
            name: np.reshape(flat[offset : offset + size], shape) if shape else flat[offset]
            for name, shape, offset, size in blocks
        }
    fields["problem"] = files.restored(fields["problem"])
    fields["report"] = Path(fields["report"]) if fields["report"] else None
    warn(fields["warnings"])
    return FitResult(**fields)
