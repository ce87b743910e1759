"""How time and memory grow with the size of the job."""

import tempfile
from collections.abc import Iterator

from bench import locations
from bench.measures.row import Row
from bench.measures.timing import GAUSS_NEWTON, Bench, time_ratio
from bench.product import settings


def ten_times_the_work(bench: Bench) -> Iterator[Row]:
    def sized(episodes: int = 48, steps: int = 50, horizon: int = 20) -> list[str]:
        return [*settings("training", episodes=episodes, steps=steps), *settings("mpc", horizon=horizon)]

    larger = {"episodes": sized(episodes=480), "steps": sized(steps=500), "horizon": sized(horizon=200)}
    base, *results = bench.fastest(
        *(bench.evaluation("cstr", *size, *GAUSS_NEWTON) for size in [sized(), *larger.values()])
    )
    for name, result in zip(larger, results, strict=True):
        targets = {"must": 13, "aim": 10} if name == "horizon" else {"must": 12}
        yield time_ratio(f"time for ten times the {name}", result, base, same_return=False, **targets)


def many_episodes(bench: Bench) -> Iterator[Row]:
    def peak(episodes: int) -> float:
        size = settings("training", episodes=episodes, steps=10)
        problem = locations.example("cstr")
        return bench.product.peak_megabytes("evaluate", problem, "--threads", 1, *size, *GAUSS_NEWTON)

    peak(1)  # The compiler's memory must not count.
    few, many = peak(200), peak(20_000)
    yield Row(
        "peak memory at 20,000 episodes against 200",
        many / few,
        must=1.5,
        notes=[f"{many:.1f} MB against {few:.1f} MB"],
        details={"megabytes": [many, few]},
    )


def large_training(bench: Bench) -> Iterator[Row]:
    def peak(**size: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return bench.product.peak_megabytes(
                *("train", locations.example("chain-large"), "--out", f"{folder}/run"),
                *settings("training", iterations=1, validation_episodes=16, **size),
            )

    peak(episodes=2, steps=1)  # The compiler's memory must not count.
    yield Row("chain-large: peak memory in training, on every core", peak(), unit="MB", must=1000)
