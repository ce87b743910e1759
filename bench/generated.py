"""Does gnmpc solve generated problems wherever Ipopt does, and is each `solved` a minimum?

    python -m bench.generated [FAMILY ...]

Exits with 1 if not, and prints commands that replay the exceptions.
"""

import argparse
import fnmatch
import json
import shlex
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

from bench import locations
from bench.families import FAMILIES, draw_problem
from bench.judge import Fault, Judge, Verdict
from bench.product import Product, ProductError, number_list

COUNTS = ("starts", "ipopt", "gnmpc", *Fault, "higher", "unjudged")
COLUMNS = (*COUNTS, "gnmpc iterations", "ipopt iterations")


@dataclass
class Findings:
    verdicts: list[Verdict] = field(default_factory=list)
    exceptions: list[dict[str, str]] = field(default_factory=list)

    def row(self) -> dict[str, int | str]:
        """Iterations are the mean and the worst, over the starts that both solved."""
        counts: Counter[str] = Counter(verdict.fault for verdict in self.verdicts if verdict.fault)
        for verdict in self.verdicts:
            counts.update(starts=1, ipopt=int(verdict.cold.solved), gnmpc=int(verdict.status == "solved"))
            counts.update(higher=int(verdict.higher), unjudged=int(verdict.unjudged))
        both = [verdict for verdict in self.verdicts if verdict.status == "solved" and verdict.cold.solved]
        return {
            **{column: counts[column] for column in COUNTS},
            "gnmpc iterations": _mean_and_worst([verdict.iterations for verdict in both]),
            "ipopt iterations": _mean_and_worst([verdict.cold.iterations for verdict in both]),
        }


def examine(product: Product, family: str, seed: int, problems: int, cache: Path) -> Findings:
    findings = Findings()
    for index in range(problems):
        problem = draw_problem(family, seed, index)
        file = cache / "generated" / f"seed-{seed}" / f"{family}-{index}.toml"
        judge = Judge(problem, file, cache)
        try:
            results = product.solve(file, problem.starts.tolist(), [])
        except ProductError as error:
            # A refusal or a crash spoils its own problem only.
            print(error, file=sys.stderr)
            results = [{"status": "no result", "iterations": 0}] * len(problem.starts)
        verdicts = judge.verdicts(results)
        findings.verdicts += verdicts
        for start, verdict in zip(problem.starts, verdicts, strict=True):
            if verdict.fault:
                replay = shlex.join([str(product.binary), "solve", str(file), "--state", number_list(start)])
                findings.exceptions.append(
                    {
                        "fault": verdict.fault,
                        "status": verdict.status,
                        "evidence": verdict.evidence,
                        "replay": replay,
                    }
                )
    return findings


def _mean_and_worst(iterations: list[int]) -> str:
    return f"{fmean(iterations):.1f} / {max(iterations)}" if iterations else "-"


def _print_line(name: str, cells: list[object]) -> None:
    widths = (max(map(len, column.split())) + 2 for column in COLUMNS)
    print(
        f"{name:<32}" + "".join(f"{cell:>{width}}" for cell, width in zip(cells, widths, strict=True)),
        flush=True,
    )


def _print_exceptions(family: str, exceptions: list[dict[str, str]], shown: int) -> None:
    seen: Counter[tuple[str, str]] = Counter()
    for exception in exceptions:
        kind = exception["fault"], exception["status"]
        seen[kind] += 1
        if seen[kind] <= shown:
            print(
                "\n{family}: {fault} (`{status}`): {evidence}\n  {replay}".format(family=family, **exception)
            )


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench.generated", description=__doc__.splitlines()[0])
    parser.add_argument(
        "families",
        nargs="*",
        metavar="FAMILY",
        help=f"names or patterns like 'scaled-*': {' '.join(FAMILIES)}",
    )
    parser.add_argument("--problems", type=int, default=10, help="per family (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--show", type=int, default=2, help="exceptions printed per family and kind (default: %(default)s)"
    )
    parser.add_argument("--binary", type=Path, default=locations.BINARY)
    parser.add_argument(
        "--cache", type=Path, default=locations.CACHE, help="keeps problems and Ipopt's answers"
    )
    parser.add_argument("--json", type=Path, help="default: generated.json in the cache")
    arguments = parser.parse_args()
    patterns = arguments.families or ["*"]
    if unknown := [pattern for pattern in patterns if not fnmatch.filter(FAMILIES, pattern)]:
        parser.error(f"no such family: {', '.join(unknown)}; choose from {', '.join(FAMILIES)}")
    if arguments.problems < 1 or arguments.seed < 0:
        parser.error("--problems must be at least 1, and --seed at least 0")
    if not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is missing: run make, or give --binary")
    arguments.families = [name for name in FAMILIES if any(fnmatch.fnmatch(name, p) for p in patterns)]
    arguments.json = arguments.json or arguments.cache / "generated.json"
    return arguments


def main() -> int:
    arguments = _parse_arguments()
    product, began = Product(arguments.binary.absolute()), time.perf_counter()
    _print_line("", [column.rpartition(" ")[0] for column in COLUMNS])
    _print_line("family", [column.rpartition(" ")[2] for column in COLUMNS])
    found = {}
    for family in arguments.families:
        found[family] = examine(product, family, arguments.seed, arguments.problems, arguments.cache)
        _print_line(family, list(found[family].row().values()))
    _print_line("all", list(Findings([v for each in found.values() for v in each.verdicts]).row().values()))
    for family, findings in found.items():
        _print_exceptions(family, findings.exceptions, arguments.show)
    saved = {
        family: {**findings.row(), "exceptions": findings.exceptions} for family, findings in found.items()
    }
    arguments.json.parent.mkdir(parents=True, exist_ok=True)
    arguments.json.write_text(json.dumps({"seed": arguments.seed, "families": saved}, indent=1) + "\n")
    count = sum(len(findings.exceptions) for findings in found.values())
    print(f"\n{count} exceptions in {len(found) * arguments.problems} problems, listed in {arguments.json}")
    print(f"Took {time.perf_counter() - began:.0f} s")
    return int(count > 0)


if __name__ == "__main__":
    sys.exit(main())
