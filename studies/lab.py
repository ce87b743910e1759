"""What every study shares: its size, where its results go, and the table of finished runs."""

import csv
import io
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from PIL import Image

import gnmpc

ROOT = Path(__file__).parent.parent
PAPER_EPISODES = ROOT / "tests/data/reference/cstr-scenarios.csv"

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Run:
    """One finished training run. The arrays have an entry per row of its history."""

    name: str
    core_seconds: float
    failed_solves: int
    ending: str
    episodes: Array
    returns: Array
    parameters: Array
    """The last row's."""


@dataclass
class Lab:
    results: Path = ROOT / "studies/results"
    pictures: Path = ROOT / "docs/pictures"
    quick: bool = False
    """Runs a few short episodes, to show that the study works."""
    threads: int = 0
    runs_used: list[Run] = field(default_factory=list)

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    @property
    def paper_episodes(self) -> dict[str, Any]:
        """Arguments of `train` and `evaluate` for the episodes on which all agents are measured."""
        episodes = {"episodes": 4, "steps": 10} if self.quick else {"scenarios": PAPER_EPISODES}
        return {**episodes, "threads": self.threads}

    def kept(self, study: str, name: str, produce: Callable[[], Run]) -> Run:
        """The run of that name in the study's table. If there is none, it is produced and added."""
        table = self.results / f"{study}-runs.csv"
        if name not in _read_runs(table):
            _append_run(table, produce())
        run = _read_runs(table)[name]
        self.runs_used.append(run)
        return run

    def train(
        self,
        study: str,
        name: str,
        problem: gnmpc.Problem,
        start: ArrayLike | None = None,
        judge: Callable[[gnmpc.HistoryRow], float] | None = None,
        **options: Any,
    ) -> Run:
        """Trains, unless that run is kept. `judge` replaces each row's return, and is not timed."""

        def produce() -> Run:
            result, seconds = _timed_training(problem, start, **options)
            history = result.history
            returns = np.array([judge(row) if judge else row.mean_return for row in history])
            print(f"{study}: {name}: {returns[0]:.2f} to {returns[-1]:.2f} in {seconds:.0f} s", flush=True)
            episodes = np.array([row.episodes for row in history], dtype=np.float64)
            last = history[-1].parameters.vector
            return Run(name, seconds, result.failed_solves, result.stop_reason, episodes, returns, last)

        return self.kept(study, name, produce)

    def result(
        self,
        study: str,
        name: str,
        problem: gnmpc.Problem,
        judge: Callable[[gnmpc.Parameters], float],
        start: ArrayLike | None = None,
        **options: Any,
    ) -> Run:
        """As `train`, but holds the judged return of the result alone, and all the episodes that ran."""

        def produce() -> Run:
            found, seconds = _timed_training(problem, start, threads=self.threads, **options)
            used, judged = np.array([float(found.episodes)]), np.array([judge(found.parameters)])
            return Run(name, seconds, found.failed_solves, found.stop_reason, used, judged, np.empty(0))

        return self.kept(study, name, produce)

    def write_table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.results.mkdir(parents=True, exist_ok=True)
        with open(self.results / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows([f"{c:.6g}" if isinstance(c, float) else c for c in row] for row in rows)

    def write_picture(self, name: str, figure: Figure) -> None:
        self.pictures.mkdir(parents=True, exist_ok=True)
        drawn = io.BytesIO()
        figure.savefig(drawn, format="png", dpi=100)
        # A palette makes a line drawing a third of the size.
        picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        picture.save(self.pictures / f"{name}.png", optimize=True)


def _timed_training(
    problem: gnmpc.Problem, start: ArrayLike | None, **options: Any
) -> tuple[gnmpc.TrainingResult, float]:
    """The result, and its core-seconds."""
    began = time.process_time()
    result = gnmpc.train(problem, start, validation_episodes=0, progress=False, **options)
    return result, time.process_time() - began


_COLUMNS = ["run", "core_seconds", "failed_solves", "ending", "episodes", "returns", "parameters"]


def _read_runs(table: Path) -> dict[str, Run]:
    if not table.exists():
        return {}
    with open(table, newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    return {
        name: Run(name, float(seconds), int(failed), ending, *(np.array(a.split(), float) for a in arrays))
        for name, seconds, failed, ending, *arrays in rows
    }


def _append_run(table: Path, run: Run) -> None:
    def spaced(values: Array, digits: int) -> str:
        return " ".join(f"{value:.{digits}g}" for value in values)

    table.parent.mkdir(parents=True, exist_ok=True)
    with open(table, "a", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        if file.tell() == 0:
            writer.writerow(_COLUMNS)
        arrays = spaced(run.episodes, 9), spaced(run.returns, 6), spaced(run.parameters, 10)
        writer.writerow([run.name, f"{run.core_seconds:.3f}", run.failed_solves, run.ending, *arrays])
