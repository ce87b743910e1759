"""What stands between the plant and the controller: do-mpc's EKF, or states that the user's loop computes."""

from typing import Any

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_equations import Equations, Key, Point
from gnmpc.importers.do_mpc_model import column, is_continuous, shapes, split
from gnmpc.importers.do_mpc_plant import PlantSide
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.do_mpc_request import Request
from gnmpc.importers.do_mpc_timetable import TimeFunction
from gnmpc.importers.do_mpc_wiring import Wiring, has_own_measurements
from gnmpc.importers.draft import Variable
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca


def check_estimator(request: Request) -> None:
    estimator = request.estimator
    has_noise = [request.process_covariance is not None, request.sensor_covariance is not None]
    if not hasattr(estimator, "P0"):
        if estimator not in (None, "kalman") and type(estimator).__name__ != "StateFeedback":
            name = repr(estimator) if isinstance(estimator, str) else type(estimator).__name__
            raise InputError(
                f"gnmpc cannot import the estimator {name}. "
                "Give do-mpc's EKF, or estimator='kalman' for gnmpc's own filter on the same measurements"
            )
        if any(has_noise) and estimator != "kalman":
            raise InputError("process_covariance and sensor_covariance need an estimator")
        return
    if not estimator.flags["setup"]:
        raise InputError("the estimator is not set up; call estimator.setup() first")
    if not all(has_noise):
        raise InputError(
            "give process_covariance and sensor_covariance: the Q_k and R_k of the EKF's make_step"
        )
    ours, theirs = request.mpc.model, estimator.model
    if any(list(shapes(ours[kind]).items()) != list(shapes(theirs[kind]).items()) for kind in "xu"):
        raise InputError(
            "the estimator's states and inputs must be the controller's, since gnmpc's observer predicts "
            "with the controller's model. Add what it estimates to that model, as constant states"
        )


def write_observer(controller: ControllerSide, plant: PlantSide, wiring: Wiring) -> dict[str, Variable]:
    """Returns what the controller is given at each step, by the user's names."""
    if wiring.has_filter:
        return _write_filter(controller, plant)
    if wiring.computed:
        _write_direct_readings(controller, plant)
    elif controller.request.estimator is None and has_own_measurements(wiring.model):
        controller.draft.warn(
            f"the model has measurements ({', '.join(shapes(wiring.model.y))}), but without an estimator the "
            "imported controller sees the true states. Give do-mpc's EKF, or estimator='kalman'."
        )
    return controller.variables.states


def _write_direct_readings(controller: ControllerSide, plant: PlantSide) -> None:
    """Each state is a measurement, which an observer with a gain of one takes as it is."""
    draft, states = controller.draft, controller.variables.states
    everything = [*states.values(), *controller.extra_states]
    rows = iter(np.eye(sum(state.size for state in everything)))
    for state in everything:
        draft.table("measurements")[state.name] = state.name
        gain = np.array([next(rows) for _ in range(state.size)])
        draft.table("observer.gain")[state.name] = gain if state.shape else gain[0]
    for name, state in states.items():
        draft.table("observer.initial")[state.name] = state.shaped(column(controller.mpc.x0[name]))
        if state.name in draft.table("mpc.states"):
            draft.add_equations("plant.measurements", [state], plant.true_value_of(name), "state_map")
    draft.table("observer")["method"] = "gain"


def _write_filter(controller: ControllerSide, plant: PlantSide) -> dict[str, Variable]:
    draft, request = controller.draft, controller.request
    if controller.extra_states:
        raise InputError(
            "with an estimator, values takes numbers, and formulas of time() for a _tvp; "
            "not draws or expressions of the states"
        )
    ekf = None if isinstance(request.estimator, str) else request.estimator
    model = (ekf or controller.mpc).model
    if model.n_y != plant.equations.model.n_y:
        raise InputError(
            f"the simulator has {plant.equations.model.n_y} measurements, but the "
            f"{'estimator' if ekf else 'controller'}'s model has {model.n_y}; give both the same set_meas"
        )
    states = controller.variables.states
    sensors = {
        name: Variable(
            states[name].name if name in states else draft.names.claim(name), (size,) if size > 1 else ()
        )
        for name, size in ((name, model.y[name].numel()) for name in shapes(model.y))
    }
    if ekf is None:
        expected = controller.arrival(controller.equations.measurements())
    else:
        # do-mpc's loop takes its first action before any reading, and a constant corrects nothing.
        expected = ca.if_else(ca.SX.sym("time()") > 0, _expected_readings(controller, ekf), 0)
        _warn_of_differences(controller, ekf)
    draft.add_equations("measurements", list(sensors.values()), expected, "the measurement")
    draft.add_equations(
        "plant.measurements",
        list(sensors.values()),
        plant.arrival(plant.equations.measurements()),
        "the measurement",
    )

    def write(key: str, numbers: np.ndarray, struct: DoMpcObject, variables: dict[str, Variable]) -> None:
        for name, part in split(numbers, struct).items():
            draft.table(f"observer.{key}")[variables[name].name] = variables[name].shaped(part)

    draft.table("observer")["method"] = "kalman"
    write("initial", column((ekf or controller.mpc).x0.cat), model.x, states)
    for key, what, given, struct, variables in (
        ("initial_std", "P0", ekf and ekf.P0, model.x, states),
        ("process_std", "process_covariance", request.process_covariance, model.x, states),
        ("sensor_std", "sensor_covariance", request.sensor_covariance, model.y, sensors),
    ):
        if given is not None:
            matrix = as_covariance(given, struct.size, what)
            if np.count_nonzero(matrix - np.diag(np.diag(matrix))):
                draft.warn(f"gnmpc's observer takes only the diagonal of {what}, so its estimates differ.")
            if key == "process_std" and ekf and is_continuous(model):
                matrix = _over_one_step(controller, ekf, matrix)
            write(key, np.sqrt(np.diag(matrix)), struct, variables)
    return sensors


def as_covariance(given: Any, size: int, what: str) -> np.ndarray:
    """A matrix, its diagonal, or one number for all of that."""
    numbers = np.array(given, dtype=float)
    matrix = np.eye(size) * numbers if numbers.shape in ((), (size,)) else numbers
    if matrix.shape != (size, size) or not np.isfinite(matrix).all() or (np.diag(matrix) < 0).any():
        raise InputError(f"{what} must be a covariance of {size} by {size}, or its diagonal")
    return matrix


def _expected_readings(controller: ControllerSide, ekf: DoMpcObject) -> SX:
    equations = Equations(controller.draft, ekf.model, "estimator")

    def look_up(key: Key) -> SX:
        if key in controller.equations.symbols:
            return controller.arrival[key]
        return ca.SX(TimeFunction(ekf, "estimator", key.kind).sample(1)[key.name][0, 0])

    return Point(equations, "mpc", look_up, {}, str)(equations.measurements())


def _values_by_step(owner: DoMpcObject, role: str, steps: int) -> list[np.ndarray]:
    """The `_tvp` and the `_p`, each with a column per step."""
    samples = [TimeFunction(owner, role, kind).sample(steps) for kind in ("tvp", "p")]
    return [np.hstack([np.empty((steps, 0)), *(rows[:, 0] for rows in part.values())]).T for part in samples]


def _warn_of_differences(controller: ControllerSide, ekf: DoMpcObject) -> None:
    draft, mpc, model, steps = controller.draft, controller.mpc, ekf.model, controller.request.steps
    # Points around the start, so that no factor is zero.
    scatter = np.random.default_rng(0).uniform(0.01, 0.1, (model.n_x + model.n_u, steps))
    x, u = np.split(
        column(ca.vertcat(ekf.x0.cat, mpc.u0.cat))[:, None] * (1 + scatter) + scatter, [model.n_x]
    )
    theirs, ours = _values_by_step(ekf, "estimator", steps), _values_by_step(mpc, "controller", steps)
    taken = [values.copy() for values in theirs]  # What `_expected_readings` has for the estimator's.
    for kind, values, known in zip(("tvp", "p"), taken, ours, strict=True):
        for name in shapes(model[kind]):
            rows = model[kind].f[name]
            values[rows] = (
                known[mpc.model[kind].f[name]] if name in shapes(mpc.model[kind]) else values[rows, :1]
            )

    def over_time(function: Any, values: list[np.ndarray]) -> np.ndarray:
        z, noise = np.zeros(function.numel_in(2)), np.zeros(function.numel_in(5))
        return np.hstack(
            [function(x[:, k], u[:, k], z, *(v[:, k] for v in values), noise) for k in range(steps)]
        )

    pairs = [
        (over_time(model._rhs_fun, theirs), over_time(mpc.model._rhs_fun, ours)),
        (over_time(model._meas_fun, theirs), over_time(model._meas_fun, taken)),
    ]
    if not all(np.allclose(*pair, rtol=1e-9, atol=1e-12, equal_nan=True) for pair in pairs):
        draft.warn(
            "the estimator has other equations, _p or _tvp than the controller. gnmpc's observer uses the "
            "controller's, so its estimates differ."
        )
    if ca.depends_on(ca.SX(ekf.C_fun(model.x, model.u, model.p, model.tvp)), model.x.cat):
        draft.warn(
            "do-mpc's EKF linearises a measurement at the last estimate, and gnmpc's at the prediction. "
            "These measurements are not linear, so the estimates differ."
        )
    if is_continuous(model):
        draft.warn(
            "do-mpc's EKF integrates a continuous model's covariance. gnmpc's adds a fixed diagonal at each "
            "step, which is what process_covariance builds up from x0, so the estimates differ."
        )


def _over_one_step(controller: ControllerSide, ekf: DoMpcObject, intensity: np.ndarray) -> np.ndarray:
    """∫ exp(At) Q exp(Aᵀt) dt, with A at the start, by doubling a short interval."""
    tvp, p = _values_by_step(ekf, "estimator", 1)
    step = controller.mpc.settings.t_step
    a = np.nan_to_num(np.array(ekf.A_fun(ekf.x0.cat, controller.mpc.u0.cat, p, tvp)), posinf=0, neginf=0)
    doublings = int(np.log2(1 + 1e4 * step * np.abs(a).sum(axis=1).max())) + 1  # Leaves an error of 1e-8.
    length = step / 2**doublings
    a *= length
    transition = np.eye(len(a)) + a + a @ a / 2
    covariance: np.ndarray = length * (intensity + (a @ intensity + intensity @ a.T) / 2)
    for _ in range(doublings):
        covariance, transition = covariance + transition @ covariance @ transition.T, transition @ transition
    return covariance
