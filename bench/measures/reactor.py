"""What the reactor's closed loop and its derivatives cost."""

from collections.abc import Iterator

import numpy as np

from bench import locations
from bench.measures.row import Row
from bench.measures.timing import GAUSS_NEWTON, ON_PAPER_EPISODES, Bench, time_ratio
from bench.measures.yardstick import yardstick
from bench.oracle import read_mpc
from bench.product import number_list


def against_the_yardstick(bench: Bench) -> Iterator[Row]:
    bare, plain, gradient, gauss_newton = bench.fastest(
        yardstick(bench.cache),
        bench.evaluation("cstr", *ON_PAPER_EPISODES),
        bench.evaluation("cstr", *ON_PAPER_EPISODES, "--derivatives", "gradient"),
        bench.evaluation("cstr", *ON_PAPER_EPISODES, *GAUSS_NEWTON),
    )
    for measure, first, second, must, aim in [
        ("evaluate on the reactor, against the yardstick", plain, bare, 1.3, 0.8),
        ("the same with gauss-newton", gauss_newton, bare, 2, 1.2),
        ("gauss-newton against gradient", gauss_newton, gradient, 1.15, 1.05),
    ]:
        yield time_ratio(measure, first, second, same_return=True, must=must, aim=aim)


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
