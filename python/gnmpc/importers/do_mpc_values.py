"""Where the controller's `_p` and `_tvp` come from: their functions, training, or the user's `values`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_equations import Key, users_expression
from gnmpc.importers.do_mpc_model import ModelVariables, flat_shape
from gnmpc.importers.do_mpc_timetable import add_forecasts, add_formula, delayed, is_constant, stage
from gnmpc.importers.draft import Draft, Variable
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca


@dataclass(frozen=True)
class Value:
    """One `_p` or `_tvp` of the controller."""

    ahead: SX
    """At a stage of the horizon."""
    present: SX | None
    """At this step, for the plant. None if it is trained."""
    declare_earlier: Callable[[], SX] | None = None
    """Gives it at the stage before, if that may differ."""
    rows: np.ndarray | None = None
    """What it is at each step, before any training, if that is known now."""


def as_numbers(given: Any, variable: Variable, what: str) -> np.ndarray | None:
    """The elements column by column, if the user gave numbers."""
    parts = given if isinstance(given, list | tuple) else [given]
    if any(isinstance(part, str | Mapping | ca.SX | ca.MX) for part in parts):
        return None
    try:
        numbers = np.broadcast_to(np.squeeze(np.array(given, dtype=float)), variable.shape)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must be finite numbers of shape {variable.shape}, not {given!r}")
    return numbers.ravel(order="F")


class Values:
    """Declares them in the draft. Some need states of their own, which `extra_states` lists."""

    def __init__(self, draft: Draft, mpc: DoMpcObject, variables: ModelVariables) -> None:
        self._draft, self._mpc, self._variables = draft, mpc, variables
        self._nodes = mpc.settings.n_horizon + 1
        self._held: dict[str, SX] = {}
        self.extra_states: list[Variable] = []

    def trained(self, key: Key, samples: np.ndarray, options: Mapping[str, Any]) -> Value:
        variable = self._variable(key)
        rows = samples[:, 0]
        if not is_constant(samples.reshape(-1, variable.size) if key.kind == "tvp" else rows):
            raise InputError(
                f"cannot train '{key.name}': the controller's {key.kind}_fun changes it over time. "
                "To make it a constant, give it a number in values"
            )
        self._draft.table("parameters")[variable.name] = {"value": variable.shaped(rows[0]), **options}
        return Value(variable.symbols(), None, rows=rows)

    def sampled(self, key: Key, samples: np.ndarray) -> Value:
        draft, variable = self._draft, self._variable(key)
        rows = samples[:, 0]  # Without a tree, do-mpc uses the first scenario of a `_p`.
        if key.kind == "p" and is_constant(rows):
            draft.table("define")[variable.name] = variable.shaped(rows[0])
            return Value(variable.symbols(), variable.symbols(), rows=rows)
        forecasts = samples if key.kind == "tvp" else np.repeat(samples[:, :1], self._nodes, axis=1)

        def declare_earlier() -> SX:
            earlier = np.concatenate([delayed(rows)[:, np.newaxis], forecasts[:, :-1]], axis=1)
            return add_forecasts(draft, draft.names.claim(f"{variable.name}_earlier"), earlier)[0]

        varies = not is_constant(forecasts.reshape(-1, variable.size))
        ahead, present = add_forecasts(draft, variable.name, forecasts)
        return Value(ahead, present, declare_earlier if varies else None, rows)

    def given(self, key: Key, given: Any) -> Value:
        """A formula of time, a draw, or expressions of the states."""
        if isinstance(given, str):
            return self._formula(key, given)
        return self._drawn(key, given) if isinstance(given, Mapping) else self._of_the_states(key, given)

    def _formula(self, key: Key, text: str) -> Value:
        draft, variable = self._draft, self._variable(key)
        signal = add_formula(draft, variable.name, text, variable.size)
        if key.kind == "p":  # do-mpc has no forecast of a `_p`.
            return Value(self._at_the_start(signal), signal)
        earlier = f"{variable.name}_earlier"
        return Value(
            signal, signal, lambda: add_formula(draft, draft.names.claim(earlier), text, variable.size, 1)
        )

    def _drawn(self, key: Key, given: Mapping[str, Any]) -> Value:
        """The controller sees the draw as a state, which its model holds."""
        if set(given) not in ({"per_episode"}, {"per_step"}):
            raise InputError(f"the draw of '{key.name}' in values takes either per_episode or per_step")
        draft, variable = self._draft, self._variable(key)
        state, draw = Variable(variable.name, flat_shape(variable.shape)), next(iter(given.values()))
        following = state
        if "per_step" in given:
            following = Variable(draft.names.claim(f"{state.name}_next"), state.shape)
            draft.table("define")[following.name] = np.zeros(state.shape)
            draft.table("plant.per_step")[following.name] = draw
        self._add_state(state, draw, state.symbols(), following.symbols())
        return Value(state.symbols(), state.symbols())

    def _of_the_states(self, key: Key, given: Any) -> Value:
        draft, mpc, variable = self._draft, self._mpc, self._variable(key)
        what = f"the value of '{key.name}'"
        by_node = list(given) if isinstance(given, list | tuple) else [given]
        if len(by_node) not in (1, self._nodes if key.kind == "tvp" else 1):
            raise InputError(
                f"{what} is a list of {len(by_node)}. It takes one expression, or for a _tvp one for each "
                f"of the {self._nodes} nodes; join the elements of a vector with vertcat"
            )
        known = [(mpc.model.x.cat, stacked([state.symbols() for state in self._variables.states.values()]))]
        if hasattr(mpc, "u_prev"):  # From do-mpc 4.6.4 on.
            known.append((mpc.u_prev.cat, stacked([u.previous() for u in self._variables.inputs.values()])))
        now = [users_expression(draft, expression, known, what) for expression in by_node]
        if wrong := [column.numel() for column in now if column.numel() != variable.size]:
            raise InputError(f"{what} has {wrong[0]} elements, not {variable.size}")

        # do-mpc calls its function once for a solve, so the whole horizon reads the states of node 0.
        read = draft.reads(stacked(now))
        symbols = stacked([s for _, column in known for s in column.nonzeros() if s.name() in read])
        held = self._at_the_start(symbols)
        ahead = [draft.expansion.substitute(column, symbols, held) for column in now]
        if len(ahead) == 1:
            return Value(ahead[0], now[0])
        return Value(_by_stage(ahead), now[0], lambda: _by_stage([ahead[0], *ahead[:-1]]))

    def _at_the_start(self, symbols: SX) -> SX:
        """What these are at node 0. A state of the controller's model carries each along the horizon."""
        for symbol in symbols.nonzeros():
            if symbol.name() not in self._held:
                state = Variable(self._draft.names.claim(f"held_{symbol.name().rstrip('])')}"))
                self._held[symbol.name()] = ca.if_else(stage() == 0, symbol, state.symbols())
                self._add_state(state, 0, self._held[symbol.name()], ca.SX(0))
        return stacked([self._held[symbol.name()] for symbol in symbols.nonzeros()])

    def _add_state(self, state: Variable, initial: Any, in_mpc: SX, in_plant: SX) -> None:
        draft = self._draft
        self.extra_states.append(state)
        draft.table("states")[state.name] = state.size_entry()
        draft.table("plant.initial")[state.name] = initial
        draft.add_equations("mpc.next", [state], in_mpc, "the value")
        draft.add_equations("plant.next", [state], in_plant, "the value")

    def _variable(self, key: Key) -> Variable:
        variables: dict[str, Variable] = getattr(self._variables, key.kind)
        return variables[key.name]


def _by_stage(columns: list[SX]) -> SX:
    return sum((stage() == k) * column for k, column in enumerate(columns))
