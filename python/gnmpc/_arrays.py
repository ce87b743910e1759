"""The user's numbers as the arrays that the extension takes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnmpc._core import InputError

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]


def as_array(values: ArrayLike, subject: str) -> Array:
    """A copy in double precision. `subject` begins the message."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO" and values is not None:
            return array.astype(np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must be real numbers: {error}") from None
    raise InputError(f"{subject} must be real numbers, not {values!r}")


def as_vector(values: ArrayLike, subject: str) -> Array:
    """Takes a number and a column too, as CasADi and do-mpc have them."""
    array = as_array(values, subject)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(f"{subject} must be a vector, not an array of shape {array.shape}")
    return array.reshape(-1)


def as_rows(values: ArrayLike, subject: str) -> Array:
    array = as_array(values, subject)
    if array.ndim != 2:
        raise InputError(f"{subject} must be a matrix with a row for each, not of shape {array.shape}")
    return array


def as_whole_number(value: object, subject: str, *, low: int = 0, bits: int = 31) -> int:
    if isinstance(value, int | np.integer) and low <= int(value) < 2**bits:
        return int(value)
    raise InputError(f"{subject} must be a whole number from {low} to 2^{bits} - 1, not {value!r}")
