"""The random ingredients that several families share."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from bench.families.problem import STARTS


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def linear_plant(random: Generator, states: int, inputs: int, radius: float) -> dict[str, np.ndarray]:
    """A and B, where A has the given spectral radius."""
    a = np.eye(states) + 0.3 * random.normal(size=(states, states))
    return {
        "A": a * radius / np.abs(np.linalg.eigvals(a)).max(),
        "B": 0.5 * random.normal(size=(states, inputs)),
    }


def starts_within(random: Generator, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    """Uniform in a box, but the first four are round numbers, as people type: they make ties and zeros."""
    low, high = np.broadcast_arrays(np.atleast_1d(low), high)
    shares = random.uniform(size=(STARTS, len(low)))
    shares[:3] = [[0.5], [0.0], [1.0]]
    shares[3] = random.integers(5, size=len(low)) / 4
    return np.asarray(low + shares * (high - low))


def tariff(random: Generator, steps: int | np.integer) -> np.ndarray:
    """Blocks of equal prices, at one to three levels. One level may be zero or negative."""
    levels = random.choice([-0.5, 0, 0.5, 1, 1, 2, 3], size=random.integers(1, 4))
    return np.repeat(random.choice(levels, size=steps), random.integers(2, 9))[:steps]
