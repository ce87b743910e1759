"""The examples' closed loops against those of another commit."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import replace

from bench.measures.row import Row
from bench.measures.timing import GAUSS_NEWTON, ON_PAPER_EPISODES, Bench, time_ratio
from bench.product import Product, settings


def against_commit(name: str, other: Product, bench: Bench) -> Iterator[Row]:
    """Both programs read this tree's problem and episodes."""
    ours, theirs = both_benches(other, bench)
    for measure, options in [
        (f"evaluate on the reactor, against {name}", ON_PAPER_EPISODES),
        (f"with gauss-newton, against {name}", (*ON_PAPER_EPISODES, *GAUSS_NEWTON)),
    ]:
        now, then = ours.fastest(ours.evaluation("cstr", *options), theirs.evaluation("cstr", *options))
        yield time_ratio(measure, now, then, same_return=True, must=1.05, aim=1)


def examples_against_commit(name: str, other: Product, bench: Bench) -> Iterator[Row]:
    """Those that the first release has, so that every commit can read them."""
    ours, theirs = both_benches(other, bench)
    for example, episodes in [("building", 400), ("cartpole", 200), ("chain", 200), ("vehicle", 40)]:
        options = (*GAUSS_NEWTON, *settings("training", episodes=episodes))
        now, then = ours.fastest(ours.evaluation(example, *options), theirs.evaluation(example, *options))
        yield time_ratio(f"{example}, against {name}", now, then, same_return=True, must=1.05, aim=1)


def both_benches(other: Product, bench: Bench) -> tuple[Bench, Bench]:
    """On a copy of the examples without the keys that only the report reads, which older commits refuse."""
    copies = bench.cache / "examples"
    shutil.copytree(bench.examples, copies, dirs_exist_ok=True)
    for path in copies.glob("*.toml"):
        text = re.sub(r"(?m)^time_unit = .*\n|^\[report\b.*\n(?:.+\n)*", "", path.read_text(encoding="utf-8"))
        path.write_text(text, encoding="utf-8")
    ours = replace(bench.oftener(), examples=copies)
    return ours, replace(ours, product=other)
