"""The plant's `_p`, `_tvp` and process noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_equations import Equations, Key, users_expression
from gnmpc.importers.do_mpc_frozen import sample_under_watch
from gnmpc.importers.do_mpc_model import is_continuous, shapes
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.do_mpc_request import check_names
from gnmpc.importers.do_mpc_timetable import TimeFunction, add_formula, add_signal, delayed, is_constant
from gnmpc.importers.do_mpc_values import as_numbers
from gnmpc.importers.draft import Variable
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, ca

# Each change within a step restarts the plant's integrator, and adds a comparison to its kernel.
_MOST_CHANGES_IN_A_STEP = 20


@dataclass(frozen=True)
class PlantValue:
    by_substep: list[SX]
    """Just one, if it holds for the whole step."""
    declare_earlier: Callable[[], SX] | None = None
    """Gives what it was at the end of the step before, if that may differ."""


class PlantValues:
    """A value that the simulator's equations read is the simulator's, and any other the controller's.

    That is because a weight or a set point is often left at zero in the simulator.
    """

    def __init__(
        self,
        controller: ControllerSide,
        equations: Equations,
        read: set[Key],
        substeps: int,
        drawn: set[str],
        states: SX,
    ) -> None:
        """`drawn` has the names that get a draw, and `states` the plant's, in its own order."""
        self._controller, self._equations, self._draft = controller, equations, controller.draft
        self._read, self._substeps, self._drawn, self._states = read, substeps, drawn, states
        self._request = controller.request
        # The file's names for what per_episode and per_step may draw, by do-mpc's names.
        self.constants: dict[str, str] = {}
        self.simulated: set[Key] = set()
        """Those that come from the simulator's functions."""
        self._found: dict[Key, PlantValue] = {}
        model = equations.model
        check_names(self._request.plant_values, [*shapes(model.tvp), *shapes(model.p)], "plant_values")
        for kind in ("tvp", "p"):
            simulated = self._sample(kind)
            self.simulated |= {Key(kind, name) for name in simulated}
            for name, shape in shapes(model[kind]).items():
                self._found[Key(kind, name)] = self._declare(Key(kind, name), shape, simulated.get(name))
        for key in controller.values:
            if key not in self._found:
                self._found[key] = self._declare(
                    key, getattr(controller.variables, key.kind)[key.name].shape, None
                )
        for name, shape in shapes(model.w).items():
            self._found[Key("w", name)] = PlantValue([self._constant(name, name, shape, np.zeros(shape))])

    def __getitem__(self, key: Key) -> PlantValue:
        return self._found[key]

    def throughout(self, key: Key) -> SX:
        """For a continuous plant, whose time() runs within the step."""
        first, *later = self[key].by_substep
        if not later:
            return first
        signals = self._draft.table("signals")
        name = next(
            (name for name, text in signals.items() if text == "time()"), None
        ) or self._draft.names.claim("step_start")
        signals[name] = "time()"
        elapsed = (ca.SX.sym("time()") - ca.SX.sym(name)) / self._controller.mpc.settings.t_step
        for j, (before, after) in enumerate(zip(self[key].by_substep, later, strict=False), 1):
            first = first + (elapsed > j / self._substeps) * (after - before)
        return first

    def _sample(self, kind: str) -> dict[str, np.ndarray]:
        """`[step, substep, element]`, for those that count."""
        request = self._request
        if request.simulator is None:
            return {}
        names = shapes(self._equations.model[kind])
        replaced = self._drawn | set(request.plant_values or {})
        counted = [
            name
            for name in names
            if Key(kind, name) in self._read or Key(kind, name) not in self._controller.values
        ]
        used = [name for name in counted if name not in replaced and Key(kind, name) in self._read]
        source = TimeFunction(request.simulator, "simulator", kind)
        sampling = sample_under_watch(source, request.steps * self._substeps, request.loop)
        sampling.warn(self._draft, used)
        return {name: sampling.samples[name].reshape(request.steps, self._substeps, -1) for name in counted}

    def _declare(self, key: Key, shape: tuple[int, ...], rows: np.ndarray | None) -> PlantValue:
        controller, given = self._controller, self._request.plant_values or {}
        believed = controller.values.get(key)
        variable = getattr(controller.variables, key.kind).get(key.name)
        if variable is not None and variable.size != Variable("", shape).size:
            raise InputError(
                f"the _{key.kind} '{key.name}' has different sizes in the controller and the simulator"
            )
        wanted = f"{variable.name}_plant" if variable else key.name
        if key.name in given and key in self._equations.symbols:
            numbers = as_numbers(
                given[key.name], Variable(key.name, shape), f"the plant's value of '{key.name}'"
            )
            if numbers is None:
                return self._given(key, Variable(wanted, shape))
            rows = numbers.reshape(1, 1, -1)
        elif believed is not None and believed.rows is None:
            if rows is None and key.name not in self._drawn:
                return PlantValue([believed.present])
            if key.name not in self._drawn:
                self._draft.warn(
                    f"values gives '{key.name}' to the controller only, and the simulator keeps its own. "
                    f"To share it, give plant_values={{'{key.name}': mpc.model.{key.kind}['{key.name}']}}."
                )
        if rows is None:
            rows = controller.samples[key][:, :1]

        if is_constant(rows.reshape(-1, rows.shape[2])) or key.name in self._drawn:
            if variable is None or variable.name not in self._draft.table("define"):
                return PlantValue([self._constant(key.name, wanted, shape, rows[0, 0])])
            self.constants[key.name] = variable.name
            if not np.array_equal(rows[0, 0], controller.samples[key][0, 0]):
                self._draft.table("plant.define")[variable.name] = variable.shaped(rows[0, 0])
            return PlantValue([variable.symbols()])
        return self._signal(key, wanted, rows)

    def _signal(self, key: Key, wanted: str, rows: np.ndarray) -> PlantValue:
        draft, believed = self._draft, self._controller.values.get(key)
        last = delayed(rows[:, -1])
        if is_constant(rows.swapaxes(0, 1)):
            rows = rows[:, :1]
        elif is_continuous(self._equations.model) and self._substeps > _MOST_CHANGES_IN_A_STEP:
            rows = rows.mean(axis=1, keepdims=True)
            draft.warn(
                f"the simulator's '{key.name}' changes in each of its {self._substeps} steps for an action. "
                "The imported plant has their mean, so its states differ."
            )
        steps, substeps, size = rows.shape
        if (
            believed
            and believed.rows is not None
            and substeps == 1
            and np.allclose(rows[:, 0], believed.rows, rtol=1e-12, atol=0)
        ):
            symbols = believed.present
        else:
            symbols = add_signal(draft, draft.names.claim(wanted), rows.reshape(steps, -1))
        return PlantValue(
            ca.vertsplit(symbols, size),
            lambda: add_signal(draft, draft.names.claim(f"{wanted}_earlier"), last),
        )

    def _given(self, key: Key, wanted: Variable) -> PlantValue:
        draft, controller, model = self._draft, self._controller, self._equations.model
        given, what = (self._request.plant_values or {})[key.name], f"the plant's value of '{key.name}'"
        if isinstance(given, str):
            offsets = [j / self._substeps for j in range(self._substeps)]

            def formula(offset: float) -> SX:
                return add_formula(
                    draft, draft.names.claim(wanted.name, numbered=True), given, wanted.size, -offset
                )

            return PlantValue([formula(offset) for offset in offsets], lambda: formula(offsets[-1] - 1))
        known = [(model.x.cat, self._states)]
        for kind in ("tvp", "p"):
            values = [(k, value) for k, value in controller.values.items() if k.kind == kind]
            columns = [
                ca.SX(controller.samples[k][0, 0]) if value.present is None else value.present
                for k, value in values
            ]
            known.append((controller.mpc.model[kind].cat, stacked(columns)))
        value = users_expression(draft, given, known, what)
        if value.numel() != wanted.size:
            raise InputError(f"{what} has {value.numel()} elements, not {wanted.size}")
        if draft.reads(value) & draft.reads(self._states) and (is_continuous(model) or self._substeps > 1):
            draft.warn(
                f"{what} reads the states. do-mpc holds it for each step of the simulator, but here it "
                + ("follows the states." if is_continuous(model) else "is held for each action.")
            )

        def declare_earlier() -> SX:
            draft.warn(
                f"a measurement reads {what}. do-mpc's has the value of the step before, "
                "and ours the present one."
            )
            return value

        return PlantValue([value], declare_earlier)

    def _constant(self, name: str, wanted: str, shape: tuple[int, ...], value: np.ndarray) -> SX:
        variable = Variable(self._draft.names.claim(wanted), shape)
        self._draft.table("define")[variable.name] = variable.shaped(value)
        self.constants[name] = variable.name
        return variable.symbols()
