"""The extension, built from python/bindings. Dictionaries hold the fields of the package's dataclasses."""

import enum
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Fields: TypeAlias = dict[str, Any]
_Notify: TypeAlias = Callable[[str], None]
_Path: TypeAlias = str | os.PathLike[str]

class Error(Exception): ...
class InputError(Error, ValueError): ...
class ComputationError(Error, RuntimeError): ...

class Derivatives(enum.Enum):
    NONE = 0
    GRADIENT = 1
    GAUSS_NEWTON = 2
    NEWTON = 3

class ExistingRun(enum.Enum):
    REFUSE = 0
    RESUME = 1
    OVERWRITE = 2

class Problem:
    @staticmethod
    def load(path: _Path, settings: Sequence[str], /) -> Problem: ...
    @staticmethod
    def from_text(text: str, name: str, directory: _Path, /) -> Problem: ...
    def with_settings(self, settings: Sequence[str], /) -> Problem: ...
    def with_parameters(self, values: _Array, /) -> Problem: ...
    def to_toml(self) -> str: ...
    def save(self, path: _Path, /) -> None: ...
    def name(self) -> str: ...
    def notes(self) -> list[str]: ...
    def layout(self) -> _Fields: ...
    def training(self) -> _Fields: ...
    def episode_budget(self, own_plant: bool, /) -> int | None: ...
    def parameters(self) -> _Array: ...
    def read_parameters(self, path: _Path, /) -> _Array: ...
    def read_parameter_sets(self, path: _Path, /) -> _Array: ...
    def write_parameters(self, values: _Array, path: _Path, /) -> None: ...

class Controller:
    def __init__(
        self,
        problem: Problem,
        parameters: _Array,
        sensitivities: int,
        iteration_limit: int,
        notify: _Notify,
        /,
    ) -> None: ...
    def set_parameters(self, parameters: _Array, /) -> None: ...
    def set_start_time(self, time: float, /) -> None: ...
    def set_signal(self, name: str, values: _Array, /) -> None: ...
    def set_applied_input(self, applied: _Array, /) -> None: ...
    def snapshot(self) -> bytes: ...
    def restore(self, snapshot: bytes, /) -> None: ...
    def estimate(self) -> _Array: ...
    def step(self, state: _Array, /) -> _Fields: ...
    def reset(self) -> None: ...

class Simulator:
    def __init__(
        self, problem: Problem, plants: int, scenarios: _Path, threads: int, notify: _Notify, /
    ) -> None: ...
    def reset(self, seed: int, first_episode: int, /) -> None: ...
    def step(self, actions: _Array, /) -> _Array: ...
    def restart(self, plant: int, episode: int, /) -> None: ...
    def snapshot(self) -> bytes: ...
    def restore(self, snapshot: bytes, /) -> None: ...
    def ended(self) -> list[bool]: ...
    def observations(self) -> _Array: ...
    def previous_inputs(self) -> _Array: ...
    def start_times(self) -> list[float]: ...
    def episode_steps(self) -> int: ...

class PlanQueries:
    def __init__(
        self,
        states: _Array,
        parameters: _Array,
        steps: Sequence[int],
        first_actions: _Array,
        memory: _Array,
        derivatives: bool,
        threads: int,
        notify: _Notify,
        /,
    ) -> None: ...

def plan(problem: Problem, queries: PlanQueries, /) -> _Fields: ...
def plan_gradients(problem: Problem, solved: PlanQueries, weights: _Array, /) -> _Array: ...
def cost_or_return(mean_return: float, standard_error: float, /) -> str: ...
def offer_zig(program: _Path) -> None: ...
def version() -> str: ...
def solve(
    problem: Problem, state: _Array, parameters: _Array, step: int, sensitivities: int, notify: _Notify, /
) -> _Fields: ...
def solve_batch(
    problem: Problem,
    states: _Array,
    parameters: _Array,
    steps: Sequence[int],
    sensitivities: int,
    threads: int,
    notify: _Notify,
    /,
) -> _Fields: ...
def evaluate(
    problem: Problem,
    parameters: _Array,
    scenarios: _Path,
    derivatives: Derivatives,
    trajectories: bool,
    episode_gradients: bool,
    plant: object,
    threads: int,
    notify: _Notify,
    /,
) -> _Fields: ...
def evaluate_batch(
    problem: Problem,
    parameter_sets: _Array,
    scenarios: _Path,
    derivatives: Derivatives,
    plant: object,
    threads: int,
    notify: _Notify,
    /,
) -> list[_Fields]: ...
def check(
    problem: Problem, parameters: _Array, scenarios: _Path, threads: int, notify: _Notify, /
) -> _Fields: ...
def train(
    problem: Problem,
    parameters: _Array,
    scenarios: _Path,
    plant: object,
    threads: int,
    run_folder: _Path,
    existing_run: ExistingRun,
    on_iteration: Callable[[_Fields], bool],
    warn: _Notify,
    notify: _Notify,
    /,
) -> _Fields: ...
def tradeoff(
    problem: Problem,
    requirement: str,
    limits: list[float],
    parameters: _Array,
    scenarios: _Path,
    plant: object,
    threads: int,
    run_folder: _Path,
    existing_run: ExistingRun,
    on_iteration: Callable[[_Fields], bool],
    warn: _Notify,
    notify: _Notify,
    /,
) -> _Fields: ...
def fit(
    problem: Problem, logs: list[_Path], out: _Path, overwrite: bool, threads: int, notify: _Notify, /
) -> _Fields: ...
def update(
    problem: Problem,
    log: _Path,
    parameters: _Array,
    run_folder: _Path,
    overwrite: bool,
    threads: int,
    notify: _Notify,
    /,
) -> _Fields: ...
def report(run_folders: Sequence[_Path], threads: int, notify: _Notify, /) -> str: ...
def export_controller(
    problem: Problem, folder: _Path, parameters: _Array, name: str, overwrite: bool, /
) -> list[Path]: ...
