"""A do-mpc controller for each thing that the import must translate, all with do-mpc's default settings.

Each comes with the arguments of its import, and with do-mpc's closed loop as its user would write it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import do_mpc
import numpy as np
from do_mpc_examples import new_simulator

STEPS = 20


@dataclass
class Loop:
    mpc: Any
    simulator: Any
    arguments: dict[str, Any] = field(default_factory=dict)
    # From an action to the controller's next state. By default, one step of the simulator.
    advance: Callable[[np.ndarray], np.ndarray] | None = None

    def actions(self) -> np.ndarray:
        state, actions = self.mpc.x0.cat.full(), []
        for _ in range(STEPS):
            actions.append(self.mpc.make_step(state))
            assert self.mpc.solver_stats["success"]
            state = (self.advance or self.simulator.make_step)(actions[-1])
        return np.hstack(actions).T


def controller(model: Any, horizon: int, t_step: float, **input_bounds: tuple[Any, Any]) -> Any:
    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=horizon, t_step=t_step)
    mpc.settings.supress_ipopt_output()
    for name, (low, high) in input_bounds.items():
        mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = low, high
    return mpc


def forecast(mpc: Any, **functions: Callable[[float], Any]) -> None:
    template = mpc.get_tvp_template()

    def tvp_fun(time: Any) -> Any:
        for k in range(mpc.settings.n_horizon + 1):
            for name, function in functions.items():
                template["_tvp", k, name] = function(float(np.ravel(time)[0]) + k * mpc.settings.t_step)
        return template

    mpc.set_tvp_fun(tvp_fun)


def started(
    mpc: Any, simulator: Any, x0: list[float], z0: list[float] | None = None, **arguments: Any
) -> Loop:
    mpc.x0, simulator.x0 = np.array(x0), np.array(x0)
    if z0:
        mpc.z0, simulator.z0 = np.array(z0), np.array(z0)
        simulator.set_initial_guess()
    mpc.set_initial_guess()
    return Loop(mpc, simulator, arguments)


def neutralisation(bounded: bool = False, mixed_cost: bool = False) -> Loop:
    """A charge balance fixes the pH, which the cost reads. The dosed flow is algebraic too."""
    model = do_mpc.model.Model("continuous")
    acid, base = model.set_variable("_x", "acid"), model.set_variable("_x", "base")
    valve = model.set_variable("_u", "valve")
    ph, flow = model.set_variable("_z", "pH"), model.set_variable("_z", "flow")
    wanted = model.set_variable("_tvp", "wanted")
    model.set_rhs("acid", 0.5 * (1 - acid) - flow * acid)
    model.set_rhs("base", flow * (2 - base) - 0.5 * base)
    model.set_alg("charge", base + 1e2 * (10**-ph - 10 ** (ph - 14)) - acid / (1 + 10 ** (4.75 - ph)))
    model.set_alg("line", flow + 0.5 * flow**3 - 0.4 * valve * (1 - 0.1 * base))
    model.setup()

    mpc = controller(model, 6, 0.5, valve=(0, 1))
    cost = 2 * (ph - wanted) ** 2 + 0.1 * flow**2 + 0.01 * acid**2
    mpc.set_objective(lterm=cost + (0.3 * acid * ph if mixed_cost else 0), mterm=0.1 * base**2)
    mpc.set_rterm(valve=1)
    if bounded:
        mpc.bounds["upper", "_z", "pH"], mpc.bounds["upper", "_z", "flow"] = 4.9, 0.22
    forecast(mpc, wanted=lambda time: 4.5 if time < 4 else 5.1)
    mpc.setup()
    return started(mpc, new_simulator(model, 0.5, {}, lambda _: 0), [0.9, 0.2], [4.2, 0])


def discrete_dae() -> Loop:
    """The next state is an algebraic one, by the implicit Euler rule."""
    model = do_mpc.model.Model("discrete")
    x, u = model.set_variable("_x", "x", 2), model.set_variable("_u", "u")
    following = model.set_variable("_z", "following", 2)
    model.set_rhs("x", following)
    model.set_alg("euler", x + 0.3 * ca.vertcat(following[1], u - ca.sin(following[0])) - following)
    model.setup()
    mpc = controller(model, 7, 0.3, u=(-0.6, 0.6))
    mpc.set_objective(lterm=ca.sumsqr(following) + x[0] * following[1], mterm=ca.sumsqr(x))
    mpc.set_rterm(u=0.1)
    mpc.bounds["lower", "_z", "following"] = [-np.inf, -0.7]
    mpc.setup()
    return started(mpc, new_simulator(model, 0.3, {}), [1.2, 0], [1.2, 0])


def overshoot(terminal_bounds: bool = False) -> Loop:
    """A spring that swings within a step, so that a bound at the sample times alone would not hold it."""
    model = do_mpc.model.Model("continuous")
    position, speed = model.set_variable("_x", "position"), model.set_variable("_x", "speed")
    force = model.set_variable("_u", "force")
    model.set_rhs("position", speed)
    model.set_rhs("speed", force - 3 * position - 0.4 * speed)
    model.setup()
    mpc = controller(model, 4, 0.8, force=(-5, 5))
    mpc.set_param(use_terminal_bounds=terminal_bounds)
    mpc.set_objective(lterm=(position - 0.95) ** 2, mterm=(position - 0.95) ** 2)
    mpc.set_rterm(force=0.01)
    mpc.bounds["upper", "_x", "position"], mpc.bounds["upper", "_x", "speed"] = 1.2, 0.7
    mpc.setup()
    return started(mpc, new_simulator(model, 0.8, {}), [-0.6, 0])


def heat_pump() -> Loop:
    """A linear table that is read beyond its grid, a cubic one, and one of two arguments."""
    model = do_mpc.model.Model("continuous", "MX")
    water, power = model.set_variable("_x", "water"), model.set_variable("_u", "power")
    outside = model.set_variable("_tvp", "outside")
    loss = ca.interpolant("loss", "linear", [[0, 3, 6]], [2.0, 1.4, 1.1])
    part_load = ca.interpolant("part_load", "bspline", [[-1, 0.5, 1.5, 2, 4]], [-1.2, 0.55, 1.4, 1.75, 2.7])
    grid = [[10, 25, 40, 55, 70], [-10, 0, 5, 20]]
    values = [6 * np.exp(-(w - o) / 50) for o in grid[1] for w in grid[0]]
    performance = ca.interpolant("performance", "bspline", grid, values)
    model.set_rhs(
        "water", performance(ca.vertcat(water, outside)) * part_load(power) - loss(outside) * water / 20
    )
    model.setup()
    mpc = controller(model, 6, 0.5, power=(0, 3))
    water, power = model.x["water"], model.u["power"]
    mpc.set_objective(lterm=(water - 40) ** 2 + power**2, mterm=(water - 40) ** 2)
    mpc.set_rterm(power=1)
    forecast(mpc, outside=lambda time: 3 + 5 * np.sin(time))
    mpc.setup()
    return started(mpc, new_simulator(model, 0.5, {}, lambda time: 3 + 5 * np.sin(time)), [33])


def tariff() -> Loop:
    """fmod, floor and sign of a clock, and erf of the state."""
    model = do_mpc.model.Model("discrete")
    stock, order = model.set_variable("_x", "stock"), model.set_variable("_u", "order")
    clock = model.set_variable("_tvp", "clock")
    demand = 0.5 + 0.1 * ca.fmod(clock - 6.5, 3) + 0.2 * ca.sign(ca.sin(clock + 0.5))
    model.set_rhs("stock", stock + order - demand * ca.erf(stock))
    model.setup()
    mpc = controller(model, 5, 1, order=(0, 1))
    mpc.set_objective(lterm=(stock - 1) ** 2 + 0.1 * ca.floor(clock / 4) * order, mterm=(stock - 1) ** 2)
    mpc.set_rterm(order=0.2)
    forecast(mpc, clock=lambda time: time)
    mpc.setup()
    return started(mpc, new_simulator(model, 1, {}, lambda time: time), [0.4])


def arm() -> Loop:
    """MX's solve for the mass matrix, and its inv in the cost."""
    model = do_mpc.model.Model("continuous", "MX")
    angle, rate = model.set_variable("_x", "angle", 2), model.set_variable("_x", "rate", 2)
    torque = model.set_variable("_u", "torque", 2)

    def mass(angle: Any) -> Any:
        coupling = 0.3 * ca.cos(angle[1])
        return ca.blockcat([[2 + 2 * coupling, 0.5 + coupling], [0.5 + coupling, 0.7]])

    model.set_rhs("angle", rate)
    model.set_rhs("rate", ca.solve(mass(angle), torque - 0.5 * rate - ca.sin(angle)))
    model.setup()
    mpc = controller(model, 6, 0.25, torque=(-2, 2))
    angle, torque = model.x["angle"], model.u["torque"]
    miss = 5 * ca.sumsqr(angle - ca.DM([0.6, -0.4])) + 0.2 * ca.sumsqr(model.x["rate"])
    mpc.set_objective(lterm=miss + 0.05 * torque.T @ ca.inv(mass(angle)) @ torque, mterm=miss)
    mpc.set_rterm(torque=0.1)
    mpc.setup()
    return started(mpc, new_simulator(model, 0.25, {}), [0, 0, 0, 0])


def tanks_model(kind: str) -> Any:
    model = do_mpc.model.Model(kind)
    level, pump = model.set_variable("_x", "level", 2), model.set_variable("_u", "pump")
    outlet, rain = model.set_variable("_p", "outlet"), model.set_variable("_tvp", "rain")
    between = 0.4 * ca.sqrt(level[0])
    rates = ca.vertcat(pump - between, between - outlet * ca.sqrt(level[1]) + rain)
    model.set_rhs("level", rates if kind == "continuous" else level + 0.5 * rates)
    model.set_meas("gauge", level[1] + 0.1 * pump + 0.5 * rain)
    model.setup()
    return model


def filtered_tanks(kind: str = "discrete") -> Loop:
    """An EKF on one gauge, which also feels the input and a `_tvp`. It starts from a wrong estimate."""

    def rain(time: float) -> float:
        return 0.05 + 0.05 * float(np.sin(time))

    model = tanks_model(kind)
    mpc = controller(model, 8, 0.5, pump=(0, 1))
    miss = (model.x["level", 1] - 1) ** 2
    mpc.set_objective(lterm=miss, mterm=miss)
    mpc.set_rterm(pump=0.5)
    mpc.set_uncertainty_values(outlet=[0.4])
    forecast(mpc, rain=rain)
    mpc.setup()

    ekf = do_mpc.estimator.EKF(model)
    ekf.settings.t_step = 0.5
    ekf.set_p_fun(lambda _: model.p(0.4))
    ekf.set_tvp_fun(lambda time: model.tvp(rain(np.ravel(time)[0])))
    ekf.setup()
    process, sensor = np.diag([1e-3, 2e-3]), np.array([[1e-2]])
    loop = started(
        mpc,
        new_simulator(model, 0.5, {"outlet": 0.45}, rain),
        [0.8, 0.5],
        estimator=ekf,
        process_covariance=process,
        sensor_covariance=sensor,
    )
    mpc.x0, ekf.x0, ekf.P0 = np.array([0.5, 0.7]), np.array([0.5, 0.7]), np.diag([0.2, 0.1])
    ekf.set_initial_guess()
    loop.advance = lambda action: ekf.make_step(loop.simulator.make_step(action), action, process, sensor)
    return loop


def oven(kind: str = "continuous", t_step: float = 1) -> Any:
    model = do_mpc.model.Model(kind)
    heat, temperature = model.set_variable("_u", "heat"), model.set_variable("_x", "T")
    draught, loss = model.set_variable("_tvp", "draught"), model.set_variable("_p", "loss")
    rate = heat - loss * temperature - 0.02 * temperature**2 - draught
    model.set_rhs("T", rate if kind == "continuous" else temperature + t_step * rate)
    model.setup()
    return model


def oven_controller(n_robust: int = 0) -> Any:
    model = oven()
    mpc = controller(model, 5, 1, heat=(0, 3))
    mpc.set_param(n_robust=n_robust)
    mpc.set_objective(lterm=(model.x["T"] - 4) ** 2, mterm=(model.x["T"] - 4) ** 2)
    mpc.set_rterm(heat=0.5)
    mpc.set_uncertainty_values(loss=[0.2, 0.1, 0.35])
    forecast(mpc, draught=lambda time: 0.3 * np.sin(time))
    mpc.setup()
    return mpc


def finer_simulator(kind: str = "continuous") -> Loop:
    """Four steps of the simulator for each action, each with a draught of its own."""
    simulator = new_simulator(oven(kind, 0.25), 0.25, {"loss": 0.25}, lambda time: 0.5 * np.sin(2 * time))
    loop = started(oven_controller(), simulator, [1], simulator_steps=4)
    loop.advance = lambda action: [simulator.make_step(action) for _ in range(4)][-1]
    return loop


def mapped_simulator(converted: bool = True) -> Loop:
    """The simulator has other names, a state more, and perhaps other units."""
    model, offset = do_mpc.model.Model("continuous"), 273 * converted
    wall, core = model.set_variable("_x", "wall"), model.set_variable("_x", "core")
    watts = model.set_variable("_u", "watts")
    model.set_rhs("wall", 0.3 * (core - wall))
    model.set_rhs("core", watts / 1000 - 0.3 * (core - offset) + 0.2 * (wall - core))
    model.setup()
    mpc, simulator = oven_controller(), new_simulator(model, 1, {})
    mpc.x0, simulator.x0 = np.array([1.0]), np.array([0.0, 1.0]) + offset
    mpc.set_initial_guess()
    maps = {
        "state_map": {"T": core - offset if converted else "core"},
        "input_map": {"watts": 1000 * mpc.model.u["heat"]},
    }
    return Loop(mpc, simulator, maps, lambda action: simulator.make_step(1000 * action)[1:] - offset)


def robust_oven() -> Loop:
    """Its reference is the same controller with n_robust = 0."""
    loop = started(
        oven_controller(n_robust=1),
        new_simulator(oven(), 1, {"loss": 0.35}, lambda time: 0.3 * np.sin(time)),
        [1],
    )
    loop.arguments["nominal"] = True
    return loop


def limited_spring() -> Loop:
    """One of each thing that can be trained. The plant's force is stronger than the model's."""
    model = do_mpc.model.Model("continuous")
    x, force = model.set_variable("_x", "x", 2), model.set_variable("_u", "force")
    wanted, gain = model.set_variable("_tvp", "wanted"), model.set_variable("_p", "gain")
    model.set_rhs("x", ca.vertcat(x[1], gain * force - 3 * x[0] - 0.4 * x[1]))
    model.setup()
    mpc = controller(model, 6, 0.3, force=(-3, 3))
    mpc.set_param(use_terminal_bounds=True)
    mpc.set_objective(lterm=(x[0] - wanted) ** 2, mterm=(x[0] - wanted) ** 2)
    mpc.set_rterm(force=0.01)
    mpc.bounds["upper", "_x", "x"] = [np.inf, 0.6]
    mpc.set_nl_cons("power", force + x[1], ub=2.2, soft_constraint=True, penalty_term_cons=0.02)
    mpc.set_uncertainty_values(gain=[1])
    forecast(mpc, wanted=lambda _: 0.95)
    mpc.setup()
    return started(mpc, new_simulator(model, 0.3, {"gain": 1.15}, lambda _: 0), [0, 0])


def reference_governor(kind: str) -> Loop:
    """Its `tvp_fun` plans a path from the simulator's present state."""
    model = do_mpc.model.Model(kind)
    level, inflow = model.set_variable("_x", "level"), model.set_variable("_u", "inflow")
    wanted, leak = model.set_variable("_tvp", "wanted"), model.set_variable("_tvp", "leak")
    price = model.set_variable("_p", "price")
    rate = inflow - 0.3 * level - leak
    model.set_rhs("level", rate if kind == "continuous" else level + 0.5 * rate)
    model.setup()
    simulator = new_simulator(model, 0.5, {}, lambda time: [0, 0.1 * np.cos(time)])
    mpc = controller(model, 5, 0.5, inflow=(0, 2))
    mpc.set_objective(lterm=(level - wanted) ** 2 + price * inflow**2, mterm=(level - wanted) ** 2)
    mpc.set_rterm(inflow=0.05)
    path, prices = mpc.get_tvp_template(), mpc.get_p_template(1)

    def tvp_fun(time: Any) -> Any:
        for k in range(6):
            path["_tvp", k, "wanted"] = 2 + (simulator.x0["level"] - 2) * 0.7**k
            path["_tvp", k, "leak"] = 0.1 * np.cos(time + 0.5 * k)
        return path

    def p_fun(time: Any) -> Any:
        prices["_p", 0, "price"] = 0.1 + 0.1 * np.sin(time)
        return prices

    mpc.set_tvp_fun(tvp_fun)
    mpc.set_p_fun(p_fun)
    mpc.setup()
    return started(mpc, simulator, [0.2])
