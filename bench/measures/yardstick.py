"""The hand-written reactor, built as its header says."""

import os
import subprocess
import time
from pathlib import Path

from bench import locations
from bench.cache import cached
from bench.measures.timing import PAPER_EPISODES, Command
from bench.peers.compilation import target
from bench.product import run_for_json

SOURCE = locations.ROOT / "bench" / "yardstick.cpp"
FLAGS = ["-std=c++20", "-O3", "-march=native", "-fno-math-errno"]
# The compiler that gnmpc uses for its kernels.
COMPILER = os.environ.get("CXX", "c++")


def compile_yardstick(binary: Path) -> float:
    """The seconds it took."""
    began = time.perf_counter()
    subprocess.run([COMPILER, *FLAGS, SOURCE, "-o", binary], check=True)
    return time.perf_counter() - began


def yardstick(cache: Path) -> Command:
    binary = cached(cache / "yardstick", [SOURCE.read_text(), FLAGS, target(COMPILER)], compile_yardstick)
    return lambda: run_for_json([binary.resolve(), PAPER_EPISODES]).result
