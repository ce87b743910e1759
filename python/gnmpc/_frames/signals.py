"""Series and data frames as a problem's signals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from gnmpc import _core
from gnmpc._frames import problem_text
from gnmpc._frames.cells import is_frame, is_series
from gnmpc._frames.index import has_time_type, is_time_column, meaning_of, require_unit, unknown_times
from gnmpc._frames.table import TIME_HEADER, Table
from gnmpc._settings import as_assignments
from gnmpc._spelling import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame, Series

MISSING = re.compile(r"found \d+ missing values?")
HOW_TO_GIVE_TIMES = "Give their column or index the name 'time', or name it in TimeSeries(data, time=...)"
# The least that the library reads a signal for.
CARRIER = """[states]
_x = {}
[inputs]
_u = {}
[next]
_x = "_u"
[policy]
_u = 0
"""


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A pandas Series or DataFrame, with the keys that a signal from a file has."""

    data: "Series | DataFrame"
    _: KW_ONLY
    time: str | Sequence[str] | None = None
    """The column of times, or several as in a file. None: the index, or a column of dates or called time."""
    resample: Literal["hold", "interpolate"] | None = None
    fill: Literal["hold", "interpolate"] | float | None = None
    """What replaces a missing value. None: it is an error if a step reads one."""
    date_order: Literal["day-first", "month-first"] | None = None


SignalData: TypeAlias = "Series | DataFrame | TimeSeries"
Signals: TypeAlias = "SignalData | Mapping[str, SignalData]"


@dataclass(frozen=True, eq=False)
class FrameSignal:
    """One signal, with a copy of its data, so that it can be resampled again for another sample time."""

    name: str
    series: TimeSeries
    columns: list[Any]
    is_vector: bool

    @property
    def elements(self) -> list[str]:
        return [f"{self.name}[{i}]" for i in range(len(self.columns))] if self.is_vector else [self.name]

    def resampled(self, sample_time: float, unit: str | None) -> tuple[str, list[str]]:
        """The setting that holds a value for each step, and the reader's notes."""
        table, keys = self._table(sample_time, unit)
        timing = {"sample_time": sample_time} | ({"time_unit": unit} if unit else {})
        with table.as_file() as path:
            settings = as_assignments(timing | {f'signals."{self.name}"': {"file": str(path), **keys}})
            try:
                carrier = _core.Problem.from_text(CARRIER, table.name, ".").with_settings(settings)
            except _core.InputError as error:
                # A wrong key is quoted with the whole setting, which the user never wrote.
                if not str(error).startswith("--set "):
                    raise
                cause = str(error).partition(": ")[2].splitlines()[0]
                raise _core.InputError(f"{table.name}: {cause}") from None
            written = problem_text.section(carrier.to_toml(), "signals")
            notes = [table.rephrased(note, path) for note in carrier.notes()]
        # Once a step reads a missing value, the library no longer knows the frame.
        gaps = np.flatnonzero(self.series.data[self.columns].isna().any(axis="columns"))
        if gaps.size:
            notes = [
                MISSING.sub(lambda found: f"{found[0]}, the first on row {table.row(gaps[0])}", note)
                for note in notes
            ]
        return (
            f'signals."{self.name}"={_packed(written, len(self.columns) if self.is_vector else None)}',
            notes,
        )

    def _table(self, sample_time: float, unit: str | None) -> tuple[Table, dict[str, Any]]:
        frame, name = self.series.data, _subject(self.name)
        # The reader would skip a row of blanks.
        table = Table(frame, name, missing="nan", seconds_per_unit=problem_text.SECONDS.get(unit or ""))
        headers = [_header(label) for label in self.columns]
        for header, label in zip(headers, self.columns, strict=True):
            table.add(header, frame[label])
        keys = {key: getattr(self.series, key) for key in ("resample", "fill", "date_order")}
        keys |= {
            "column": headers if self.is_vector else headers[0],
            "time": self._add_times(table, sample_time, unit),
        }
        return table, {key: value for key, value in keys.items() if value is not None}

    def _add_times(self, table: Table, sample_time: float, unit: str | None) -> list[str] | None:
        """Returns their headers."""
        frame = self.series.data
        if labels := _time_labels(self.series):
            for label in labels:
                column = frame[label] if label in frame else frame.index.get_level_values(label)
                require_unit(column, unit, table.name)
                table.add(_header(label), column)
            return [_header(label) for label in labels]
        meaning = meaning_of(frame.index, sample_time, table.name)
        if meaning.counters.keys() - {"step", "time()"}:
            raise _core.InputError(f"{table.name}: a signal is the same in every episode, so select one")
        times = meaning.counters.get("time()") if meaning.times is None else meaning.times
        if times is not None:
            require_unit(times, unit, table.name)
            table.add(TIME_HEADER, times)
            return [TIME_HEADER]
        if "step" in frame or meaning.counters:
            table.add("step", frame["step"] if "step" in frame else meaning.counters["step"])
        elif meaning.doubt:
            raise unknown_times(table.name, meaning.doubt, HOW_TO_GIVE_TIMES)
        return None


def frame_signals(signals: Signals) -> list[FrameSignal]:
    if isinstance(signals, Mapping):
        found = [_whole(name, _copied(data, _subject(name))) for name, data in signals.items()]
    else:
        data = signals.data if isinstance(signals, TimeSeries) else signals
        if is_series(data) and data.name is None:
            raise _core.InputError("a Series without a name could be any signal. Write {name: series}")
        found = _by_column(_copied(signals, "the data frame"))
    for signal in found:
        if not isinstance(signal.name, str) or not signal.name.isidentifier():
            raise _core.InputError(
                f"{signal.name!r} cannot be the name of a signal. Say which signal it is: {{name: series}}"
            )
    return found


def shaped_like(signal: FrameSignal, elements: Sequence[str]) -> FrameSignal:
    """The signal in the place of the problem's own. `elements` are those of all its signals."""
    own = [element for element in elements if element.partition("[")[0] == signal.name]
    if not own:
        raise unknown_name("signal", signal.name, dict.fromkeys(name.partition("[")[0] for name in elements))
    shaped = replace(signal, is_vector=own != [signal.name])
    if len(signal.columns) != len(own) or shaped.elements != own:
        raise _core.InputError(
            f"{_subject(signal.name)} needs a column of values for each of {', '.join(own)}, "
            f"and has {signal.columns}"
        )
    return shaped


def _subject(name: object) -> str:
    return f"the data frame of the signal '{name}'"


def _copied(data: Any, subject: str) -> TimeSeries:
    series = data if isinstance(data, TimeSeries) else TimeSeries(data)
    if not is_frame(series.data) and not is_series(series.data):
        raise _core.InputError(
            f"{subject} must be a pandas Series or DataFrame, not {type(series.data).__name__}"
        )
    frame = series.data
    if is_series(frame):
        frame = frame.to_frame("values" if frame.name is None else frame.name)
    Table(frame, subject)
    if not frame.columns.is_unique:
        raise _core.InputError(
            f"{subject} has the column {frame.columns[frame.columns.duplicated()][0]!r} twice"
        )
    series = replace(series, data=frame.copy())
    known = [*frame.columns, *(name for name in frame.index.names if name is not None)]
    for label in _time_labels(series):
        if label not in known:
            raise unknown_name("column of times", label, map(str, known))
    return series


def _time_labels(series: TimeSeries) -> list[Any]:
    """Those that were named, or else the first column that is a time, unless the index is."""
    if series.time is not None:
        return list(series.time) if isinstance(series.time, list | tuple) else [series.time]
    if series.data.shape[1] == 1 or has_time_type(series.data.index):
        return []
    return [label for label, column in series.data.items() if is_time_column(label, column)][:1]


def _value_labels(series: TimeSeries, subject: str) -> list[Any]:
    frame = series.data
    others = [*_time_labels(series), *frame.index.names, "step"]
    labels = [label for label in frame.columns if label not in others or frame.shape[1] == 1]
    if not labels:
        raise _core.InputError(f"{subject} has no column of values")
    return labels


def _whole(name: str, series: TimeSeries) -> FrameSignal:
    labels = _value_labels(series, _subject(name))
    # Columns that are named as the elements are taken by name.
    elements = [f"{name}[{place}]" for place in range(len(labels))]
    by_name = set(labels) == set(elements)
    return FrameSignal(name, series, elements if by_name else labels, by_name or len(labels) > 1)


def _by_column(series: TimeSeries) -> list[FrameSignal]:
    groups: dict[Any, list[Any]] = {}
    for label in _value_labels(series, "the data frame"):
        groups.setdefault(label.partition("[")[0] if isinstance(label, str) else label, []).append(label)
    signals = []
    for name, labels in groups.items():
        elements = [f"{name}[{place}]" for place in range(len(labels))]
        if labels != [name] and set(labels) != set(elements):
            raise _core.InputError(
                f"the data frame's columns {labels} are not the elements of a signal. Rename them, or say "
                "which signal they are: {name: series}"
            )
        signals.append(FrameSignal(name, series, labels if labels == [name] else elements, labels != [name]))
    return signals


def _header(label: object) -> str:
    """One that the reader finds again, and does not take for its column of steps."""
    text = re.sub(r"[\s\"'#\x00-\x1f]+", " ", str(label)).strip()
    return text if text and text.lower() != "step" else f"{text} (values)".strip()


def _packed(written: str, size: int | None) -> str:
    """From the carrier's one signal. Only this form can hold missing values, and millions of them."""
    numbers = re.split(r"\{ (?:values|packed) = ", written)[-1].partition("size")[0]
    packed = " ".join(re.findall(r'[^\s,\[\]"}]+', numbers))
    return f'{{ packed = "{packed}"' + (f", size = {size} }}" if size else " }")
