"""Plants that run away unless they are held. From some starts the inputs are too weak to hold them."""

import numpy as np
from numpy.random import Generator

from bench.families.draws import linear_plant, log_uniform, starts_within
from bench.families.problem import Problem, between, tables


def linear(random: Generator) -> Problem:
    """Left alone, a state grows by up to 2.5 times a step, and 1e16 times over the horizon."""
    written = tables(
        states={"x": between(np.full(3, -10), 10)},
        inputs={"u": between([-3, -3], 3)},
        define=linear_plant(random, 3, 2, random.uniform(1.1, 2.5)) | {"r": log_uniform(random, 0.01, 10)},
        next={"x": "A @ x + B @ u"},
        horizon=random.integers(10, 41),
        stage_cost="sumsq(x) + r * sumsq(u)",
        terminal_cost="10 * sumsq(x)",
    )
    return Problem(written, starts_within(random, np.full(3, -0.5), 0.5), convex=True)


def cart_pole(random: Generator) -> Problem:
    """The pole starts up to 35 degrees from upright."""
    force = random.uniform(10, 30)
    written = tables(
        sample_time=random.uniform(0.03, 0.06),
        states={"place": between(-3, 3, penalty=100), "speed": {}, "angle": {}, "spin": {}},
        inputs={"force": between(-force, force)},
        define={
            "pole": random.uniform(0.1, 0.5),
            "length": random.uniform(0.3, 1),
            "r": log_uniform(random, 1e-3, 0.1),
            "push": "(force + pole * sin(angle) * (length * spin^2 - 9.81 * cos(angle)))"
            " / (1 + pole * sin(angle)^2)",
            "error": "place^2 + 10 * angle^2 + 0.1 * (speed^2 + spin^2)",
        },
        ode={
            "place": "speed",
            "speed": "push",
            "angle": "spin",
            "spin": "(9.81 * sin(angle) - push * cos(angle)) / length",
        },
        integrator={"method": "rk4", "steps": 1},
        horizon=random.integers(15, 41),
        stage_cost="error + r * force^2",
        terminal_cost="10 * error",
    )
    return Problem(written, starts_within(random, [-1, -1, -0.6, -1], [1, 1, 0.6, 1]))
