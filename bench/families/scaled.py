"""Ordinary problems in awkward numbers. Each twin is the problem before it was rescaled."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bench.families.draws import linear_plant, log_uniform, starts_within
from bench.families.linear import lossless_store
from bench.families.problem import STARTS, Problem, Twin, between, tables
from bench.oracle.document import Table


def _units(random: Generator, count: int) -> np.ndarray:
    return 10.0 ** random.choice([-9, -9, -6, -3, 0, 3, 6, 9, 9], size=count)


def _origins(random: Generator, count: int) -> np.ndarray:
    """In units of the motion."""
    return random.choice([-1, 1], size=count) * 10.0 ** random.choice([3, 5, 6, 7, 7], size=count)


def _regulator(
    random: Generator,
    state_unit: np.ndarray | float = 1,
    input_unit: np.ndarray | float = 1,
    origin: np.ndarray | float = 0,
    cost_unit: float = 1,
    constant: float = 0,
) -> Problem:
    """One state has hard bounds, one soft bounds and one none. `origin` and `constant` are in the units."""
    numbers = linear_plant(random, 3, 2, random.uniform(0.8, 1.05))
    define = numbers | {"target": random.uniform(-2.5, 2.5, 3), "r": log_uniform(random, 0.01, 1)}
    horizon = random.integers(5, 26)

    def write(unit: np.ndarray, gain: np.ndarray, zero: np.ndarray, weight: float, fixed: float) -> Table:
        low, high = zero - 2 * unit, zero + 2 * unit
        return tables(
            states={
                "hard": between(low[0], high[0]),
                "soft": between(low[1], high[1], penalty=10 * weight / unit[1]),
                "free": {},
            },
            inputs={"u": between(-gain, gain)},
            define=define
            | {"unit": unit, "gain": gain, "origin": zero, "weight": weight, "fixed": fixed}
            | {"z": "([hard, soft, free] - origin) / unit", "w": "u / gain"}
            | {"moved": "origin + unit * (A @ z + B @ w)"},
            next={"hard": "moved[0]", "soft": "moved[1]", "free": "moved[2]"},
            horizon=horizon,
            stage_cost="weight * (sumsq(z - target) + r * sumsq(w)) + fixed",
            terminal_cost="weight * sumsq(z - target)",
            constraints={"supply": "w[0] + w[1] <= 1.5"},
        )

    unit, gain = np.ones(3) * state_unit, np.ones(2) * input_unit
    zero = unit * origin
    twin = Twin(
        write(np.ones(3), np.ones(2), np.zeros(3), 1, 0),
        states=lambda states: (states - zero) / unit,
        inputs=lambda _, inputs: inputs / gain,
        cost_unit=cost_unit,
    )
    starts = zero + unit * starts_within(random, np.full(3, -1.5), 1.5)
    return Problem(write(unit, gain, zero, cost_unit, cost_unit * constant), starts, twin, convex=True)


def units(random: Generator) -> Problem:
    return _regulator(random, state_unit=_units(random, 3), input_unit=_units(random, 2))


def origin(random: Generator) -> Problem:
    return _regulator(random, origin=_origins(random, 3))


def cost(random: Generator) -> Problem:
    weight = 10.0 ** random.choice([-12, -9, -6, 6, 9, 12])
    return _regulator(random, cost_unit=weight, constant=random.choice([0, 0, 1e6, -1e9]))


def everything(random: Generator) -> Problem:
    return _regulator(random, _units(random, 3), _units(random, 2), _origins(random, 3), _units(random, 1)[0])


def store(random: Generator) -> Problem:
    """A linear programme with energy and money in any units."""
    plain = lossless_store(random)
    energy, money = _units(random, 2)
    twin = plain.tables
    written = twin | {
        "states": {"charge": between(0, energy * twin["states"]["charge"]["max"])},
        "inputs": {"store": {side: energy * bound for side, bound in twin["inputs"]["store"].items()}},
        "define": {"worth": twin["define"]["worth"] * money / energy},
        "signals": {"price": {"values": twin["signals"]["price"]["values"] * money / energy}},
    }
    maps = Twin(twin, lambda states: states / energy, lambda _, inputs: inputs / energy, money)
    return replace(plain, tables=written, starts=plain.starts * energy, twin=maps)


def _tracker(random: Generator, states: Table, inputs: Table) -> Table:
    return tables(
        states={"x": states},
        inputs={"u": inputs},
        define=linear_plant(random, 2, 2, random.uniform(0.7, 1))
        | {"target": random.uniform(-2, 2, 2), "r": log_uniform(random, 0.01, 1)},
        next={"x": "A @ x + B @ u"},
        horizon=random.integers(5, 26),
        stage_cost="sumsq(x - target) + r * sumsq(u)",
        terminal_cost="sumsq(x - target)",
    )


def huge_bounds(random: Generator) -> Problem:
    """Each variable lacks a bound on one side, and the user wrote a large number for it."""
    huge = random.choice([1e8, 1e20])
    twin = _tracker(random, between([-1, -np.inf], [np.inf, 1]), between([0, -np.inf], [np.inf, 1]))
    written = twin | {
        "states": {"x": between([-1, -huge], [huge, 1])},
        "inputs": {"u": between([0, -huge], [huge, 1])},
    }
    return Problem(written, starts_within(random, [-1, -1], 1), Twin(twin), convex=True)


def tiny_starts(random: Generator) -> Problem:
    """The start is zero but for rounding, and no bound tells the states' size."""
    written = _tracker(random, {"size": 2}, between([-2, -np.inf], [2, np.inf]))
    sizes = 10.0 ** random.choice([-12, -12, -12, -17, -9], size=(STARTS, 1))
    return Problem(written, sizes * starts_within(random, [-1, -1], 1), convex=True)


def separate_weights(random: Generator) -> Problem:
    """Two loops that share nothing, so the weights cannot move the optimum.

    The twin weighs them alike. Else an error in the lighter loop would not show in the cost.
    """
    twin = tables(
        states={"x": {"size": 2}, "y": {"size": 2}},
        inputs={"u": between([-1, -1], 1)},
        define=linear_plant(random, 2, 2, random.uniform(0.8, 1.05))
        | {"r": log_uniform(random, 0.01, 1), "heavy": 1.0, "light": 1.0},
        next={"x": "A @ x + B[:, 0] * u[0]", "y": "A @ y + B[:, 1] * u[1]"},
        horizon=random.integers(5, 26),
        stage_cost="heavy * (sumsq(x) + r * u[0]^2) + light * (sumsq(y) + r * u[1]^2)",
        terminal_cost="heavy * sumsq(x) + light * sumsq(y)",
    )
    heavy = random.choice([1, 1e6, 1e12])
    written = twin | {"define": twin["define"] | {"heavy": heavy, "light": heavy / 1e12}}
    starts = starts_within(random, np.full(4, -2), 2)
    return Problem(written, starts, Twin(twin, cost_unit=heavy), convex=True)


def weight_as_constraint(random: Generator) -> Problem:
    """A huge weight stands for an equality. The twin's second input is the weighted error itself."""
    root, share = 10.0 ** random.choice([4, 5, 6, 6]), random.uniform(-1, 1)
    written = tables(
        states={"x": {"size": 2}},
        inputs={"u": between(-1, 1), "v": {}},
        define=linear_plant(random, 2, 2, random.uniform(0.7, 1))
        | {
            "r": log_uniform(random, 0.01, 1),
            "root": root,
            "share": share,
            "error": "root * (v - share * u)",
        },
        next={"x": "A @ x + B @ [u, v]"},
        horizon=random.integers(5, 26),
        stage_cost="sumsq(x) + r * u^2 + error^2",
        terminal_cost="sumsq(x)",
    )
    define = {name: value for name, value in written["define"].items() if name != "error"}
    twin = Twin(
        written
        | {
            "inputs": {"u": between(-1, 1), "error": {}},
            "define": define | {"v": "share * u + error / root"},
        },
        inputs=lambda _, inputs: np.column_stack(
            [inputs[:, 0], root * (inputs[:, 1] - share * inputs[:, 0])]
        ),
    )
    return Problem(written, starts_within(random, [-2, -2], 2), twin, convex=True)


def map_coordinates(random: Generator) -> Problem:
    """A car that joins a lane, far from the origin of its map."""
    define = {
        "wheelbase": random.uniform(2, 4),
        "cruise": random.uniform(3, 8),
        "r": log_uniform(random, 0.1, 3),
    }
    horizon = random.integers(10, 26)

    def write(lane: float) -> Table:
        return tables(
            sample_time=0.2,
            states={"east": {}, "north": {}, "heading": {}, "speed": between(0, 10)},
            inputs={"steer": between(-0.5, 0.5), "push": between(-3, 2)},
            define=define
            | {"lane": lane, "error": "(north - lane)^2 + heading^2 + 0.1 * (speed - cruise)^2"},
            ode={
                "east": "speed * cos(heading)",
                "north": "speed * sin(heading)",
                "heading": "speed * tan(steer) / wheelbase",
                "speed": "push",
            },
            integrator={"method": "rk4", "steps": 1},
            horizon=horizon,
            stage_cost="error + r * (steer^2 + 0.1 * push^2)",
            terminal_cost="error",
        )

    zero = np.append(_origins(random, 2), [0, 0])
    starts = zero + starts_within(random, [-5, -2, -0.5, 1], [5, 2, 0.5, 9])
    return Problem(write(zero[1]), starts, Twin(write(0), states=lambda states: states - zero))
