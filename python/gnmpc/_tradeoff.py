"""The return against the limit of one requirement."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gnmpc import _core
from gnmpc._console import notify, warn
from gnmpc._frames import results
from gnmpc._frames.arguments import takes_scenario_frames
from gnmpc._interrupts import deferred_interrupt
from gnmpc._parameters import Parameters
from gnmpc._plant import Environment, as_plant
from gnmpc._problem import FilePath, ParametersLike, Problem
from gnmpc._requirements import JudgedRequirement, by_name
from gnmpc._train import what_to_do_with_a_run

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class TradeoffPoint:
    """The result of training with one limit."""

    limit: float
    value: float
    """The share or the mean that the result has."""
    mean_return: float
    met: bool
    """Whether every requirement is met, the others too."""
    requirements: dict[str, JudgedRequirement]
    parameters: Parameters
    stop_reason: str
    episodes: int
    run_folder: Path | None


@dataclass(frozen=True, eq=False)
class Tradeoff:
    """A point for each limit, from the lowest."""

    requirement: str
    points: list[TradeoffPoint]
    common_episodes: int
    """The fresh episodes on which all returns were measured. 0 if each is of its own."""
    page: Path | None
    summary: str
    """What the command line prints."""

    def to_frame(self, table: Literal["points", "parameters"] = "points") -> "DataFrame":
        """One of its tables. The points have the rows and columns of tradeoff.csv. Needs pandas."""
        return results.of_tradeoff(self, table)

    def __str__(self) -> str:
        return self.summary


@takes_scenario_frames
def tradeoff(
    problem: Problem,
    requirement: str | None = None,
    limits: Sequence[float] | None = None,
    *,
    parameters: ParametersLike = None,
    scenarios: "FilePath | DataFrame | None" = None,
    plant: "Environment | None" = None,
    out: FilePath | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int = 0,
    **training: Any,
) -> Tradeoff:
    """Trains once for each limit of one requirement. The other arguments are those of `train`.

    Args:
        requirement: Its name. None: the problem's only one.
        limits: None: the problem's own, with two tighter and two looser ones.
        out: Gets a run folder for each limit, tradeoff.html and tradeoff.csv. None: nothing is written.
    """
    problem = problem._with_training(training)
    if limits is not None and len(limits) == 0:
        raise _core.InputError("there are no limits to try")
    with deferred_interrupt() as interrupt:
        fields = _core.tradeoff(
            problem._core,
            requirement or "",
            [] if limits is None else [float(limit) for limit in limits],
            problem._vector(parameters),
            scenarios or "",
            as_plant(plant, problem),
            threads,
            out or "",
            what_to_do_with_a_run(resume, overwrite),
            lambda _: not interrupt.is_set(),
            lambda message: warn([message]),
            notify,
        )
    if fields.pop("interrupted"):
        raise KeyboardInterrupt
    fields["points"] = [_point(problem, point) for point in fields["points"]]
    fields["page"] = Path(fields["page"]) if fields["page"] else None
    return Tradeoff(**fields)


def _point(problem: Problem, fields: dict[str, Any]) -> TradeoffPoint:
    fields["requirements"] = by_name(fields["requirements"])
    fields["parameters"] = problem._named(fields["parameters"])
    fields["run_folder"] = Path(fields["run_folder"]) if fields["run_folder"] else None
    return TradeoffPoint(**fields)
