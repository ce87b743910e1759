"""do-mpc's functions of time (`p_fun`, `tvp_fun`), sampled into constants and signals."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.draft import Draft, Variable, stacked
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca


def sample(function: Callable[[Any], Any], what: str, mpc: DoMpcObject, steps: int) -> np.ndarray:
    """A row per step, of all the elements of the struct that `function` returns."""
    rows = []
    time = mpc.t0
    for step in range(steps):
        try:
            rows.append(function(time).cat.full().ravel())
        except (IndexError, KeyError, ValueError) as error:
            raise InputError(
                f"{what} failed at step {step} (t = {time[0]:g}): {error}. It is sampled over a whole "
                "episode; shorten that with training={'steps': ...}"
            ) from error
        time = time + mpc.settings.t_step  # Adding up rounds as do-mpc's own clock does.
    return np.array(rows)


def split(samples: np.ndarray, variables: dict[str, Variable]) -> dict[str, np.ndarray]:
    """Each variable's part of the last axis."""
    ends = np.cumsum([variable.size for variable in variables.values()], dtype=int)
    return dict(zip(variables, np.split(samples, ends, axis=-1), strict=False))


def is_constant(samples: np.ndarray) -> bool:
    return bool((samples == samples[0]).all())


def add_signal(draft: Draft, name: str, rows: np.ndarray) -> SX:
    """`rows` has a row per step and a column per element."""
    changes = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1))
    rows = rows[: changes[-1] + 2 if changes.size else 1]  # The last row is held.
    width = rows.shape[1]
    draft.table("signals")[name] = {"values": rows if width > 1 else rows[:, 0]}
    return Variable(name, (width,) if width > 1 else ()).symbols()


def add_forecasts(draft: Draft, name: str, forecasts: np.ndarray) -> tuple[SX, SX]:
    """Signals from `forecasts[step, stage, element]`. Returns the controller's view and the plant's."""
    steps, nodes, size = forecasts.shape
    future = np.concatenate([forecasts[:, 0], forecasts[-1, 1:]])
    foreseen = future[np.add.outer(np.arange(steps), np.arange(nodes))]
    if np.allclose(forecasts, foreseen, rtol=0, atol=1e-12 * np.abs(forecasts).max()):
        symbols = add_signal(draft, name, future)
        return symbols, symbols

    # The forecast changes as time passes, as with a set point that steps unannounced. Stage k reads the row
    # step + k of a signal, so each stage gets a column of its own, delayed by k rows.
    made_at = np.clip(np.subtract.outer(np.arange(steps + nodes - 1), np.arange(nodes)), 0, steps - 1)
    is_stage = ca.SX.sym("stage()") == ca.DM(range(nodes))
    signals = []
    for element in range(size):
        key = name if size == 1 else draft.names.claim(f"{name}_{element}")
        signals.append(add_signal(draft, key, forecasts[made_at, np.arange(nodes), element]))
    return stacked([ca.dot(is_stage, by_stage) for by_stage in signals]), stacked([s[0] for s in signals])
