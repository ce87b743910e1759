"""The `gnmpc` of another commit, built once."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.cache import cached


class CommitError(Exception):
    """A commit was not found, or did not build."""


def resolve(revision: str, repository: Path) -> str:
    """The full hash, since a branch's name may mean another commit tomorrow."""
    try:
        return _output(
            ["git", "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"], repository
        )
    except CommitError as error:
        raise CommitError(f"cannot find the commit '{revision}' in {repository}\n{error}") from error


def built(commit: str, repository: Path, cache: Path) -> Path:
    """By that commit's own `make`. Only the program is kept, and it is built anew for another compiler."""

    def build(binary: Path) -> None:
        print(f"Building {commit[:7]}, once", file=sys.stderr)
        with tempfile.TemporaryDirectory(dir=binary.parent.absolute()) as folder:
            source = Path(folder)
            _output(["git", "archive", "--output", str(source / "source.tar"), commit], repository)
            _output(["tar", "-xf", "source.tar"], source)
            _output(["make"], source)
            if not (source / "build" / "gnmpc").is_file():
                raise CommitError(f"`make` at {commit[:7]} did not make build/gnmpc")
            shutil.copy(source / "build" / "gnmpc", binary)

    compiler = _output([*shlex.split(os.environ.get("CXX") or "c++"), "--version"], repository)
    return cached(cache / "commits" / f"gnmpc-{commit[:7]}", [commit, compiler], build)


def _output(command: list[str], folder: Path) -> str:
    try:
        ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    except OSError as error:
        raise CommitError(f"cannot start {command[0]}: {error.strerror}") from error
    if ended.returncode != 0:
        raise CommitError(f"`{shlex.join(command)}` failed:\n{ended.stdout}{ended.stderr}".strip())
    return ended.stdout.strip()
