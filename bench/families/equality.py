"""Equalities at the stages and at the last node. Some starts cannot meet them."""

import numpy as np
from numpy.random import Generator

from bench.families.draws import linear_plant, log_uniform, starts_within
from bench.families.problem import Problem, between, tables


def linear(random: Generator) -> Problem:
    """The plan ends at the origin. The shortest horizon leaves just one degree of freedom."""
    written = tables(
        states={"x": {"size": 3}},
        inputs={"u": between(np.full(3, -2), 2)},
        define=linear_plant(random, 3, 3, random.uniform(0.8, 1.1))
        | {"c": 0.3 * random.normal(size=3), "r": log_uniform(random, 0.01, 1)},
        next={"x": "A @ x + B @ u"},
        horizon=random.choice([2, 3, 5, 10, 20, 30]),
        stage_cost="sumsq(x) + r * sumsq(u)",
        constraints={"balance": "sum(u) == dot(c, x)"},
        terminal_constraints={"rest": "x == 0"},
    )
    return Problem(written, starts_within(random, np.full(3, -1), 1), convex=True)


def oscillator(random: Generator) -> Problem:
    """Van der Pol's, brought to rest with the least effort."""
    force = random.uniform(1, 3)
    written = tables(
        sample_time=random.uniform(0.1, 0.25),
        states={"p": {}, "v": {}},
        inputs={"force": between(-force, force)},
        define={"mu": random.uniform(0.3, 2)},
        ode={"p": "v", "v": "mu * (1 - p^2) * v - p + force"},
        integrator={"method": "rk4", "steps": 1},
        horizon=random.integers(15, 41),
        stage_cost="force^2",
        terminal_constraints={"rest": "[p, v] == 0"},
    )
    return Problem(written, starts_within(random, [-1.5, -1.5], 1.5))


def circle(random: Generator) -> Problem:
    """A glider at constant speed, whose direction is a unit vector. That rule has no gradient at zero."""
    written = tables(
        states={"p": {"size": 2}},
        inputs={"direction": between([-2, -2], 2)},
        define={"goal": random.uniform(3, 6, 2), "wind": random.uniform(-0.1, 0.1, 2), "speed": 0.3},
        next={"p": "p + speed * direction + wind"},
        horizon=random.integers(5, 21),
        stage_cost="0.1 * sumsq(p - goal) + sumsq(direction - prev(direction))",
        terminal_cost="sumsq(p - goal)",
        constraints={"unit": "sumsq(direction) == 1"},
    )
    return Problem(written, starts_within(random, [-2, -2, -1, -1], [2, 2, 1, 1]))
