"""The variables outside itself that a Python function can read."""

import contextlib
import functools
import inspect
import types
from collections.abc import Iterator
from typing import Any

# Their functions hold no user's data.
_LIBRARIES = ("do_mpc", "casadi", "numpy", "scipy", "pandas")
# Enough for a lambda that calls a method that calls a function.
_DEEPEST_CALL = 3


def outer_variables(function: Any, depth: int = _DEEPEST_CALL) -> dict[str, Any]:
    """Globals, enclosed variables, defaults and their attributes, also of the functions that it calls."""
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        given = {f"argument {i + 1}": value for i, value in enumerate(function.args)} | function.keywords
        return given | outer_variables(function.func, depth)
    if not inspect.isroutine(function) and not inspect.isclass(function):
        function = function.__call__
    found = {"self": function.__self__} if inspect.ismethod(function) else {}
    function = getattr(function, "__func__", function)
    if not inspect.isfunction(function) or _is_of_a_library(function):
        return {}

    code = function.__code__
    names = set(_names(code))
    found |= {name: value for name, value in function.__globals__.items() if name in names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # Not assigned yet.
            found[name] = cell.cell_contents
    found |= zip(
        code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False
    )
    for name, value in list(found.items()):
        if not inspect.ismodule(value) and not _is_of_a_library(type(value)):
            found |= {f"{name}.{attribute}": held for attribute, held in _attributes(value, names)}
    for value in list(found.values()) if depth > 1 else ():
        if inspect.isfunction(value) or inspect.ismethod(value):
            found = outer_variables(value, depth - 1) | found
    return found


def _is_of_a_library(thing: Any) -> bool:
    return (thing.__module__ or "").split(".")[0] in _LIBRARIES


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _attributes(value: Any, names: set[str]) -> Iterator[tuple[str, Any]]:
    """Without running any property."""
    for name in sorted(names):
        if name in getattr(value, "__dict__", {}):
            yield name, vars(value)[name]
        elif inspect.isfunction(method := inspect.getattr_static(type(value), name, None)):
            yield name, types.MethodType(method, value)
