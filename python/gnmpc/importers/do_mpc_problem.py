"""A do-mpc controller's variables and model, as the [mpc] side of a problem file."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_algebraic import collocation_points, consistent_guesses
from gnmpc.importers.do_mpc_equations import Equations, Key, Point
from gnmpc.importers.do_mpc_frozen import Sampling, sample_under_watch
from gnmpc.importers.do_mpc_model import column, equation_table, is_continuous
from gnmpc.importers.do_mpc_request import Request, Table, check_names
from gnmpc.importers.do_mpc_timetable import TimeFunction
from gnmpc.importers.do_mpc_tunables import GROUPS, Backoff, Tunable, Weight, name_everything
from gnmpc.importers.do_mpc_values import Value, Values, as_numbers
from gnmpc.importers.draft import Draft, Variable
from gnmpc.importers.lazy_casadi import SX, ca


class ControllerSide:
    """Declares the controller's variables and parameters, and knows what each is at a stage."""

    def __init__(self, draft: Draft, request: Request, own_states: Collection[str]) -> None:
        """`own_states` are those that the plant lacks."""
        self.draft, self.request, self.mpc = draft, request, request.mpc
        mpc = self.mpc
        draft.table("")["sample_time"] = float(mpc.settings.t_step)
        self.variables, tunables = name_everything(mpc, draft.names)
        self.equations = Equations(draft, mpc.model, "controller")
        options = self._trained_options(tunables)
        self.trained = [tunables[name] for name in options if name in tunables]

        for name, state in self.variables.states.items():
            self._declare_bounded("mpc.states" if name in own_states else "states", "_x", name, state)
        for name, variable in self.variables.inputs.items():
            self._declare_bounded("inputs", "_u", name, variable)
        # By name, `[step, node or scenario, element]` as `p_fun` and `tvp_fun` give it.
        self.samples: dict[Key, np.ndarray] = {}
        check_names(request.values, [*self.variables.tvp, *self.variables.p], "values")
        self._samplings = {kind: self._sample(kind) for kind in ("tvp", "p")}
        values = Values(draft, mpc, self.variables)
        self.values = {
            Key(kind, name): self._declare_value(values, Key(kind, name), samples, options)
            for kind, sampling in self._samplings.items()
            for name, samples in sampling.samples.items()
        }
        self.extra_states = values.extra_states
        for tunable in self.trained:
            self._declare_tunable(tunable, options[tunable.variable.name])
        parameters = draft.table("parameters")
        for name in options:  # In the order that they were asked for.
            key = name if name in tunables else self._variable(self._key_of(name)).name
            parameters[key] = parameters.pop(key)

        self.guesses = consistent_guesses(mpc, column(mpc.u0.cat), self.first("tvp"), self.first("p"))
        self.start = Point(
            self.equations, "mpc", self._look_up, self.guesses, lambda z: self.variables.z[z].name
        )
        # The same states, with all else as it was at the stage before: that stage's end.
        self.arrival = self.start.moved("end", self._look_up_earlier)

    def first(self, kind: str) -> np.ndarray:
        """All `_p` or `_tvp` at the first step."""
        return np.concatenate([[], *(rows[0, 0] for key, rows in self.samples.items() if key.kind == kind)])

    def warn_of_frozen_values(self, read_by_plant: set[Key]) -> None:
        """Call it after the last formula, since a value that nothing reads does not matter."""
        given, read = self.request.values or {}, self.equations.looked_up | read_by_plant
        sampled = [
            key for key, value in self.values.items() if value.present is not None and key.name not in given
        ]
        for kind, sampling in self._samplings.items():
            sampling.warn(self.draft, [key.name for key in sampled if key.kind == kind and key in read])

    def write_model(self) -> None:
        draft, mpc, equations = self.draft, self.mpc, self.equations
        settings, table = mpc.settings, draft.table("mpc")
        table["horizon"] = settings.n_horizon
        if is_continuous(mpc.model):
            stages, steps = settings.collocation_deg, settings.collocation_ni
            table["integrator"] = {"method": "radau", "stages": stages, "steps": steps}
        states = list(self.variables.states.values())
        draft.add_equations(f"mpc.{equation_table(mpc.model)}", states, self.start(equations.rhs), "the rhs")

    @cached_property
    def collocation_points(self) -> list[Point]:
        return list(collocation_points(self.start, self.mpc.settings))

    def bound(self, side: str, group: str, name: str) -> tuple[np.ndarray, SX]:
        """The limits, and what a trained back-off adds to them."""
        if backoff := self.backoff(side, group, name):
            return backoff.limits, backoff.shift(backoff.variable.symbols())
        limits = column(self.mpc.bounds[side, group, name])
        return limits, ca.SX.zeros(limits.size)

    def backoff(self, side: str, group: str, name: str) -> Backoff | None:
        backoffs = (tunable for tunable in self.trained if isinstance(tunable, Backoff))
        return next((b for b in backoffs if (b.side, b.group, b.target) == (side, group, name)), None)

    def weights(self, kind: str) -> dict[str, SX]:
        return {
            t.target: t.variable.symbols() for t in self.trained if isinstance(t, Weight) and t.kind == kind
        }

    def _look_up(self, key: Key) -> SX:
        if key.kind in ("p", "tvp"):
            return self.values[key].ahead
        if key.kind == "w":
            return ca.SX.zeros(self.equations.symbols[key].numel())
        if key.kind == "x":
            return self.variables.states[key.name].symbols()
        variable = self.variables.inputs[key.name]
        return variable.symbols() if key.kind == "u" else variable.previous()

    def _look_up_earlier(self, key: Key) -> SX | None:
        if key.kind == "u":
            return self.variables.inputs[key.name].previous()
        declare = self.values[key].declare_earlier if key in self.values else None
        return declare() if declare else None

    def _variable(self, key: Key) -> Variable:
        variables: dict[str, Variable] = getattr(self.variables, key.kind)
        return variables[key.name]

    def _key_of(self, name: str) -> Key:
        return Key("p" if name in self.variables.p else "tvp", name)

    def _trained_options(self, tunables: dict[str, Tunable]) -> dict[str, Table]:
        """By the name of a `_p`, a `_tvp` or a tunable, with the groups spelled out."""
        known = [*self.variables.p, *self.variables.tvp, *tunables]
        found: dict[str, Table] = {}
        for name, options in self.request.options_by_name().items():
            members = [key for key, tunable in tunables.items() if tunable.kind == GROUPS.get(name)]
            if name not in known and not members:
                is_custom = name.startswith("rterm") and self.mpc.flags.get("rterm_fun")
                raise InputError(
                    f"cannot train '{name}': this controller offers {', '.join(known) or 'nothing'}"
                    + ". The weights of a custom rterm must be _p" * bool(is_custom)
                )
            found |= {name: options} if name in known else {key: found.get(key, options) for key in members}
        return found

    def _declare_tunable(self, tunable: Tunable, options: Table) -> None:
        variable = tunable.variable
        entry = {**tunable.parameter(), **options}
        if "min" not in options and not np.any(options.get("value", True)):  # A plain 0 is always allowed.
            entry["min"] = 0
        self.draft.table("parameters")[variable.name] = entry
        if isinstance(tunable, Backoff) and tunable.group == "_u" and np.min(entry["min"]) < 0:
            raise InputError(
                f"'{variable.name}' cannot be negative, since no action may leave the input's bounds"
            )

    def _declare_bounded(self, table: str, group: str, name: str, variable: Variable) -> None:
        entry: dict[str, Any] = variable.size_entry()
        for key, side in (("min", "lower"), ("max", "upper")):
            if np.isfinite(limits := self.bound(side, group, name)[0]).any():
                entry[key] = variable.shaped(limits)
        self.draft.table(table)[variable.name] = entry

    def _declare_value(
        self, values: Values, key: Key, samples: np.ndarray, trained: dict[str, Table]
    ) -> Value:
        name, given = key.name, self.request.values or {}
        is_trained = name in trained and key == self._key_of(name)
        self.samples[key] = samples
        if name in given:
            numbers = as_numbers(given[name], self._variable(key), f"the value of '{name}'")
            if numbers is None and is_trained:
                raise InputError(f"cannot train '{name}': values makes it change")
            if numbers is None:
                return values.given(key, given[name])
            self.samples[key] = samples = np.broadcast_to(numbers, (self.request.steps, *samples.shape[1:]))
        return values.trained(key, samples, trained[name]) if is_trained else values.sampled(key, samples)

    def _sample(self, kind: str) -> Sampling:
        request = self.request
        is_needed = any(name not in (request.values or {}) for name in getattr(self.variables, kind))
        source = TimeFunction(self.mpc, "controller", kind)
        return sample_under_watch(source, request.steps if is_needed else 1, request.loop)
