"""What an observer costs."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

from bench import locations
from bench.measures.row import Row
from bench.measures.timing import GAUSS_NEWTON, Bench, time_ratio
from bench.product import settings

# Every mass's position, and no speed.
HALF_MEASURED = [
    *settings("measurements", position="x"),
    *settings("plant.sensor_noise", position="normal(0, 0.01)"),
]


def observed_reactor(bench: Bench) -> Iterator[Row]:
    """Both run the same number of steps, from the same states."""
    observed, plain = bench.fastest(
        *(bench.evaluation(name, *GAUSS_NEWTON) for name in ("cstr-observed", "cstr"))
    )
    yield time_ratio(
        "cstr-observed with gauss-newton, against cstr", observed, plain, same_return=False, must=2
    )


def observed_chain(bench: Bench) -> Iterator[Row]:
    problem = [locations.example("chain-large"), *HALF_MEASURED]
    with tempfile.TemporaryDirectory() as folder:
        fresh = replace(bench.product, environment={"GNMPC_CACHE": f"{folder}/cache"})
        first_use = fresh.run("evaluate", *problem, *settings("training", episodes=1, steps=1), *GAUSS_NEWTON)
        peak = fresh.peak_megabytes(
            "train",
            *problem,
            "--out",
            f"{folder}/run",
            *settings("training", iterations=1, validation_episodes=16),
        )
    yield Row("chain-large, half measured: first use", first_use.wall_seconds, unit="s", must=60)
    yield Row("chain-large, half measured: peak memory in training", peak, unit="MB", must=1000)
