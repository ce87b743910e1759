"""Modelling mistakes, found before a long run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from gnmpc import _core
from gnmpc._console import notify
from gnmpc._evaluate import FailedSolve
from gnmpc._frames import results
from gnmpc._frames.arguments import takes_scenario_frames
from gnmpc._notebook import html_paragraphs, html_table
from gnmpc._problem import FilePath, Layout, ParametersLike, Problem

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Finding:
    """Something that `check` found, and what to do about it."""

    severity: Literal["note", "warning", "error"]
    """After an error, training cannot work until it is mended."""
    topic: str
    message: str
    remedy: str
    names: list[str]
    """All the names that it is about, where the message may list only the first few."""


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult:
    """What `check` found, and what it found to be sound."""

    findings: list[Finding]
    """The gravest first."""
    passed: list[str]
    """A sentence for each check that found nothing."""
    failed: bool
    """Some finding is an error."""
    failures: list[FailedSolve]
    seconds: float
    summary: str
    """What the command line prints."""
    layout: Layout | None = None

    def to_frame(self, table: Literal["findings", "failures"] = "findings") -> "DataFrame":
        """One of its tables. Needs pandas."""
        return results.of_check(self, table)

    def __str__(self) -> str:
        return self.summary

    def __repr__(self) -> str:
        return f"<CheckResult failed={self.failed} findings={len(self.findings)}>"

    def _repr_html_(self) -> str:
        rows = [(finding.severity, finding.message, finding.remedy) for finding in self.findings]
        return (html_table(["", "finding", "remedy"], rows) if rows else "") + html_paragraphs(self.passed)


@takes_scenario_frames
def check(
    problem: Problem,
    parameters: ParametersLike = None,
    *,
    scenarios: "FilePath | DataFrame | None" = None,
    threads: int = 0,
    **training: Any,
) -> CheckResult:
    """Looks for modelling mistakes, on the first few of training's episodes.

    The arguments are those of `evaluate`.
    """
    problem = problem._with_training(training)
    vector = problem._vector(parameters)
    fields = _core.check(problem._core, vector, scenarios or "", threads, notify)
    fields["findings"] = [Finding(**finding) for finding in fields["findings"]]
    fields["failures"] = [FailedSolve(**failure) for failure in fields["failures"]]
    return CheckResult(**fields, layout=problem.layout)
