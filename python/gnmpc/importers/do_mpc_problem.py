"""A do-mpc controller's optimal control problem, as the [mpc] side of a problem file."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_model import ModelVariables, column
from gnmpc.importers.do_mpc_timetable import add_forecasts, is_constant, sample, split
from gnmpc.importers.draft import Draft, Variable, stacked
from gnmpc.importers.graph import call
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca


class Arguments(NamedTuple):
    """What do-mpc's functions take, as columns of our symbols."""

    x: SX
    u: SX
    u_prev: SX
    tvp: SX
    p: SX

    def stage(self) -> list[SX]:
        return [self.x, self.u, ca.SX(0, 1), self.tvp, self.p]


class ControllerSide:
    """Declares the controller's variables on construction; `write` adds its equations."""

    def __init__(self, draft: Draft, mpc: DoMpcObject, trained: Mapping[str, Any], steps: int) -> None:
        self.draft, self.mpc, self.steps = draft, mpc, steps
        self.variables = ModelVariables.of(mpc.model, draft.names)
        # For the plant, by ("p" or "tvp", name): a row per step of the controller's starting values,
        # and the symbols that hold those values, where they are not trained.
        self.samples: dict[tuple[str, str], np.ndarray] = {}
        self.present: dict[tuple[str, str], SX] = {}

        inputs = self.variables.inputs
        self.arguments = Arguments(
            x=self._declare_bounded("states", self.variables.states, mpc._x_lb, mpc._x_ub),
            u=self._declare_bounded("inputs", inputs, mpc._u_lb, mpc._u_ub),
            u_prev=stacked([variable.previous() for variable in inputs.values()]),
            tvp=self._declare_tvp(),
            p=self._declare_p(trained),
        )

    def write(self) -> None:
        draft, mpc, at = self.draft, self.mpc, self.arguments
        settings, table = mpc.settings, draft.table("mpc")
        draft.table("")["sample_time"] = float(settings.t_step)
        table["horizon"] = settings.n_horizon
        if mpc.model.model_type == "continuous":
            stages, steps = settings.collocation_deg, settings.collocation_ni
            table["integrator"] = {"method": "radau", "stages": stages, "steps": steps}
        rhs = call(mpc.model._rhs_fun, [*at.stage(), ca.SX.zeros(mpc.model.n_w)], "the model's rhs")
        draft.add_equations(
            f"mpc.{equation_table(mpc.model)}", list(self.variables.states.values()), rhs, "the rhs"
        )

        table["stage_cost"] = draft.graph.add(self.stage_cost(at), "lterm or rterm")
        table["terminal_cost"] = draft.graph.add(call(mpc.mterm_fun, [at.x, at.tvp, at.p], "mterm"), "mterm")
        self._write_terminal_bounds()
        for name, value, limit, penalty, slack in self._constraints(at):
            if penalty:
                draft.add_limits("mpc.constraints", name, value, -math.inf, limit, penalty)
                name += "_maximum_violation"
            draft.add_limits("mpc.constraints", name, value, -math.inf, limit + slack)

    def stage_cost(self, at: Arguments) -> SX:
        mpc = self.mpc
        scaling = mpc._u_scaling.cat
        if mpc.flags["rterm_fun"]:
            # do-mpc passes the input unscaled here, but its predecessor scaled.
            moves = call(mpc.rterm_fun, [at.x, at.u, at.u_prev / scaling, ca.SX(0, 1), at.tvp, at.p], "rterm")
        else:
            moves = ca.dot(ca.SX(mpc.rterm_factor.cat), ((at.u - at.u_prev) / scaling) ** 2)
        return call(mpc.lterm_fun, at.stage(), "lterm") + moves

    def penalties(self, at: Arguments) -> SX:
        """What the slacks of one stage cost."""
        rows = self._constraints(at)
        return sum(penalty * ca.fmax(0, value - limit) for _, value, limit, penalty, _ in rows if penalty)

    def _constraints(self, at: Arguments) -> list[tuple[str, SX, float, float, float]]:
        """Name, value, limit, penalty and largest slack of each element of nl_cons; 0 and 0 if hard."""
        mpc = self.mpc
        values = call(mpc._nl_cons_fun, [*at.stage(), ca.SX.zeros(mpc.n_eps)], "nl_cons")
        # Each slack enters the cost linearly, so its unit vector reads its penalty.
        penalties = [float(mpc.epsterm_fun(unit)) for unit in np.eye(mpc.n_eps)]
        limits, slacks = column(mpc._nl_cons_ub.cat), column(mpc._eps_ub.cat)
        soft = {entry["slack_name"] for entry in mpc.slack_vars_list}
        rows = []
        positions = range(0)
        for entry in mpc.nl_cons_list:
            # do-mpc has no rows for the structural zeros of a sparse expression.
            name, positions = entry["expr_name"], range(positions.stop, positions.stop + entry["expr"].nnz())
            for i, position in enumerate(positions):
                penalty, slack = 0.0, 0.0
                if name in soft:
                    penalty, slack = penalties[mpc._eps.f[name][i]], slacks[mpc._eps.f[name][i]]
                if math.isfinite(limits[position]):
                    key = name if len(positions) == 1 else f"{name}_{i}"
                    rows.append((key, values[position], limits[position], penalty if slack else 0.0, slack))
        return rows

    def _write_terminal_bounds(self) -> None:
        mpc = self.mpc
        low, high = column(mpc._x_terminal_lb.cat), column(mpc._x_terminal_ub.cat)
        as_before = np.array_equal([low, high], [column(mpc._x_lb.cat), column(mpc._x_ub.cat)])
        self.draft.table("mpc")["terminal_bounds"] = as_before
        if not as_before:
            for i, state in enumerate(self.arguments.x.nonzeros()):
                self.draft.add_limits("mpc.terminal_constraints", state.name(), state, low[i], high[i])

    def _declare_bounded(self, table: str, variables: dict[str, Variable], low: Any, high: Any) -> SX:
        for name, variable in variables.items():
            entry: dict[str, Any] = {"size": variable.size} if variable.shape else {}
            for key, bound in (("min", column(low[name])), ("max", column(high[name]))):
                if np.isfinite(bound).any():
                    entry[key] = variable.shaped(bound)
            self.draft.table(table)[variable.name] = entry
        return stacked([variable.symbols() for variable in variables.values()])

    def _declare_tvp(self) -> SX:
        mpc, variables = self.mpc, self.variables.tvp
        samples = sample(mpc.tvp_fun, "the controller's tvp_fun", mpc, self.steps)
        samples = samples.reshape(self.steps, mpc.settings.n_horizon + 1, mpc.model.n_tvp)
        columns = []
        for name, forecasts in split(samples, variables).items():
            ahead, self.present["tvp", name] = add_forecasts(self.draft, variables[name].name, forecasts)
            self.samples["tvp", name] = forecasts[:, 0]
            columns.append(ahead)
        return stacked(columns)

    def _declare_p(self, trained: Mapping[str, Any]) -> SX:
        mpc, variables = self.mpc, self.variables.p
        for name in trained:
            if name not in variables:
                known = ", ".join(variables) or "none"
                raise InputError(f"cannot train '{name}': it is not a _p of the model, which has {known}")
        # Without a tree do-mpc uses the first scenario, and `split` leaves out the others.
        samples = split(sample(mpc.p_fun, "the controller's p_fun", mpc, self.steps), variables)
        for name, options in trained.items():
            if not is_constant(samples[name]):
                raise InputError(f"cannot train '{name}': the controller's p_fun changes it over time")
            start = {"value": variables[name].shaped(samples[name][0])}
            self.draft.table("parameters")[variables[name].name] = start | dict(options or {})
        columns = []
        for name, variable in variables.items():
            rows = self.samples["p", name] = samples[name]
            ahead = variable.symbols()
            if not is_constant(rows):
                held = np.repeat(rows[:, np.newaxis], mpc.settings.n_horizon + 1, axis=1)
                ahead, self.present["p", name] = add_forecasts(self.draft, variable.name, held)
            elif name not in trained:
                self.draft.table("define")[variable.name] = variable.shaped(rows[0])
                self.present["p", name] = ahead
            columns.append(ahead)
        return stacked(columns)


def equation_table(model: DoMpcObject) -> str:
    return "ode" if model.model_type == "continuous" else "next"
