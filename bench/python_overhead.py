"""Does training from Python take longer than from the command line, and give the same bits?

    build/venv/bin/python -m bench.python_overhead

Both read the reactor, train it with a warm kernel cache and write a run folder. Exits with 1 on a miss.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import gnmpc
from bench import locations
from bench.measures.row import Row, table_line
from bench.product import Product, settings

# The wall time, and the parameters of every row of the history.
Training = tuple[float, list[list[float]]]

REACTOR = locations.example("cstr")
PROGRAM = Path(gnmpc.__file__).parent / "bin" / "gnmpc"


def from_python(iterations: int, folder: Path) -> Training:
    began = time.perf_counter()
    result = gnmpc.train(gnmpc.load(REACTOR), iterations=iterations, out=folder, progress=False)
    return time.perf_counter() - began, [row.parameters.vector.tolist() for row in result.history]


def from_the_command_line(iterations: int, folder: Path) -> Training:
    run = Product(PROGRAM).run(
        "train", REACTOR, "--out", folder, *settings("training", iterations=iterations)
    )
    return run.wall_seconds, [row["parameters"] for row in run.result["history"]]


def compare(iterations: int, repeats: int) -> Row:
    """They take turns, so that a slow spell hits both alike."""
    with tempfile.TemporaryDirectory() as scratch:
        from_python(1, Path(scratch, "warm-up"))
        rounds = [
            [
                train(iterations, Path(scratch, f"{train.__name__}-{turn}"))
                for train in (from_python, from_the_command_line)
            ]
            for turn in range(repeats)
        ]
    python, command_line = (min(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
    same_bits = all(history == rounds[0][0][1] for runs in rounds for _, history in runs)
    return Row(
        "training from Python over the command line",
        python / command_line,
        must=1.05,
        notes=[f"{python:.3f} s against {command_line:.3f} s", *["the same bits in every row"] * same_bits],
        faults=[] if same_bits else ["the parameters differ"],
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m bench.python_overhead", description=__doc__.splitlines()[0]
    )
    parser.add_argument("--iterations", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=5, help="the best counts (default: %(default)s)")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    row = compare(arguments.iterations, arguments.repeats)
    print(table_line("measure", "found", "must", "aim", ""), row, sep="\n")
    return int(not row.passed)


if __name__ == "__main__":
    sys.exit(main())
