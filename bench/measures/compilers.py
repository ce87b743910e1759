"""The kernels of a current Clang against GCC's."""

import importlib.util
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench.measures.row import Row
from bench.measures.timing import GAUSS_NEWTON, ON_PAPER_EPISODES, Bench, time_ratio
from bench.product import settings

# The newest first. Debian 12 has 19.
CLANGS = [f"clang++-{version}" for version in range(30, 17, -1)]
CASES = {
    "cstr": ON_PAPER_EPISODES,
    "cartpole": tuple(settings("training", episodes=400)),
    "vehicle": tuple(settings("training", episodes=40)),
    "chain-large": tuple(settings("training", episodes=16)),
}


def clang_against_gcc(bench: Bench) -> Iterator[Row]:
    clang = next(filter(shutil.which, CLANGS), None)
    if clang is None:
        yield Row("a kernel from Clang", faults=[f"install {CLANGS[-1]} or a later one"])
        return
    yield from _against_gcc(bench, clang, {"CXX": clang})


def zig_against_gcc(bench: Bench) -> Iterator[Row]:
    yield from _against_gcc(bench, "the compiler extra", zig_alone())


def zig_alone() -> dict[str, str]:
    """The variables of a machine whose only compiler is that of the package's extra."""
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("this measure needs ziglang, which python/requirements-dev.txt lists")
    return {"PATH": "", "CXX": "", "GNMPC_ZIG": str(Path(package.origin).parent / "zig")}


def _against_gcc(bench: Bench, name: str, variables: dict[str, str]) -> Iterator[Row]:
    benches = [
        replace(bench, product=replace(bench.product, environment=one)) for one in (variables, {"CXX": "g++"})
    ]
    for example, options in CASES.items():
        found = bench.oftener().fastest(
            *(one.evaluation(example, *options, *GAUSS_NEWTON) for one in benches)
        )
        yield time_ratio(f"{example} from {name}, against g++", *found, same_return=True, must=1.2, aim=1)
