"""A do-mpc simulator and a reward, as the [plant] side of a problem file."""

import math

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_algebraic import consistent_guesses
from gnmpc.importers.do_mpc_costs import penalties, stage_cost
from gnmpc.importers.do_mpc_equations import Equations, Key, Point, users_expression
from gnmpc.importers.do_mpc_model import column, equation_table, flat_shape, is_continuous, shapes
from gnmpc.importers.do_mpc_plant_values import PlantValues
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.do_mpc_scenarios import uncertain_values, write_scenario_draws
from gnmpc.importers.do_mpc_timetable import TimeFunction
from gnmpc.importers.do_mpc_wiring import MODEL_ARGUMENTS, Wiring
from gnmpc.importers.draft import PLANT_INTEGRATOR, Variable
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, ca


class PlantSide:
    """Without a simulator the plant is the controller's model, with the values that it has now."""

    def __init__(self, controller: ControllerSide, wiring: Wiring, draws_scenarios: bool) -> None:
        self._controller, self._wiring = controller, wiring
        self._draft, self._mpc, request = controller.draft, controller.mpc, controller.request
        self.equations = equations = Equations(self._draft, wiring.model, "simulator")
        self.states = self._declare_states()
        self._computed = {
            name: equations.call(function, MODEL_ARGUMENTS, f"state_map['{name}']")
            for name, function in wiring.computed.items()
        }

        sensed = [*self._computed.values(), *([equations.measurements()] if wiring.has_filter else [])]
        read = equations.depends_on(stacked([equations.rhs, equations.column("z"), *sensed]))
        self._uncertain = uncertain_values(controller, read) if draws_scenarios else {}
        drawn = {*(request.per_episode or {}), *(request.per_step or {}), *self._uncertain}
        self._state_column = stacked([state.symbols() for state in self.states.values()])
        self.values = PlantValues(controller, equations, read, wiring.substeps, drawn, self._state_column)

        self._algebraic_names = self._name_algebraic_states()
        self.guesses = self._guesses()
        self.start = Point(equations, "plant", self._look_up, self.guesses, self._algebraic_names.__getitem__)
        # do-mpc measures at the end of a step, with that step's inputs, `_p` and `_tvp`.
        self.arrival = self.start.moved("end", self._look_up_earlier)

    def write(self) -> None:
        draft, model = self._draft, self._wiring.model
        dynamics = self._rates() if is_continuous(model) else self._next_states()
        draft.add_equations(
            f"plant.{equation_table(model)}", list(self.states.values()), dynamics, "the plant's rhs"
        )
        if is_continuous(model):
            draft.table("plant")["integrator"] = PLANT_INTEGRATOR
        draft.table("plant")["reward"] = draft.graph.add(self._reward(), "the reward")
        write_scenario_draws(self._controller, self._uncertain, self.values.constants)

    def write_initial_state(self) -> None:
        """Call it after the last formula, since any may make prev(u) a state."""
        initial = self._draft.table("plant.initial")
        for name, state in self.states.items():
            initial[state.name] = state.shaped(column(self._wiring.owner.x0[name]))
        for name, variable in self._controller.variables.inputs.items():
            if self._draft.remembers(variable):
                initial[f"prev({variable.name})"] = variable.shaped(column(self._mpc.u0[name]))

    def true_value_of(self, state: str) -> SX:
        """Of one of the controller's states."""
        if state in self._computed:
            return self.arrival(self._computed[state])
        if state in self._wiring.own_states:
            raise InputError(
                f"the reward reads '{state}', which the simulator lacks. Give its true value with "
                "state_map, or a reward of the simulator's variables"
            )
        return self._controller.variables.states[state].symbols()

    def _rates(self) -> SX:
        def look_up(key: Key) -> SX | None:
            return self.values.throughout(key) if key.kind in ("p", "tvp") else None

        rates = self.start.moved("within", look_up)(self.equations.rhs)
        # The plant's time for an action is the user's loop's, which need not be the controller's t_step.
        pace = self._wiring.substeps * self._wiring.owner.settings.t_step / self._mpc.settings.t_step
        return rates if math.isclose(pace, 1) else pace * rates

    def _next_states(self) -> SX:
        states = self.start(self.equations.rhs)
        for substep in range(1, self._wiring.substeps):

            def look_up(key: Key, substep: int = substep) -> SX | None:
                values = self.values[key].by_substep if key.kind in ("p", "tvp") else []
                return values[substep] if len(values) > 1 else None

            states = self.start.with_states(f"step{substep}", states, look_up)(self.equations.rhs)
        return states

    def _reward(self) -> SX:
        controller, reward = self._controller, self._controller.request.reward
        if reward is None:
            return self._as_the_controller_names_it(
                -(stage_cost(controller, is_trained=False) + penalties(controller))
            )
        if not isinstance(reward, ca.SX | ca.MX) or reward.numel() != 1:
            raise InputError("the reward must be a scalar CasADi expression of the model's variables")
        sides = (
            [self.equations]
            if self.equations.model is self._mpc.model
            else [self.equations, controller.equations]
        )
        known = [
            (side.model[kind].cat, side.column(kind)) for side in sides for kind in MODEL_ARGUMENTS.split()
        ]
        if hasattr(self._mpc, "u_prev"):  # From do-mpc 4.6.4 on.
            known.append((self._mpc.u_prev.cat, controller.equations.column("u_prev")))
        return self._as_the_controller_names_it(
            self.start(users_expression(self._draft, reward, known, "the reward"))
        )

    def _as_the_controller_names_it(self, expression: SX) -> SX:
        """An expression of the controller's neutral symbols, at the plant's true values."""
        controller, draft = self._controller, self._draft
        theirs = shapes(self.equations.model.z)
        for name, shape in shapes(self._mpc.model.z).items():
            key = Key("z", name)
            if theirs.get(name) == shape and key in controller.equations.reads(expression):
                expression = draft.expansion.substitute(
                    expression, controller.equations.symbols[key], self.start[key]
                )

        def look_up(key: Key) -> SX:
            if key.kind == "x":
                return self.true_value_of(key.name)
            return self.values[key].by_substep[0] if key.kind in ("p", "tvp") else controller.start[key]

        return Point(
            controller.equations,
            "plant",
            look_up,
            controller.guesses,
            lambda z: draft.names.claim(f"{z}_true"),
        )(expression)

    def _declare_states(self) -> dict[str, Variable]:
        """The plant's states in its own order. Those that the controller lacks are hidden."""
        states = {}
        for name, shape in shapes(self._wiring.model.x).items():
            if name in self._wiring.shared:
                states[name] = self._controller.variables.states[self._wiring.shared[name]]
            else:
                states[name] = Variable(self._draft.names.claim(name), flat_shape(shape))
                self._draft.table("plant.states")[states[name].name] = states[name].size_entry()
        return states

    def _name_algebraic_states(self) -> dict[str, str]:
        ours, shared = shapes(self._mpc.model.z), self._controller.variables.z
        return {
            name: shared[name].name if ours.get(name) == shape else self._draft.names.claim(name)
            for name, shape in shapes(self._wiring.model.z).items()
        }

    def _guesses(self) -> dict[str, np.ndarray]:
        simulator = self._controller.request.simulator
        if simulator is None:
            return self._controller.guesses
        if not simulator.model.n_z:
            return {}
        tvp, p = (
            np.concatenate(
                [[], *(rows[0, 0] for rows in TimeFunction(simulator, "simulator", kind).sample(1).values())]
            )
            for kind in ("tvp", "p")
        )
        return consistent_guesses(simulator, column(self._wiring.inputs(self._mpc.u0.cat)), tvp, p)

    def _look_up(self, key: Key) -> SX:
        if key.kind == "x":
            return self.states[key.name].symbols()
        if key.kind == "u":
            return self._input(key.name, [u.symbols() for u in self._controller.variables.inputs.values()])
        return self.values[key].by_substep[0]

    def _look_up_earlier(self, key: Key) -> SX | None:
        if key.kind == "u":
            return self._input(key.name, [u.previous() for u in self._controller.variables.inputs.values()])
        declare = self.values[key].declare_earlier if key.kind in ("p", "tvp") else None
        return declare() if declare else None

    def _input(self, name: str, actions: list[SX]) -> SX:
        return self._draft.call(self._wiring.inputs, [stacked(actions)], "input_map")[
            self._wiring.model.u.f[name]
        ]
