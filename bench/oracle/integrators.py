"""One sample of a continuous model: explicitly by RK4, or implicitly by Radau IIA collocation."""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.polynomial import Legendre

from bench.oracle.tensor import column

# The state's rate, from the state and the time since the sample began.
Rate = Callable[[ca.SX, float], ca.SX]


@dataclass(frozen=True)
class Integrator:
    method: str = "radau"  # or "rk4", or "discrete" for a model that gives the next state itself
    stages: int = 2
    steps: int = 2

    @property
    def unknown_states(self) -> int:
        """How many copies of the state one sample adds to the variables."""
        return self.stages * self.steps if self.method == "radau" else 0

    def __str__(self) -> str:
        name = f"radau{self.stages}" if self.method == "radau" else self.method
        return name if self.method == "discrete" else f"{name} x{self.steps}"


def rk4(rate: Rate, state: ca.SX, duration: float, steps: int) -> ca.SX:
    h = duration / steps
    for step in range(steps):
        k1 = rate(state, step * h)
        k2 = rate(state + h / 2 * k1, (step + 0.5) * h)
        k3 = rate(state + h / 2 * k2, (step + 0.5) * h)
        k4 = rate(state + h * k3, (step + 1) * h)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state


def radau(
    rate: Rate, state: ca.SX, duration: float, steps: int, unknowns: list[ca.SX]
) -> tuple[ca.SX, ca.SX]:
    """The state at the end, and the residuals that make `unknowns` the collocation states.

    This is the differential form: the slope of the polynomial through the points equals the rate.
    Each residual then holds the model once, which keeps the Jacobian sparse.
    """
    stages = len(unknowns) // steps
    nodes = _radau_nodes(stages)
    slopes = _differentiation_matrix(np.append(0, nodes))
    h = duration / steps
    residuals = []
    for step in range(steps):
        points = [state, *unknowns[step * stages : (step + 1) * stages]]
        for i, node in enumerate(nodes, start=1):
            slope = sum(float(weight) * point for weight, point in zip(slopes[i], points, strict=True))
            residuals.append(slope - h * rate(points[i], float(step + node) * h))
        state = points[-1]
    return state, column(residuals)


def _radau_nodes(stages: int) -> np.ndarray:
    """The roots of P_s - P_(s-1), moved from [-1, 1] to [0, 1]."""
    return (np.sort((Legendre.basis(stages) - Legendre.basis(stages - 1)).roots().real) + 1) / 2


def _differentiation_matrix(nodes: np.ndarray) -> np.ndarray:
    """Takes a polynomial's values at the nodes to its slopes there."""
    powers = np.arange(len(nodes))
    values = nodes[:, None] ** powers
    slopes = powers * nodes[:, None] ** np.maximum(powers - 1, 0)
    return slopes @ np.linalg.inv(values)
