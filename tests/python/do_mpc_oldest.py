"""What test_importers_do_mpc_features.py runs with the oldest do-mpc and CasADi, in their own environment."""

from collections.abc import Callable

import casadi as ca
import do_mpc_features as features
import pytest
from do_mpc_features import Loop
from test_importers_do_mpc_features import difference, imported

import gnmpc


@pytest.mark.parametrize("example", [features.neutralisation, features.overshoot, features.mapped_simulator])
def test_the_import_acts_as_do_mpc_does(example: Callable[[], Loop]) -> None:
    loop = example()
    assert gnmpc.compare_with_do_mpc(loop.mpc, simulator=loop.simulator, **loop.arguments).agrees
    assert difference(imported(loop), loop) < 1e-5


def test_tuned_values_carry_back() -> None:
    loop = features.limited_spring()
    tuned = {"rterm_force": 0.03, "penalty_power": 0.05, "backoff_upper_x": 0.15, "wanted": 0.9, "gain": 1.1}
    problem = imported(loop, train=list(tuned), reward=-(loop.mpc.model.x["x", 0] ** 2))
    gnmpc.write_to_do_mpc(loop.mpc, tuned)
    assert difference(problem, loop, tuned) < 1e-5


@pytest.mark.parametrize("example", [features.heat_pump, features.arm])
def test_interpolants_and_solve_work_or_ask_for_a_later_casadi(example: Callable[[], Loop]) -> None:
    loop = example()
    if ca.__version__.startswith("3.6."):
        with pytest.raises(gnmpc.InputError, match=r"CasADi 3\.7"):
            imported(loop)
    else:
        assert difference(imported(loop), loop) < 1e-5
