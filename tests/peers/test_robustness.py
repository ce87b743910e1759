"""A seeded sample of `python -m bench.robustness`."""

from pathlib import Path

import pytest

from bench import locations
from bench.cold_starts import Outcome, draw_batches
from bench.product import Product
from bench.robustness import compare, examples_with_an_mpc, replay_command, verdict


@pytest.mark.parametrize("name", examples_with_an_mpc())
def test_every_cold_start_that_ipopt_solves_is_solved(name: str, binary: Path, tmp_path: Path) -> None:
    problem = locations.example(name)
    count = 4 if name == "chain-large" else 20
    batches = draw_batches(problem, count, seed=1, batch_size=count // 2)
    comparison = compare(Product(binary), problem, batches, tmp_path)
    assert [f"{miss.status}: {replay_command(problem, miss)}" for miss in comparison.misses] == []
    # Some starts lead to another local minimum, but a wrong model would move every cost.
    assert comparison.counts["same cost"] > comparison.counts["ipopt"] / 2


@pytest.mark.parametrize(
    ("ours", "ipopt", "expected"),
    [
        (1.0, 1.000001, "same cost"),
        (1.0, 1.001, "ours lower"),
        (1.001, 1.0, "ours higher"),
        (None, 1.0, "ipopt only"),
        (1.0, None, "gnmpc only"),
        (None, None, "neither"),
    ],
)
def test_outcomes_are_told_apart(ours: float | None, ipopt: float | None, expected: str) -> None:
    assert verdict(*(Outcome(cost is not None, "", cost or 0) for cost in (ours, ipopt))) == expected
