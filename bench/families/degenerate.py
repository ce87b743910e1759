"""Constraints whose multipliers are not unique, or are zero. The twins state each constraint once."""

import numpy as np
from numpy.random import Generator

from bench.families.draws import linear_plant, log_uniform, starts_within
from bench.families.problem import Problem, Twin, between, tables
from bench.oracle.document import Table


def _regulator(random: Generator, inputs: Table, **define: object) -> Table:
    """Its target is often out of reach, so that the constraints are active."""
    return tables(
        states={"x": between([-2, -2], 2)},
        inputs={"u": inputs},
        define=linear_plant(random, 2, inputs["size"], random.uniform(0.7, 1))
        | {"target": random.uniform(-3, 3, 2), "r": log_uniform(random, 1e-3, 1)}
        | define,
        next={"x": "A @ x + B @ u"},
        horizon=random.integers(5, 31),
        stage_cost="sumsq(x - target) + r * sumsq(u)",
        terminal_cost="sumsq(x - target)",
    )


def _with(base: Table, **mpc: Table) -> Table:
    return base | {"mpc": base["mpc"] | mpc}


def repeated(random: Generator) -> Problem:
    """Bounds again as constraints, a multiple of a constraint, and the sum of two."""
    base = _regulator(random, between([-1, -1], 1), c=random.normal(size=2), k=log_uniform(random, 0.01, 100))
    once = {"mixed": "dot(c, x) + u[0] <= 1"}
    again = {
        "multiple": "k * (dot(c, x) + u[0]) <= k",
        "bound": "u <= 1",
        "both": "u[0] + u[1] >= -2",
        "state": "x <= 2",
    }
    starts = starts_within(random, [-1.5, -1.5], 1.5)
    twin = Twin(_with(base, constraints=once))
    return Problem(_with(base, constraints=once | again), starts, twin, convex=True)


def dependent(random: Generator) -> Problem:
    """Three balances, of which the third follows from the others."""
    rows = random.normal(size=(2, 4))
    base = _regulator(
        random,
        between(np.full(4, -1), 1),
        E=rows,
        e=rows @ random.uniform(-0.3, 0.3, 4),
        mix=random.choice([-1, 0.5, 1, 3], size=2),
    )
    once = {"balances": "E @ u == e"}
    written = _with(base, constraints=once | {"total": "dot(mix, E @ u) == dot(mix, e)"})
    starts = starts_within(random, [-1.5, -1.5], 1.5)
    return Problem(written, starts, Twin(_with(base, constraints=once)), convex=True)


def pinned(random: Generator) -> Problem:
    """One input has equal bounds, one is held by two inequalities, and one by an inequality and its bound."""
    held = random.choice([0, 0.25, -0.5])
    base = _regulator(random, between([held, -1, 0, -1], [held, 1, 1, 1]), level=random.choice([0, 0.3]))
    written = _with(
        base, constraints={"above": "u[1] >= level", "below": "u[1] <= level", "off": "u[2] <= 0"}
    )
    level = base["define"]["level"]
    twin = base | {"inputs": {"u": between([held, level, 0, -1], [held, level, 0, 1])}}
    return Problem(written, starts_within(random, [-1.5, -1.5], 1.5), Twin(twin), convex=True)


def weakly_active(random: Generator) -> Problem:
    """The target lies on the states' bounds, and the input that holds it on its own. One start is there."""
    written = tables(
        states={"x": between([0, 0], 4)},
        inputs={"u": between([0, -1], 1)},
        define={
            "keep": random.choice([0, 0.5, 0.9, 1], size=2),
            "spill": random.choice([0, 0.25]),
            "r": log_uniform(random, 1e-3, 1),
        },
        next={"x": "keep * x + [u[0] - u[1], spill * x[0] + 0.5 * u[1]]"},
        horizon=random.integers(5, 31),
        stage_cost="sumsq(x) + r * sumsq(u)",
        terminal_cost="sumsq(x)",
        constraints={"share": "u[1] <= x[0]"},
    )
    return Problem(written, starts_within(random, [0, 0], 2), convex=True)
