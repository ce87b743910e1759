"""A column of a data frame as the cells of a CSV file."""

import datetime
import numbers
import re
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pandas import Index, Series


def is_frame(value: object) -> bool:
    # Whoever has a frame has imported pandas.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def is_series(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def cells_of(values: "Series | Index", missing: str, seconds_per_unit: float | None) -> list[str]:
    """Numbers read back to the same bits. Durations are in the problem's unit, if it has one."""
    if values.dtype == np.float64:
        return [repr(number) if number == number else missing for number in values.tolist()]
    pairs = zip(values.astype(object).tolist(), values.isna().tolist(), strict=True)
    return [missing if absent else _cell(value, seconds_per_unit) for value, absent in pairs]


def _cell(value: Any, seconds_per_unit: float | None) -> str:
    if isinstance(value, str):
        return text_cell(value) if value.strip() else "missing"
    if isinstance(value, datetime.date | datetime.time | np.datetime64):
        return str(value)
    if isinstance(value, datetime.timedelta | np.timedelta64):
        seconds = float(value / np.timedelta64(1, "s") if isinstance(value, np.generic) else _seconds(value))
        # Given a clock time, the reader asks for the unit, but only if it needs the column.
        return repr(seconds / seconds_per_unit) if seconds_per_unit else _clock(abs(seconds))
    if isinstance(value, numbers.Integral | np.bool_):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    return str(value.start_time) if hasattr(value, "start_time") else text_cell(str(value))


def _seconds(duration: datetime.timedelta) -> float:
    # total_seconds() would drop the nanoseconds of a pandas.Timedelta.
    return duration / datetime.timedelta(seconds=1)


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:02.0f}"


def text_cell(text: str) -> str:
    """On one line, so that a line of the file is a row of the frame."""
    text = re.sub(r"[\x00-\x1f]", " ", text).strip()
    # The reader leaves doubled quotes doubled, so text is quoted only where it must be.
    needs_quotes = "," in text or text.startswith(('"', "'", "#"))
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text
