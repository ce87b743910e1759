"""Where the benchmarks find their inputs and keep their results."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
REFERENCE = ROOT / "tests" / "data" / "reference"
BINARY = ROOT / "build" / "gnmpc"
CACHE = ROOT / "build" / "bench"


def example(name: str) -> Path:
    return EXAMPLES / f"{name}.toml"
