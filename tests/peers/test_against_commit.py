"""Another commit is built once, as it was committed, and timed in turn with this one."""

import json
import subprocess
from pathlib import Path

import pytest
import tomllib

from bench import commits, locations
from bench.measures.against_commit import against_commit
from bench.measures.timing import Bench
from bench.product import Product


def commit(repository: Path, recipe: str) -> str:
    repository.mkdir(exist_ok=True)
    (repository / "Makefile").write_text(f"all:\n\t{recipe}\n")
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "Makefile"], ["commit", "--message", "Build"]):
        subprocess.run([*git, *command], cwd=repository, check=True, capture_output=True)
    return commits.resolve("HEAD", repository)


def test_a_commit_is_built_once_from_its_own_files(tmp_path: Path) -> None:
    repository, log = tmp_path / "repository", tmp_path / "log"
    old, new = (
        commit(repository, f"mkdir build && echo {name} > build/gnmpc && echo {name} >> {log}")
        for name in ("old", "new")
    )
    assert commits.resolve("HEAD~1", repository) == old
    programs = [commits.built(each, repository, tmp_path).read_text() for each in (old, new, old)]
    assert programs == ["old\n", "new\n", "old\n"]
    assert log.read_text().split() == ["old", "new"]


@pytest.mark.parametrize(
    ("recipe", "message"), [("echo no compiler; false", "no compiler"), ("true", "did not make")]
)
def test_a_failed_build_says_why_and_is_not_kept(recipe: str, message: str, tmp_path: Path) -> None:
    broken = commit(tmp_path / "repository", recipe)
    with pytest.raises(commits.CommitError, match=message):
        commits.built(broken, tmp_path / "repository", tmp_path)
    assert list((tmp_path / "commits").iterdir()) == []


def test_an_unknown_commit_is_named(tmp_path: Path) -> None:
    commit(tmp_path, "true")
    with pytest.raises(commits.CommitError, match="cannot find the commit 'yesterday'"):
        commits.resolve("yesterday", tmp_path)


def stand_in(path: Path, seconds: float, mean_return: float) -> Product:
    """Notes each call in a log beside it."""
    result = json.dumps({"seconds": seconds, "return": mean_return, "solves": 1, "failed_solves": 0})
    path.write_text(f"#!/bin/sh\necho {path.name} \"$*\" >> '{path.parent}/log'\necho '{result}'\n")
    path.chmod(0o755)
    return Product(path)


@pytest.mark.parametrize(
    ("seconds", "mean_return", "expected"),
    [(0.9, -91, "aim met"), (1.04, -91, "ok"), (1.06, -91, "MISSED"), (0.9, -90, "FAILED")],
)
def test_five_percent_slower_is_allowed(
    seconds: float, mean_return: float, expected: str, tmp_path: Path
) -> None:
    bench = Bench(stand_in(tmp_path / "new", seconds, mean_return), tmp_path, repeats=1)
    rows = against_commit("old", stand_in(tmp_path / "old", 1, -91), bench)
    assert [row.verdict for row in rows] == [expected] * 2
    calls = [
        (line.split()[0], "gauss-newton" in line) for line in (tmp_path / "log").read_text().splitlines()
    ]
    turns = ["new", "old"] * 5
    assert calls == [(name, derivatives) for derivatives in (False, True) for name in turns]


def test_an_older_commit_is_given_no_key_that_only_the_report_reads(tmp_path: Path) -> None:
    bench = Bench(stand_in(tmp_path / "new", 1, -91), tmp_path, repeats=1)
    next(against_commit("old", stand_in(tmp_path / "old", 1, -91), bench))
    given = Path((tmp_path / "log").read_text().splitlines()[1].split()[2])
    whole = tomllib.loads(locations.example("cstr").read_text())
    del whole["report"], whole["time_unit"]
    assert tomllib.loads(given.read_text()) == whole
