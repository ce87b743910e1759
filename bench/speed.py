"""How fast is gnmpc against the yardstick, against Ipopt and Fatrop, and against itself?

    python -m bench.speed [MEASURE ...] [--against COMMIT]

Prints a table and writes it as JSON. Exits with 1 if a "must" is missed or a check fails.
"""

import argparse
import fnmatch
import json
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import casadi

from bench import commits, locations
from bench.measures import (
    compilers,
    first_use,
    growth,
    infeasible,
    latency,
    models,
    observer,
    parallel,
    reactor,
    refusals,
)
from bench.measures.against_commit import against_commit, examples_against_commit
from bench.measures.against_peers import CASES, against_peers
from bench.measures.row import Row, table_line
from bench.measures.timing import Bench
from bench.product import Product, ProductError

Measure = Callable[[Bench], Iterator[Row]]

MEASURES: dict[str, Measure] = {
    "yardstick": reactor.against_the_yardstick,
    "tolerance": reactor.error_of_the_tolerance,
    "parameters": reactor.more_parameters,
    **{f"peers-{case.example}": partial(against_peers, case) for case in CASES},
    "latency": latency.exported_reactor,
    "threads": parallel.two_threads,
    "auto": parallel.short_training,
    "ranks": parallel.two_ranks,
    "bits": parallel.same_bits,
    "scaling": growth.ten_times_the_work,
    "memory": growth.many_episodes,
    "memory-large": growth.large_training,
    "compile": first_use.reactor_compilation,
    "compile-zig": first_use.zig_against_gcc,
    "compile-large": first_use.large_compilation,
    "clang": compilers.clang_against_gcc,
    "zig": compilers.zig_against_gcc,
    "infeasible": infeasible.one_infeasible_lane,
    "observer": observer.observed_reactor,
    "observer-large": observer.observed_chain,
    "ph": models.neutralisation,
    "delay": models.dead_time,
    "moves": models.control_horizon,
    "tables": models.long_table,
    "start-up": first_use.start_up,
    "refusals": refusals.slowest_refusal,
}
# This one exists only with --against.
AGAINST_COMMIT = "against-commit"


def commit_measure(revision: str, cache: Path) -> Measure:
    commit = commits.resolve(revision, locations.ROOT)
    other = Product(commits.built(commit, locations.ROOT, cache))
    parts = (against_commit, examples_against_commit, latency.exported_against_commit)
    return lambda bench: (row for part in parts for row in part(commit[:7], other, bench))


def rows_of(name: str, measure: Measure, bench: Bench) -> Iterator[Row]:
    """A command that fails spoils its own measure only."""
    try:
        yield from measure(bench)
    except ProductError as error:
        yield Row(name, faults=str(error).strip().splitlines())


def describe_machine() -> dict[str, Any]:
    processors = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", processors.read_text()) if processors.exists() else None
    return {
        "cpu": model[1] if model else platform.machine(),
        "cores": os.cpu_count(),
        "load_at_start": round(os.getloadavg()[0], 2),
        "casadi": casadi.CasadiMeta.version(),
    }


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench.speed", description=__doc__.splitlines()[0])
    parser.add_argument(
        "measures",
        nargs="*",
        metavar="MEASURE",
        help=f"names or patterns like 'peers-*': {AGAINST_COMMIT} {' '.join(MEASURES)}",
    )
    parser.add_argument("--against", metavar="COMMIT", help=f"builds it, for the measure {AGAINST_COMMIT}")
    parser.add_argument("--repeats", type=int, default=3, help="the best counts (default: %(default)s)")
    parser.add_argument("--binary", type=Path, default=locations.BINARY)
    parser.add_argument("--cache", type=Path, default=locations.CACHE, help="keeps what is compiled")
    parser.add_argument("--json", type=Path, help="default: speed.json in the cache")
    arguments = parser.parse_args()
    patterns = arguments.measures or ["*"]
    if arguments.against:
        patterns.append(AGAINST_COMMIT)
    elif AGAINST_COMMIT in patterns:
        parser.error(f"{AGAINST_COMMIT} needs --against COMMIT")
    known = [AGAINST_COMMIT, *MEASURES] if arguments.against else list(MEASURES)
    if unknown := [pattern for pattern in patterns if not fnmatch.filter(known, pattern)]:
        parser.error(f"no such measure: {', '.join(unknown)}; choose from {', '.join(known)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is missing: run make, or give --binary")
    arguments.measures = [name for name in known if any(fnmatch.fnmatch(name, p) for p in patterns)]
    arguments.json = arguments.json or arguments.cache / "speed.json"
    return arguments


def main() -> int:
    arguments = _parse_arguments()
    measures = dict(MEASURES)
    if arguments.against:
        measures[AGAINST_COMMIT] = commit_measure(arguments.against, arguments.cache)
    bench = Bench(Product(arguments.binary), arguments.cache, arguments.repeats)
    began = time.perf_counter()
    machine = describe_machine()
    print("{cpu}, {cores} cores, load {load_at_start}, CasADi {casadi}\n".format(**machine))
    print(table_line("measure", "found", "must", "aim", ""))
    saved, passed = [], True
    for name in arguments.measures:
        for row in rows_of(name, measures[name], bench):
            print(row, flush=True)
            saved.append({"group": name, "verdict": row.verdict, **asdict(row)})
            passed &= row.passed
    arguments.json.parent.mkdir(parents=True, exist_ok=True)
    report = {"machine": machine, "repeats": arguments.repeats, "rows": saved}
    arguments.json.write_text(json.dumps(report, indent=1) + "\n")
    print(f"\nTook {time.perf_counter() - began:.0f} s. The figures are in {arguments.json}")
    return int(not passed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except commits.CommitError as error:
        sys.exit(str(error))
