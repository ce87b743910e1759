"""One node of the horizon as a piece of a nonlinear program: its variables, cost and rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from bench.oracle.integrators import radau, rk4
from bench.oracle.mpc import Constraint, Mpc, Quantity
from bench.oracle.tensor import column


@dataclass(frozen=True)
class Stage:
    """The variables are the state, the input, the collocation states and the slacks, in that order.

    States and inputs are divided by the widths of their bounds, as an experienced user would have it.
    The data are the parameters, the signals, the time and the stage's index.
    """

    function: ca.Function  # (variables, data) -> (cost, the next node's scaled state, rows)
    guess: ca.Function  # (state, input, data) -> variables that hold that state
    variable_bounds: np.ndarray  # a lower and an upper bound per variable
    row_bounds: np.ndarray


def first_stage(mpc: Mpc) -> Stage:
    """The state is given, so its bounds and the rules that no input can affect are left out."""
    rules = [rule for rule in mpc.constraints if ca.depends_on(rule.residual, mpc.symbols.input)]
    return _stage("first", mpc, rules, bounded=False, terminal=False)


def middle_stage(mpc: Mpc) -> Stage:
    return _stage("middle", mpc, mpc.constraints, bounded=True, terminal=False)


def last_stage(mpc: Mpc) -> Stage:
    return _stage("last", mpc, mpc.terminal_constraints, bounded=mpc.terminal_bounds, terminal=True)


def scales(quantities: Sequence[Quantity]) -> np.ndarray:
    return np.array([quantity.scale for quantity in quantities])


class _Builder:
    """Collects a stage in the model's own units; `finish` changes to the scaled variables."""

    def __init__(self, cost: ca.SX) -> None:
        self.cost = cost
        self._symbols: list[ca.SX] = []
        self._scales: list[float] = []
        self._guesses: list[ca.SX] = []
        self._variable_bounds: list[tuple[float, float]] = []
        self._rows: list[ca.SX] = []
        self._row_bounds: list[tuple[float, float]] = []

    def add_variable(
        self, symbol: ca.SX, guess: ca.SX, scale: float = 1, low: float = -np.inf, high: float = np.inf
    ) -> None:
        self._symbols.append(symbol)
        self._scales.append(scale)
        self._guesses.append(guess / scale)
        self._variable_bounds.append((low / scale, high / scale))

    def require(self, value: ca.SX, low: float, high: float, penalty: float | None = None) -> None:
        if penalty is None:
            self._rows.append(value)
            self._row_bounds.append((low, high))
            return
        # At most one side is violated, so one slack serves both.
        slack = ca.SX.sym("slack")
        self.add_variable(slack, guess=ca.fmax(0, ca.fmax(low - value, value - high)), low=0)
        self.cost = self.cost + penalty * slack
        if low > -np.inf:
            self.require(value + slack, low, np.inf)
        if high < np.inf:
            self.require(value - slack, -np.inf, high)

    def finish(self, name: str, mpc: Mpc, next_state: ca.SX) -> Stage:
        symbols = mpc.symbols
        data = column([symbols.parameters, symbols.signals, symbols.time, symbols.stage])
        unscaled = ca.Function(
            name, [column(self._symbols), data], [self.cost, next_state, column(self._rows)]
        )
        variables = ca.SX.sym("variables", len(self._symbols))
        outputs = unscaled(variables * ca.DM(self._scales), data)
        return Stage(
            function=ca.Function(name, [variables, data], list(outputs), {"cse": True}),
            guess=ca.Function(f"{name}_guess", [symbols.state, symbols.input, data], [column(self._guesses)]),
            variable_bounds=np.reshape(self._variable_bounds, (-1, 2)),
            row_bounds=np.reshape(self._row_bounds, (-1, 2)),
        )


def _stage(name: str, mpc: Mpc, rules: list[Constraint], *, bounded: bool, terminal: bool) -> Stage:
    builder = _Builder(mpc.terminal_cost if terminal else mpc.stage_cost)
    state = ca.vertsplit(mpc.symbols.state)
    limited = [
        index
        for index, quantity in enumerate(mpc.states)
        if bounded and (quantity.min > -np.inf or quantity.max < np.inf)
    ]
    for index, (x, quantity) in enumerate(zip(state, mpc.state_vector, strict=True)):
        hard = index in limited and quantity.penalty is None
        builder.add_variable(x, x, quantity.scale, *((quantity.min, quantity.max) if hard else ()))

    next_state = column([])
    if not terminal:
        inputs = ca.vertsplit(mpc.symbols.input)
        for u, quantity in zip(inputs, mpc.inputs, strict=True):
            builder.add_variable(u, u, quantity.scale, quantity.min, quantity.max)
        next_state = column([_advance(mpc, builder), *(inputs[index] for index in mpc.remembered)])
        next_state = next_state / ca.DM(scales(mpc.state_vector))

    for index in limited:
        quantity = mpc.states[index]
        if quantity.penalty is not None:
            builder.require(state[index], quantity.min, quantity.max, quantity.penalty)
    for rule in rules:
        builder.require(rule.residual, 0 if rule.equality else -np.inf, 0, rule.penalty)
    return builder.finish(name, mpc, next_state)


def _advance(mpc: Mpc, builder: _Builder) -> ca.SX:
    """The state one sample later. Collocation adds its variables and equations to the stage."""
    state, time, integrator = mpc.symbols.state[: len(mpc.states)], mpc.symbols.time, mpc.integrator

    def rate(at: ca.SX, elapsed: float) -> ca.SX:
        return ca.substitute(mpc.equations, ca.vertcat(state, time), ca.vertcat(at, time + elapsed))

    if integrator.method == "discrete":
        return mpc.equations
    if integrator.method == "rk4":
        return rk4(rate, state, mpc.sample_time, integrator.steps)
    unknowns = [ca.SX.sym("collocation", state.numel()) for _ in range(integrator.unknown_states)]
    end, residuals = radau(rate, state, mpc.sample_time, integrator.steps, unknowns)
    for index, unknown in enumerate(ca.vertsplit(column(unknowns))):
        element = index % state.numel()
        builder.add_variable(unknown, state[element], mpc.states[element].scale)
        builder.require(residuals[index] / mpc.states[element].scale, 0, 0)
    return end
