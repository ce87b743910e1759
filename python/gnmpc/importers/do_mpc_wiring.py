"""How the user's loop joins the controller to the simulator: states, inputs and time steps."""

import math
from typing import Any

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_limits import check_model
from gnmpc.importers.do_mpc_model import shapes
from gnmpc.importers.do_mpc_request import Request, check_names, count
from gnmpc.importers.draft import Draft
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, Function, ca

MODEL_ARGUMENTS = "x u z tvp p"


class Wiring:
    """Without a simulator, the controller's model stands for it."""

    def __init__(self, draft: Draft, request: Request) -> None:
        mpc, simulator = request.mpc, request.simulator
        if simulator is None:
            for name in ("state_map", "input_map", "simulator_steps", "plant_values"):
                if getattr(request, name):
                    raise InputError(f"{name} needs a simulator")
        else:
            _check_simulator(simulator)
        self.owner: DoMpcObject = mpc if simulator is None else simulator
        self.model: DoMpcObject = self.owner.model
        self.has_filter = request.estimator is not None and not _is_state_feedback(request.estimator)
        self.substeps = _substeps(draft, request, self.owner.settings.t_step)
        self.inputs = self._inputs(request)
        """From the controller's inputs to the plant's."""
        self.shared: dict[str, str] = {}
        """By the plant's name, the controller's name for the same state."""
        self.computed: dict[str, Function] = {}
        """By name, the controller's other states as functions of the plant's MODEL_ARGUMENTS."""
        self._match_states(request)
        self.own_states = [name for name in shapes(mpc.model.x) if name not in self.shared.values()]

    def _inputs(self, request: Request) -> Function:
        ours, given = request.mpc.model.u, request.input_map or {}
        check_names(given, shapes(self.model.u), "input_map")
        columns = []
        for name, shape in shapes(self.model.u).items():
            source = given.get(name, name)
            if isinstance(source, str):
                if shapes(ours).get(source) != shape:
                    raise InputError(
                        f"the controller has no input '{source}' of the shape of the simulator's '{name}'; "
                        f"say what drives that with input_map={{'{name}': ...}}"
                    )
                source = ours[source]
            function = _function(
                [ours.cat], source, math.prod(shape), f"input_map['{name}']", "the controller's inputs"
            )
            columns.append(function(ours.cat))
        return ca.Function("inputs", [ours.cat], [ca.vertcat(*columns)])

    def _match_states(self, request: Request) -> None:
        model, ours = self.model, request.mpc.model.x
        arguments = [model[kind].cat for kind in MODEL_ARGUMENTS.split()]
        given = dict(request.state_map or {})
        check_names(given, shapes(ours), "state_map")
        if _is_state_feedback(request.estimator) and has_own_measurements(model):
            if model.n_y != ours.size:
                raise InputError(f"StateFeedback would pass {model.n_y} measurements as {ours.size} states")
            readings = model._meas_fun(*arguments, ca.DM.zeros(model.n_v))
            given = {name: readings[ours.f[name]] for name in shapes(ours)} | given
        for name, shape in shapes(ours).items():
            source = named = given.get(name, name)
            if isinstance(source, str):
                if shapes(model.x).get(source) != shape:
                    if self.has_filter and name not in given:
                        continue
                    raise InputError(
                        f"the simulator has no state '{source}' of the controller's shape; say where "
                        f"'{name}' comes from with state_map={{'{name}': ...}}, or give the estimator"
                    )
                source = model.x[source]
            function = _function(
                arguments, source, math.prod(shape), f"state_map['{name}']", "the simulator's variables"
            )
            same = [other for other in shapes(model.x) if _is_the_state(named, model, other, shape)]
            if same and same[0] not in self.shared:
                self.shared[same[0]] = name
            else:
                self.computed[name] = function


def has_own_measurements(model: DoMpcObject) -> bool:
    """Without `set_meas`, do-mpc measures the states."""
    return list(shapes(model.y).items()) != list(shapes(model.x).items())


def _is_state_feedback(estimator: Any) -> bool:
    return type(estimator).__name__ == "StateFeedback"


def _is_the_state(source: Any, model: DoMpcObject, name: str, shape: tuple[int, ...]) -> bool:
    if isinstance(source, str):
        return source == name
    state = model.x[name]
    is_alike = (
        isinstance(source, type(state)) and source.shape == state.shape and shapes(model.x)[name] == shape
    )
    return is_alike and bool(
        ca.is_equal(source, state, 3)
    )  # An MX struct slices and reshapes at each access.


def _function(arguments: list[SX], expression: Any, size: int, what: str, of: str) -> Function:
    try:
        function = ca.Function("map", arguments, [ca.vec(ca.densify(type(arguments[0])(expression)))])
    except (NotImplementedError, RuntimeError) as error:
        raise InputError(f"{what} must be a name, a number or a CasADi expression of {of}") from error
    if function.numel_out(0) != size:
        raise InputError(f"{what} has {function.numel_out(0)} elements, not {size}")
    return function


def _check_simulator(simulator: DoMpcObject) -> None:
    if not hasattr(simulator, "simulate"):
        raise InputError(f"expected a do_mpc.simulator.Simulator, not {type(simulator).__name__}")
    if not simulator.flags["setup"]:
        raise InputError("the simulator is not set up; call simulator.setup() first")
    check_model(simulator.model, "simulator")


def _substeps(draft: Draft, request: Request, theirs: float) -> int:
    if request.simulator_steps is not None:
        return count(request.simulator_steps, "simulator_steps")
    ours = request.mpc.settings.t_step
    ratio = round(ours / theirs)
    situation = f"the simulator's t_step is {theirs}, but the controller's is {ours}"
    if not math.isclose(ratio * theirs, ours):
        raise InputError(f"{situation}; give simulator_steps, the calls of its make_step for each action")
    if ratio > 1:
        draft.warn(
            f"{situation}, so the import takes {ratio} steps of the simulator for each action. Give "
            "simulator_steps to confirm that, or if your loop takes another number."
        )
    return int(ratio)
