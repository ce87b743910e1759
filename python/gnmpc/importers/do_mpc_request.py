"""The arguments of an import, which `from_do_mpc` describes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from gnmpc._core import InputError
from gnmpc.importers.lazy_casadi import SX, DoMpcObject

Table = Mapping[str, Any]

_DEFAULT_STEPS = 100


@dataclass(frozen=True)
class Request:
    mpc: DoMpcObject
    train: str | Iterable[str] | Table = ()
    simulator: DoMpcObject | None = None
    reward: SX | None = None
    initial: Table | None = None
    noise: Table | None = None
    sensor_noise: Table | None = None
    per_episode: Table | None = None
    per_step: Table | None = None
    training: Table | None = None
    name: str = "do_mpc.toml"
    values: Table | None = None
    plant_values: Table | None = None
    nominal: bool = False
    state_map: Table | None = None
    input_map: Table | None = None
    simulator_steps: int | None = None
    estimator: Any = None
    process_covariance: Any = None
    sensor_covariance: Any = None

    @property
    def steps(self) -> int:
        return count((self.training or {}).get("steps", _DEFAULT_STEPS), "training's steps")

    @property
    def loop(self) -> list[DoMpcObject]:
        """The do-mpc objects that take part in the closed loop."""
        return [item for item in (self.mpc, self.simulator, self.estimator) if hasattr(item, "make_step")]

    def options_by_name(self) -> dict[str, Table]:
        """Of `train`."""
        if not isinstance(self.train, Mapping):
            return {name: {} for name in ([self.train] if isinstance(self.train, str) else self.train)}
        for name, options in self.train.items():
            if not isinstance(options, Mapping | None):
                raise InputError(f"train['{name}'] must be a dict of min, max and value, not {options!r}")
        return {name: options or {} for name, options in self.train.items()}


def count(value: Any, what: str) -> int:
    if not isinstance(value, Integral) or value < 1:
        raise InputError(f"{what} must be a whole number from 1, not {value!r}")
    return int(value)


def check_names(given: Table | None, known: Iterable[str], what: str) -> None:
    names = list(known)
    for name in given or {}:
        if name not in names:
            takes = ", ".join(names) or "nothing in this problem"
            raise InputError(f"unknown name '{name}' in {what}; it takes {takes}")
