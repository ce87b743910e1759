"""The closed loop's return and its derivatives."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gnmpc import _core, _plots
from gnmpc._arrays import Array, as_rows
from gnmpc._console import notify, warn
from gnmpc._frames import results
from gnmpc._frames.arguments import parameter_rows, takes_scenario_frames
from gnmpc._frames.cells import is_frame
from gnmpc._notebook import RESULT_DIGITS, html_paragraphs, html_summary, html_table
from gnmpc._parameters import Parameters
from gnmpc._plant import Environment, as_plant
from gnmpc._problem import FilePath, Layout, ParametersLike, Problem
from gnmpc._requirements import JudgedRequirement, by_name
from gnmpc._spelling import unknown_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

DERIVATIVES = {
    "gradient": _core.Derivatives.GRADIENT,
    "gauss-newton": _core.Derivatives.GAUSS_NEWTON,
    "newton": _core.Derivatives.NEWTON,
}


@dataclass(frozen=True, eq=False)
class FailedSolve:
    """A solve that failed in the closed loop. `solve(problem, state, step=step)` replays it."""

    episode: int
    step: int
    state: Array
    status: str
    message: str


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The closed loop's return, and its derivatives by the parameters, as means over episodes."""

    mean_return: float
    standard_error: float
    returns: Array
    """One per episode."""
    gradient: Array | None
    gradient_standard_error: Array | None
    gauss_newton: Array | None
    newton_term: Array | None
    episode_gradients: Array | None
    """A row per episode."""
    trajectories: dict[str, Array] | None
    """An array [episode, step] for each observed state, each input, "reward" and each "true(x)".

    It is NaN after an episode that ended early.
    """
    solves: int
    failed_solves: int
    failures: list[FailedSolve]
    """The earliest, at most twenty."""
    saturated_steps: int
    """Steps at which every input was at a bound."""
    solver_iterations: int
    warnings: list[str]
    seconds: float
    """Wall time without reading files or compiling."""
    summary: str
    """What the command line prints."""
    parameters: Parameters
    layout: Layout
    mean_length: float = 0.0
    """The steps of an episode, on average."""
    ended_early: int = 0
    """The episodes that `end_when` or the plant ended before their last step. Truncation does not count."""
    requirements: dict[str, JudgedRequirement] = field(default_factory=dict)

    def to_frame(
        self,
        table: Literal[
            "trajectories",
            "returns",
            "gradient",
            "episode_gradients",
            "gauss_newton",
            "newton_term",
            "requirements",
            "failures",
        ] = "trajectories",
    ) -> "DataFrame":
        """One of its tables. The trajectories have the rows and columns of --trajectories. Needs pandas."""
        return results.of_evaluation(self, table)

    def plot(self) -> "Figure":
        """The trajectories if they were kept, else a histogram of the returns. Needs matplotlib."""
        return _plots.on_pyplot(self._draw)

    def _draw(self, figure: "Figure") -> None:
        if self.trajectories is None:
            _plots.draw_returns(figure, self.returns)
        else:
            _plots.draw_trajectories(figure, self.layout, self.trajectories)

    def __str__(self) -> str:
        return self.summary

    def __repr__(self) -> str:
        figure = _core.cost_or_return(self.mean_return, self.standard_error)
        return f"<Evaluation {figure} episodes={len(self.returns)}>"

    def _repr_html_(self) -> str:
        page = html_summary(self.summary)
        if self.gradient is not None and self.gradient_standard_error is not None:
            values = self.parameters.elements()
            columns = values, values.values(), self.gradient, self.gradient_standard_error
            page += html_table(
                ["parameter", "value", "gradient of the return", "standard error"],
                zip(*columns, strict=True),
                RESULT_DIGITS,
            )
        if self.requirements:
            verdicts = [(one.name, one.verdict, one.value, one.limit) for one in self.requirements.values()]
            page = html_table(["requirement", "verdict", "value", "limit"], verdicts) + page
        return page + html_paragraphs(self.warnings) + _plots.html_image(self._draw, "the closed loop")


@takes_scenario_frames
def evaluate(
    problem: Problem,
    parameters: ParametersLike = None,
    *,
    scenarios: "FilePath | DataFrame | None" = None,
    derivatives: Literal["gradient", "gauss-newton", "newton"] | None = None,
    trajectories: bool = False,
    episode_gradients: bool = False,
    plant: "Environment | None" = None,
    threads: int = 0,
    **training: Any,
) -> Evaluation:
    """Runs the closed loop. Failed solves are counted and warned of, not raised.

    Args:
        parameters: By name, as a vector or as the path of a parameters.toml. None: the problem's own.
        scenarios: A scenario file, or a data frame like one. None: the episodes are drawn as [training] says.
        derivatives: What to compute beside the returns. Each level includes the ones before it.
        trajectories: Keep every step of every episode.
        episode_gradients: Keep each episode's own gradient.
        plant: A Gymnasium environment, or a vector of them, to run in place of the problem's plant.
        threads: 0 uses every core. The result does not depend on it.
        **training: Keys of [training], such as `episodes=1000` or `seed=1`.
    """
    level = _level(derivatives)
    problem = problem._with_training(training)
    vector = problem._vector(parameters)
    asked = (level, trajectories, episode_gradients, as_plant(plant, problem), threads)
    evaluation = _evaluation(
        problem, vector, _core.evaluate(problem._core, vector, scenarios or "", *asked, notify)
    )
    warn(evaluation.warnings)
    return evaluation


@takes_scenario_frames
def evaluate_batch(
    problem: Problem,
    parameter_sets: "FilePath | DataFrame | Iterable[ParametersLike]",
    *,
    scenarios: "FilePath | DataFrame | None" = None,
    derivatives: Literal["gradient", "gauss-newton", "newton"] | None = None,
    plant: "Environment | None" = None,
    threads: int = 0,
    **training: Any,
) -> list[Evaluation]:
    """Runs each parameter set on the same episodes, so that their `returns` can be compared one by one.

    A set whose closed loop is not finite gets a `mean_return` of NaN and a warning. The other arguments are
    those of `evaluate`.

    Args:
        parameter_sets: A matrix with a set in each row, a list of what `evaluate` takes as `parameters`, or
            a data frame or the path of a CSV table whose columns name parameters.
    """
    level = _level(derivatives)
    problem = problem._with_training(training)
    if isinstance(parameter_sets, str | os.PathLike):
        sets = problem._core.read_parameter_sets(parameter_sets)
    elif is_frame(parameter_sets):
        sets = parameter_rows(parameter_sets, problem._core, problem.parameters)
    else:
        vectors = [problem._vector(parameters) for parameters in parameter_sets]
        if not vectors:
            raise _core.InputError("there are no parameter sets to evaluate")
        sets = as_rows(vectors, "the parameter sets")
    black_box = as_plant(plant, problem)
    found = _core.evaluate_batch(problem._core, sets, scenarios or "", level, black_box, threads, notify)
    evaluations = [_evaluation(problem, vector, fields) for vector, fields in zip(sets, found, strict=True)]
    warn([f"row {row}: {text}" for row, one in enumerate(evaluations) for text in one.warnings])
    return evaluations


def _level(derivatives: str | None) -> _core.Derivatives:
    if derivatives is not None and derivatives not in DERIVATIVES:
        raise unknown_name("level of derivatives", derivatives, DERIVATIVES)
    return _core.Derivatives.NONE if derivatives is None else DERIVATIVES[derivatives]


def _evaluation(problem: Problem, vector: Array, fields: dict[str, Any]) -> Evaluation:
    columns, rows = fields.pop("trajectory_columns"), fields.pop("trajectory_rows")
    fields["trajectories"] = None if rows is None else _by_column(columns, rows, len(fields["returns"]))
    fields["failures"] = [FailedSolve(**failure) for failure in fields["failures"]]
    fields["requirements"] = by_name(fields["requirements"])
    return Evaluation(**fields, parameters=problem._named(vector), layout=problem.layout)


def _by_column(columns: list[str], rows: Array, episodes: int) -> dict[str, Array]:
    steps = rows[:, 1].astype(int)
    tables = np.full((len(columns), episodes, steps.max() + 1), np.nan)
    tables[:, np.cumsum(steps == 0) - 1, steps] = rows.T
    # The first two columns, the episode and the step, have become the axes.
    return dict(zip(columns[2:], tables[2:], strict=True))
