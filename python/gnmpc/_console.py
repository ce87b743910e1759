"""Remarks, warnings and the progress bar. They go to standard error."""

import sys
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

BAR_WIDTH = 24
SECONDS_BETWEEN_REDRAWS = 0.1


class ClosedLoopWarning(UserWarning):
    """What you should know before trusting a result, with its remedy."""


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    return sys.stderr is not None and (
        sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    )


def notify(message: str) -> None:
    if is_watched():
        print(f"gnmpc: {message}", file=sys.stderr, flush=True)


def warn(messages: Iterable[str]) -> None:
    """Points at the first caller outside this package."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, ClosedLoopWarning, stacklevel=level)


class ProgressBar:
    """One line that is redrawn in place."""

    def __init__(self, total: int, *, visible: bool) -> None:
        self._total = total
        self._visible = visible
        self._line = ""
        self._drawn_at = -SECONDS_BETWEEN_REDRAWS

    def update(self, done: int, remark: str) -> None:
        filled = BAR_WIDTH * done // self._total if self._total else BAR_WIDTH
        line = f"[{'#' * filled:-<{BAR_WIDTH}}] {done}/{self._total}  {remark}"
        self._line = line.ljust(len(self._line))
        if time.monotonic() - self._drawn_at >= SECONDS_BETWEEN_REDRAWS:
            self._draw(end="")

    def end_line(self) -> None:
        """Makes room for other output."""
        if self._line:
            self._draw(end="\n")
        self._line = ""

    def _draw(self, end: str) -> None:
        self._drawn_at = time.monotonic()
        if self._visible:
            print(f"\r{self._line}", end=end, file=sys.stderr, flush=True)
