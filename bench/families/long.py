"""Horizons of 100 to 200 stages."""

import numpy as np
from numpy.random import Generator

from bench.families.draws import log_uniform, starts_within
from bench.families.linear import lossless_store
from bench.families.problem import Problem, between, tables

HORIZONS = (100, 201)


def masses(random: Generator) -> Problem:
    """Two masses on undamped springs, with a weak force on the first."""
    force = random.uniform(0.2, 1)
    written = tables(
        sample_time=random.uniform(0.05, 0.2),
        states={"p": between([-2, -2], 2, penalty=100), "v": {"size": 2}},
        inputs={"force": between(-force, force)},
        define={"k": random.uniform(0.5, 2, 2), "r": log_uniform(random, 1e-3, 1)},
        ode={"p": "v", "v": "[force - k[0] * p[0] + k[1] * (p[1] - p[0]), k[1] * (p[0] - p[1])]"},
        integrator={"method": "rk4", "steps": 1},
        horizon=random.integers(*HORIZONS),
        stage_cost="sumsq(p) + 0.1 * sumsq(v) + r * force^2",
    )
    return Problem(written, starts_within(random, np.full(4, -1.5), 1.5), convex=True)


def store(random: Generator) -> Problem:
    return lossless_store(random, HORIZONS)


def swing_up(random: Generator) -> Problem:
    """A pendulum whose motor is too weak to lift it without swinging. One start hangs at rest."""
    torque = random.uniform(3, 8)
    written = tables(
        sample_time=random.uniform(0.02, 0.04),
        states={"angle": {}, "spin": between(-12, 12)},
        inputs={"torque": between(-torque, torque)},
        define={
            "friction": random.uniform(0, 0.3),
            "r": log_uniform(random, 3e-3, 0.1),
            "error": "(angle - pi)^2 + 0.05 * spin^2",
        },
        ode={"angle": "spin", "spin": "torque - 9.81 * sin(angle) - friction * spin"},
        integrator={"method": "radau", "stages": 2, "steps": 1},
        horizon=random.integers(*HORIZONS),
        stage_cost="error + r * torque^2",
        terminal_cost="10 * error",
    )
    return Problem(written, starts_within(random, [-1, -1], 1))
