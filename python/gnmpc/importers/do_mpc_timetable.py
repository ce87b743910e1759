"""do-mpc's functions of time (`p_fun`, `tvp_fun`), sampled into constants and signals."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_model import split
from gnmpc.importers.draft import Draft, Variable
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca

Samples = dict[str, np.ndarray]


@dataclass(frozen=True)
class TimeFunction:
    """The `p_fun` or `tvp_fun` of a controller, a simulator or an estimator."""

    owner: DoMpcObject
    role: str
    kind: str

    @property
    def function(self) -> Any:
        return getattr(self.owner, f"{self.kind}_fun")

    @property
    def what(self) -> str:
        return f"the {self.role}'s {self.kind}_fun"

    def sample(self, steps: int) -> Samples:
        """By name, `[step, copy, element]`. A controller has a copy per node, or per scenario."""
        times = [np.array(self.owner.t0)]
        for _ in range(steps - 1):
            times.append(times[-1] + self.owner.settings.t_step)  # Adding up rounds as do-mpc's clock does.
        return self.at(times)

    def at(self, times: list[np.ndarray]) -> Samples:
        struct = self.owner.model[self.kind]
        if not struct.size:
            return {}
        rows, restore = [], None
        for step, time in enumerate(times):
            try:
                result = self.function(time)
            except (IndexError, KeyError, ValueError) as error:
                raise InputError(
                    f"{self.what} failed at step {step} (t = {time[0]:g}): {error}. It is sampled over a "
                    "whole episode; shorten that with training={'steps': ...}"
                ) from error
            rows.append(result.cat.full().ravel())
            restore = restore or restorer(getattr(self.function, "wrapped_template", result))
        if restore:
            restore()
        return split(np.reshape(rows, (len(times), -1, struct.size)), struct)


def restorer(template: DoMpcObject) -> Callable[[], None]:
    """Puts its present values back. A function such as `if t > 5: template[...] = 1` never does."""
    values = ca.DM(template.cat)
    return lambda: setattr(template, "master", values)


def is_constant(samples: np.ndarray) -> bool:
    return bool((samples == samples[0]).all())


def add_signal(draft: Draft, name: str, rows: np.ndarray) -> SX:
    """`rows` has a row per step and a column per element."""
    rows = rows[:1] if is_constant(rows) else rows
    width = rows.shape[1]
    draft.table("signals")[name] = {"values": rows if width > 1 else rows[:, 0]}
    return Variable(name, (width,) if width > 1 else ()).symbols()


def add_formula(draft: Draft, name: str, text: str, size: int, steps_back: float = 0) -> SX:
    """A signal from a user's expression of time()."""
    if re.search(r"\b(uniform|normal)\s*\(", text):
        raise InputError(
            f"the value of '{name}' is a draw. For the controller give {{'per_episode': {text!r}}} or "
            f"{{'per_step': {text!r}}} in values, and for the simulator name it in per_episode or per_step"
        )
    if steps_back:
        earlier = f"(time() - {steps_back * draft.table('')['sample_time']!r})"
        text = re.sub(r"\btime\s*\(\s*\)", earlier, text)
    draft.table("signals")[name] = f"({text}) + zeros({size})" if size > 1 else text
    return Variable(name, (size,) if size > 1 else ()).symbols()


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
    is_stage = stage() == ca.DM(range(nodes))
    signals = []
    for element in range(size):
        key = name if size == 1 else draft.names.claim(f"{name}_{element}")
        signals.append(add_signal(draft, key, forecasts[made_at, np.arange(nodes), element]))
    return stacked([ca.dot(is_stage, by_stage) for by_stage in signals]), stacked([s[0] for s in signals])


def delayed(rows: np.ndarray) -> np.ndarray:
    """Each step gets the row of the step before, and the first keeps its own."""
    return np.concatenate([rows[:1], rows[:-1]])


def stage() -> SX:
    return ca.SX.sym("stage()")
