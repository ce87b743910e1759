"""What a lane whose MPC has no solution costs the others in its pack."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from bench.measures.row import Row
from bench.measures.timing import Bench, failed_solves

LANES = 4
PACKS = 25


@dataclass(frozen=True)
class Case:
    name: str
    example: str
    columns: str
    sound: str  # the initial state of the other lanes
    infeasible: str


REACTOR, CART = "CA,CB,TR,TK,prev(F),prev(Q)", "position,angle,speed,spin"
CASES = [
    Case("the reactor too hot", "cstr", REACTOR, "0.8,0.5,134,130,20,-4000", "0.8,0.5,170,170,20,-4000"),
    Case("the cart off its rail", "cartpole", CART, "0.3,0.2,0,0", "3,0.2,0,0"),
    Case("the cart too fast to stop", "cartpole", CART, "0.3,0.2,0,0", "0.8,0,8,0"),
]


def _with_hard_bounds(problem: str) -> str:
    return re.sub(r", penalty = \d+", "", problem)


def one_infeasible_lane(bench: Bench) -> Iterator[Row]:
    """Whole episodes. One in each pack starts where its hard bound cannot be met."""
    bench = replace(bench, product=replace(bench.product, environment={"GNMPC_LANES": str(LANES)}))
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            problem = (bench.examples / f"{case.example}.toml").read_text(encoding="utf-8")
            (Path(folder) / "hard.toml").write_text(_with_hard_bounds(problem), encoding="utf-8")
            runs = []
            for name, first in [("mixed", case.infeasible), ("sound", case.sound)]:
                starts = [first, *[case.sound] * (LANES - 1)] * PACKS
                scenarios = Path(folder) / f"{name}.csv"
                rows = [f"{episode},0,{start}\n" for episode, start in enumerate(starts)]
                scenarios.write_text(f"episode,step,{case.columns}\n{''.join(rows)}", encoding="utf-8")
                runs.append(
                    replace(bench, examples=Path(folder)).evaluation("hard", "--scenarios", scenarios)
                )
            mixed, sound = bench.fastest(*runs)
        yield Row(
            f"a pack with one infeasible lane: {case.name}",
            mixed["seconds"] / sound["seconds"],
            must=3,
            aim=1.5,
            faults=failed_solves(sound) + ([] if mixed["failed_solves"] >= PACKS else ["no lane failed"]),
            notes=[f"{mixed['failed_solves'] / PACKS:.1f} infeasible solves in that lane"],
            details={"seconds": [mixed["seconds"], sound["seconds"]]},
        )
