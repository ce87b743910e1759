"""Finds a `p_fun` or `tvp_fun` that is more than a function of time, which sampling would freeze."""

import dis
import inspect
import pickle
import random
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gnmpc.importers.callers_loop import changed_in_callers_loop
from gnmpc.importers.do_mpc_borrowing import borrowed
from gnmpc.importers.do_mpc_model import column, split
from gnmpc.importers.do_mpc_timetable import Samples, TimeFunction
from gnmpc.importers.draft import Draft
from gnmpc.importers.lazy_casadi import DoMpcObject, ca
from gnmpc.importers.outer_variables import outer_variables

# What a running loop changes in a controller, a simulator or an estimator.
_LOOP_ATTRIBUTES = frozenset(
    {"x0", "u0", "z0", "t0", "_x0", "_u0", "_z0", "_t0", "data", "opt_x_num", "opt_x_num_unscaled"}
    | {"opt_p_num", "opt_aux_num", "sim_x_num", "sim_z_num", "sim_aux_num", "solver_stats"}
)


class _Suspicion(NamedTuple):
    reason: str
    names: Collection[str]
    """Empty if they cannot be told from the others."""
    is_random: bool = False


@dataclass(frozen=True)
class Sampling:
    source: TimeFunction
    samples: Samples
    suspicions: list[_Suspicion]

    def warn(self, draft: Draft, used: Collection[str]) -> None:
        """About those of the `used` names whose samples may not be what a running loop gets."""
        left = set(used) - set(getattr(self.source.function, "written", ()))  # By `write_to_do_mpc`.
        for suspicion in self.suspicions:
            if names := [name for name in self.samples if name in left.intersection(suspicion.names or left)]:
                draft.warn(_message(self.source, suspicion, names))
                left -= set(names)


def sample_under_watch(source: TimeFunction, steps: int, loop: Sequence[DoMpcObject]) -> Sampling:
    """`loop` has the controller, and any simulator and estimator."""
    if not source.owner.model[source.kind].size:
        return Sampling(source, {}, [])
    outer = outer_variables(source.function)
    reachable = [value for value in outer.values() if hasattr(value, "_x0") and hasattr(value, "make_step")]
    objects = list({id(item): item for item in [*loop, *reachable]}.values())
    randomness, unwatched = _random_state(outer), TimeFunction(_Clock(source.owner), source.role, source.kind)
    with _watching(objects) as attributes:
        samples = unwatched.sample(steps)

    suspicions = []
    has_drawn, unrepeatable = randomness != _random_state(outer), _changed(samples, source, steps)
    if has_drawn or unrepeatable:
        reason = "draws random numbers" if has_drawn else "gives other values each time it is called"
        suspicions.append(_Suspicion(reason, unrepeatable, is_random=True))
    if attributes:
        moved = [
            name for name in _changed_by_state(samples, source, steps, objects) if name not in unrepeatable
        ]
        suspicions.append(_Suspicion(f"reads {', '.join(sorted(attributes))}", moved))
    suspicions += _traces_of_a_loop(source, samples, outer, objects, is_explained=bool(suspicions))
    return Sampling(source, samples, suspicions)


def _message(source: TimeFunction, suspicion: _Suspicion, names: list[str]) -> str:
    is_plant = source.role == "simulator"
    if suspicion.is_random:
        way_round = (
            "a draw in per_episode or per_step"
            if is_plant
            else "a draw in values, as {'per_step': 'normal(0, 1)'} is"
        )
    else:
        argument = "plant_values" if is_plant else "values"
        way_round = f"what the loop does in {argument}; a number there says that it stays"
    return (
        f"{source.what} {suspicion.reason}, but the import samples it once, as a function of time. So "
        f"{', '.join(map(repr, names))} may be frozen. Give {way_round}."
    )


def _traces_of_a_loop(
    source: TimeFunction,
    samples: Samples,
    outer: dict[str, Any],
    objects: list[DoMpcObject],
    is_explained: bool,
) -> Iterator[_Suspicion]:
    """From the surest sign to the weakest."""
    if not is_explained and (stale := _differing_from_history(source)):
        yield _Suspicion("gave other values while the loop ran", stale)
    changed = changed_in_callers_loop(source.owner)
    setters = {
        f"set_{source.kind}_fun",
        f"{source.kind}_fun",
        *["set_uncertainty_values"] * (source.kind == "p"),
    }
    if changed & setters:
        yield _Suspicion("is changed by your script's loop", ())
    for name, value in outer.items():
        if name.split(".")[-1] in changed and (_numbers(value).size or hasattr(value, "master")):
            yield _Suspicion(f"reads '{name}', which your script's loop changes", ())
        elif _is_state_of(value, objects):
            yield _Suspicion(f"reads '{name}', which holds the state", ())
    held, variables = _held_from_outside(source, samples, outer)
    if held:
        yield _Suspicion(f"takes its values from {', '.join(variables)}, which a loop can change", held)


class _Clock:
    """What sampling itself needs of the owner, read before the watch begins."""

    def __init__(self, owner: DoMpcObject) -> None:
        self.t0, self.settings, self.model = owner.t0, owner.settings, owner.model
        self.p_fun, self.tvp_fun = owner.p_fun, owner.tvp_fun


@contextmanager
def _watching(objects: list[DoMpcObject]) -> Iterator[set[str]]:
    """Collects the loop's attributes that anything reads meanwhile, such as "MPC.x0"."""
    seen: set[str] = set()

    def noting(self: DoMpcObject, name: str) -> Any:
        if name in _LOOP_ATTRIBUTES:
            seen.add(f"{type(self).__name__}.{name.removeprefix('_')}")
        return object.__getattribute__(self, name)

    classes = [type(item) for item in objects]
    try:
        for item, own in zip(objects, classes, strict=True):
            item.__class__ = type(own.__name__, (own,), {"__getattribute__": noting})
        yield seen
    finally:
        for item, own in zip(objects, classes, strict=True):
            item.__class__ = own


def _random_state(outer: dict[str, Any]) -> bytes:
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    own = [value for value in outer.values() if isinstance(value, kinds) and type(value) in kinds]
    return pickle.dumps([np.random.get_state(), random.getstate(), own])


def _changed(samples: Samples, source: TimeFunction, steps: int) -> list[str]:
    try:
        again = source.sample(steps)
    except Exception:  # Such as an iterator that the first pass used up.
        return list(samples)
    return [name for name in samples if not np.array_equal(samples[name], again[name], equal_nan=True)]


def _changed_by_state(
    samples: Samples, source: TimeFunction, steps: int, objects: list[DoMpcObject]
) -> list[str]:
    with borrowed(*objects):
        for struct in (struct for item in objects for struct in (item.x0, item.u0, item.z0)):
            struct.master = 1.1 * struct.master + 0.1
        return _changed(samples, source, steps)


def _differing_from_history(source: TimeFunction) -> list[str]:
    """If the loop has run, its record shows what the function gave then."""
    data, struct = source.owner.data, source.owner.model[source.kind]
    times, record = data._time, getattr(data, f"_{source.kind}")
    if not len(times) or record.shape != (len(times), struct.size):
        return []
    first = source.at([source.owner.t0, *times])  # The present goes first, as the template is left at that.
    then = split(record, struct)
    # Only a value that moved in the record: one that is simply other now has been set since.
    return [
        name
        for name in then
        if np.ptp(then[name] - first[name][1:, 0], axis=0).any() and np.ptp(then[name], axis=0).any()
    ]


def _numbers(value: Any, depth: int = 3) -> np.ndarray:
    """All that a variable holds, if it is plain data. `depth` ends a container that holds itself."""
    if isinstance(value, ca.DM):
        return column(value)
    if isinstance(value, dict | list | tuple) and depth:
        parts = value.values() if isinstance(value, dict) else value
        return np.concatenate([np.empty(0), *(_numbers(part, depth - 1) for part in parts)])
    is_data = isinstance(value, int | float | np.number) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    )
    return np.ravel(value).astype(float) if is_data else np.empty(0)


def _is_state_of(value: Any, objects: list[DoMpcObject]) -> bool:
    return isinstance(value, np.ndarray | ca.DM) and any(
        np.array_equal(_numbers(value), column(item.x0.cat)) for item in objects
    )


def _held_from_outside(
    source: TimeFunction, samples: Samples, outer: dict[str, Any]
) -> tuple[list[str], list[str]]:
    """The names that stay constant at what outer variables hold now, and those variables.

    A loop that sets `self.target`, or writes into the template, leaves no other trace before it runs.
    """
    constant = {name: rows[0] for name, rows in samples.items() if (rows == rows[0]).all()}
    data = {name: numbers for name, value in outer.items() if (numbers := _numbers(value)).size}
    copied = [(a, b) for a, values in constant.items() for b in data if np.isin(values, data[b]).all()]
    if not copied and len(constant) == len(samples):  # It may be derived. Whole numbers are mostly sizes.
        copied = [(a, b) for a in constant for b in data if not isinstance(outer[b], int)]
    if copied:
        return [a for a, _ in copied], list(dict.fromkeys(f"'{b}'" for _, b in copied))
    # For a `_p`, a template that is filled once is the usual way to give a constant.
    return (
        (list(constant), ["a template"])
        if source.kind == "tvp" and _only_returns(source.function)
        else ([], [])
    )


def _only_returns(function: Any) -> bool:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return code is not None and not any(
        step.opname.startswith(("STORE_SUBSCR", "STORE_ATTR", "CALL")) for step in dis.get_instructions(code)
    )
