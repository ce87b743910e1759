"""The wait before any work is done: compiling a kernel, and starting with one that is cached."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench import locations
from bench.measures.compilers import zig_alone
from bench.measures.row import Row
from bench.measures.timing import GAUSS_NEWTON, Bench
from bench.measures.yardstick import compile_yardstick
from bench.product import Product, settings

START_UP_REPEATS = 10


def reactor_compilation(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        rounds = [
            (compile_yardstick(Path(folder) / "yardstick"), _first_use(bench.product, "cstr"))
            for _ in range(bench.repeats)
        ]
    bare, ours = map(min, zip(*rounds, strict=True))
    yield Row(
        "first use of the reactor, against compiling the yardstick",
        ours / bare,
        must=0.4,
        aim=0.2,
        notes=[f"{ours:.2f} s against {bare:.2f} s"],
        details={"seconds": [ours, bare]},
    )


def zig_against_gcc(bench: Bench) -> Iterator[Row]:
    alone = zig_alone()
    for example in ("cstr", "vehicle", "chain-large"):
        rounds = [
            (_first_use(bench.product, example, **alone), _first_use(bench.product, example, CXX="g++"))
            for _ in range(bench.repeats)
        ]
        zig, gcc = map(min, zip(*rounds, strict=True))
        yield Row(
            f"{example}: first use with the compiler extra, against g++",
            zig / gcc,
            must=2,
            aim=1,
            notes=[f"{zig:.2f} s against {gcc:.2f} s"],
            details={"seconds": [zig, gcc]},
        )


def start_up(bench: Bench) -> Iterator[Row]:
    seconds = min(_one_step(bench.product, "cstr") for _ in range(START_UP_REPEATS))
    yield Row("a later use of the reactor, start to end for one step", seconds, unit="s", must=0.1)


def large_compilation(bench: Bench) -> Iterator[Row]:
    yield Row("chain-large: first use", _first_use(bench.product, "chain-large"), unit="s", must=60)


def _first_use(product: Product, example: str, **variables: str) -> float:
    with tempfile.TemporaryDirectory() as empty_cache:
        return _one_step(replace(product, environment={"GNMPC_CACHE": empty_cache, **variables}), example)


def _one_step(product: Product, example: str) -> float:
    """Wall time for the whole process, with the kernel that training needs and next to no work."""
    size = settings("training", episodes=1, steps=1)
    return product.run("evaluate", locations.example(example), *size, *GAUSS_NEWTON).wall_seconds
