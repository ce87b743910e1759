"""Data frames as the logs of `fit` and `update`."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnmpc import _core
from gnmpc._console import notify
from gnmpc._frames import problem_text
from gnmpc._frames.cells import is_frame, is_series
from gnmpc._frames.index import IndexMeaning, has_time_type, is_time_column, meaning_of, unknown_times
from gnmpc._frames.table import TIME_HEADER, Table
from gnmpc._problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame, Index

TIME_KEY = f'time = "{TIME_HEADER}"\n'
# The reader's tolerance for a column that it finds itself.
SAME_SPACING = 0.2
# The reader's note on a log in which it found neither times nor steps.
ROWS_AS_STEPS = "took each for a step"
HOW_TO_GIVE_TIMES = "Make the times its index, under the name 'time', or name their column in [log] time"


@dataclass
class _FrameLog:
    table: Table
    doubt: str
    needs_time_key: bool


class LogFiles:
    """The logs as the library takes them, and the way back from what it says and writes."""

    def __init__(self, problem: Problem, paths: list[Any], frames: dict[Path, _FrameLog]) -> None:
        self.paths = paths
        self._frames = frames
        # [log] serves all logs. Among others, a frame's times are found as those of a file are.
        needs = [log.needs_time_key for log in frames.values()]
        self._added_time_key = bool(frames) and sum(needs) == len(paths)
        self.problem = problem.with_settings({"log.time": TIME_HEADER}) if self._added_time_key else problem

    def notify(self, note: str) -> None:
        for path, log in self._frames.items():
            if log.doubt and note.startswith(str(path)) and ROWS_AS_STEPS in note:
                raise unknown_times(log.table.name, log.doubt, HOW_TO_GIVE_TIMES)
        notify(self.rephrased(note))

    def rephrased(self, message: str) -> str:
        for path, log in self._frames.items():
            message = log.table.rephrased(message, path)
        return message

    def restored(self, core: _core.Problem) -> Problem:
        """A problem that the library derived from `problem`, with the user's own [log] again."""
        if not self._added_time_key:
            return Problem(core)
        return Problem(_core.Problem.from_text(_without_time_key(core.to_toml()), core.name(), "."))

    def restore_fields(self, fields: dict[str, Any], files: Iterable[Path]) -> None:
        """Mends a result, and the files that were written for it."""
        changes = {old: new for old in fields["warnings"] if (new := self.rephrased(old)) != old}
        fields["warnings"] = [changes.get(warning, warning) for warning in fields["warnings"]]
        for file in files:
            if file.suffix == ".toml" and self._added_time_key:
                _rewrite(file, _without_time_key)
            elif file.suffix != ".toml" and changes:
                _replace_texts(file, changes)


@contextmanager
def log_files(problem: Problem, logs: Sequence[Any]) -> Iterator[LogFiles]:
    """Each log is a path or a data frame."""
    paths, frames = [], {}
    with ExitStack() as files:
        for place, log in enumerate(logs):
            if is_frame(log):
                name = "the data frame" if len(logs) == 1 else f"the data frame logs[{place}]"
                frame_log = _frame_log(log, name, problem)
                log = files.enter_context(frame_log.table.as_file())
                frames[log] = frame_log
            elif not isinstance(log, str | bytes | os.PathLike):
                raise _core.InputError(
                    f"a log must be a path or a pandas DataFrame, not {type(log).__name__}"
                )
            paths.append(log)
        yield LogFiles(problem, paths, frames)


def as_list(logs: Any) -> list[Any]:
    is_one = isinstance(logs, str | os.PathLike) or is_frame(logs) or is_series(logs)
    return [logs] if is_one else list(logs)


def _frame_log(frame: "DataFrame", name: str, problem: Problem) -> _FrameLog:
    toml = problem.to_toml()
    keys = problem_text.section(toml, "log")
    # The reader would skip a row of blanks.
    table = Table(frame, name, missing="nan", seconds_per_unit=problem_text.seconds_per_unit(toml))
    for label, column in frame.items():
        table.add(_header(label, keys), column)
    headers = {str(label).lower() for label in frame.columns}
    named = {level for level in frame.index.names if level is not None and _is_named_in(keys, level)}
    for level in named:
        if str(level).lower() not in headers:
            table.add(str(level), frame.index.get_level_values(level))
    headers |= {str(level).lower() for level in named}

    index = frame.index.droplevel(list(named)) if len(named) < frame.index.nlevels else None
    meaning = IndexMeaning() if index is None else meaning_of(index, problem.layout.sample_time, name)
    for header, values in meaning.counters.items():
        if header not in headers:
            table.add(header, values)
    if meaning.times is None and "step" not in headers | meaning.counters.keys():
        meaning.times = meaning.counters.get("time()")
    time = problem_text.value(keys, "time")
    if (
        time is None
        and (times := _usable_times(frame, meaning, problem.layout.sample_time, name)) is not None
    ):
        table.add(TIME_HEADER, times)
        return _FrameLog(table, "its index was not understood as the time", needs_time_key=True)
    if meaning.times is not None and isinstance(time, str) and time.lower() not in headers:
        table.add(time, meaning.times)
    return _FrameLog(table, _doubt(frame, meaning), needs_time_key=False)


def _usable_times(frame: "DataFrame", meaning: IndexMeaning, sample_time: float, name: str) -> "Index | None":
    """As in a file, numbers that only look like the time must fit the steps: their unit is unknown."""
    times = meaning.times
    if times is None or times.dtype.kind not in "iuf":
        return times
    if any(is_time_column(label, column) for label, column in frame.items()):
        return None
    distances = np.diff(times.dropna().unique().sort_values().to_numpy(dtype=float))
    if distances.size and abs((spacing := np.median(distances)) / sample_time - 1) > SAME_SPACING:
        raise _core.InputError(
            f"{name}: by its index the rows are {spacing:.6g} apart, and the sample time is "
            f"{sample_time:.6g}. If both are in one unit, name the index in [log] time, and the log is "
            "resampled"
        )
    return times


def _is_named_in(keys: str, label: object) -> bool:
    return json.dumps(str(label), ensure_ascii=False) in keys


def _header(label: object, keys: str) -> str:
    # Where [log] numbers all columns, a header of numbers would pass for a row of data.
    is_number = re.match(r"[-+.\d]", str(label)) is not None
    return f"column {label}" if is_number and not _is_named_in(keys, label) else str(label)


def _doubt(frame: "DataFrame", meaning: IndexMeaning) -> str:
    if meaning.times is not None:
        return "neither its index nor a column was understood as the time"
    unused = [label for label, column in frame.items() if has_time_type(column)]
    return f"its column {unused[0]!r} was not understood as the time" if unused else meaning.doubt


def _without_time_key(toml: str) -> str:
    return re.sub(r"\n\[log\]\n(?=\n|\Z)", "", toml.replace("\n" + TIME_KEY, "\n"))


def _replace_texts(file: Path, changes: dict[str, str]) -> None:
    def written(text: str) -> str:
        """As the library writes it there."""
        if file.suffix == ".json":
            return json.dumps(text, ensure_ascii=False)[1:-1]
        return re.sub(r"[&<>\"']", lambda character: f"&#{ord(character[0])};", text)

    def replaced(content: str) -> str:
        for old, new in changes.items():
            content = content.replace(written(old), written(new))
        return content

    _rewrite(file, replaced)


def _rewrite(file: Path, change: Callable[[str], str]) -> None:
    """By a rename, as the library replaces a file."""
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    draft.write_text(change(file.read_text("utf-8", "surrogateescape")), "utf-8", "surrogateescape")
    draft.replace(file)
