"""Kinks, roots and inflections. The twins take the epigraph, or a substitution that keeps the minima."""

import numpy as np
from numpy.random import Generator

from bench.families.draws import linear_plant, log_uniform, starts_within
from bench.families.problem import Problem, Twin, between, tables
from bench.oracle.document import Table


def _epigraph(written: Table, height: Table, stage_cost: str, **constraints: object) -> Table:
    """With a last input `t`, which the constraints hold above the nonsmooth term."""
    mpc = written["mpc"] | {"stage_cost": stage_cost, "constraints": constraints}
    return written | {"inputs": written["inputs"] | {"t": height}, "mpc": mpc}


def _regulator(random: Generator, stage_cost: str, **define: object) -> Table:
    return tables(
        states={"x": {"size": 2}},
        inputs={"u": between([-1, -1], 1)},
        define=linear_plant(random, 2, 2, random.uniform(0.8, 1.05))
        | {"r": log_uniform(random, 0.01, 1)}
        | define,
        next={"x": "A @ x + B @ u"},
        horizon=random.integers(4, 21),
        stage_cost=stage_cost,
        terminal_cost="sumsq(x)",
    )


def largest_error(random: Generator) -> Problem:
    """The larger of two errors, beyond a dead band that may be zero."""
    band = random.choice([0, 0, 0.1, 0.5])
    written = _regulator(random, "max(max(abs(x[0]), abs(x[1])) - band, 0) + r * sumsq(u)", band=band)
    twin = Twin(
        _epigraph(written, {"min": 0}, "t + r * sumsq(u)", above="x - band <= t", below="-x - band <= t"),
        inputs=lambda x, u: np.column_stack([u, np.maximum(np.abs(x).max(axis=1) - band, 0)]),
    )
    return Problem(written, starts_within(random, [-2, -2], 2), twin, convex=True)


def absolute_values(random: Generator) -> Problem:
    """The 1-norm of the errors and of the inputs' moves."""
    written = _regulator(random, "sum(abs(x)) + r * sum(abs(u - prev(u)))")
    terms = "concat(x, u - prev(u))"
    twin = Twin(
        _epigraph(
            written, {"size": 4}, "dot([1, 1, r, r], t)", above=f"{terms} <= t", below=f"-{terms} <= t"
        ),
        inputs=lambda x, u: np.column_stack([u, np.abs(x[:, :2]), np.abs(u - x[:, 2:])]),
    )
    return Problem(written, starts_within(random, [-2, -2, -1, -1], [2, 2, 1, 1]), twin, convex=True)


def norm(random: Generator) -> Problem:
    """The distance from the goal, which most plans reach: their optimum is at the tip of a cone."""
    written = _regulator(random, "sqrt(sumsq(x)) + r * sumsq(u)")
    # The cone in a form that is smooth for t > 0. The least height adds at most 2e-9 to a plan's cost.
    least = 1e-10
    twin = Twin(
        _epigraph(written, between(least, 20), "t + r * sumsq(u)", cone="sumsq(x) / t <= t"),
        inputs=lambda x, u: np.column_stack([u, np.maximum(np.linalg.norm(x, axis=1), least)]),
    )
    return Problem(written, starts_within(random, [-2, -2], 2), twin, convex=True)


def power_of_error(random: Generator) -> Problem:
    """Between the 1-norm and the square. Its curvature is infinite at zero."""
    written = _regulator(random, "sum(abs(x)^1.5) + r * sumsq(u)")
    twin = Twin(
        _epigraph(
            written, {"size": 2, "min": 0}, "sum(t^1.5) + r * sumsq(u)", above="x <= t", below="-x <= t"
        ),
        inputs=lambda x, u: np.column_stack([u, np.abs(x)]),
    )
    return Problem(written, starts_within(random, [-2, -2], 2), twin, convex=True)


def drag(random: Generator) -> Problem:
    """Drag and a squared distance, both written with a norm. One start is at rest at the goal."""
    written = tables(
        states={"p": {"size": 2}, "v": {"size": 2}},
        inputs={"u": between([-1, -1], 1)},
        define={
            "drag": random.uniform(0.05, 0.5),
            "r": log_uniform(random, 0.01, 1),
            "speed": "sqrt(sumsq(v))",
            "error": "sqrt(sumsq(p))^2",
        },
        next={"p": "p + 0.2 * v", "v": "v + 0.2 * (u - drag * speed * v)"},
        horizon=random.integers(8, 26),
        stage_cost="error + r * sumsq(u)",
        terminal_cost="error",
    )
    twin = written | {"define": written["define"] | {"speed": "sqrt(sumsq(v) + 1e-24)", "error": "sumsq(p)"}}
    starts = starts_within(random, [-2, -2, -1, -1], [2, 2, 1, 1])
    starts[::2, 2:] = 0
    return Problem(written, starts, Twin(twin))


def power_at_bound(random: Generator) -> Problem:
    """A cooler whose heat transfer goes with a power of the flow below 1. The best flow is often zero."""
    power = random.choice([0.5, 0.6, 0.8])
    numbers = {"power": power, "load": random.uniform(0, 0.3), "r": log_uniform(random, 0.03, 3)}
    written = tables(
        states={"temperature": between(0, 9)},
        inputs={"flow": between(0, 1)},
        define=numbers | {"transfer": "flow^power"},
        ode={"temperature": "load - 0.2 * transfer * (temperature - 1.5) - 0.02 * (temperature - 2)"},
        integrator={"method": "rk4", "steps": 1},
        horizon=random.integers(5, 21),
        stage_cost="(temperature - 4.5)^2 + r * flow^2",
    )
    twin = Twin(
        written
        | {"inputs": {"transfer": between(0, 1)}, "define": numbers | {"flow": "transfer^(1 / power)"}},
        inputs=lambda _, flow: np.sign(flow) * np.abs(flow) ** power,
    )
    return Problem(written, starts_within(random, 3, 6), twin)


def inflection(random: Generator) -> Problem:
    """A force that is the cube of its input, so that zero is stationary. The twin's input is the force."""
    numbers = {"keep": random.uniform(0.7, 1), "q": log_uniform(random, 0.1, 3)}
    written = tables(
        states={"p": {}, "v": {}},
        inputs={"n": between(-1, 1)},
        define=numbers | {"force": "n^3"},
        next={"p": "p + 0.5 * v", "v": "keep * v + 0.5 * force"},
        horizon=random.integers(5, 21),
        stage_cost="p^2 + q * v^2",
        terminal_cost="p^2 + v^2",
    )
    twin = Twin(written | {"inputs": {"force": between(-1, 1)}, "define": numbers}, inputs=lambda _, n: n**3)
    return Problem(written, starts_within(random, [-4, -1], [4, 1]), twin, convex=True)


def peak_charge(random: Generator) -> Problem:
    """Three stores on one feeder pay for the largest of their powers. Some hours are free, so plans tie."""
    horizon = random.integers(8, 21)
    written = tables(
        states={"energy": between([0, 0, 0], 4)},
        inputs={"power": between([0, 0, 0], 1)},
        define={
            "use": random.choice([0.05, 0.1]),
            "peak": random.choice([0.1, 0.3, 1]),
            "feeder": random.choice([1, 1.6, 3]),
            "reserve": random.choice([1, 2]),
        },
        signals={"price": {"values": np.repeat(random.choice([0.0, 1.0], 5), 4)[:horizon]}},
        next={"energy": "energy + power - use"},
        horizon=horizon,
        stage_cost="price * sum(power) + peak * max(power[0], max(power[1], power[2]))",
        constraints={"shared": "sum(power) <= feeder", "ready": {"rule": "energy >= reserve", "penalty": 2}},
    )
    twin = Twin(
        _epigraph(
            written, {}, "price * sum(power) + peak * t", above="power <= t", **written["mpc"]["constraints"]
        ),
        inputs=lambda _, power: np.column_stack([power, power.max(axis=1)]),
    )
    starts = starts_within(random, [0.5, 0.5, 0.5], 3.5)
    starts[::2, 1] = starts[::2, 0]
    return Problem(written, starts, twin, convex=True)


def _constrained(random: Generator, written: Table, twin: Table) -> Problem:
    """A regulator with these constraints. They read `small` and `large`, limits of either size."""
    limits = {"small": log_uniform(random, 1e-3, 0.3), "large": random.uniform(0.3, 1.2)}
    regulator = _regulator(random, "sumsq(x) + r * sumsq(u)", **limits)
    kinked, smooth = (regulator | {"mpc": regulator["mpc"] | each} for each in (written, twin))
    return Problem(kinked, starts_within(random, [-2, -2], 2), Twin(smooth), convex=True)


def absolute_constraints(random: Generator) -> Problem:
    """A budget on the inputs' 1-norm, and a narrow soft band to end in."""
    band = {"rule": "abs(x) <= small", "penalty": 20}
    sides = {"rule": "concat(x, -x) <= small", "penalty": 20}
    return _constrained(
        random,
        {"constraints": {"budget": "sum(abs(u)) <= large"}, "terminal_constraints": {"band": band}},
        {
            "constraints": {"budget": "[[1, 1], [1, -1], [-1, 1], [-1, -1]] @ u <= large"},
            "terminal_constraints": {"band": sides},
        },
    )


def norm_constraints(random: Generator) -> Problem:
    """A limit on the inputs' norm, and a ball to end in that may be narrower than the rounded norm's tip."""
    return _constrained(
        random,
        {
            "constraints": {"thrust": "sqrt(sumsq(u)) <= large"},
            "terminal_constraints": {"ball": "sqrt(sumsq(x)) <= small"},
        },
        {
            "constraints": {"thrust": "sumsq(u) <= large^2"},
            "terminal_constraints": {"ball": "sumsq(x) / small <= small"},
        },
    )
