"""Three do-mpc controllers, which between them use all that the importer reads."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import do_mpc
import numpy as np

Edit = Callable[[Any], object]


def new_mpc(model: Any, horizon: int, t_step: float) -> Any:
    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=horizon, t_step=t_step, cons_check_colloc_points=False)
    mpc.settings.supress_ipopt_output()
    mpc.settings.nlpsol_opts.update({"ipopt.tol": 1e-11, "ipopt.bound_relax_factor": 0})
    return mpc


def new_simulator(
    model: Any, t_step: float, p: dict[str, Any], tvp: Callable[[float], Any] | None = None
) -> Any:
    simulator = do_mpc.simulator.Simulator(model)
    simulator.set_param(t_step=t_step)
    if model.n_z and model.model_type == "continuous":
        simulator.set_param(integration_tool="idas")
    values = simulator.get_p_template()
    for name, value in p.items():
        values[name] = value
    simulator.set_p_fun(lambda _: values)
    if tvp is not None:
        simulator.set_tvp_fun(lambda time: model.tvp(tvp(float(np.ravel(time)[0]))))
    simulator.setup()
    return simulator


def start(mpc: Any, simulator: Any, x0: list[float], u0: list[float]) -> tuple[Any, Any]:
    mpc.x0, mpc.u0 = np.array(x0[: mpc.model.n_x]), np.array(u0)
    simulator.x0 = np.array(x0)
    mpc.set_initial_guess()
    return mpc, simulator


def reactor(edit: Edit = lambda _: None) -> tuple[Any, Any]:
    """Continuous, scaled, with a soft and a hard nl_cons. The controller's rate constant is too low."""
    model = do_mpc.model.Model("continuous")
    c, temperature = model.set_variable("_x", "c"), model.set_variable("_x", "T")
    feed, heat = model.set_variable("_u", "feed"), model.set_variable("_u", "heat")
    k, loss = model.set_variable("_p", "k"), model.set_variable("_p", "loss")
    rate = model.set_expression("rate", k * ca.exp(8 - 2800 / temperature) * c)
    model.set_rhs("c", feed * (1 - c) - rate, process_noise=True)
    model.set_rhs("T", loss * (320 - temperature) + 30 * rate + heat / 100)
    model.setup()

    mpc = new_mpc(model, horizon=8, t_step=0.25)
    mpc.set_param(collocation_deg=3, collocation_ni=2)
    miss = 50 * (c - 0.3) ** 2 + (feed - 0.8) ** 2
    mpc.set_objective(lterm=miss + 1e-8 * heat**2, mterm=50 * (c - 0.3) ** 2)
    mpc.set_rterm(feed=0.5, heat=0.2)
    mpc.scaling["_x", "T"], mpc.scaling["_u", "heat"], mpc.scaling["_u", "feed"] = 100, 2000, 0.5
    mpc.bounds["lower", "_u", "feed"], mpc.bounds["upper", "_u", "feed"] = 0.1, 1.5
    mpc.bounds["lower", "_u", "heat"], mpc.bounds["upper", "_u", "heat"] = -3000, 3000
    mpc.bounds["lower", "_x", "c"] = 0
    mpc.set_nl_cons(
        "hot", temperature, ub=355, soft_constraint=True, penalty_term_cons=0.03, maximum_violation=9
    )
    mpc.set_nl_cons("power", heat * feed, ub=600)
    mpc.set_uncertainty_values(k=[0.6, 0.9], loss=[0.8])
    edit(mpc)
    mpc.setup()
    return start(mpc, new_simulator(model, 0.25, {"k": 1, "loss": 0.7}), [0.7, 340], [0.5, 400])


def carts() -> tuple[Any, Any]:
    """Discrete, in MX, with vectors, a matrix parameter, a vector nl_cons and separate terminal bounds."""
    model = do_mpc.model.Model("discrete", "MX")
    x, u = model.set_variable("_x", "x", (3, 1)), model.set_variable("_u", "u", (2, 1))
    b = model.set_variable("_p", "B", (3, 2))
    model.set_rhs("x", ca.DM([[1, 0.2, 0], [-0.1, 0.95, 0.1], [0, 0.05, 0.9]]) @ x + b @ u)
    model.setup()

    mpc = new_mpc(model, horizon=6, t_step=1)
    x, u = model.x["x"], model.u["u"]
    mpc.set_objective(lterm=x.T @ ca.diag(ca.DM([2, 0.1, 1])) @ x + 0.1 * ca.sumsqr(u), mterm=ca.sumsqr(x))
    mpc.set_rterm(u=np.array([0.3, 0.05]))
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = [-1, -0.5], 1
    mpc.bounds["lower", "_x", "x"] = [-np.inf, -0.8, -2]
    mpc.terminal_bounds["lower", "x"] = [-np.inf, -0.3, -np.inf]
    mixed = ca.vertcat(-u[0] - u[1], u[1] - x[2])
    mpc.set_nl_cons(
        "mix", mixed, np.array([0.6, 1.2]), soft_constraint=True, penalty_term_cons=np.array([0.2, 3])
    )
    believed = np.array([[0.02, 0], [0.25, 0.05], [-0.04, 0.3]])
    template = mpc.get_p_template(1)
    template["_p", 0, "B"] = believed
    mpc.set_p_fun(lambda _: template)
    mpc.setup()
    return start(mpc, new_simulator(model, 1, {"B": 1.1 * believed}), [2, 0, -1], [0, 0.1])


def room() -> tuple[Any, Any]:
    """A forecast, a set point that steps unannounced, a custom rterm, and a plant with a model of its own."""

    def model_of(with_wall: bool) -> Any:
        model = do_mpc.model.Model("continuous")
        air, heat = model.set_variable("_x", "air"), model.set_variable("_u", "heat")
        outside = model.set_variable("_tvp", "outside")
        rate = heat + 0.2 * (outside - air)
        if with_wall:
            wall = model.set_variable("_x", "wall")
            model.set_rhs("wall", 0.1 * (air - wall))
            rate += 0.3 * (wall - air)
        else:
            model.set_variable("_tvp", "wanted")
            model.set_variable("_p", "price")
        model.set_rhs("air", rate)
        model.setup()
        return model

    model = model_of(with_wall=False)
    mpc = new_mpc(model, horizon=5, t_step=0.5)
    mpc.set_param(use_terminal_bounds=True)
    miss, heat = (model.x["air"] - model.tvp["wanted"]) ** 2, model.u["heat"]
    mpc.set_objective(
        lterm=miss + model.p["price"] * heat, mterm=3 * miss + model.x["air"] * model.tvp["outside"] / 9
    )
    mpc.set_rterm(
        rterm=0.1 * (heat - 2 * mpc.u_prev["heat"]) ** 2 + 0.01 * (heat - 2 * mpc.u_prev["heat"]) ** 4
    )
    mpc.scaling["_u", "heat"] = 2
    mpc.bounds["lower", "_u", "heat"], mpc.bounds["upper", "_u", "heat"] = 0, 6
    mpc.bounds["upper", "_x", "air"] = 21.5
    forecast, price = mpc.get_tvp_template(), mpc.get_p_template(1)

    def tvp_fun(time: Any) -> Any:
        for k in range(6):
            forecast["_tvp", k, "outside"] = 5 + 4 * np.sin(time + 0.5 * k)
            forecast["_tvp", k, "wanted"] = 19 if time < 4 else 22
        return forecast

    def p_fun(time: Any) -> Any:
        price["_p", 0, "price"] = 0.1 if time < 7 else 0.5
        return price

    mpc.set_tvp_fun(tvp_fun)
    mpc.set_p_fun(p_fun)
    mpc.setup()
    simulator = new_simulator(model_of(with_wall=True), 0.5, {}, lambda time: 4 + 4 * np.sin(time))
    return start(mpc, simulator, [17, 16], [1])


def closed_loop(mpc: Any, simulator: Any, steps: int) -> np.ndarray:
    """do-mpc's own actions, a row per step."""
    actions = []
    for _ in range(steps):
        action = mpc.make_step(simulator.x0.cat[: mpc.model.n_x])
        assert mpc.solver_stats["success"]
        simulator.make_step(action)
        actions.append(action.ravel())
    return np.array(actions)
