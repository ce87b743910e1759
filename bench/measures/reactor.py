"""What the reactor's closed loop and its derivatives cost."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench import locations
from bench.measures.row import Row
from bench.measures.timing import (
    FAST_SETTINGS,
    GAUSS_NEWTON,
    ON_PAPER_EPISODES,
    ONE_RK4_STEP,
    TOLERANCE,
    Bench,
    time_ratio,
)
from bench.measures.yardstick import yardstick
from bench.oracle import read_mpc
from bench.oracle.stage import scales
from bench.peers.episodes import read_episodes
from bench.product import number_list


def against_the_yardstick(bench: Bench) -> Iterator[Row]:
    bare, plain, gradient, gauss_newton, fast = bench.oftener().fastest(
        yardstick(bench.cache),
        bench.evaluation("cstr", *ON_PAPER_EPISODES),
        bench.evaluation("cstr", *ON_PAPER_EPISODES, "--derivatives", "gradient"),
        bench.evaluation("cstr", *ON_PAPER_EPISODES, *GAUSS_NEWTON),
        bench.evaluation("cstr", *ON_PAPER_EPISODES, *FAST_SETTINGS),
    )
    for measure, first, second, must, aim in [
        ("evaluate on the reactor, against the yardstick", plain, bare, 1.3, 0.8),
        ("the same with gauss-newton", gauss_newton, bare, 0.5, 0.35),
        ("gauss-newton against gradient", gauss_newton, gradient, 1.15, 1.05),
        ("evaluate with one RK4 step and a tolerance, against the yardstick", fast, bare, 0.2, 0.12),
    ]:
        yield time_ratio(measure, first, second, same_return=True, must=must, aim=aim)


def error_of_the_tolerance(bench: Bench) -> Iterator[Row]:
    """Each action of the loop, against a solve from cold at the same state and at full accuracy."""
    problem = locations.example("cstr")
    mpc = read_mpc(problem)
    with tempfile.TemporaryDirectory() as folder:
        loop = Path(folder) / "loop.csv"
        bench.evaluation("cstr", *ON_PAPER_EPISODES, *FAST_SETTINGS, "--trajectories", loop)()
        episodes = read_episodes(loop, mpc, 200)
    states = np.vstack([episode.states for episode in episodes])
    exact = [one["action"] for one in bench.product.solve(problem, states.tolist(), [], options=ONE_RK4_STEP)]
    actions = np.vstack([episode.actions for episode in episodes])
    errors = np.max(np.abs(actions - exact) / scales(mpc.inputs), axis=1)
    median, high, worst = np.percentile(errors, [50, 99, 100])
    yield Row(
        "the error that 99% of those actions stay within, over the tolerance",
        high / TOLERANCE,
        must=1,
        notes=[
            f"of the range: median {median:.1e}, 99% {high:.1e}, worst {worst:.1e}",
            f"{np.count_nonzero(errors > TOLERANCE)} of {len(errors)} are beyond the tolerance",
        ],
    )


def more_parameters(bench: Bench) -> Iterator[Row]:
    medium = read_mpc(locations.example("cstr-medium")).parameters
    high = ("--parameters", number_list(same_controller(medium)), *ON_PAPER_EPISODES)
    with_13, with_33, newton = bench.fastest(
        bench.evaluation("cstr-medium", *ON_PAPER_EPISODES, *GAUSS_NEWTON),
        bench.evaluation("cstr-high", *high, *GAUSS_NEWTON),
        bench.evaluation("cstr-high", *high, "--derivatives", "newton"),
    )
    for measure, first, second, must, aim in [
        ("33 parameters against 13, at the same controller", with_33, with_13, 1.25, 1.1),
        ("newton against gauss-newton at 33 parameters", newton, with_33, 10, 3),
    ]:
        yield time_ratio(measure, first, second, same_return=True, must=must, aim=aim)


def same_controller(medium: np.ndarray) -> np.ndarray:
    """The parameters at which cstr-high is cstr-medium with these.

    Their terminal costs are |P (x - x_ref)|^2 and 0.01 (TR - TR_ref)^2 + 0.01 (TK - TK_ref)^2.
    So P = diag(0, 0, 0.1, 0.1), of which the file gives 0.01, and x_ref moves with the two set points.
    """
    theta_p = np.diag([0, 0, 0.1 - 0.01, 0.1 - 0.01])
    theta_x_ref = [0, 0, *medium[-2:]]
    return np.concatenate([medium, theta_p.ravel(), theta_x_ref])
