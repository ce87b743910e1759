"""The controller of examples/ph.toml in do-mpc, with the pH as an algebraic state."""

import time
from pathlib import Path
from typing import Any

import casadi as ca
import do_mpc
import numpy as np

from bench.peers.compilation import library_of
from bench.peers.warm_start import WarmStart

HORIZON, STEP = 15, 15.0


def target(seconds: float) -> float:
    return 7 if seconds < 300 else 8.5 if seconds < 600 else 6.3


def controller(options: dict[str, Any], library: Path) -> Any:
    """Ipopt gets these options, and compiled derivatives."""
    model = do_mpc.model.Model("continuous")
    excess, carbonate = (model.set_variable("_x", name) for name in ("excess", "carbonate"))
    ph, base = model.set_variable("_z", "pH"), model.set_variable("_u", "base")
    wanted = model.set_variable("_tvp", "target")
    buffer, strength = 0.7 * 0.55, 1.05 * 3.05
    outflow = 16.6 + buffer + base
    model.set_rhs("excess", (3 * 16.6 - 30 * buffer - strength * base - outflow * excess) / 2900)
    model.set_rhs("carbonate", (30 * buffer + 0.05 * base - outflow * carbonate) / 2900)
    charge = (1 + 2 * 10 ** (ph - 10.25)) / (1 + 10 ** (6.35 - ph) + 10 ** (ph - 10.25))
    model.set_alg("charges", excess + 1000 * (10 ** (ph - 14) - 10**-ph) + carbonate * charge)
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    quiet = {"ipopt": {"print_level": 0, "sb": "yes", **options}, "print_time": False}
    # One collocation step is cheaper than the file's two, and gives the same actions.
    mpc.set_param(n_horizon=HORIZON, t_step=STEP, collocation_deg=2, collocation_ni=1, nlpsol_opts=quiet)
    # do-mpc's stage cost reads the pH at the end of the step.
    mpc.set_objective(lterm=(ph - wanted) ** 2, mterm=ca.DM(0))
    mpc.set_rterm(base=0.05)
    mpc.bounds["lower", "_u", "base"], mpc.bounds["upper", "_u", "base"] = 0, 30
    mpc.bounds["lower", "_z", "pH"], mpc.bounds["upper", "_z", "pH"] = 0, 14
    forecast = mpc.get_tvp_template()

    def targets(now: Any) -> Any:
        for k in range(HORIZON + 1):
            forecast["_tvp", k, "target"] = target(np.ravel(now)[0] + (k + 1) * STEP)
        return forecast

    mpc.set_tvp_fun(targets)
    mpc.setup()
    if built := library_of([mpc.S.oracle(), *map(mpc.S.get_function, mpc.S.get_function())], library):
        mpc.S = ca.nlpsol("compiled", "ipopt", str(built), quiet)
    return mpc


def settings() -> list[dict[str, Any]]:
    """do-mpc's own, and warm starts from several barrier values."""
    return [{}, *(WarmStart(barrier=barrier).options("ipopt") for barrier in (1e-3, 1e-6, 1e-9))]


def replay(mpc: Any, states: np.ndarray) -> tuple[float, np.ndarray]:
    """Seconds per solve within Ipopt, and the actions. A row of `states` ends with the input before."""
    solver, seconds = mpc.S, []

    def timed(**arguments: Any) -> Any:
        began = time.perf_counter()
        answer = solver(**arguments)
        seconds.append(time.perf_counter() - began)
        return answer

    timed.stats = solver.stats  # type: ignore[attr-defined]
    mpc.reset_history()
    mpc.x0, mpc.u0, mpc.z0 = states[0, :2], states[0, 2], 7
    mpc.set_initial_guess()
    mpc.S = timed
    actions = []
    for state in states:
        mpc.u0 = state[2]
        actions.append(mpc.make_step(state[:2]).item())
    mpc.S = solver
    return float(np.mean(seconds)), np.array(actions)
