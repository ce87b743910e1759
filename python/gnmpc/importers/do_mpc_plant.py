"""A do-mpc simulator and a reward, as the [plant] side of a problem file."""

import math

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_limits import check_model
from gnmpc.importers.do_mpc_model import column, flat_shape, shapes
from gnmpc.importers.do_mpc_problem import Arguments, ControllerSide, equation_table
from gnmpc.importers.do_mpc_timetable import add_signal, is_constant, sample, split
from gnmpc.importers.draft import PLANT_INTEGRATOR, Variable, stacked
from gnmpc.importers.graph import call
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca


class PlantSide:
    """Without a simulator the plant is the controller's model, with the values that it has now."""

    def __init__(self, controller: ControllerSide, simulator: DoMpcObject | None) -> None:
        self._controller, self._simulator = controller, simulator
        self._draft, self._mpc = controller.draft, controller.mpc
        if simulator is not None:
            _check_simulator(simulator, self._mpc)
        self._model = (self._mpc if simulator is None else simulator).model
        self.states = self._match_states()
        # The file's names for what per_episode and per_step may draw, by do-mpc's names.
        self.constants: dict[str, str] = {}
        self._values: dict[tuple[str, str], SX] = {}

    def write(self, reward: SX | None) -> None:
        draft, model = self._draft, self._model
        at = self._arguments(model)
        noise = [self._constant(name, shape, np.zeros(shape)) for name, shape in shapes(model.w).items()]
        rhs = call(model._rhs_fun, [*at.stage(), stacked(noise)], "the simulator's rhs")
        draft.add_equations(
            f"plant.{equation_table(model)}", list(self.states.values()), rhs, "the plant's rhs"
        )
        if model.model_type == "continuous":
            draft.table("plant")["integrator"] = PLANT_INTEGRATOR
        draft.table("plant")["reward"] = draft.graph.add(self._reward(reward), "the reward")

        start = (self._mpc if self._simulator is None else self._simulator).x0
        initial = draft.table("plant.initial")
        for name, state in self.states.items():
            initial[state.name] = state.shaped(column(start[name]))
        for name, variable in self._controller.variables.inputs.items():
            if draft.remembers(variable):
                initial[f"prev({variable.name})"] = variable.shaped(column(self._mpc.u0[name]))

    def _reward(self, reward: SX | None) -> SX:
        controller = self._controller
        if reward is None:
            at = self._arguments(self._mpc.model)
            return -(controller.stage_cost(at) + controller.penalties(at))
        if not isinstance(reward, ca.SX | ca.MX) or reward.numel() != 1:
            raise InputError("the reward must be a scalar CasADi expression of the model's variables")
        symbols, values = [self._mpc.u_prev.cat], [controller.arguments.u_prev]
        for model in [self._model] if self._model is self._mpc.model else [self._model, self._mpc.model]:
            at = self._arguments(model)
            symbols += [model.x.cat, model.u.cat, model.tvp.cat, model.p.cat]
            values += [at.x, at.u, at.tvp, at.p]
        usable = [i for i, symbol in enumerate(symbols) if isinstance(symbol, type(reward))]
        function = ca.Function("reward", [symbols[i] for i in usable], [reward], {"allow_free": True})
        return call(function, [values[i] for i in usable], "the reward")

    def _match_states(self) -> dict[str, Variable]:
        """The plant's states in its own order. Those that the controller lacks are hidden."""
        known = self._controller.variables.states
        states = {}
        for name, shape in shapes(self._model.x).items():
            states[name] = known.get(name) or Variable(self._draft.names.claim(name), flat_shape(shape))
            if name not in known:
                self._draft.table("plant.states")[states[name].name] = (
                    {"size": math.prod(shape)} if shape else {}
                )
        return states

    def _arguments(self, model: DoMpcObject) -> Arguments:
        inputs = self._controller.variables.inputs
        return Arguments(
            x=stacked([self.states[name].symbols() for name in shapes(model.x)]),
            u=stacked([inputs[name].symbols() for name in shapes(model.u)]),
            u_prev=self._controller.arguments.u_prev,
            tvp=self._column(model, "tvp"),
            p=self._column(model, "p"),
        )

    def _column(self, model: DoMpcObject, kind: str) -> SX:
        own = shapes(model[kind])
        missing = [name for name in own if (kind, name) not in self._values]
        simulated = self._simulated(kind) if missing and model is self._model else {}
        for name in missing:
            self._values[kind, name] = self._declare(kind, name, own[name], simulated.get(name))
        return stacked([self._values[kind, name] for name in own])

    def _simulated(self, kind: str) -> dict[str, np.ndarray]:
        """The simulator's values of `_p` or `_tvp`, a row per step, where they count.

        One that the plant's equations do not read, such as a weight or a set point, is often left at zero in
        the simulator. The reward takes the controller's value for those.
        """
        if self._simulator is None:
            return {}
        model, what = self._model, f"{kind}_fun"
        variables = {name: Variable(name, shape) for name, shape in shapes(model[kind]).items()}
        rows = sample(
            getattr(self._simulator, what), f"the simulator's {what}", self._mpc, self._controller.steps
        )
        rhs = model._rhs_fun
        symbols = [ca.SX.sym(name, rhs.sparsity_in(name)) for name in rhs.name_in()]
        read = ca.symvar(call(rhs, symbols, "the simulator's rhs"))
        read_hashes = {symbol.element_hash() for symbol in read}
        is_read = [s.element_hash() in read_hashes for s in symbols[rhs.index_in(f"_{kind}")].nonzeros()]
        counts = {name: part.any() for name, part in split(np.array(is_read), variables).items()}
        return {
            name: part
            for name, part in split(rows, variables).items()
            if counts[name] or (kind, name) not in self._controller.samples
        }

    def _declare(self, kind: str, name: str, shape: tuple[int, ...], rows: np.ndarray | None) -> SX:
        controller = self._controller
        believed = controller.samples.get((kind, name))
        rows = controller.samples[kind, name] if rows is None else rows
        if believed is not None and believed.shape != rows.shape:
            raise InputError(f"the _{kind} '{name}' has different sizes in the controller and the simulator")
        variable = getattr(controller.variables, kind).get(name)
        if is_constant(rows):
            if variable is None or variable.name not in self._draft.table("define"):
                return self._constant(name, shape, rows[0], f"{variable.name}_plant" if variable else name)
            self.constants[name] = variable.name
            if not np.array_equal(rows, controller.samples[kind, name]):
                self._draft.table("plant.define")[variable.name] = variable.shaped(rows[0])
        elif believed is None or not np.allclose(rows, believed, rtol=1e-12, atol=0):
            key = self._draft.names.claim(f"{variable.name}_plant" if variable else name)
            return add_signal(self._draft, key, rows)
        return controller.present[kind, name]

    def _constant(self, name: str, shape: tuple[int, ...], value: np.ndarray, key: str = "") -> SX:
        variable = Variable(self._draft.names.claim(key or name), shape)
        self._draft.table("define")[variable.name] = variable.shaped(value)
        self.constants[name] = variable.name
        return variable.symbols()


def _check_simulator(simulator: DoMpcObject, mpc: DoMpcObject) -> None:
    if not hasattr(simulator, "simulate"):
        raise InputError(f"expected a do_mpc.simulator.Simulator, not {type(simulator).__name__}")
    if not simulator.flags["setup"]:
        raise InputError("the simulator is not set up; call simulator.setup() first")
    check_model(simulator.model, "simulator")
    if not math.isclose(simulator.settings.t_step, mpc.settings.t_step):
        raise InputError(
            f"the simulator's t_step is {simulator.settings.t_step}, "
            f"but the controller's is {mpc.settings.t_step}"
        )
    plant_states = shapes(simulator.model.x)
    for name, shape in shapes(mpc.model.x).items():
        if plant_states.get(name) != shape:
            raise InputError(
                f"the simulator has no state '{name}' of the controller's shape; gnmpc has no estimator, "
                "so the controller's states must be among the plant's"
            )
    if shapes(simulator.model.u) != shapes(mpc.model.u):
        raise InputError(
            f"the simulator's inputs ({', '.join(shapes(simulator.model.u))}) must have the names and "
            f"shapes of the controller's ({', '.join(shapes(mpc.model.u))})"
        )
