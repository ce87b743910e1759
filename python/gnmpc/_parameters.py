"""Parameter values, by name and as one vector."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gnmpc._arrays import Array, as_array
from gnmpc._core import InputError
from gnmpc._frames import results
from gnmpc._notebook import html_table
from gnmpc._spelling import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame


class Parameters(Mapping[str, Any]):
    """Values for the names in [parameters]: a read-only mapping to numbers and arrays.

    `parameters.vector` and `numpy.asarray(parameters)` give them flat, in file order and matrices row by row.
    """

    def __init__(self, shapes: Mapping[str, tuple[int, ...]], vector: Array) -> None:
        self._shapes = shapes
        self._vector = vector
        self._places: dict[str, slice] = {}
        offset = 0
        for name, shape in shapes.items():
            self._places[name] = slice(offset, offset + math.prod(shape))
            offset += math.prod(shape)

    @property
    def vector(self) -> Array:
        """A copy of all the values."""
        return self._vector.copy()

    def replace(self, values: Mapping[str, ArrayLike]) -> "Parameters":
        """These parameters, with new values for some names. A number fills an array."""
        vector = self.vector
        for name, value in values.items():
            if name not in self._shapes:
                raise unknown_name("parameter", name, self._shapes)
            array = as_array(value, f"the parameter {name}")
            shape = self._shapes[name]
            if array.ndim > 0 and array.squeeze().shape != tuple(size for size in shape if size != 1):
                raise InputError(f"the parameter {name} has the shape {shape}, not {array.shape}")
            vector[self._places[name]] = array.reshape(-1)
        return Parameters(self._shapes, vector)

    def elements(self) -> dict[str, float]:
        """Each element by its own name, such as "P[0, 1]"."""
        names = [
            f"{name}{list(index)}" if index else name
            for name, shape in self._shapes.items()
            for index in np.ndindex(shape)
        ]
        return dict(zip(names, self._vector.tolist(), strict=True))

    def to_frame(self) -> "DataFrame":
        """The `value` of each element, by its name. Needs pandas."""
        return results.of_parameters(self)

    def __getitem__(self, name: str) -> Any:
        values = self._vector[self._places[name]]
        return values.reshape(self._shapes[name]).copy() if self._shapes[name] else float(values[0])

    def __iter__(self) -> Iterator[str]:
        return iter(self._shapes)

    def __len__(self) -> int:
        return len(self._shapes)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("parameters are read-only, so an array of them is always a copy")
        return np.array(self._vector, dtype=dtype)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(np.array_equal(self[name], other[name]) for name in self)

    def __repr__(self) -> str:
        return f"Parameters({dict(self)})"

    def _repr_html_(self) -> str:
        return html_table(["parameter", "value"], self.elements().items())
