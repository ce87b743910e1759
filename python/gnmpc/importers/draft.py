"""A problem file in the making."""

import json
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnmpc._core import InputError
from gnmpc._problem import Problem, loads
from gnmpc.importers.expansion import Expansion
from gnmpc.importers.graph import Formula, Graph, number_text
from gnmpc.importers.lazy_casadi import SX, ca
from gnmpc.importers.names import Names

# A simulator's adaptive integrator has no counterpart. This one is stiffly accurate and of order 5.
PLANT_INTEGRATOR = {"method": "radau", "stages": 3, "steps": 4}

_TABLE_ORDER = (
    *("", "states", "inputs", "parameters", "signals", "define", "measurements"),
    *("plant", "mpc", "observer", "training"),
)


@dataclass(frozen=True)
class Variable:
    """A name in the problem file, with its shape there."""

    name: str
    shape: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def symbols(self, pattern: str = "{}") -> SX:
        """A column of SX symbols that are named by their text. Matrices go column by column, as in CasADi."""
        indices = [index[::-1] for index in np.ndindex(self.shape[::-1])]
        texts = [f"{self.name}{list(index)}" if index else self.name for index in indices]
        return ca.vertcat(*(ca.SX.sym(pattern.format(text)) for text in texts))

    def size_entry(self) -> dict[str, Any]:
        """For a table of states, inputs or algebraic variables."""
        return {"size": self.size} if self.shape else {}

    def previous(self) -> SX:
        return self.symbols("prev({})")

    def shaped(self, column: ArrayLike) -> np.ndarray:
        """Numbers in the order of `symbols`, as the problem file has them."""
        return np.asarray(column, dtype=float).reshape(self.shape, order="F")


class Draft:
    def __init__(self) -> None:
        self.names = Names()
        # Where the problem is not exactly what was given.
        self.warnings: list[str] = []
        self.expansion = Expansion(self._define_array, self.warn)
        self.call, self.reads = self.expansion.call, self.expansion.reads
        self.graph = Graph(self.expansion)
        self._tables: dict[str, dict[str, Any]] = {"": {"format": 1}}

    def table(self, name: str) -> dict[str, Any]:
        """By its dotted name; "" holds the keys above the first table."""
        return self._tables.setdefault(name, {})

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def remembers(self, an_input: Variable) -> bool:
        """Whether any formula so far reads prev() of this input, which makes that a state."""
        return any(symbol.name() in self.graph.symbols for symbol in an_input.previous().nonzeros())

    def add_equations(self, table: str, states: list[Variable], column: SX, what: str) -> None:
        start = 0
        for state in states:
            part = column[start : start + state.size]
            self.table(table)[state.name] = self.graph.add(part, f"{what} of '{state.name}'")
            start += state.size

    def add_limits(
        self, table: str, name: str, value: SX, low: float, high: float, penalty: float | SX | None = None
    ) -> None:
        """Rules that keep a scalar within its finite limits."""
        if value.is_constant() and low <= float(value) <= high:
            return
        weight = self.number_or_formula(penalty, f"the penalty of '{name}'")
        limits = [("", "==", low)] if low == high else [("_min", ">=", low), ("_max", "<=", high)]
        limits = [limit for limit in limits if not math.isinf(limit[2])]
        for suffix, symbol, limit in limits:
            rule = self.graph.add(value, f"the constraint '{name}'", f"{symbol} {number_text(limit)}")
            key = name + suffix if len(limits) > 1 else name
            while key in self.table(table):
                key += "_"
            self.table(table)[key] = rule if penalty is None else {"rule": rule, "penalty": weight}

    def number_or_formula(self, value: Any, what: str) -> Any:
        if not isinstance(value, ca.SX):
            return value
        return float(value) if value.is_constant() and value.is_scalar() else self.graph.add(value, what)

    def add_draws(self, table: str, draws: Mapping[str, Any] | None, keys: Mapping[str, str]) -> None:
        """A user's entries for [plant.<table>]. `keys` has the file's key for each name that may be given."""
        for name, draw in (draws or {}).items():
            if name not in keys:
                known = ", ".join(keys) or "nothing in this problem"
                raise InputError(f"unknown name '{name}' in {table}; it takes {known}")
            self.table(f"plant.{table}")[keys[name]] = draw

    def load(self, name: str) -> Problem:
        """Ends the draft."""
        return loads(self._text(), name=name)

    def issue_warnings(self) -> None:
        """As from the line that called this method's caller."""
        for message in self.warnings:
            warnings.warn(message, stacklevel=3)

    def _text(self) -> str:
        self.table("define").update(self.graph.name_shared(self.names))
        lines = []
        for name in sorted(self._tables, key=lambda name: (_TABLE_ORDER.index(name.split(".")[0]), name)):
            if name and self._tables[name]:
                lines += ["", f"[{name}]"]
            lines += [self._entry(key, value) for key, value in self._tables[name].items()]
        return "\n".join(lines) + "\n"

    def _define_array(self, wanted: str, values: np.ndarray) -> str:
        name = self.names.claim(wanted, numbered=True)
        self.table("define")[name] = values
        return name

    def _entry(self, key: str, value: Any) -> str:
        return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else self._value(key)} = {self._value(value)}"

    def _value(self, value: Any) -> str:
        if isinstance(value, Formula):
            value = self.graph.text(value)
        elif isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        elif isinstance(value, ca.DM):
            value = value.full().squeeze().tolist()
        if isinstance(value, str | int):
            return json.dumps(value, ensure_ascii=False)
        if isinstance(value, float):
            return number_text(value)
        if isinstance(value, Mapping):
            return "{ " + ", ".join(self._entry(*item) for item in value.items()) + " }"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(self._value, value)) + "]"
        raise InputError(f"{value!r} cannot go in a problem file; give a number, an array or text")


def state_keys(
    states: Mapping[str, Variable], inputs: Mapping[str, Variable] | None = None
) -> dict[str, str]:
    """For `Draft.add_draws`: the states by the user's names, and prev() of the inputs."""
    keys = {name: state.name for name, state in states.items()}
    return keys | {f"prev({name})": f"prev({variable.name})" for name, variable in (inputs or {}).items()}
