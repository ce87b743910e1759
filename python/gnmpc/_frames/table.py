"""A data frame as a CSV file, and the reader's messages on that file as messages on the frame."""

import bisect
import itertools
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from gnmpc._core import Error, InputError
from gnmpc._frames.cells import cells_of, text_cell

if TYPE_CHECKING:
    from pandas import DataFrame, Index, Series

# The header of an index that holds the time. The reader knows a time by its first word.
TIME_HEADER = "time (the index)"
FIRST_ROW_LINE = 2

PLACE = r"(?::(?P<line>\d+)(?::(?P<character>\d+))?)?"
QUOTED_LINE = re.compile(r"\n   .*\n +\^~*(?: (?P<hint>.*))?")
LINES = re.compile(r"\b(on|at|above) line(s?) (\d+(?:(?: to |, | and )\d+(?!\d| more))*)")
# What is true only of files.
REPHRASED = {
    "by this line": "by this row",
    ": a row above the numbers must name the columns": "",
    ". A row above the numbers must name the columns": "",
    "the file is larger": "as text it is larger",
}


class Table:
    """A copy of a frame's cells. `name` stands for it in messages."""

    def __init__(
        self, frame: "DataFrame", name: str, *, missing: str = "", seconds_per_unit: float | None = None
    ) -> None:
        if frame.columns.nlevels > 1:
            raise InputError(f"{name} has several levels of column names. Join them, or select one")
        if frame.empty:
            raise InputError(f"{name} has no {'columns' if len(frame) else 'rows'}")
        self.name = name
        self._labels = frame.index
        self._missing = missing
        self._seconds_per_unit = seconds_per_unit
        self._headers: list[str] = []
        self._columns: list[list[str]] = []

    def add(self, header: str, values: "Series | Index") -> None:
        self._headers.append(header)
        self._columns.append(cells_of(values, self._missing, self._seconds_per_unit))

    def row(self, position: int) -> str:
        """By its label, as the frame is printed, unless that names other rows too."""
        if not self._labels.is_unique:
            return f"#{position}"
        label = self._labels[position]
        return f"({', '.join(map(str, label))})" if isinstance(label, tuple) else str(label)

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """Errors that pass through come to name the frame."""
        with tempfile.TemporaryDirectory(prefix="gnmpc-") as folder:
            path = Path(folder) / "frame.csv"
            with path.open("w", encoding="utf-8", errors="replace") as file:
                file.write(",".join(map(text_cell, self._headers)) + "\n")
                file.writelines(",".join(row) + "\n" for row in zip(*self._columns, strict=True))
            try:
                yield path
            except Error as error:
                error.args = (self.rephrased(str(error), path),)
                raise

    def rephrased(self, message: str, path: Path) -> str:
        """`path` is what `as_file` gave."""
        if str(path) not in message:
            return message
        message = QUOTED_LINE.sub(_hint, message)
        message = LINES.sub(self._rows, message)
        for old, new in REPHRASED.items():
            message = message.replace(old, new)
        return re.sub(re.escape(str(path)) + PLACE, self._place, message)

    def _position(self, line: str) -> int:
        return min(max(int(line) - FIRST_ROW_LINE, 0), len(self._labels) - 1)

    def _rows(self, found: re.Match[str]) -> str:
        rows = re.sub(r"\d+", lambda line: self.row(self._position(line[0])), found[3])
        return f"{found[1]} row{found[2]} {rows}"

    def _place(self, found: re.Match[str]) -> str:
        if int(found["line"] or 0) < FIRST_ROW_LINE:
            return self.name
        position = self._position(found["line"])
        place = f"{self.name}, row {self.row(position)}"
        if not found["character"]:
            return place
        header = self._headers[
            _cell_at([cells[position] for cells in self._columns], int(found["character"]))
        ]
        return place + (", in the index" if header == TIME_HEADER else f", column '{header}'")


def _hint(found: re.Match[str]) -> str:
    hint = found["hint"] or ""
    return f". {hint[0].upper()}{hint[1:]}" if hint else ""


def _cell_at(cells: Sequence[str], character: int) -> int:
    """Characters count from 1."""
    ends = list(itertools.accumulate(len(cell) + 1 for cell in cells))
    return min(bisect.bisect_left(ends, character), len(cells) - 1)
