"""mpc.tolerance against full accuracy, and the accuracy that `auto` chooses for itself."""

from pathlib import Path

import numpy as np
import pytest
from model_checks import assert_export_repeats_the_closed_loop
from numpy.testing import assert_allclose, assert_array_equal

import gnmpc

GLUCOSE = Path(__file__).with_name("glucose.toml")
PUMP_RANGE = 120


def glucose(**mpc):
    return gnmpc.load(GLUCOSE).with_settings({"mpc": mpc})


def visits(evaluation):
    loop = evaluation.trajectories
    states = np.stack([loop[name] for name in ("glucose", "effect", "insulin", "prev(pump)")], axis=-1)
    return np.vstack(states), np.ravel(loop["pump"])


@pytest.mark.parametrize("derivatives", [None, "gradient"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_every_action_of_the_loop_is_that_near_its_optimum_in_fewer_iterations(tolerance, derivatives):
    loose = gnmpc.evaluate(glucose(tolerance=tolerance), derivatives=derivatives, trajectories=True)
    states, actions = visits(loose)
    optima = np.ravel([one.action for one in gnmpc.solve_batch(glucose(), states)])
    assert (optima < 1e-6).any() and (optima > 1).any(), "the bound must be met and left"
    assert np.abs(actions - optima).max() < tolerance * PUMP_RANGE
    assert loose.failed_solves == 0
    assert loose.solver_iterations < 0.95 * gnmpc.evaluate(glucose()).solver_iterations


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_the_derivatives_are_as_accurate_as_the_action(tolerance):
    exact, loose = (
        gnmpc.evaluate(glucose(**mpc), derivatives="gauss-newton", trajectories=True)
        for mpc in ({}, {"tolerance": tolerance})
    )
    assert_allclose(loose.gradient, exact.gradient, atol=tolerance * np.abs(exact.gradient).max())
    assert_allclose(loose.gauss_newton, exact.gauss_newton, atol=tolerance * np.abs(exact.gauss_newton).max())
    controller = gnmpc.Controller(glucose(tolerance=tolerance), sensitivities=1)
    states = visits(exact)[0][:40]
    found = np.array([controller.step(state).d_parameters for state in states])
    expected = np.array([one.d_parameters for one in gnmpc.solve_batch(glucose(), states, sensitivities=1)])
    assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


def test_a_controller_whose_parameters_change_does_not_answer_from_its_old_factor():
    controller = gnmpc.Controller(glucose(tolerance=1e-3))
    state = [130, 0.004, 14, 20]
    for parameters in ([0, 0], [0, 0], [0, 0], [0.3, -2]):
        controller.set_parameters(parameters)
        optimum = gnmpc.solve(glucose(), state, parameters).action
        assert_allclose(controller(state), optimum, atol=1e-3 * PUMP_RANGE)


def test_the_bits_do_not_depend_on_the_threads_and_zero_is_full_accuracy():
    one, two = (gnmpc.evaluate(glucose(tolerance=1e-3), threads=count).returns for count in (1, 2))
    assert_array_equal(one, two)
    assert_array_equal(gnmpc.evaluate(glucose(tolerance=0)).returns, gnmpc.evaluate(glucose()).returns)


def test_the_exported_controller_takes_the_tolerance_along(tmp_path):
    assert_export_repeats_the_closed_loop(glucose(tolerance=1e-3), tmp_path, within=1e-3)
    assert "kTolerance = 1.0000" in (tmp_path / "model.cpp").read_text()


@pytest.mark.parametrize("value", [-1e-3, 0.5])
def test_a_tolerance_out_of_range_is_refused(value):
    with pytest.raises(gnmpc.InputError, match=r"tolerance.*from 0 to 0\.1"):
        glucose(tolerance=value)


def test_check_confirms_the_gradient_at_full_accuracy_and_says_what_the_tolerance_costs():
    loose, exact = gnmpc.check(glucose(tolerance=1e-2)), gnmpc.check(glucose())
    assert [one.message for one in loose.findings] == [one.message for one in exact.findings]
    assert any("mpc.tolerance = 0.01 changes the return" in line for line in loose.passed)
    assert not any("tolerance" in line for line in exact.passed)


def train_auto(problem, **settings):
    return gnmpc.train(problem, method="auto", max_episodes=200, **settings)


def test_auto_loosens_its_solves_in_noise_and_validates_at_full_accuracy():
    chosen, exact, given = (train_auto(glucose(**mpc)) for mpc in ({}, {"tolerance": 0}, {"tolerance": 1e-2}))
    assert chosen.history[0].mean_return == exact.history[0].mean_return
    assert chosen.history[1].mean_return != exact.history[1].mean_return
    assert chosen.history[1].mean_return == pytest.approx(exact.history[1].mean_return, rel=1e-4)
    assert chosen.validation.after == pytest.approx(exact.validation.after, rel=1e-3)
    assert chosen.validation.before == exact.validation.before
    assert given.validation.before == pytest.approx(exact.validation.before, rel=1e-10)


def test_auto_keeps_full_accuracy_without_noise():
    calm = {"per_step": {"meal": 1}, "initial": {"glucose": 180, "effect": 0.005, "insulin": 15}}
    chosen, exact = (
        train_auto(glucose(**mpc).with_settings({"plant": calm})) for mpc in ({}, {"tolerance": 0})
    )
    assert len(exact.history) > 2
    assert [row.mean_return for row in chosen.history] == [row.mean_return for row in exact.history]


def test_a_short_run_of_auto_validates_briefly_unless_the_gain_is_unclear_or_a_count_is_set():
    sluggish = glucose().with_parameters([0, 7])
    clear = train_auto(sluggish)
    assert clear.validation.episodes == 48
    assert clear.validation.after - clear.validation.before > 5 * clear.validation.standard_error
    assert train_auto(sluggish, validation_episodes=200).validation.episodes == 200
    assert train_auto(glucose()).validation.episodes == 200
