"""Seeded random cold starts for an MPC, and Ipopt's answers to them."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import casadi as ca
import numpy as np

from bench.cache import cached
from bench.oracle import Mpc, Solver, read_mpc, transcribe
from bench.oracle.document import read_document
from bench.oracle.mpc import Quantity
from bench.oracle.solver import TOLERANCE

# Ranges for the states that have no bounds, far wider than any episode reaches.
UNBOUNDED_RANGES = {
    "building": {"room": (5.0, 35.0)},
    "cartpole": {"angle": (-math.pi, math.pi), "speed": (-5.0, 5.0), "spin": (-8.0, 8.0)},
    "vehicle": {"x": (0.0, 60.0), "heading": (-0.6, 0.6)},
}
DEFAULT_RANGE = (-3.0, 3.0)

# Each state is drawn from its range stretched about the middle by a factor from this interval.
STRETCH = (0.6, 1.3)

# Standard deviations of the parameters' changes. At 0.05 an activation energy moves its rate threefold.
PARAMETER_NOISE = {"cstr": 0.05, "lti": 0.05}
DEFAULT_PARAMETER_NOISE = 0.3

LAST_STEP = 100
BATCH_SIZE = 100


@dataclass(frozen=True)
class Batch:
    """States that share their parameters and step, so that one command solves them all."""

    states: list[list[float]]
    parameters: list[float]
    step: int


@dataclass(frozen=True)
class Outcome:
    solved: bool
    status: str
    cost: float


def draw_batches(problem: Path, count: int, seed: int, batch_size: int = BATCH_SIZE) -> list[Batch]:
    """Every other batch has perturbed parameters. A smaller count gives the first of the same states."""
    mpc = read_mpc(problem)
    family = problem.stem.partition("-")[0]
    batches = []
    for index, first in enumerate(range(0, count, batch_size)):
        generator = np.random.default_rng([seed, index])
        noise = PARAMETER_NOISE.get(family, DEFAULT_PARAMETER_NOISE) if index % 2 else 0
        parameters = generator.normal(mpc.parameters, noise)
        step = int(generator.integers(LAST_STEP)) if mpc.reads_the_clock else 0
        states = _draw_states(mpc, family, batch_size, generator)[: count - first]
        batches.append(Batch(states.tolist(), parameters.tolist(), step))
    return batches


def _draw_states(mpc: Mpc, family: str, count: int, generator: np.random.Generator) -> np.ndarray:
    low, high = np.transpose([_range(quantity, family) for quantity in mpc.state_vector])
    offsets = generator.uniform(-0.5, 0.5, (count, len(low))) * generator.uniform(*STRETCH, (count, 1))
    return (low + high) / 2 + offsets * (high - low)


def _range(quantity: Quantity, family: str) -> tuple[float, float]:
    low, high = UNBOUNDED_RANGES.get(family, {}).get(quantity.name, DEFAULT_RANGE)
    if math.isfinite(quantity.min):
        return quantity.min, quantity.max if math.isfinite(quantity.max) else quantity.min + high - low
    return (quantity.max - (high - low), quantity.max) if math.isfinite(quantity.max) else (low, high)


class IpoptOutcomes:
    """Ipopt from cold, with its own defaults for restoration and the iteration limit."""

    def __init__(self, problem: Path, cache: Path) -> None:
        self._problem = problem
        self._file = cache / "ipopt" / f"{problem.stem}.json"
        self._tables = {key: value for key, value in read_document(problem).items() if key != "training"}

    def of(self, batch: Batch) -> list[Outcome]:
        ingredients = [self._tables, vars(batch), TOLERANCE, ca.CasadiMeta.version()]
        file = cached(self._file, ingredients, lambda path: path.write_text(json.dumps(self._solve(batch))))
        return [Outcome(*fields) for fields in json.loads(file.read_text())]

    def _solve(self, batch: Batch) -> list[tuple[bool, str, float]]:
        answers = (self._solver.solve(state, batch.parameters, batch.step) for state in batch.states)
        return [(answer.solved, answer.status, answer.cost) for answer in answers]

    @cached_property
    def _solver(self) -> Solver:
        return Solver(transcribe(read_mpc(self._problem)))
