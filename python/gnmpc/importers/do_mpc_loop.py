"""do-mpc's own closed loop, as the arguments of an import describe it."""

import importlib
from dataclasses import dataclass

import numpy as np

from gnmpc.importers.do_mpc_import import Import
from gnmpc.importers.do_mpc_model import column, is_continuous
from gnmpc.importers.do_mpc_observer import as_covariance
from gnmpc.importers.lazy_casadi import DoMpcObject, ca


@dataclass(frozen=True)
class Step:
    action: np.ndarray
    solved: bool
    plan: np.ndarray
    """The NLP's `opt_x`."""
    situation: np.ndarray
    """The NLP's `opt_p`."""


def own_model_simulator(mpc: DoMpcObject) -> DoMpcObject:
    """The plant of an import without a simulator: the controller's model, with the values that it has now."""
    model, p_fun, tvp_fun = mpc.model, mpc.p_fun, mpc.tvp_fun
    simulator = importlib.import_module("do_mpc.simulator").Simulator(model)
    simulator.set_param(t_step=mpc.settings.t_step)
    if model.n_z and is_continuous(model):
        simulator.set_param(integration_tool="idas")
    if model.n_p:
        simulator.set_p_fun(lambda time: model.p(p_fun(time).cat[: model.n_p]))
    if model.n_tvp:
        simulator.set_tvp_fun(lambda time: model.tvp(tvp_fun(time).cat[: model.n_tvp]))
    simulator.setup()
    simulator.t0, simulator.x0 = np.array(mpc.t0), mpc.x0.cat.full()
    return simulator


def run_loop(imported: Import, simulator: DoMpcObject, steps: int) -> list[Step]:
    """From the simulator's `x0` and the controller's `u0`. It advances them."""
    request, wiring = imported.controller.request, imported.wiring
    mpc, ekf = request.mpc, request.estimator if wiring.has_filter else None
    if simulator.model.n_z:  # IDAS needs a start near the root.
        simulator.z0 = np.concatenate(list(imported.plant.guesses.values()))
        simulator.set_initial_guess()
    given = (
        [simulator.tvp_fun(simulator.t0).cat, simulator.p_fun(simulator.t0).cat] if wiring.computed else []
    )
    state = ekf.x0.cat if ekf else _seen(imported, simulator, wiring.inputs(mpc.u0.cat), given)
    mpc.x0 = state
    if not mpc.flags["set_initial_guess"]:
        mpc.set_initial_guess()
    if ekf:
        ekf.set_initial_guess()

    record = []
    for _ in range(steps):
        action = mpc.make_step(state)
        record.append(
            Step(
                action.ravel(),
                mpc.solver_stats["success"],
                column(mpc.opt_x_num.cat),
                column(mpc.opt_p_num.cat),
            )
        )
        applied = wiring.inputs(action).full()
        for _ in range(wiring.substeps):
            readings = simulator.make_step(applied)
        if ekf:
            process = as_covariance(request.process_covariance, ekf.model.n_x, "process_covariance")
            sensor = as_covariance(request.sensor_covariance, ekf.model.n_y, "sensor_covariance")
            state = ekf.make_step(readings, action, process, sensor)
        else:
            state = _seen(
                imported, simulator, applied, [simulator.sim_p_num["_tvp"], simulator.sim_p_num["_p"]]
            )
    return record


def _seen(
    imported: Import, simulator: DoMpcObject, applied: np.ndarray, tvp_and_p: list[np.ndarray]
) -> np.ndarray:
    """The controller's states, from the simulator's."""
    wiring = imported.wiring
    z = getattr(simulator, "sim_z_num_unscaled", simulator.sim_z_num).cat  # do-mpc 4 has no scaling here.
    parts = {ours: ca.vec(simulator.x0[theirs]) for theirs, ours in wiring.shared.items()}
    parts |= {
        name: function(simulator.x0.cat, applied, z, *tvp_and_p) for name, function in wiring.computed.items()
    }
    return np.array(ca.vertcat(*(parts[name] for name in imported.controller.variables.states)))
