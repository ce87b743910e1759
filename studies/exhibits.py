"""What the gallery draws and measures of each example. The formulas repeat those of the examples' files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

import numpy as np

from studies.lab import ROOT, Array

Episodes = Mapping[str, Array]
Formula = Callable[[Episodes], Any]


@dataclass(frozen=True)
class Panel:
    label: str
    value: Formula
    set_points: Sequence[float | Formula] = ()
    limits: Sequence[float | Formula] = ()
    held: bool = False
    """Constant within a step, as an input is."""
    across: tuple[str, Formula] | None = None
    """The horizontal axis, if it is not time."""


@dataclass(frozen=True)
class Exhibit:
    time_label: str
    panels: Sequence[Panel]
    measures: Mapping[str, Formula] = field(default_factory=dict)
    """Each is averaged over all its elements."""
    steps: int | None = None
    """How many are drawn."""
    budget: int = 1000
    """For training, in episodes."""
    fresh: int = 200
    """The episodes that the measures are taken on."""


def _state(label: str, column: str, *set_points: float | Formula, limits: Sequence[float] = ()) -> Panel:
    return Panel(label, itemgetter(column), set_points, limits)


def _input(label: str, column: str, *limits: float) -> Panel:
    return Panel(label, itemgetter(column), limits=limits, held=True)


def _switched(times: Sequence[float], values: Sequence[float]) -> Formula:
    """A set point that takes its next value at each of the times."""
    return lambda e: np.asarray(values)[np.searchsorted(times, e["time"], side="right")]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _comfort(e: Episodes) -> Array:
    return np.where(np.cos(2 * np.pi * (e["time"] - 14.5) / 24) > -0.5, 20.0, 17.0)


def _tariff(e: Episodes) -> Array:
    prices = np.loadtxt(ROOT / "examples/building-tariff.csv", delimiter=",", skiprows=1, usecols=1)
    return np.asarray(prices[e["time"].astype(int)])


def _heat_pump_price(e: Episodes) -> Array:
    hours, prices = [0, 6, 8, 12, 18, 21, 24], [0.2, 0.2, 0.36, 0.26, 0.4, 0.28, 0.2]
    return np.asarray(np.interp(e["time"] % 24, hours, prices))


def _ph(e: Episodes) -> Array:
    """By bisection on the balance of charges, which rises with the pH."""
    ph = np.full_like(e["excess"], 7.0)
    for width in 3.5 / 2.0 ** np.arange(30):
        charge = (1 + 2 * 10 ** (ph - 10.25)) / (1 + 10 ** (6.35 - ph) + 10 ** (ph - 10.25))
        ph -= width * np.sign(e["excess"] + 1000 * (10 ** (ph - 14) - 10**-ph) + e["carbonate"] * charge)
    return ph


def _hand(e: Episodes) -> Any:
    """In cm, as a complex number."""
    return 50 * np.exp(1j * e["angle[0]"]) + 40 * np.exp(1j * (e["angle[0]"] + e["angle[1]"]))


def _circle(e: Episodes) -> Any:
    return 55 + 15 * np.exp(3j * e["time"])


def _obstacle(e: Episodes) -> Array:
    """The upper edge of the ellipse around the parked car."""
    inside = 1 - ((e["x"] - 30) / 8) ** 2
    return np.where(inside > 0, 3 * np.sqrt(np.abs(inside)) - 1.5, np.nan)


def _product(e: Episodes, i: int) -> Array:
    return e[f"response[{2 * i}]"] + e[f"response[{2 * i + 1}]"] + e[f"upset[{i}]"]


def _chain(masses: int) -> Exhibit:
    def displacement(e: Episodes) -> Array:
        return np.asarray(np.sqrt(np.mean([e[f"x[{i}]"] ** 2 for i in range(masses)], axis=0)))

    return Exhibit(
        "time (s)",
        [
            _state("first mass (m)", "x[0]", 0),
            Panel("all masses, rms (m)", displacement, [0]),
            _input("first force (N)", "u[0]", -1, 1),
        ],
    )


_PH_TARGET = _switched([300, 600], [7, 8.5, 6.3])
_HEATER_TARGETS = _switched([300], [42, 50]), _switched([450], [36, 40])
_COLUMN_TARGETS = _switched([10], [0, 1]), _switched([60], [0, -0.5])

_BUILDING = Exhibit(
    "time (h)",
    [
        Panel("room (°C)", itemgetter("room"), limits=[_comfort]),
        _input("heat (kW)", "heat", 0, 12),
    ],
    {
        "bill": lambda e: np.sum(_tariff(e) * (e["heat"] / 4 + 0.01 * e["heat"] ** 2), axis=1),
        "degree-hours too cold": lambda e: np.sum(np.maximum(0, _comfort(e) - e["room"]), axis=1),
        "share of hours too cold": lambda e: e["room"] < _comfort(e),
    },
)

_REACTOR = Exhibit(
    "time (h)",
    [
        _state("reactor (°C)", "TR", 126),
        _state("jacket (°C)", "TK", 120),
        _state("A (mol/L)", "CA", limits=[0.1, 2]),
        _input("heat flow Q (kJ/h)", "Q", -8500, 0),
    ],
    {
        "reactor's distance from 126 °C in the second half": lambda e: np.abs(e["TR"][:, 50:] - 126),
        "share of steps with CA above 2": lambda e: e["CA"] > 2,
    },
)

EXHIBITS = {
    "cstr": _REACTOR,
    "cstr-medium": _REACTOR,
    "cstr-high": _REACTOR,
    "cstr-noisy": _REACTOR,
    "cstr-observed": _REACTOR,
    "cstr-requirements": Exhibit(
        "time (h)",
        [
            _state("reactor (°C)", "TR", limits=[135, 140]),
            Panel("production (mol/L/h)", lambda e: e["F"] * e["CB"], [20]),
            _input("heat flow Q (kJ/h)", "Q", -8500, 0),
        ],
        {
            "share of steps above 135 °C": lambda e: e["TR"] > 135,
            "cooling in kJ/h": lambda e: -e["Q"],
        },
        budget=20_000,
    ),
    "building": _BUILDING,
    "building-requirements": replace(_BUILDING, budget=20_000, fresh=4000),
    "heat-pump": Exhibit(
        "time (h)",
        [_state("tank (°C)", "tank", limits=[40]), _input("compressor's speed", "speed", 0, 1)],
        {
            "bill": lambda e: np.sum(_heat_pump_price(e) * 4 * e["speed"], axis=1),
            "share of hours below 40 °C": lambda e: e["tank"] < 40,
        },
    ),
    "heater": Exhibit(
        "time (s)",
        [
            _state("first sensor (°C)", "sensor[0]", _HEATER_TARGETS[0]),
            _state("second sensor (°C)", "sensor[1]", _HEATER_TARGETS[1]),
            _input("first heater (%)", "power[0]", 0, 100),
        ],
        {"first sensor's rms error": lambda e: _rms(e["sensor[0]"] - _HEATER_TARGETS[0](e))},
    ),
    "ph": Exhibit(
        "time (s)",
        [Panel("pH", _ph, [_PH_TARGET]), _input("base (mL/s)", "base")],
        {"rms error of the pH": lambda e: _rms(_ph(e) - _PH_TARGET(e))},
    ),
    "column": Exhibit(
        "time (min)",
        [
            Panel("top (% by weight)", lambda e: _product(e, 0), [_COLUMN_TARGETS[0]]),
            Panel("bottom (% by weight)", lambda e: _product(e, 1), [_COLUMN_TARGETS[1]]),
            _input("reflux (lb/min)", "reflux"),
        ],
        {"top's rms error": lambda e: _rms(_product(e, 0) - _COLUMN_TARGETS[0](e))},
    ),
    "cartpole": Exhibit(
        "time (s)",
        [
            _state("cart (m)", "position", 0, limits=[-1.5, 1.5]),
            _state("pole (rad)", "angle", 0),
            _input("force (N)", "force", -20, 20),
        ],
        {"cart's rms distance": lambda e: _rms(e["position"])},
    ),
    "vehicle": Exhibit(
        "time (s)",
        [
            Panel(
                "across the road (m)",
                itemgetter("y"),
                [0],
                [_obstacle],
                across=("along the road (m)", itemgetter("x")),
            ),
            _input("steering command (rad)", "steer"),
        ],
        {
            "widest swerve": lambda e: np.max(e["y"], axis=1),
            "share of episodes that cut the ellipse": lambda e: np.any(e["y"] < _obstacle(e), axis=1),
        },
    ),
    "arm": Exhibit(
        "time (s)",
        [
            Panel("hand's height (cm)", lambda e: _hand(e).imag, [lambda e: _circle(e).imag]),
            Panel("off the target (cm)", lambda e: np.abs(_hand(e) - _circle(e))),
        ],
        {"hand's mean distance in cm": lambda e: np.abs(_hand(e) - _circle(e))},
    ),
    "pendulum": Exhibit(
        "time (s)",
        [_state("height (1 is upright)", "height", 1), _input("torque (N m)", "torque", -2, 2)],
        {"share of episodes that end upright": lambda e: e["height"][:, -1] > 0.95},
        budget=300,
    ),
    "chain": _chain(3),
    "chain-large": replace(_chain(20), budget=300),
    "scalar": Exhibit("step", [_state("state s", "s", 0), _input("action a", "a")], steps=30),
    "lti": Exhibit(
        "step",
        [_state("first state", "x[0]", limits=[0]), _input("input u", "u", -1, 1)],
        {"share of steps below the bound": lambda e: e["x[0]"] < 0},
    ),
    "lqg": Exhibit(
        "step",
        [_state("position", "position", 0), _input("force", "force")],
        {"rms position": lambda e: _rms(e["position"])},
    ),
}
