"""Commands timed against each other on a machine whose speed drifts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench import locations
from bench.measures.row import Row
from bench.product import Product, settings

# What `gnmpc evaluate --json` or the yardstick printed.
Result = dict[str, Any]
Command = Callable[[], Result]

PAPER_EPISODES = locations.REFERENCE / "cstr-scenarios.csv"
ON_PAPER_EPISODES = ("--scenarios", PAPER_EPISODES)
GAUSS_NEWTON = ("--derivatives", "gauss-newton")
# What a user would choose for speed: one RK4 step in the MPC, and a tolerance.
ONE_RK4_STEP = tuple(settings("mpc", integrator='{method="rk4",steps=1}'))
TOLERANCE = 1e-3
FAST_SETTINGS = (*ONE_RK4_STEP, *settings("mpc", tolerance=TOLERANCE))

# A few of the reactor's solves have several local minima, so two right solvers can differ by this much.
RETURN_TOLERANCE = 0.01


@dataclass(frozen=True)
class Bench:
    product: Product
    cache: Path
    repeats: int
    examples: Path = locations.EXAMPLES

    def evaluation(
        self, example: str, *options: object, threads: int = 1, launcher: list[object] | None = None
    ) -> Command:
        arguments = ["evaluate", self.examples / f"{example}.toml", "--threads", threads, *options]
        return lambda: self.product.run(*arguments, launcher=launcher or []).result

    def oftener(self) -> "Bench":
        """For runs of under a second, which differ by more than their targets' margins."""
        return replace(self, repeats=5 * self.repeats)

    def fastest(self, *commands: Command) -> list[Result]:
        """Each command's quickest run. They take turns, so that a slow spell hits all alike."""
        rounds = [[command() for command in commands] for _ in range(self.repeats)]
        return [min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True)]


def time_ratio(measure: str, first: Result, second: Result, *, same_return: bool, **targets: Any) -> Row:
    """The first time over the second. `targets` are further fields of the row."""
    faults = failed_solves(first) + failed_solves(second)
    if same_return and not abs(first["return"] - second["return"]) <= RETURN_TOLERANCE:
        faults.append(f"the returns differ: {first['return']:.6f} and {second['return']:.6f}")
    return Row(
        measure,
        first["seconds"] / second["seconds"],
        faults=faults,
        notes=[f"{first['seconds']:.3f} s against {second['seconds']:.3f} s"],
        details={key: [first[key], second[key]] for key in ("seconds", "solves", "return")},
        **targets,
    )


def failed_solves(result: Result) -> list[str]:
    return (
        [f"{result['failed_solves']} of {result['solves']} solves failed"] if result["failed_solves"] else []
    )
