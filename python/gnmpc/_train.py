"""Training, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gnmpc import _core, _plots
from gnmpc._console import ProgressBar, is_watched, notify, warn
from gnmpc._evaluate import FailedSolve
from gnmpc._frames import results
from gnmpc._frames.arguments import takes_scenario_frames
from gnmpc._interrupts import deferred_interrupt
from gnmpc._notebook import RESULT_DIGITS, html_paragraphs, html_summary, html_table
from gnmpc._parameters import Parameters
from gnmpc._plant import Environment, as_plant
from gnmpc._problem import FilePath, Layout, ParametersLike, Problem
from gnmpc._requirements import JudgedRequirement, by_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class HistoryRow:
    """The closed loop at the parameters after `iteration` updates. Row 0 is the start."""

    iteration: int
    episodes: int
    """The episodes run to reach these parameters."""
    mean_return: float
    standard_error: float
    failed_solves: int
    seconds: float
    """This row's own wall time."""
    parameters: Parameters
    mean_length: float = 0.0
    """The steps of an episode, on average."""
    ended_share: float = 0.0
    """The share of the episodes that ended early."""
    searching: bool = False
    """`auto` was trying parameters far from the best so far. Such a row may be much worse."""


@dataclass(frozen=True)
class Validation:
    """The start and the result on the same fresh episodes, which never steered training."""

    episodes: int
    before: float
    after: float
    standard_error: float
    """Of the change, after - before."""
    failed_solves_before: int
    failed_solves_after: int
    mean_length_before: float = 0.0
    mean_length_after: float = 0.0
    ended_early_before: int = 0
    ended_early_after: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class TrainingResult:
    """The tuned parameters, and how training came to them."""

    parameters: Parameters
    """Those of `history[chosen_row]`: the best row, or with `resample` the last."""
    chosen_row: int
    history: list[HistoryRow]
    same_episodes: bool
    """Whether all rows ran the same episodes. If not, their returns differ by chance as well."""
    validation: Validation | None
    stop_reason: str
    """One of "iterations", "converged", "max_episodes", "interrupted", or a trouble: "stalled",
    "zero gradient", "failed solves", "not finite" or "infeasible"."""
    stop_message: str
    failed: bool
    """Training could not go on, or a requirement is broken. The result is still the best that it found."""
    warnings: list[str]
    failed_solves: int
    failures: list[FailedSolve]
    """The earliest failed solves of the latest rollout that had any. It ran at `failure_parameters`."""
    failure_parameters: Parameters | None
    episodes: int
    """All that training ran, those of the last row and of rejected trials included."""
    seconds: float
    """Wall time without reading files or compiling."""
    run_folder: Path | None
    summary: str
    """What the command line prints."""
    requirements: dict[str, JudgedRequirement] = field(default_factory=dict)
    layout: Layout | None = None

    def to_frame(
        self, table: Literal["history", "parameters", "validation", "requirements", "failures"] = "history"
    ) -> "DataFrame":
        """One of its tables. The history has the rows and columns of history.csv. Needs pandas."""
        return results.of_training(self, table)

    def plot(self) -> "Figure":
        """The return and the parameters over the iterations. Needs matplotlib."""
        return _plots.on_pyplot(self._draw)

    def _draw(self, figure: "Figure") -> None:
        shown = [row for row in self.history if not row.searching or row.iteration == self.chosen_row]
        rows, returns = [row.iteration for row in shown], [row.mean_return for row in shown]
        _plots.draw_training(figure, rows, returns, [row.parameters for row in shown], self.chosen_row)

    def __str__(self) -> str:
        return self.summary

    def __repr__(self) -> str:
        return f"<TrainingResult {self._change()} in {self.history[-1].iteration} iterations>"

    def _change(self) -> str:
        """On the fresh episodes if there were any, since the history's rows may differ by chance."""
        returns = (self.history[0].mean_return, self.history[self.chosen_row].mean_return)
        if validation := self.validation:
            returns = (validation.before, validation.after)
        return " -> ".join(_core.cost_or_return(value, 0) for value in returns)

    def _repr_html_(self) -> str:
        trained = self.parameters.elements()
        rows = [(name, value, trained[name]) for name, value in self.history[0].parameters.elements().items()]
        return (
            html_table(["", "before", "after"], rows, RESULT_DIGITS)
            + html_summary(self.summary)
            + html_paragraphs(self.warnings)
            + _plots.html_image(self._draw, "the return and the parameters over the iterations")
        )


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped `train`. `result` holds what it had found."""

    def __init__(self, result: TrainingResult) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"stopped after iteration {self.result.history[-1].iteration}; see this exception's `result`"


@takes_scenario_frames
def train(
    problem: Problem,
    parameters: ParametersLike | Sequence[str] = None,
    *,
    scenarios: "FilePath | DataFrame | None" = None,
    plant: "Environment | None" = None,
    out: FilePath | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[[HistoryRow], object] | None = None,
    progress: bool | None = None,
    threads: int = 0,
    **training: Any,
) -> TrainingResult:
    """Tunes the parameters.

    Ctrl-C ends the iteration under way, completes the run folder and raises `TrainingInterrupted`.

    Args:
        parameters: Where to start: by name, as a vector or as the path of a parameters.toml. A list of
            names is the key of [training] instead: only those are trained.
        scenarios: A scenario file, or a data frame like one. None: the episodes are drawn as [training] says.
        plant: A Gymnasium environment, or a vector of them, to learn on in place of the problem's plant.
        out: The run folder. None: nothing is written.
        resume: Go on from the checkpoint in `out`.
        overwrite: Replace an earlier run in `out`.
        callback: Called with each new row of the history. If it returns False, training stops there.
        progress: Show a bar on standard error. None: only in a terminal or a notebook.
        threads: 0 uses every core. The result does not depend on it.
        **training: Keys of [training], such as `iterations=20` or `method="adam"`.
    """
    if isinstance(parameters, list | tuple) and any(isinstance(entry, str) for entry in parameters):
        training["parameters"], parameters = parameters, None
    problem = problem._with_training(training)
    start = problem._vector(parameters)
    existing_run = what_to_do_with_a_run(resume, overwrite)
    counts_episodes = problem.training["method"] == "auto"
    total = (
        problem._core.episode_budget(plant is not None) if counts_episodes else problem.training["iterations"]
    )
    bar = ProgressBar(total or 0, visible=is_watched() if progress is None else progress)

    def on_warning(message: str) -> None:
        bar.end_line()
        warn([message])

    def on_iteration(fields: dict[str, Any]) -> bool:
        row = history_row(problem, fields)
        figure = _core.cost_or_return(row.mean_return, row.standard_error if counts_episodes else 0)
        bar.update(row.episodes if counts_episodes else row.iteration, figure)
        answer = callback(row) if callback else None
        return (answer is None or bool(answer)) and not interrupt.is_set()

    with deferred_interrupt() as interrupt:
        try:
            fields = _core.train(
                problem._core,
                start,
                scenarios or "",
                as_plant(plant, problem),
                threads,
                out or "",
                existing_run,
                on_iteration,
                on_warning,
                notify,
            )
        except _core.Error:
            # Ctrl-C in a terminal also ends the compiler, and that is no failure to report.
            if interrupt.is_set():
                raise KeyboardInterrupt from None
            raise
        finally:
            bar.end_line()
    result = _result(problem, fields)
    if interrupt.is_set():
        raise TrainingInterrupted(result)
    if result.stop_reason in ("stalled", "zero gradient", "failed solves", "not finite", "infeasible"):
        warn([result.stop_message])
    return result


def what_to_do_with_a_run(resume: bool, overwrite: bool) -> _core.ExistingRun:
    if resume and overwrite:
        raise _core.InputError("a run can be resumed or overwritten, not both")
    if resume:
        return _core.ExistingRun.RESUME
    return _core.ExistingRun.OVERWRITE if overwrite else _core.ExistingRun.REFUSE


def history_row(problem: Problem, fields: dict[str, Any]) -> HistoryRow:
    fields["parameters"] = problem._named(fields["parameters"])
    return HistoryRow(**fields)


def _result(problem: Problem, fields: dict[str, Any]) -> TrainingResult:
    for key in ("parameters", "failure_parameters"):
        fields[key] = None if fields[key] is None else problem._named(fields[key])
    fields["history"] = [history_row(problem, row) for row in fields["history"]]
    fields["validation"] = Validation(**fields["validation"]) if fields["validation"] else None
    fields["failures"] = [FailedSolve(**failure) for failure in fields["failures"]]
    fields["run_folder"] = Path(fields["run_folder"]) if fields["run_folder"] else None
    fields["requirements"] = by_name(fields["requirements"])
    return TrainingResult(**fields, layout=problem.layout)
