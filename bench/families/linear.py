"""Linear programmes. Their data are round numbers, so that many plans tie."""

import numpy as np
from numpy.random import Generator

from bench.families.draws import starts_within, tariff
from bench.families.problem import Problem, between, tables


def battery(random: Generator) -> Problem:
    """A home battery, lossless or not, which may sell at the buying price, at half of it or for nothing."""
    horizon, capacity, power = (
        random.integers(12, 49),
        random.choice([5, 10, 13.5]),
        random.choice([1, 2.5, 5]),
    )
    written = tables(
        states={"charge": between(0, capacity)},
        inputs={
            "fill": between(0, power),
            "draw": between(0, power),
            "buy": between(0, 10),
            "sell": between(0, 10),
        },
        define={"efficiency": random.choice([1, 1, 0.95, 0.9]), "refund": random.choice([0, 0.5, 1])},
        signals={
            "price": {"values": tariff(random, horizon)},
            "load": {"values": random.integers(-2, 7, horizon) / 2},
        },
        next={"charge": "charge + efficiency * fill - draw / efficiency"},
        horizon=horizon,
        stage_cost="price * (buy - refund * sell)",
        constraints={"meter": "buy - sell == load + fill - draw"},
    )
    return Problem(written, starts_within(random, 0, capacity), convex=True)


def lossless_store(random: Generator, horizons: tuple[int, int] = (6, 49)) -> Problem:
    """It may buy and sell at one price. What is left is worth nothing, little, or the last price."""
    horizon, capacity, power = (
        random.integers(*horizons),
        random.choice([2, 10, 20]),
        random.choice([0.5, 1, 4]),
    )
    prices = tariff(random, horizon)
    written = tables(
        states={"charge": between(0, capacity)},
        inputs={"store": between(-power, power)},
        define={"worth": random.choice([0, 0.001, prices[-1]])},
        signals={"price": {"values": prices}},
        next={"charge": "charge + store"},
        horizon=horizon,
        stage_cost="price * store",
        terminal_cost="-worth * charge",
    )
    return Problem(written, starts_within(random, 0, capacity), convex=True)


def free_inputs(random: Generator) -> Problem:
    """Two rooms with soft bounds. Only the heater costs; the vent and the fan between them are free."""
    horizon = random.integers(8, 37)
    written = tables(
        states={"room": between([-1, -1], 1, penalty=random.choice([1, 10, 1000]))},
        inputs={"heater": between(0, 2), "vent": between(0, 1), "fan": between(-1, 1)},
        define={"keep": random.choice([1, 0.95, 0.8], size=2), "gain": random.choice([0.25, 0.5, 1])},
        signals={
            "price": {"values": np.abs(tariff(random, horizon))},
            "loss": {"values": random.integers(-1, 3, horizon) / 8},
        },
        next={"room": "keep * room + gain * [heater - fan, fan - vent] - loss"},
        horizon=horizon,
        stage_cost="price * heater",
    )
    return Problem(written, starts_within(random, [-2, -2], 2), convex=True)


def network(random: Generator) -> Problem:
    """Three reservoirs on a ring of pipes, in which water may circle at no cost. Two serve one demand."""
    horizon, volumes = random.integers(6, 25), random.integers(2, 9, 3)
    written = tables(
        states={"volume": between(np.zeros(3), volumes)},
        inputs={"flow": between(np.zeros(7), random.integers(1, 4, 7))},
        define={
            "pipes": [[1, 0, -1, 0, 1, 0, 0], [0, 1, 1, -1, 0, -1, 0], [0, 0, 0, 1, -1, 0, -1]],
            "tolls": random.choice([0, 0, 1], size=7),
        },
        signals={
            "price": {"values": tariff(random, horizon)},
            "demand": {"values": random.integers(0, 5, horizon) / 2},
        },
        next={"volume": "volume + pipes @ flow"},
        horizon=horizon,
        stage_cost="price * (flow[0] + flow[1]) + dot(tolls, flow)",
        constraints={"served": "flow[5] + flow[6] == demand"},
    )
    return Problem(written, starts_within(random, np.zeros(3), volumes), convex=True)


def polytope(random: Generator) -> Problem:
    """Small whole numbers throughout, which gives degenerate vertices. Some starts are infeasible."""
    written = tables(
        states={"x": between([-4, -4], 4)},
        inputs={"u": between([-1, -1, -1], 1)},
        define={
            "A": np.eye(2) + np.diag(random.integers(-1, 2, 1), 1) / 2,
            "B": random.integers(-1, 2, (2, 3)),
            "C": random.integers(-1, 2, (3, 2)) / 2,
            "D": random.choice([-1, 1], size=(3, 3)),
            "limit": random.integers(1, 4, 3),
            "q": random.integers(-1, 2, 2),
            "r": random.integers(-1, 2, 3),
        },
        next={"x": "A @ x + B @ u"},
        horizon=random.integers(3, 21),
        stage_cost="dot(q, x) + dot(r, u)",
        constraints={"faces": "C @ x + D @ u <= limit"},
    )
    return Problem(written, starts_within(random, [-3, -3], 3), convex=True)
