"""What a frame's index says of the times of its rows."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from gnmpc._core import InputError

if TYPE_CHECKING:
    from pandas import Index, Series

# As in the columns of --trajectories.
COUNTERS = ("episode", "step", "time()")
TIME_NAME = re.compile(r"(t|time|timestamp)($|[ _\[(/])", re.IGNORECASE)
TIME_KINDS = ("datetime64", "datetime", "date", "time", "period", "timedelta64", "timedelta")
UNIT_IN_NAME = re.compile(
    r"(?:^|[ _\[(/])(?:(?P<ms>ms)|(?P<s>s|sec|seconds?)|(?P<min>min|minutes?)|"
    r"(?P<h>h|hr|hours?)|(?P<d>d|days?))[\])]?$",
    re.IGNORECASE,
)
# Text such as 2024-01-31, 31/1/24, 31 Jan 2024 or 13:05. The reader has the last word on it.
LIKE_A_DATE = re.compile(r"\d[-/.]\w+[-/.]\d|\d:\d\d|\d{4} .*\d|\d.* \d{4}")


@dataclass
class IndexMeaning:
    times: "Index | None" = None
    counters: dict[str, "Index"] = field(default_factory=dict)
    doubt: str = ""
    """Why, without a time or a step, it would be a guess to take each row for a step."""


def meaning_of(index: "Index", sample_time: float, name: str) -> IndexMeaning:
    """`name` stands for the frame in messages."""
    meaning = IndexMeaning()
    for place in range(index.nlevels):
        level = index.get_level_values(place)
        if str(level.name).lower() in COUNTERS:
            meaning.counters[str(level.name).lower()] = level
        elif meaning.times is None and _holds_times(level):
            meaning.times = _unambiguous(level)
        elif index.nlevels == 1:
            meaning.doubt = _doubt(level, sample_time)
        else:
            raise InputError(
                f"{name}: level {place if level.name is None else repr(level.name)} of its index is not the "
                "time, 'episode' or 'step'. Rename it, or select one of its values with xs()"
            )
    return meaning


def has_time_type(values: "Index | Series") -> bool:
    from pandas.api.types import infer_dtype

    is_categorical = values.dtype == "category"
    return infer_dtype(values.dtype.categories if is_categorical else values) in TIME_KINDS


def is_time_column(label: object, column: "Series") -> bool:
    # A state or a signal may well be called t.
    word = TIME_NAME.match(str(label))
    return has_time_type(column) or (word is not None and len(word[1]) > 1)


def require_unit(times: "Index | Series", unit: str | None, name: str) -> None:
    """Numbers are in the problem's unit, so a name such as "Time [min]" must not say otherwise."""
    said = UNIT_IN_NAME.search(str(times.name))
    if unit and said and said.lastgroup != unit and times.dtype.kind in "iuf":
        raise InputError(
            f"{name}: {times.name!r} is not in the problem's time_unit, {unit}. Make it durations, with "
            "pandas.to_timedelta"
        )


def _holds_times(level: "Index") -> bool:
    if has_time_type(level) or TIME_NAME.match(str(level.name)) or level.dtype.kind == "f":
        return True
    return isinstance(level[0], str) and LIKE_A_DATE.search(level[0]) is not None


def _unambiguous(times: "Index") -> "Index":
    # In a file, "UTC" in the header says that the clocks never change.
    is_naive = times.dtype.kind == "M" and getattr(times, "tz", "") is None
    return times.tz_localize("UTC") if is_naive and "utc" in str(times.name).lower() else times


def _doubt(index: "Index", sample_time: float) -> str:
    if index.dtype.kind not in "iu" or index.hasnans:
        return "its index holds neither times nor the numbers of its rows"
    jumps = np.flatnonzero(np.diff(index.to_numpy(dtype=np.int64)) != 1)
    if jumps.size:
        return f"its index jumps from {index[jumps[0]]} to {index[jumps[0] + 1]}"
    if index.name is not None and sample_time != 1:
        return f"its index {index.name!r} could count steps or give the time"
    return ""


def unknown_times(name: str, doubt: str, remedy: str) -> InputError:
    return InputError(
        f"{name} does not say when its rows are: {doubt}. {remedy}. If each row is a step, leave only the "
        "columns of values and call reset_index(drop=True)"
    )
