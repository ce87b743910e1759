"""A do-mpc controller's bounds and `nl_cons`."""

import math
from typing import Any, NamedTuple

import numpy as np

from gnmpc.importers.do_mpc_algebraic import moves_within_a_stage
from gnmpc.importers.do_mpc_equations import Key, is_same
from gnmpc.importers.do_mpc_model import column, is_continuous
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.do_mpc_tunables import Backoff
from gnmpc.importers.draft import Draft
from gnmpc.importers.lazy_casadi import SX, ca


class Row(NamedTuple):
    """One element of an `nl_cons`: value <= limit."""

    constraint: str
    element: int
    name: str
    value: SX
    limit: float
    penalty: float
    """0 if it is hard."""
    largest_slack: float


def write_constraints(controller: ControllerSide) -> None:
    _write_state_bounds(controller)
    _write_input_backoffs(controller)
    _write_algebraic_bounds(controller)
    _write_nl_cons(controller)


def constraint_rows(controller: ControllerSide) -> list[Row]:
    mpc = controller.mpc
    values = controller.equations.call(mpc._nl_cons_fun, "x u z tvp p", "nl_cons", ca.SX.zeros(mpc.n_eps))
    # Each slack enters the cost linearly, so its unit vector reads its penalty.
    penalties = [float(mpc.epsterm_fun(unit)) for unit in np.eye(mpc.n_eps)]
    all_limits, slacks = column(mpc._nl_cons_ub.cat), column(mpc._eps_ub.cat)
    soft = {entry["slack_name"] for entry in mpc.slack_vars_list}
    rows = []
    positions = range(0)
    for entry in mpc.nl_cons_list:
        # do-mpc has no rows for the structural zeros of a sparse expression.
        name, positions = entry["expr_name"], range(positions.stop, positions.stop + entry["expr"].nnz())
        backoff = controller.backoff("upper", "nl_cons", name)
        limits = backoff.limits if backoff else all_limits[positions]
        for i, position in enumerate(positions):
            penalty, slack = 0.0, 0.0
            if name in soft:
                penalty, slack = penalties[mpc._eps.f[name][i]], slacks[mpc._eps.f[name][i]]
            if math.isfinite(limits[i]):
                key = name if len(positions) == 1 else f"{name}_{i}"
                rows.append(Row(name, i, key, values[position], limits[i], penalty if slack else 0.0, slack))
    return rows


def _write_nl_cons(controller: ControllerSide) -> None:
    trained = controller.weights("penalty")
    for row in constraint_rows(controller):
        name, value = row.name, controller.start(row.value)
        if backoff := controller.backoff("upper", "nl_cons", row.constraint):
            value -= backoff.shift(backoff.variable.symbols())[row.element]
        if row.penalty:
            weights = trained.get(row.constraint, ca.SX(row.penalty))
            penalty = weights[row.element if weights.numel() > 1 else 0]
            controller.draft.add_limits("mpc.constraints", name, value, -math.inf, row.limit, penalty)
            name += "_maximum_violation"
        controller.draft.add_limits("mpc.constraints", name, value, -math.inf, row.limit + row.largest_slack)


def _write_state_bounds(controller: ControllerSide) -> None:
    draft, mpc, table = controller.draft, controller.mpc, controller.draft.table("mpc")
    running, final = (mpc._x_lb, mpc._x_ub), (mpc._x_terminal_lb, mpc._x_terminal_ub)
    is_bounded = np.isfinite([column(bounds.cat) for bounds in running]).any()
    is_between = is_bounded and is_continuous(mpc.model) and mpc.settings.cons_check_colloc_points
    if is_between:
        table["bounds_between_samples"] = True
    # do-mpc leaves the last interval free up to its end. And with `use_terminal_bounds` it has one struct
    # for both, so that a back-off moves both.
    follows = [ours is theirs for ours, theirs in zip(running, final, strict=True)]
    has_backoff = any(isinstance(t, Backoff) and t.group == "_x" for t in controller.trained)
    is_equal = all(np.array_equal(column(a.cat), column(b.cat)) for a, b in zip(running, final, strict=True))
    table["terminal_bounds"] = is_equal and not is_between and (all(follows) or not has_backoff)

    for name, state in controller.variables.states.items():
        sides = [controller.bound(side, "_x", name) for side in ("lower", "upper")]
        if any(not shift.is_zero() for _, shift in sides):
            draft.table("mpc.bounds")[state.name] = {
                key: _bound_entry(draft, limits, shift)
                for key, (limits, shift) in zip(("min", "max"), sides, strict=True)
                if np.isfinite(limits).any()
            }
        if not table["terminal_bounds"]:
            lower, upper = (
                side if is_alias else (column(bounds[name]), 0 * side[1])
                for side, bounds, is_alias in zip(sides, final, follows, strict=True)
            )
            _add_bounds(controller, "mpc.terminal_constraints", state.symbols(), lower, upper)


def _bound_entry(draft: Draft, limits: np.ndarray, shift: SX) -> Any:
    """An array, since only a number can say that an element has no bound."""
    entries = [
        draft.number_or_formula(limit + shift[i], "a bound") if math.isfinite(limit) else limit
        for i, limit in enumerate(limits.tolist())
    ]
    return entries if len(entries) > 1 else entries[0]


def _write_input_backoffs(controller: ControllerSide) -> None:
    for name, variable in controller.variables.inputs.items():
        lower, upper = (
            controller.bound(side, "_u", name)
            if controller.backoff(side, "_u", name)
            else (np.full(variable.size, far), ca.SX.zeros(variable.size))
            for side, far in (("lower", -np.inf), ("upper", np.inf))
        )
        _add_bounds(controller, "mpc.constraints", variable.symbols(), lower, upper)


def _write_algebraic_bounds(controller: ControllerSide) -> None:
    mpc, equations = controller.mpc, controller.equations
    for name in controller.variables.z:
        key = Key("z", name)
        lower, upper = (controller.bound(side, "_z", name) for side in ("lower", "upper"))
        if not np.isfinite([lower[0], upper[0]]).any():
            continue
        points = [controller.start]
        if (
            is_continuous(mpc.model)
            and mpc.settings.cons_check_colloc_points
            and moves_within_a_stage(equations, key)
        ):
            given = [k for k in equations.depends_on(equations.symbols[key]) if k.kind not in ("x", "z")]
            jumps = any(
                k.kind == "u" or (k in controller.values and controller.values[k].declare_earlier)
                for k in given
            )
            # Without a jump the start repeats the last stage's end, and the multipliers would be tied.
            points = [*(points if jumps else []), *controller.collocation_points]
        for point in points:
            _add_bounds(controller, "mpc.constraints", point[key], lower, upper)


def _add_bounds(
    controller: ControllerSide,
    table: str,
    symbols: SX,
    lower: tuple[np.ndarray, SX],
    upper: tuple[np.ndarray, SX],
) -> None:
    """Each side is its limits, and what back-offs add to them."""
    for i, symbol in enumerate(symbols.nonzeros()):
        name, low, high = symbol.name(), lower[0][i], upper[0][i]
        if is_same(lower[1][i], upper[1][i]):
            controller.draft.add_limits(table, name, symbol, low, high)
        else:
            controller.draft.add_limits(table, f"{name}_min", symbol - lower[1][i], low, math.inf)
            controller.draft.add_limits(table, f"{name}_max", symbol - upper[1][i], -math.inf, high)
