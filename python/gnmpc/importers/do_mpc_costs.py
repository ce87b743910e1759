"""A do-mpc controller's objective."""

from gnmpc.importers.do_mpc_algebraic import moves_within_a_stage, split_by_time
from gnmpc.importers.do_mpc_constraints import constraint_rows
from gnmpc.importers.do_mpc_model import is_continuous
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.do_mpc_timetable import stage
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, ca


def write_costs(controller: ControllerSide) -> None:
    equations, start = controller.equations, controller.start
    cost = stage_cost(controller, is_trained=True)
    terminal = start(equations.call(controller.mpc.mterm_fun, "x tvp p", "mterm"))
    is_late = is_continuous(controller.mpc.model) and any(
        moves_within_a_stage(equations, key) for key in equations.reads(cost)
    )
    if not is_late:
        cost = start(cost)
    elif parts := split_by_time(equations, cost):
        owed = controller.arrival(parts[1])
        cost, terminal = start(parts[0]) + ca.if_else(stage() > 0, owed, 0), terminal + owed
    else:
        keys = [key for key in equations.reads(cost) if key.kind == "z"]
        ends = stacked([controller.collocation_points[-1][key] for key in keys])
        symbols = stacked([equations.symbols[key] for key in keys])
        cost = start(controller.draft.expansion.substitute(cost, symbols, ends))
    controller.draft.table("mpc")["stage_cost"] = controller.draft.graph.add(cost, "lterm or rterm")
    controller.draft.table("mpc")["terminal_cost"] = controller.draft.graph.add(terminal, "mterm")


def stage_cost(controller: ControllerSide, is_trained: bool) -> SX:
    """In the neutral symbols, with the weights as parameters or as they are now."""
    mpc, equations = controller.mpc, controller.equations
    u, u_prev, scaling = equations.column("u"), equations.column("u_prev"), mpc._u_scaling.cat
    if mpc.flags.get("rterm_fun"):
        # do-mpc passes the input unscaled here, but its predecessor scaled.
        moves = equations.call(
            mpc.rterm_fun, "x u", "rterm", u_prev / scaling, *map(equations.column, ("z", "tvp", "p"))
        )
    else:
        weights = {name: ca.vec(mpc.rterm_factor[name]) for name in controller.variables.inputs}
        weights |= controller.weights("rterm") if is_trained else {}
        moves = ca.dot(stacked(list(weights.values())), ((u - u_prev) / scaling) ** 2)
    return equations.call(mpc.lterm_fun, "x u z tvp p", "lterm") + moves


def penalties(controller: ControllerSide) -> SX:
    """What the slacks of one stage cost, without back-offs."""
    return sum(
        row.penalty * ca.fmax(0, row.value - row.limit) for row in constraint_rows(controller) if row.penalty
    )
