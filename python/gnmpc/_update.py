"""Learning from the real plant's logs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gnmpc import _core
from gnmpc._console import warn
from gnmpc._frames import results
from gnmpc._frames.logs import log_files
from gnmpc._parameters import Parameters
from gnmpc._problem import FilePath, ParametersLike, Problem
from gnmpc._requirements import JudgedRequirement, by_name
from gnmpc._train import HistoryRow, history_row

if TYPE_CHECKING:
    from pandas import DataFrame

# Those of a run folder that repeat the problem or the warnings.
FILES_WITH_TEXT = ("problem.toml", "report.json", "report.html")


@dataclass(frozen=True, eq=False)
class UpdateResult:
    """The parameters to run next, and what the log showed."""

    parameters: Parameters
    logged_parameters: Parameters
    predicted_gain: float
    gain_standard_error: float
    """It covers the episodes' randomness, not the error of the model or the critic."""
    episodes: int
    mean_return: float
    standard_error: float
    failed_solves: int
    history: list[HistoryRow]
    """A row per log so far."""
    warnings: list[str]
    run_folder: Path | None
    summary: str
    """What the command line prints."""
    held_back: bool = False
    """The gain is within its error, so `parameters` do not take that step."""
    requirements: dict[str, JudgedRequirement] = field(default_factory=dict)
    """As the log shows them."""
    predicted_values: dict[str, float] = field(default_factory=dict)
    """The value that each is predicted to have with `parameters`."""

    def to_frame(self, table: Literal["history", "parameters", "requirements"] = "history") -> "DataFrame":
        """One of its tables. The history has the rows and columns of history.csv. Needs pandas."""
        return results.of_update(self, table)

    def __str__(self) -> str:
        return self.summary


def update(
    problem: Problem,
    log: "FilePath | DataFrame",
    parameters: ParametersLike = None,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    threads: int = 0,
    **training: Any,
) -> UpdateResult:
    """One step of the problem's method, from episodes that the controller ran on the real plant.

    Args:
        log: A file or a data frame of the inputs and the readings, as [log] describes it.
        parameters: Those that ran. None: the last proposal in `out`, or at first the problem's own.
        out: The run folder, which keeps the optimiser's state between logs. None: nothing is kept.
        overwrite: Start afresh in `out`.
        threads: 0 uses every core. The result does not depend on it.
        **training: Keys of [training].
    """
    problem = problem._with_training(training)
    logged = np.empty(0) if parameters is None else problem._vector(parameters)
    with log_files(problem, [log]) as files:
        asked = (logged, out or "", overwrite, threads, files.notify)
        fields = _core.update(files.problem._core, files.paths[0], *asked)
    files.restore_fields(fields, [Path(out) / name for name in FILES_WITH_TEXT] if out else [])
    for key in ("parameters", "logged_parameters"):
        fields[key] = problem._named(fields[key])
    fields["history"] = [history_row(problem, row) for row in fields["history"]]
    fields["run_folder"] = Path(fields["run_folder"]) if fields["run_folder"] else None
    fields["requirements"] = by_name(fields["requirements"])
    predicted = () if fields["predicted_values"] is None else fields["predicted_values"].tolist()
    fields["predicted_values"] = dict(zip(fields["requirements"], predicted, strict=True))
    warn(fields["warnings"])
    return UpdateResult(**fields)
