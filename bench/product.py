"""The `gnmpc` command line, as the benchmarks call it."""

import contextlib
import json
import os
import shlex
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


class ProductError(Exception):
    """A command gave no result."""


@dataclass(frozen=True)
class Run:
    result: Any  # what --json printed
    wall_seconds: float


@dataclass(frozen=True)
class Product:
    binary: Path
    environment: dict[str, str] = field(default_factory=dict)

    def run(self, *arguments: object, launcher: Sequence[object] = ()) -> Run:
        return run_for_json([*launcher, self.binary.absolute(), *arguments, "--json"], self.environment)

    def peak_megabytes(self, *arguments: object) -> float:
        """GNU time starts the command, because a child of this process would inherit its peak."""
        with tempfile.NamedTemporaryFile("r") as file:
            self.run(*arguments, launcher=["time", "--quiet", "--format=%M", f"--output={file.name}"])
            return int(file.read()) * 1024 / 1e6

    def solve(
        self,
        problem: Path,
        states: Sequence[Sequence[float]],
        parameters: Sequence[float],
        step: int = 0,
        options: Sequence[object] = (),
    ) -> list[dict[str, Any]]:
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
            file.writelines(number_list(state) + "\n" for state in states)
            file.flush()
            chosen = ["--parameters", number_list(parameters)] if len(parameters) else []
            results = self.run(
                "solve", problem, "--states", file.name, "--step", step, *chosen, *options
            ).result
        return list(results)


def mpirun(ranks: int) -> list[object]:
    return ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-n", ranks]


def settings(table: str, **values: object) -> list[str]:
    """`--set` for each of a table's keys."""
    return [word for key, value in values.items() for word in ("--set", f"{table}.{key}={value}")]


def number_list(values: Iterable[float]) -> str:
    return ",".join(repr(float(value)) for value in values)


def run_for_json(command: Sequence[object], environment: dict[str, str] | None = None) -> Run:
    """Exit status 1 with a result is not an error: it reports failed solves, which the caller judges."""
    words = [str(word) for word in command]
    began = time.perf_counter()
    try:
        ended = subprocess.run(words, capture_output=True, text=True, env=os.environ | (environment or {}))
    except OSError as error:
        raise ProductError(f"cannot start {words[0]}: {error.strerror}") from error
    wall_seconds = time.perf_counter() - began
    if ended.returncode in (0, 1):
        with contextlib.suppress(json.JSONDecodeError):
            return Run(json.loads(ended.stdout), wall_seconds)
    raise ProductError(
        f"{shlex.join(words)}\ngave no single JSON value (exit status {ended.returncode})\n{ended.stderr}"
    )
