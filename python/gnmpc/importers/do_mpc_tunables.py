"""The numbers of a do-mpc controller, other than `_p` and `_tvp`, that training may change."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnmpc.importers.do_mpc_model import ModelVariables, column, shapes
from gnmpc.importers.draft import Variable
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca
from gnmpc.importers.names import Names

# The words that `train` takes for all of a kind.
GROUPS = {"rterm": "rterm", "penalties": "penalty", "backoffs": "backoff"}

# As a share of the input's range. The back-off is a constraint beside the bound, and at 0 the two would share
# a multiplier, which spoils the gradient. This is far above the solver's last slack, of about 1e-9.
_LEAST_INPUT_BACKOFF = 1e-6

# On the controller: by name, the back-off that was written, and the limit that came of it.
_WRITTEN = "_gnmpc_backoffs"


@dataclass(frozen=True)
class Weight:
    """An input's weight in `rterm`, or the penalty of a soft constraint."""

    kind: str
    target: str
    variable: Variable
    start: np.ndarray

    def parameter(self) -> dict[str, Any]:
        """Its entry in [parameters]. A penalty of 0 would leave its slack undetermined."""
        least = 0 if self.kind == "rterm" else 1e-6 * float(self.start.min())
        return {"value": self.variable.shaped(self.start), "min": least}

    def write(self, mpc: DoMpcObject, values: np.ndarray) -> str:
        """Returns the line that does the same in a script."""
        if self.kind == "rterm":
            values = values.reshape(mpc.model.u[self.target].shape, order="F")
            mpc.rterm_factor[self.target] = values
            if self.target.isidentifier():
                return f"mpc.set_rterm({self.target}={_source(values)})"
            return f"mpc.set_rterm(**{{{self.target!r}: {_source(values)}}})"
        _entry(mpc.slack_vars_list, "slack_name", self.target)["penalty"] = _for_do_mpc(values)
        return f"mpc.set_nl_cons({self.target!r}, ..., penalty_term_cons={_source(values)})"


@dataclass(frozen=True)
class Backoff:
    """How far a bound, or the `ub` of an `nl_cons`, is moved inwards. It has an element per finite limit."""

    side: str
    group: str
    """"_x", "_u", "_z" or "nl_cons"."""
    target: str
    variable: Variable
    start: np.ndarray
    limits: np.ndarray
    """Without any back-off."""
    room: np.ndarray
    """The distance to the opposite bound."""
    kind: str = "backoff"

    def parameter(self) -> dict[str, Any]:
        """Its entry in [parameters]."""
        least = np.zeros(self.variable.size)
        if self.group == "_u":
            sizes = np.where(
                np.isfinite(self.room), self.room, 1 + np.abs(self.limits[np.isfinite(self.limits)])
            )
            least = _LEAST_INPUT_BACKOFF * sizes
        entry = {"value": np.maximum(self.start, least), "min": least}
        if np.isfinite(self.room).any():  # Two back-offs must leave something between their bounds.
            entry["max"] = 0.45 * self.room
        return {key: self.variable.shaped(numbers) for key, numbers in entry.items()}

    def shift(self, values: SX) -> SX:
        """What these back-offs add to each limit."""
        spread = np.eye(self.limits.size)[:, np.isfinite(self.limits)] * _inward(self.side)
        return ca.densify(ca.sparsify(ca.DM(spread)) @ values)

    def write(self, mpc: DoMpcObject, values: np.ndarray) -> str:
        limits = self.limits + column(self.shift(ca.DM(values)))
        setattr(mpc, _WRITTEN, getattr(mpc, _WRITTEN, {}) | {self.variable.name: (values, limits)})
        if self.group == "nl_cons":
            _entry(mpc.nl_cons_list, "expr_name", self.target)["ub"] = _for_do_mpc(limits)
            return f"mpc.set_nl_cons({self.target!r}, ..., ub={_source(limits)})"
        limits = limits.reshape(mpc.model[self.group[1:]][self.target].shape, order="F")
        mpc.bounds[self.side, self.group, self.target] = limits
        return f"mpc.bounds[{self.side!r}, {self.group!r}, {self.target!r}] = {_source(limits)}"


Tunable = Weight | Backoff


def name_everything(mpc: DoMpcObject, names: Names) -> tuple[ModelVariables, dict[str, Tunable]]:
    """The names depend on the controller alone, so that `write_to_do_mpc` finds the same ones."""
    variables = ModelVariables.of(mpc.model, names)
    found: list[Tunable] = [*_weights(mpc, names), *_backoffs(mpc, names)]
    return variables, {tunable.variable.name: tunable for tunable in found}


def _weights(mpc: DoMpcObject, names: Names) -> Iterator[Weight]:
    inputs = () if mpc.flags.get("rterm_fun") else shapes(mpc.model.u)
    starts = [("rterm", name, mpc.rterm_factor[name]) for name in inputs]
    starts += [("penalty", entry["slack_name"], entry["penalty"]) for entry in mpc.slack_vars_list[1:]]
    for kind, name, value in starts:
        start = column(ca.DM(value))
        yield Weight(kind, name, _variable(names, f"{kind}_{name}", start.size), start)


def _backoffs(mpc: DoMpcObject, names: Names) -> Iterator[Backoff]:
    bounds = [
        (group, name, column(mpc.bounds["lower", group, name]), column(mpc.bounds["upper", group, name]))
        for group in ("_x", "_u", "_z")
        for name in shapes(mpc.model[group[1:]])
    ]
    for entry in mpc.nl_cons_list[1:]:
        high = np.broadcast_to(column(ca.DM(entry["ub"])), entry["expr"].nnz())
        bounds.append(("nl_cons", entry["expr_name"], np.full_like(high, -np.inf), high))
    for group, name, low, high in bounds:
        found = {}
        for side, limits in (("lower", low), ("upper", high)):
            if (finite := np.isfinite(limits)).any():
                wanted = f"backoff_{name}" if group == "nl_cons" else f"backoff_{side}_{name}"
                variable = _variable(names, wanted, int(finite.sum()))
                found[side] = (variable, *_without_backoff(mpc, variable, side, limits))
        room = (found["upper"][2] if "upper" in found else high) - (
            found["lower"][2] if "lower" in found else low
        )
        for side, (variable, start, limits) in found.items():
            yield Backoff(side, group, name, variable, start, limits, room[np.isfinite(limits)])


def _without_backoff(
    mpc: DoMpcObject, variable: Variable, side: str, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The back-off that was written, unless the user has set the limits since; and the limits before it."""
    written, result = getattr(mpc, _WRITTEN, {}).get(variable.name, (None, None))
    if written is None or not np.array_equal(result, limits):
        return np.zeros(variable.size), limits
    original = limits.copy()
    original[np.isfinite(limits)] -= _inward(side) * written
    return written, original


def _inward(side: str) -> int:
    return 1 if side == "lower" else -1


def _variable(names: Names, wanted: str, size: int) -> Variable:
    return Variable(names.claim(wanted), (size,) if size > 1 else ())


def _entry(entries: list[dict[str, Any]], key: str, name: str) -> dict[str, Any]:
    return next(entry for entry in entries if entry[key] == name)


def _for_do_mpc(values: np.ndarray) -> float | np.ndarray:
    return float(values.item()) if values.size == 1 else values


def _source(values: np.ndarray) -> str:
    if values.size == 1:
        return repr(float(values.item()))
    return f"np.array({values.squeeze().tolist()})".replace("inf", "np.inf")
