"""Threads and ranks: what they gain, and that they change no bit."""

import tempfile
from collections.abc import Iterator
from typing import Any

from bench import locations
from bench.measures.row import Row
from bench.measures.timing import GAUSS_NEWTON, ON_PAPER_EPISODES, Bench, time_ratio
from bench.product import mpirun, settings


def two_threads(bench: Bench) -> Iterator[Row]:
    options = (*ON_PAPER_EPISODES, *GAUSS_NEWTON)
    one, two = bench.oftener().fastest(
        *(bench.evaluation("cstr", *options, threads=count) for count in (1, 2))
    )
    yield time_ratio("speed of two threads against one", one, two, same_return=True, relation=">=", must=1.8)


def short_training(bench: Bench) -> Iterator[Row]:
    """`auto` with 300 episodes. The whole command also validates the result and writes the report."""

    def train(threads: int) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            run = bench.product.run(
                *("train", locations.example("cstr"), "--out", f"{folder}/run", "--threads", threads),
                *settings("training", method="auto", max_episodes=300),
            )
        return {"seconds": run.wall_seconds, "training": run.result["seconds"]}

    one, two = bench.oftener().fastest(lambda: train(1), lambda: train(2))
    for measure, key in [("its training", "training"), ("the whole command", "seconds")]:
        yield Row(
            f"auto with 300 episodes, two threads against one: {measure}",
            one[key] / two[key],
            relation=">=",
            must=1.7,
            aim=1.9,
            notes=[f"{one[key]:.3f} s against {two[key]:.3f} s"],
        )
    yield Row("all else in that command, against its training", one["seconds"] / one["training"] - 1, must=1)


def two_ranks(bench: Bench) -> Iterator[Row]:
    options = (*ON_PAPER_EPISODES, *GAUSS_NEWTON)
    one, two = bench.oftener().fastest(
        *(bench.evaluation("cstr", *options, launcher=mpirun(count)) for count in (1, 2))
    )
    yield time_ratio("speed of two ranks against one", one, two, same_return=True, relation=">=", must=1.8)


def same_bits(bench: Bench) -> Iterator[Row]:
    alone = _fingerprint(bench, threads=1, launcher=[])
    schedules_by_measure: dict[str, dict[str, tuple[int, list[object]]]] = {
        "the same bits on 1 and 2 threads": {"--threads 2": (2, [])},
        "the same bits on 1, 2 and 3 ranks": {f"mpirun -n {n}": (1, mpirun(n)) for n in (1, 2, 3)},
    }
    for measure, schedules in schedules_by_measure.items():
        faults = []
        for name, (threads, launcher) in schedules.items():
            other = _fingerprint(bench, threads, launcher)
            faults += [f"{name} changes '{key}'" for key in alone if other[key] != alone[key]]
        yield Row(measure, faults=faults, details={"compared": list(alone)})


def _fingerprint(bench: Bench, threads: int, launcher: list[object]) -> dict[str, Any]:
    """JSON numbers read back exactly, so equal values are equal bits."""
    # Drawn episodes with noise, and a count that fills no whole pack and splits evenly in no way.
    size = settings("training", episodes=101, steps=20)
    evaluation = bench.evaluation("cstr-noisy", *size, *GAUSS_NEWTON, threads=threads, launcher=launcher)()
    with tempfile.TemporaryDirectory() as folder:
        training = bench.product.run(
            *("train", locations.example("cstr-noisy"), "--out", f"{folder}/run", "--threads", threads),
            *size,
            *settings("training", iterations=2, validation_episodes=19),
            launcher=launcher,
        ).result
    return {
        **{key: evaluation[key] for key in ("return", "returns", "gradient", "gauss_newton")},
        "history": [(row["return"], row["parameters"]) for row in training["history"]],
        "validation": training["validation"],
    }
