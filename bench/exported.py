"""An exported controller, called from the C program replay.c."""

import io
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

DRIVER = Path(__file__).with_name("replay.c")


@dataclass(frozen=True)
class Steps:
    """An entry or a row per step."""

    statuses: np.ndarray
    seconds: np.ndarray
    actions: np.ndarray
    memory_bytes: int


def link_driver(
    folder: Path, name: str, objects: Sequence[object], compiler: Sequence[str] = ("cc",)
) -> Path:
    """By the C compiler, so without the C++ library."""
    program = folder / f"{name}-replay"
    words = [
        *compiler,
        "-O2",
        f"-DNAME={name}",
        "-include",
        folder / f"{name}.h",
        DRIVER,
        *objects,
        "-lm",
        "-o",
        program,
    ]
    subprocess.run([str(word) for word in words], check=True)
    return program


def replay(command: Sequence[object], episodes: Iterable[np.ndarray]) -> Steps:
    """Each episode is its states, a row per step."""
    lines = [
        " ".join(map(repr, [step, *state.tolist()]))
        for states in episodes
        for step, state in enumerate(states)
    ]
    ended = subprocess.run(
        [str(word) for word in command], input="\n".join(lines), capture_output=True, text=True, check=True
    )
    table = np.loadtxt(io.StringIO(ended.stdout), ndmin=2)
    return Steps(table[:, 0], 1e-9 * table[:, 1], table[:, 2:], int(ended.stderr))
