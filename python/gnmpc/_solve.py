"""The controller at one state, at many, and in a loop of your own."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnmpc import _core
from gnmpc._arrays import Array, as_array, as_rows, as_vector, as_whole_number
from gnmpc._console import notify, warn
from gnmpc._frames import results
from gnmpc._frames.arguments import in_order
from gnmpc._problem import ParametersLike, Problem

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Solution:
    """The controller's answer at one state. After a failed solve, the plan and the derivatives are NaN."""

    status: str
    """Either "solved", or the cause of the failure."""
    message: str
    """For a failed solve: what happened and what to try."""
    action: Array
    """Always within the input bounds. After a failed solve, the fallback action."""
    cost: float
    iterations: int
    kkt_residual: float
    planned_states: Array
    """A row per node 0 … N."""
    planned_inputs: Array
    """A row per stage."""
    d_state: Array | None = None
    """The action's derivatives, a row per input, with `sensitivities` of 1 or 2."""
    d_parameters: Array | None = None
    d2_state: Array | None = None
    """A matrix per input, with `sensitivities=2`."""
    d2_parameters: Array | None = None

    @property
    def solved(self) -> bool:
        """Whether the solve succeeded."""
        return self.status == "solved"

    def to_frame(self, problem: Problem) -> "DataFrame":
        """The planned states and inputs, a row per node, under that problem's names. Needs pandas."""
        return results.of_solution(self, problem.layout)


@dataclass(frozen=True, eq=False)
class Solutions:
    """The fields of `Solution`, each with a first axis over the states. `solutions[i]` is one of them."""

    status: list[str]
    message: list[str]
    action: Array
    cost: Array
    iterations: list[int]
    kkt_residual: Array
    planned_states: Array
    planned_inputs: Array
    d_state: Array | None = None
    d_parameters: Array | None = None
    d2_state: Array | None = None
    d2_parameters: Array | None = None

    @property
    def solved(self) -> NDArray[np.bool_]:
        """Which solves succeeded."""
        return np.array([status == "solved" for status in self.status], dtype=np.bool_)

    def to_frame(self, problem: Problem) -> "DataFrame":
        """A row per state: the action under that problem's names, and how the solve went. Needs pandas."""
        return results.of_solutions(self, problem.layout)

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, index: int) -> Solution:
        return _pick({field.name: getattr(self, field.name) for field in fields(self)}, index)


def _pick(stacked: Mapping[str, Any], index: int) -> Solution:
    return Solution(**{name: values[index] for name, values in stacked.items() if values is not None})


def solve(
    problem: Problem,
    state: ArrayLike,
    parameters: ParametersLike = None,
    *,
    step: int = 0,
    sensitivities: int = 0,
) -> Solution:
    """Solves the MPC once, from cold. A failure is a status, not an exception.

    `state` is in the order of `problem.layout.states`. `step` is the clock of time() and the signals.
    `sensitivities=1` adds the action's derivatives, and 2 its second derivatives as well.
    """
    vector = as_vector(in_order(state, problem.layout.states), "the state")
    step = as_whole_number(step, "the step")
    return _pick(
        _core.solve(problem._core, vector, problem._vector(parameters), step, sensitivities, notify), 0
    )


def solve_batch(
    problem: Problem,
    states: ArrayLike,
    parameters: ParametersLike = None,
    *,
    step: int | Sequence[int] | NDArray[np.integer[Any]] = 0,
    sensitivities: int = 0,
    threads: int = 0,
) -> Solutions:
    """Solves from cold at each row of `states`, many at a time.

    `parameters` may be a matrix with a row per state, and `step` a number per state.
    `threads=0` uses every core.
    """
    rows = as_rows(in_order(states, problem.layout.states), "the states")
    steps = [as_whole_number(number, "the step") for number in np.ravel(step).tolist()]
    if not steps and len(rows):
        raise _core.InputError("there are no steps: give one for each state, or one for all")
    parameter_rows = _parameter_rows(problem, parameters)
    return Solutions(
        **_core.solve_batch(problem._core, rows, parameter_rows, steps, sensitivities, threads, notify)
    )


def _parameter_rows(problem: Problem, parameters: ParametersLike) -> Array:
    if parameters is not None and not isinstance(parameters, Mapping | str | os.PathLike):
        array = as_array(in_order(parameters, problem.layout.parameters), "the parameters")
        if array.ndim == 2:
            return array
    return problem._vector(parameters)[np.newaxis]


class Controller:
    """The MPC in a loop of your own: `action = controller(state)`.

    Each solve starts from the one before, as in `evaluate`, and advances the clock of time() and the signals.
    The state is in the order of `problem.layout.states`, so the caller supplies prev(u). With an
    `iteration_limit` a step ends after so many iterations, and the next goes on with that solve.

    With an observer it takes `problem.layout.measurements` in place of the state, with NaN for a missing
    reading, and remembers prev(u) itself.

    A copy, or a pickled controller, goes on from where this one stands.
    """

    def __init__(
        self,
        problem: Problem,
        parameters: ParametersLike = None,
        *,
        sensitivities: int = 0,
        iteration_limit: int = 0,
    ) -> None:
        self.problem = problem
        self._options = sensitivities, iteration_limit
        self._given = problem.layout.measurements or problem.layout.states
        self._core = _core.Controller(problem._core, problem._vector(parameters), *self._options, notify)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_core": self._core.snapshot()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._core = _core.Controller(self.problem._core, np.empty(0), *self._options, notify)
        self._core.restore(state["_core"])

    def __call__(self, state: ArrayLike) -> Array:
        """The action. A failed solve gives the fallback action and a `ClosedLoopWarning`."""
        stacked = self._core.step(as_vector(in_order(state, self._given), "the state"))
        if stacked["status"] != ["solved"]:
            warn([f"the solve failed ({stacked['status'][0]}): {stacked['message'][0]}"])
        action: Array = stacked["action"][0]
        return action

    def step(self, state: ArrayLike) -> Solution:
        """Like a call, but gives the whole solution and never warns."""
        return _pick(self._core.step(as_vector(in_order(state, self._given), "the state")), 0)

    def set_applied_input(self, applied: ArrayLike) -> None:
        """With an observer: what the plant got in place of the last action, or had before the first step."""
        self._core.set_applied_input(as_vector(applied, "the applied input"))

    @property
    def estimate(self) -> Array:
        """With an observer: the states that the last step acted on, or at first the initial estimate."""
        return self._core.estimate()

    def reset(self) -> None:
        """Begins a new episode: the next solve starts cold, at step 0, with the problem's own signals."""
        self._core.reset()

    def set_parameters(self, parameters: ParametersLike) -> None:
        """From the next step on. The problem's own values stand for names that are left out."""
        self._core.set_parameters(self.problem._vector(parameters))

    def set_start_time(self, time: float) -> None:
        """What time() is at step 0, and so where the signals are read. It is kept by `reset`."""
        self._core.set_start_time(time)

    def set_signal(self, name: str, values: ArrayLike) -> None:
        """A forecast from the next step on: a value a step, at most horizon + 1, with the last held.

        No values bring the problem's own signal back.
        """
        self._core.set_signal(name, as_vector(values, "the forecast"))
