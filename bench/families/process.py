"""Nonlinear process models, with Radau and with RK4."""

import numpy as np
from numpy.random import Generator

from bench.families.draws import log_uniform, starts_within
from bench.families.problem import Problem, between, tables


def exothermic_reactor(random: Generator) -> Problem:
    """A first-order reaction in dimensionless form, which can ignite. The set point is often unstable."""
    written = tables(
        sample_time=random.uniform(0.05, 0.2),
        states={"conversion": between(0, 1), "temperature": between(0, 5, penalty=100)},
        inputs={"coolant": between(-2, 2)},
        define={
            "damkohler": random.uniform(0.05, 0.1),
            "heat": random.uniform(6, 9),
            "cooling": random.uniform(0.3, 1.5),
            "target": random.uniform(1, 4),
            "r": log_uniform(random, 0.01, 1),
            "rate": "damkohler * (1 - conversion) * exp(temperature / (1 + temperature / 20))",
        },
        ode={
            "conversion": "rate - conversion",
            "temperature": "heat * rate - temperature + cooling * (coolant - temperature)",
        },
        horizon=random.integers(10, 26),
        stage_cost="(temperature - target)^2 + r * (coolant - prev(coolant))^2",
        terminal_cost="(temperature - target)^2",
    )
    return Problem(written, starts_within(random, [0.1, 0.5, -2], [0.9, 4.5, 2]))


def four_tanks(random: Generator) -> Problem:
    """Two pumps feed two tanks each. With small splits the plant has an inverse response."""
    written = tables(
        sample_time=random.uniform(0.2, 0.5),
        states={"level": between(np.full(4, 0.05), 2)},
        inputs={"pump": between([0, 0], 1)},
        define={
            "split": random.uniform(0.25, 0.75, 2),
            "outlet": random.uniform(0.25, 0.45, 4),
            "target": random.uniform(0.2, 2.2, 2),
            "r": log_uniform(random, 1e-3, 0.3),
            "drain": "outlet * sqrt(level)",
        },
        ode={"level": "concat(split * pump + drain[2:], (1 - split[::-1]) * pump[::-1]) - drain"},
        integrator={"method": "rk4", "steps": 2},
        horizon=random.integers(10, 26),
        stage_cost="sumsq(level[:2] - target) + r * sumsq(pump)",
    )
    return Problem(written, starts_within(random, np.full(4, 0.2), 1.8))


def fermenter(random: Generator) -> Problem:
    """Growth that too much substrate inhibits, with an economic cost: the cells harvested."""
    written = tables(
        sample_time=random.uniform(0.3, 1),
        states={"cells": between(0, 4), "substrate": between(0, 6)},
        inputs={"dilution": between(0, 0.6), "feed": between(1, 5)},
        define={
            "saturation": random.uniform(0.1, 0.5),
            "inhibition": random.uniform(0.1, 0.6),
            "price": random.uniform(0, 0.2),
            "r": log_uniform(random, 0.01, 1),
            "growth": "0.55 * substrate / (saturation + substrate + inhibition * substrate^2)",
        },
        ode={
            "cells": "(growth - dilution) * cells",
            "substrate": "dilution * (feed - substrate) - 2.5 * growth * cells",
        },
        integrator={"method": "radau", "stages": 3, "steps": 1},
        horizon=random.integers(10, 26),
        stage_cost="dilution * (price * feed - cells) + r * dilution^2",
        terminal_cost="-cells",
    )
    return Problem(written, starts_within(random, [0.2, 0.2], [2, 4]))
