"""Running and rebuilding a user's do-mpc objects, and leaving them as they were."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gnmpc.importers.lazy_casadi import DoMpcObject, ca


@contextmanager
def borrowed(*objects: DoMpcObject) -> Iterator[None]:
    """Whatever happens to the objects meanwhile is undone.

    Copies would not do, because a `tvp_fun` may read the originals.
    """
    originals = [dict(vars(item)) for item in objects]
    copies: dict[int, Any] = {}  # The terminal bounds may be the same struct as the state bounds.
    try:
        for item, attributes in zip(objects, originals, strict=True):
            vars(item).update({name: _detached(value, copies) for name, value in attributes.items()})
        yield
    finally:
        for item, attributes in zip(objects, originals, strict=True):
            vars(item).clear()
            vars(item).update(attributes)


def _detached(value: Any, copies: dict[int, Any]) -> Any:
    """A copy of whatever do-mpc changes in place. Functions and symbols are shared."""
    if id(value) in copies:
        return copies[id(value)]
    result = value
    if isinstance(value, dict):
        result = {key: _detached(part, copies) for key, part in value.items()}
    elif isinstance(value, list):
        result = [_detached(part, copies) for part in value]
    elif isinstance(value, np.ndarray):
        result = value.copy()
    elif type(value).__name__ == "DMStruct":
        result = copy_of_struct(value)
    elif hasattr(value, "init_storage") or hasattr(value, "t_step"):  # The record, or the settings.
        result = _shallow_copy(value)
        vars(result).update({name: _detached(part, copies) for name, part in vars(value).items()})
    copies[id(value)] = result
    return result


def copy_of_struct(numbers: Any) -> Any:
    result = _shallow_copy(numbers)
    result.master = ca.DM(numbers.master)
    return result


def _shallow_copy(value: Any) -> Any:
    """Without the class's own rules for pickling."""
    result = object.__new__(type(value))
    object.__setattr__(result, "__dict__", dict(vars(value)))
    return result


def with_fresh_nlp(mpc: DoMpcObject) -> DoMpcObject:
    """A copy of the controller, with the NLP that its settings give now, and no solver for it yet."""
    fresh = copy.copy(mpc)
    fresh.flags = mpc.flags | {"set_rterm": True, "setup": False}  # An unset rterm makes do-mpc sleep.
    fresh.slack_cost = 0
    with warnings.catch_warnings():  # The user had these from setup().
        warnings.simplefilter("ignore")
        fresh.prepare_nlp()
    return fresh


def set_up_again(mpc: DoMpcObject) -> None:
    """Keeps the record and the warm start, unless the NLP changes its size."""
    fresh = with_fresh_nlp(mpc)
    fresh.data = type(mpc.data)(mpc.model)
    fresh.create_nlp()
    if fresh.n_opt_x == mpc.n_opt_x:
        fresh.data = mpc.data
        for name in ("opt_x_num", "opt_x_num_unscaled", "opt_p_num", "opt_aux_num"):
            getattr(fresh, name).master = getattr(mpc, name).master
    else:
        fresh.flags["initial_run"] = False
        fresh.set_initial_guess()
    for name, value in vars(fresh).items():
        object.__setattr__(mpc, name, value)
