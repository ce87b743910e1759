"""A problem from CasADi functions."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gnmpc._core import InputError
from gnmpc._problem import Problem
from gnmpc.importers.draft import PLANT_INTEGRATOR, Draft, Variable, state_keys
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, Function, ca

Table = Mapping[str, Any]


def from_casadi(
    *,
    states: Table,
    inputs: Table,
    horizon: int,
    stage_cost: Function,
    ode: Function | None = None,
    next_state: Function | None = None,
    sample_time: float | None = None,
    parameters: Table | None = None,
    constants: Table | None = None,
    signals: Table | None = None,
    terminal_cost: Function | None = None,
    constraints: Table | None = None,
    terminal_constraints: Table | None = None,
    terminal_bounds: bool = True,
    integrator: Table | None = None,
    plant_ode: Function | None = None,
    plant_next_state: Function | None = None,
    plant_integrator: Table | None = None,
    reward: Function | None = None,
    initial: Table | None = None,
    noise: Table | None = None,
    sensor_noise: Table | None = None,
    per_episode: Table | None = None,
    per_step: Table | None = None,
    training: Table | None = None,
    name: str = "casadi.toml",
) -> Problem:
    """Builds a problem from CasADi functions, SX or MX.

    A function has one output, and its inputs are matched by name: any declared name, `prev_NAME` for an input
    one step earlier, or `x`, `u`, `prev_u` and `p` for all states, inputs or parameters in one column.
    Unnamed inputs are (x, u, p), or (x, p) at the last node; the last ones may be left out.

    Args:
        states, inputs, parameters: The tables of a problem file, such as `{"x": {"size": 2, "min": 0}}`.
        ode, next_state: The controller's model, for all states in one column. Give one of them.
        constants: Numbers or arrays by name, which can change without recompiling.
        signals: By name, a row per step or an expression of `time()`.
        constraints, terminal_constraints: By name, a function g for g <= 0, or a dict of `function` and any
            of `min`, `max` and `penalty`.
        plant_ode, plant_next_state: The plant; by default the controller's model. Here and in the reward a
            parameter keeps its starting value.
        reward: By default, minus the stage cost and the penalties of soft bounds and constraints.
        initial, noise, sensor_noise, per_episode, per_step: The plant's tables, such as
            `{"x": "normal(0, 1)"}`. The last two draw constants, or the plant's values of parameters.
        name: Stands for the file in messages and run folders.

    The other arguments are the problem file's keys.

    Raises:
        InputError: For a mistake, or something that gnmpc cannot represent. The message names it.
    """
    draft = Draft()
    scope = _Scope(draft, states, inputs, parameters or {}, constants or {}, signals or {})
    if sample_time is not None:
        draft.table("")["sample_time"] = sample_time

    scope.add_dynamics("mpc", ode, next_state)
    mpc = draft.table("mpc")
    mpc.update(horizon=horizon, terminal_bounds=terminal_bounds)
    if integrator is not None:
        mpc["integrator"] = integrator
    mpc["stage_cost"] = draft.graph.add(scope.call(stage_cost, "stage_cost", size=1), "stage_cost")
    if terminal_cost is not None:
        cost = scope.call(terminal_cost, "terminal_cost", size=1, terminal=True)
        mpc["terminal_cost"] = draft.graph.add(cost, "terminal_cost")
    penalties = _add_constraints(draft, scope, "constraints", constraints or {})
    _add_constraints(draft, scope, "terminal_constraints", terminal_constraints or {})

    if plant_ode is None and plant_next_state is None:
        plant_ode, plant_next_state = ode, next_state
    scope.add_dynamics("plant", plant_ode, plant_next_state)
    if plant_ode is not None:
        draft.table("plant")["integrator"] = plant_integrator or PLANT_INTEGRATOR
    if reward is None:
        value = -(scope.call(stage_cost, "stage_cost") + penalties + scope.bound_penalties)
    else:
        value = scope.call(reward, "reward", size=1)
    draft.table("plant")["reward"] = draft.graph.add(scope.in_plant(value), "reward")

    draft.add_draws("initial", initial, state_keys(scope.states, scope.inputs))
    draft.add_draws("noise", noise, state_keys(scope.states))
    draft.add_draws("sensor_noise", sensor_noise, state_keys(scope.states))
    draft.add_draws("per_episode", per_episode, scope.plant_constants)
    draft.add_draws("per_step", per_step, scope.plant_constants)
    draft.table("training").update(training or {})
    problem = draft.load(name)
    draft.issue_warnings()
    return problem


def _add_constraints(draft: Draft, scope: "_Scope", table: str, constraints: Table) -> SX:
    """Returns what the soft ones cost."""
    cost = ca.SX(0)
    for name, given in constraints.items():
        entry = given if isinstance(given, Mapping) else {"function": given, "max": 0}
        what = f"the constraint '{name}'"
        if not {"function"} <= set(entry) <= {"function", "min", "max", "penalty"} or not {
            "min",
            "max",
        } & set(entry):
            raise InputError(f"{what} takes function, min or max, and penalty; not {', '.join(entry)}")
        column = scope.call(entry["function"], what, terminal=table == "terminal_constraints")
        size = column.numel()
        lows = _per_element(entry.get("min", -math.inf), size, f"the min of {what}")
        highs = _per_element(entry.get("max", math.inf), size, f"the max of {what}")
        penalty = entry.get("penalty")
        for i in range(size):
            key = name if size == 1 else f"{name}_{i}"
            draft.add_limits(f"mpc.{table}", key, column[i], lows[i], highs[i], penalty)
            cost += (penalty or 0) * _violation(column[i], lows[i], highs[i])
    return cost


def _per_element(value: Any, size: int, what: str) -> list[float]:
    numbers = [float(number) for number in np.asarray(value, dtype=float).ravel(order="F")]
    if len(numbers) not in (1, size):
        raise InputError(f"{what} has {len(numbers)} elements, not {size}")
    return numbers * (size // len(numbers))


def _violation(value: SX, low: float, high: float) -> SX:
    below = ca.fmax(0, low - value) if math.isfinite(low) else 0
    return below + (ca.fmax(0, value - high) if math.isfinite(high) else 0)


class _Scope:
    """The declared variables, as arguments for the user's functions."""

    def __init__(
        self, draft: Draft, states: Table, inputs: Table, parameters: Table, constants: Table, signals: Table
    ) -> None:
        self._draft = draft
        declared = [*states, *inputs, *parameters, *constants, *signals]
        if repeated := [name for name in declared if declared.count(name) > 1]:
            raise InputError(f"'{repeated[0]}' is declared twice")
        self._file_names = dict(zip(declared, draft.names.claim_all(declared), strict=True))
        self._arguments: dict[str, SX] = {}
        self._parameters: list[SX] = []
        self._plant_values: list[SX] = []
        self.bound_penalties = ca.SX(0)

        self.states = {name: self._quantity("states", name, entry) for name, entry in states.items()}
        self.inputs = {name: self._quantity("inputs", name, entry) for name, entry in inputs.items()}
        self.plant_constants = {name: self._parameter(name, entry) for name, entry in parameters.items()}
        for name, value in constants.items():
            self.plant_constants[name] = self._declare("define", name, value, _shape(value)).name
        for name, rows in signals.items():
            is_formula = isinstance(rows, str)
            self._declare("signals", name, rows if is_formula else {"values": rows}, _shape(rows)[1:])

        previous = {f"prev_{name}": variable.previous() for name, variable in self.inputs.items()}
        self._columns = {
            "x": stacked([state.symbols() for state in self.states.values()]),
            "u": stacked([variable.symbols() for variable in self.inputs.values()]),
            "prev_u": stacked(list(previous.values())),
            "p": stacked(self._parameters),
        }
        self._arguments = self._columns | previous | self._arguments

    def call(self, function: Function, what: str, size: int | None = None, terminal: bool = False) -> SX:
        if not isinstance(function, ca.Function) or function.n_out() != 1:
            raise InputError(f"{what} must be a casadi.Function with one output")
        names, known = function.name_in(), self._arguments
        if all(re.fullmatch(r"i\d+", name) and name not in known for name in names):
            order = ["x", "p"] if terminal else ["x", "u", "p"]
            if len(names) > len(order):
                raise InputError(f"{what} has more unnamed inputs than ({', '.join(order)}); name them")
            names, known = order[: len(names)], self._columns
        arguments = []
        for i, name in enumerate(names):
            if name not in known:
                raise InputError(f"{what} has the input '{name}', which is none of {', '.join(known)}")
            taken, declared = function.numel_in(i), known[name].numel()
            if taken != declared:
                raise InputError(f"the input '{name}' of {what} has {taken} elements, not {declared}")
            arguments.append(ca.reshape(known[name], *function.size_in(i)))
        column = self._draft.call(function, arguments, what)
        if size is not None and column.numel() != size:
            raise InputError(f"{what} gives {column.numel()} elements, not {size}")
        return column

    def in_plant(self, expression: SX) -> SX:
        return self._draft.expansion.substitute(
            expression, stacked(self._parameters), stacked(self._plant_values)
        )

    def add_dynamics(self, side: str, ode: Function | None, next_state: Function | None) -> None:
        prefix = "plant_" if side == "plant" else ""
        if (ode is None) == (next_state is None):
            raise InputError(f"give either {prefix}ode or {prefix}next_state")
        function, table, what = (next_state, "next", "next_state") if ode is None else (ode, "ode", "ode")
        column = self.call(function, prefix + what, size=self._columns["x"].numel())
        column = self.in_plant(column) if side == "plant" else column
        self._draft.add_equations(f"{side}.{table}", list(self.states.values()), column, prefix + what)

    def _declare(self, table: str, name: str, entry: Any, shape: tuple[int, ...]) -> Variable:
        variable = Variable(self._file_names[name], shape)
        self._draft.table(table)[variable.name] = entry
        self._arguments[name] = variable.symbols()
        return variable

    def _quantity(self, table: str, name: str, entry: Any) -> Variable:
        if not isinstance(entry, Mapping):
            raise InputError(f"'{name}' in {table} must be a dict, such as {{}} or {{'size': 2, 'min': 0}}")
        variable = self._declare(table, name, entry, (entry["size"],) if "size" in entry else ())
        if "penalty" in entry:
            self.bound_penalties += entry["penalty"] * ca.sum1(variable.symbols("violation({})"))
        return variable

    def _parameter(self, name: str, entry: Any) -> str:
        """Returns the name of the constant that the plant has in its place."""
        fields = entry if isinstance(entry, Mapping) else {"value": entry}
        if "value" not in fields:
            raise InputError(f"the parameter '{name}' needs a value")
        shape = (
            tuple(np.atleast_1d(fields["shape"]).tolist()) if "shape" in fields else _shape(fields["value"])
        )
        parameter = self._declare("parameters", name, entry, shape)
        constant = Variable(self._draft.names.claim(f"{parameter.name}_plant"), shape)
        value = fields["value"]
        self._draft.table("define")[constant.name] = value if _shape(value) else np.full(shape, float(value))
        self._parameters.append(self._arguments[name])
        self._plant_values.append(constant.symbols())
        return constant.name


def _shape(value: Any) -> tuple[int, ...]:
    return tuple(np.shape(value.full().squeeze() if isinstance(value, ca.DM) else value))
