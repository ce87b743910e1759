"""Does gnmpc solve every random cold start that Ipopt solves?

    python -m bench.robustness [EXAMPLE ...]

Exits with 1 if it does not, and saves those states so that `gnmpc solve` can replay them.
"""

import argparse
import json
import math
import sys
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bench import locations
from bench.cold_starts import Batch, IpoptOutcomes, Outcome, draw_batches
from bench.oracle.document import read_document
from bench.product import Product, ProductError, number_list

# Both solvers stop at a small barrier value, which each inequality adds to the cost.
COST_TOLERANCE = 1e-5
MISSES_SHOWN = 5
# bench/oracle reads no algebraic variables, tables, linear solves, delays or [mpc.bounds].
BEYOND_THE_ORACLE = {"cstr-requirements", "arm", "column", "heat-pump", "ph"}
COLUMNS = ("starts", "ipopt", "gnmpc", "ipopt only", "gnmpc only", "same cost", "ours lower", "ours higher")


@dataclass(frozen=True)
class Miss:
    """A cold start that Ipopt solved and gnmpc did not."""

    state: list[float]
    parameters: list[float]
    step: int
    status: str
    ipopt_cost: float


@dataclass
class Comparison:
    counts: Counter[str] = field(default_factory=Counter)  # by the names in COLUMNS
    misses: list[Miss] = field(default_factory=list)


def compare(product: Product, problem: Path, batches: list[Batch], cache: Path) -> Comparison:
    comparison = Comparison()
    ipopt = IpoptOutcomes(problem, cache)
    for batch in batches:
        results = product.solve(problem, batch.states, batch.parameters, batch.step)
        for state, result, theirs in zip(batch.states, results, ipopt.of(batch), strict=True):
            solved = result["status"] == "solved"
            ours = Outcome(solved, result["status"], result["cost"] if solved else math.nan)
            comparison.counts.update(starts=1, ipopt=int(theirs.solved), gnmpc=int(ours.solved))
            comparison.counts[verdict(ours, theirs)] += 1
            if theirs.solved and not ours.solved:
                comparison.misses.append(Miss(state, batch.parameters, batch.step, ours.status, theirs.cost))
    return comparison


def verdict(ours: Outcome, ipopt: Outcome) -> str:
    """Different costs are different local minima: both solvers are local."""
    if not ours.solved:
        return "ipopt only" if ipopt.solved else "neither"
    if not ipopt.solved:
        return "gnmpc only"
    if math.isclose(ours.cost, ipopt.cost, rel_tol=COST_TOLERANCE, abs_tol=COST_TOLERANCE):
        return "same cost"
    return "ours lower" if ours.cost < ipopt.cost else "ours higher"


def examples_with_an_mpc() -> list[str]:
    names = {path.stem for path in locations.EXAMPLES.glob("*.toml") if "mpc" in read_document(path)}
    return sorted(names - BEYOND_THE_ORACLE)


def replay_command(problem: Path, miss: Miss) -> str:
    parameters = f" --parameters {number_list(miss.parameters)}" if miss.parameters else ""
    return f"gnmpc solve {problem} --state {number_list(miss.state)} --step {miss.step}{parameters}"


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench.robustness", description=__doc__.splitlines()[0])
    parser.add_argument("examples", nargs="*", metavar="EXAMPLE", help="default: every one with an MPC")
    parser.add_argument("--starts", type=int, default=2000, help="per example (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--binary", type=Path, default=locations.BINARY)
    parser.add_argument("--cache", type=Path, default=locations.CACHE, help="keeps Ipopt's answers")
    parser.add_argument("--json", type=Path, help="default: robustness.json in the cache")
    parser.add_argument("--fill-cache", action="store_true", help="run Ipopt alone, without gnmpc")
    arguments = parser.parse_args()
    known = examples_with_an_mpc()
    if unknown := set(arguments.examples) - set(known):
        parser.error(f"no such example: {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    if not arguments.fill_cache and not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is missing: run make, or give --binary")
    arguments.examples = arguments.examples or known
    arguments.json = arguments.json or arguments.cache / "robustness.json"
    return arguments


def _fill_cache(batches: dict[str, list[Batch]], cache: Path) -> None:
    """Takes the examples in turn, so that a run cut short has a sample of each."""
    solvers = {name: IpoptOutcomes(locations.example(name), cache) for name in batches}
    for same_rank in zip(*batches.values(), strict=True):
        for name, batch in zip(batches, same_rank, strict=True):
            statuses = Counter(outcome.status for outcome in solvers[name].of(batch))
            print(name, dict(statuses), flush=True)


def _report(comparisons: dict[str, Comparison], path: Path) -> None:
    saved = {}
    for name, comparison in comparisons.items():
        commands = [replay_command(locations.example(name), miss) for miss in comparison.misses]
        misses = [asdict(m) | {"replay": line} for m, line in zip(comparison.misses, commands, strict=True)]
        saved[name] = {column: comparison.counts[column] for column in COLUMNS} | {"misses": misses}
        for miss in misses[:MISSES_SHOWN]:
            print(f"\n{name}: {miss['status']}, where Ipopt reached {miss['ipopt_cost']:.6g}")
            print(f"  {miss['replay']}")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(saved, indent=1) + "\n")
    print(f"\nThe counts, and every state that only Ipopt solved, are in {path}")


def main() -> int:
    arguments = _parse_arguments()
    batches = {
        name: draw_batches(locations.example(name), arguments.starts, arguments.seed)
        for name in arguments.examples
    }
    if arguments.fill_cache:
        _fill_cache(batches, arguments.cache)
        return 0
    print(f"{'example':<14}" + "".join(f"{column:>13}" for column in COLUMNS))
    comparisons = {}
    for name in batches:
        found = compare(Product(arguments.binary), locations.example(name), batches[name], arguments.cache)
        print(f"{name:<14}" + "".join(f"{found.counts[column]:>13}" for column in COLUMNS), flush=True)
        comparisons[name] = found
    _report(comparisons, arguments.json)
    return int(any(comparison.misses for comparison in comparisons.values()))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except ProductError as error:
        sys.exit(str(error))
