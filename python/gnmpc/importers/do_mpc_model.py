"""The variables of a do-mpc model, under their names in the problem file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gnmpc.importers.draft import Variable
from gnmpc.importers.lazy_casadi import DoMpcObject
from gnmpc.importers.names import Names


def shapes(struct: DoMpcObject) -> dict[str, tuple[int, ...]]:
    """By name. Rows and columns become vectors, and do-mpc's empty placeholder is left out."""
    names = struct.keys()  # A CasADi struct is not iterable.
    return {name: tuple(n for n in struct[name].shape if n != 1) for name in names if struct[name].numel()}


def flat_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """States and inputs cannot be matrices, so those keep do-mpc's order, column by column."""
    return (shape[0] * shape[1],) if len(shape) == 2 else shape


def column(numbers: Any) -> np.ndarray:
    """A DM's elements, column by column."""
    return np.array(numbers.full(), dtype=float).ravel(order="F")


def split(samples: np.ndarray, struct: DoMpcObject) -> dict[str, np.ndarray]:
    """Each of the struct's variables' part of the last axis."""
    return {name: samples[..., struct.f[name]] for name in shapes(struct)}


def is_continuous(model: DoMpcObject) -> bool:
    return bool(model.model_type == "continuous")


def equation_table(model: DoMpcObject) -> str:
    return "ode" if is_continuous(model) else "next"


@dataclass(frozen=True)
class ModelVariables:
    """Each dict goes from do-mpc's name to ours. The names depend on the model alone."""

    states: dict[str, Variable]
    inputs: dict[str, Variable]
    p: dict[str, Variable]
    tvp: dict[str, Variable]
    z: dict[str, Variable]

    @staticmethod
    def of(model: DoMpcObject, names: Names) -> "ModelVariables":
        groups = [
            {name: flat_shape(shape) for name, shape in shapes(model.x).items()},
            {name: flat_shape(shape) for name, shape in shapes(model.u).items()},
            shapes(model.p),
            shapes(model.tvp),
        ]
        claimed = iter(names.claim_all(name for group in groups for name in group))
        states, inputs, p, tvp = (
            {name: Variable(next(claimed), shape) for name, shape in group.items()} for group in groups
        )
        z = {name: Variable(names.claim(name), flat_shape(shape)) for name, shape in shapes(model.z).items()}
        return ModelVariables(states, inputs, p, tvp, z)
