"""A generated problem, its twin for Ipopt, and how both are written as problem files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bench.oracle.document import Table

STARTS = 20


@dataclass(frozen=True)
class Twin:
    """The same problem as Ipopt likes it: smooth, with variables and a stage cost of order 1.

    It has the same minima. The maps take the written problem's plan, a row per node, to the twin's.
    """

    tables: Table
    states: Callable[[np.ndarray], np.ndarray] = lambda states: states
    inputs: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda states, inputs: inputs
    # The written cost is this times the twin's, plus a constant.
    cost_unit: float = 1


@dataclass(frozen=True)
class Problem:
    tables: Table  # what gnmpc is given
    starts: np.ndarray  # a row per state vector
    twin: Twin | None = None  # None where Ipopt likes the problem as it is
    convex: bool = False  # the twin is, so every minimum has the same cost


def tables(
    *,
    states: Table,
    inputs: Table,
    define: Table,
    next: Table | None = None,
    ode: Table | None = None,
    signals: Table | None = None,
    sample_time: float = 1,
    **mpc: Any,
) -> Table:
    """A problem file's tables. A family keeps what it draws out of the expressions, so it compiles once."""
    optional = {"signals": signals, "next": next, "ode": ode}
    shared = {"format": 1, "sample_time": sample_time, "states": states, "inputs": inputs, "define": define}
    return shared | {key: table for key, table in optional.items() if table} | {"mpc": mpc}


def between(low: ArrayLike, high: ArrayLike, **more: Any) -> Table:
    """The entry of a state or an input; a vector if `low` is."""
    size = {"size": np.size(low)} if np.ndim(low) else {}
    return size | {"min": low, "max": high} | more


def as_toml(document: Table) -> str:
    lines = [f"{key} = {_inline(value)}" for key, value in document.items() if not isinstance(value, dict)]
    for name, table in document.items():
        if isinstance(table, dict):
            lines += ["", f"[{name}]", *(f"{_key(key)} = {_inline(value)}" for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _key(key: str) -> str:
    return key if key.isidentifier() else json.dumps(key)


def _inline(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)
