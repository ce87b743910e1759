"""An input just past each limit of docs/reference/files.md, and how the program takes it in 1 GB."""

import os
import re
import resource
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PROBLEM = """[states]
x = { min = -1, max = 1 }
[inputs]
u = { min = -1, max = 1 }
[parameters]
p = 1
[next]
x = "x + u"
[plant]
reward = "-x^2"
[mpc]
horizon = 2
stage_cost = "p * u^2"
"""

# Writes what it needs into the working folder, and gives the arguments of `gnmpc evaluate problem.toml`.
Case = Callable[[Path], list[str]]


def _set(*settings: str) -> Case:
    return lambda folder: [f"--set={setting}" for setting in settings]


def _appended(make: Callable[[], str], *settings: str) -> Case:
    def write(folder: Path) -> list[str]:
        (folder / "problem.toml").write_text(PROBLEM + make())
        return _set(*settings)(folder)

    return write


def _table(make: Callable[[], str], argument: str = "--scenarios=table.csv", size: int = 0) -> Case:
    def write(folder: Path) -> list[str]:
        (folder / "table.csv").write_text(make())
        if size:
            os.truncate(folder / "table.csv", size)
        return [argument]

    return write


def _chain_of_files(folder: Path) -> list[str]:
    (folder / "problem.toml").rename(folder / "33.toml")
    for depth in range(33):
        (folder / f"{depth or 'problem'}.toml").write_text(f'extends = "{depth + 1}.toml"')
    return []


def _wide_scenarios(folder: Path) -> list[str]:
    header = "episode,step," + ",".join(f"w[{i}]" for i in range(5000))
    (folder / "table.csv").write_text(
        header + "\n" + "".join(f"0,{step}{',' * 5000}\n" for step in range(5000))
    )
    return ["--scenarios=table.csv", "--set=plant.per_step.w=uniform(zeros(5000), 1)"]


def _defined(name: str, count: int, formula: Callable[[int], str]) -> str:
    return "[define]\n" + "".join(f'{name}{k} = "{formula(k)}"\n' for k in range(count))


_VECTOR = "parameters.q={value=1, shape=[400]}"
CASES: dict[str, Case] = {
    "a TOML file's size": _appended(lambda: "#" * (256 << 20)),
    "an endless file": lambda folder: ["--parameters=/dev/zero"],
    "a TOML file's values": _appended(lambda: "[define]\na = [" + "0," * 1_000_001 + "]"),
    "levels of brackets": _appended(lambda: "[define]\na = " + "[" * 17 + "]" * 17),
    "levels of keys": _appended(lambda: "a." * 17 + "a = 1"),
    "extends": _chain_of_files,
    "a CSV file's size": _table(lambda: "episode,step\n", size=(256 << 20) + 1),
    "a CSV file's columns": _table(lambda: "episode,step" + ",x" * 20_000),
    "a scenario file's cells": _wide_scenarios,
    "a signal": _table(lambda: "s\n" + "1\n" * 5_000_001, "--set=signals.s={file='table.csv', column='s'}"),
    "states": _set("states.y={size=1000}"),
    "hidden states": _set("plant.states.y={size=1001}"),
    "inputs": _set("inputs.v={size=1000}"),
    "parameters": _set("parameters.q={value=0, shape=[100, 100]}"),
    "constraints": _set("mpc.constraints.c=u + zeros(10001) <= 1"),
    "the horizon": _set("mpc.horizon=10001"),
    "integrator steps": _set("mpc.integrator={method='rk4', steps=1001}"),
    "an expression's nesting": _set("mpc.stage_cost=" + "(" * 201 + "u" + ")" * 201),
    "an expression's terms": _appended(lambda: _defined("a", 1, lambda k: "u" + "+u" * 500_001)),
    "an array": _set("define.a=zeros(250001)"),
    "a matrix product": _set("define.a=diag(zeros(101) + u) @ diag(zeros(101) + x)"),
    "distinct operations": _appended(
        lambda: _defined("a", 2600, lambda k: f"sin(a{k - 1})" if k else "q"), _VECTOR
    ),
    "all operations": _appended(lambda: _defined("a", 41, lambda k: "sum(zeros(250000))")),
    "the solver's memory": _set("states.y={size=900}", "next.y=y", "plant.initial.y=0", "mpc.horizon=10000"),
    "a run's memory": _set("training.steps=1000000000"),
    "the trajectories' memory": lambda folder: [
        "--set=training.episodes=100000000",
        "--trajectories=loop.csv",
    ],
}


@dataclass(frozen=True)
class Answer:
    exit_code: int
    message: str
    seconds: float

    @property
    def is_refusal(self) -> bool:
        names_a_limit = re.search(r"(more than|limits? (of|is|are)|from 1 to) \d", self.message) is not None
        return self.exit_code == 2 and names_a_limit and "compiling" not in self.message


def answer_to(case: Case, binary: Path, folder: Path) -> Answer:
    (folder / "problem.toml").write_text(PROBLEM)
    words = [str(binary.absolute()), "evaluate", "problem.toml", *case(folder)]
    began = time.perf_counter()
    ended = subprocess.run(
        words,
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    return Answer(ended.returncode, ended.stderr, time.perf_counter() - began)
