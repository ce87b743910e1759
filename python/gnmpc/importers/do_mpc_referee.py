"""Judges plans in do-mpc's own NLP, with Ipopt at a tight tolerance."""

from typing import NamedTuple

import numpy as np

from gnmpc.importers.do_mpc_algebraic import SILENT_IPOPT
from gnmpc.importers.do_mpc_model import column
from gnmpc.importers.lazy_casadi import DoMpcObject, ca

# A barrier this low keeps Ipopt in the valley where it starts.
_STAY_NEAR = {
    "ipopt.tol": 1e-11,
    "ipopt.mu_init": 1e-9,
    "ipopt.warm_start_init_point": "yes",
    **{f"ipopt.warm_start_{name}": 1e-12 for name in ("bound_push", "slack_bound_push", "mult_bound_push")},
}
# Times the cost, for a move by the inputs' range: enough to hold them where any usual cost would not.
_TETHER = 1e4


class Minimum(NamedTuple):
    action: np.ndarray
    cost: float


class Referee:
    def __init__(self, mpc: DoMpcObject, input_ranges: np.ndarray) -> None:
        self._mpc = mpc
        self._inputs = np.ravel(mpc.opt_x.f["_u"])
        self._scaling = column(mpc.opt_x_scaling.cat)
        symbol = type(mpc.opt_x.cat).sym
        anchor, pull = symbol("anchor", self._inputs.size), symbol("pull")
        weights = self._scaling[self._inputs] / np.resize(input_ranges, self._inputs.size)
        tether = pull * ca.sumsqr(ca.DM(weights) * (mpc.opt_x.cat[self._inputs.tolist()] - anchor))
        nlp = {
            "x": mpc.opt_x.cat,
            "p": ca.vertcat(mpc.opt_p.cat, anchor, pull),
            "f": mpc.nlp_obj + tether,
            "g": mpc.nlp_cons,
        }
        self._cost = ca.Function("cost", [mpc.opt_x.cat, mpc.opt_p.cat], [mpc.nlp_obj])
        self._settle = ca.nlpsol("settle", "ipopt", nlp, SILENT_IPOPT | {"ipopt.mu_init": 1e-6})
        self._release = ca.nlpsol("release", "ipopt", nlp, SILENT_IPOPT | _STAY_NEAR)

    def as_plan(self, like: np.ndarray, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """An `opt_x` from a row per node and a row per stage. The rest is taken from `like`."""
        plan, positions = like * self._scaling, self._mpc.opt_x.f
        plan[self._inputs] = inputs.ravel()
        for node, state in enumerate(states):
            plan[np.reshape(positions["_x", node], (-1, len(state)))] = state
        scaled: np.ndarray = plan / self._scaling
        return scaled

    def minimum_near(self, plan: np.ndarray, situation: np.ndarray) -> Minimum | None:
        """First the other variables settle around the plan's inputs, and then those are let go."""
        mpc, anchor = self._mpc, plan[self._inputs]
        bounds = {
            "lbx": mpc._lb_opt_x.cat,
            "ubx": mpc._ub_opt_x.cat,
            "lbg": mpc.nlp_cons_lb,
            "ubg": mpc.nlp_cons_ub,
        }
        pull = _TETHER * (1 + np.nan_to_num(abs(float(self._cost(plan, situation)))))
        held = self._settle(x0=plan, p=np.r_[situation, anchor, pull], **bounds)
        free = self._release(
            x0=held["x"], lam_x0=held["lam_x"], lam_g0=held["lam_g"], p=np.r_[situation, anchor, 0], **bounds
        )
        # At this tolerance, rounding often ends the last line search.
        if (
            not self._release.stats()["success"]
            and self._release.stats()["return_status"] != "Search_Direction_Becomes_Too_Small"
        ):
            return None
        return Minimum((column(free["x"]) * self._scaling)[self._inputs[: mpc.model.n_u]], float(free["f"]))
