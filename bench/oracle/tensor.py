"""Scalars, vectors and matrices of CasADi expressions, with NumPy's rules for shapes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Tensor:
    """CasADi has only matrices, so the shape is kept beside a column of the entries, row by row."""

    shape: Shape
    entries: ca.SX

    def __getitem__(self, index: Any) -> "Tensor":
        return self._gather(self._positions()[index])

    def broadcast(self, shape: Shape) -> "Tensor":
        return self._gather(np.broadcast_to(self._positions(), shape))

    def transposed(self) -> "Tensor":
        return self._gather(self._positions().T)

    def _positions(self) -> np.ndarray:
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    def _gather(self, positions: np.ndarray) -> "Tensor":
        return Tensor(np.shape(positions), column([self.entries[int(at)] for at in np.ravel(positions)]))


def column(parts: Sequence[ca.SX]) -> ca.SX:
    """Unlike `vertcat`, gives a dense symbolic column even for no parts."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *parts))


def constant(value: Any) -> Tensor:
    array = np.asarray(value, dtype=float)
    return Tensor(array.shape, column([ca.SX(float(entry)) for entry in array.ravel()]))


def symbol(name: str, shape: Shape = ()) -> Tensor:
    return Tensor(shape, ca.SX.sym(name, math.prod(shape)))


def flattened(parts: Sequence[Tensor]) -> ca.SX:
    return column([part.entries for part in parts])


def elementwise(function: Callable[..., ca.SX], *operands: Tensor) -> Tensor:
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    return Tensor(shape, ca.densify(function(*(operand.broadcast(shape).entries for operand in operands))))


def stack(parts: Sequence[Tensor]) -> Tensor:
    (shape,) = {part.shape for part in parts}
    return Tensor((len(parts), *shape), flattened(parts))


def concat(*parts: Tensor) -> Tensor:
    entries = flattened(parts)
    return Tensor((entries.numel(),), entries)


def total(operand: Tensor) -> Tensor:
    return Tensor((), ca.densify(ca.sum1(operand.entries)))


def matmul(left: Tensor, right: Tensor) -> Tensor:
    inner = left.shape[-1]
    if right.shape[0] != inner:
        raise ValueError(f"cannot multiply the shapes {left.shape} and {right.shape}")
    # CasADi reshapes column by column, so these are the transposes, and so is their product.
    product = ca.mtimes(ca.reshape(right.entries, -1, inner), ca.reshape(left.entries, inner, -1))
    return Tensor(left.shape[:-1] + right.shape[1:], ca.densify(ca.vec(product)))


def diag(operand: Tensor) -> Tensor:
    """A vector's diagonal matrix, or a matrix's diagonal."""
    if len(operand.shape) == 2:
        return stack([operand[i, i] for i in range(min(operand.shape))])
    return Tensor(operand.shape * 2, ca.densify(ca.vec(ca.diag(operand.entries))))
