"""The kernels of a current Clang against GCC's."""

import shutil
from collections.abc import Iterator
from dataclasses import replace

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
    benches = [
        replace(bench, product=replace(bench.product, environment={"CXX": cxx})) for cxx in (clang, "g++")
    ]
    for example, options in CASES.items():
        found = bench.oftener().fastest(
            *(one.evaluation(example, *options, *GAUSS_NEWTON) for one in benches)
        )
        yield time_ratio(f"{example} from {clang}, against g++", *found, same_return=True, must=1.2, aim=1)
