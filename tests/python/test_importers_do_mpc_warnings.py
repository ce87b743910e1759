"""What the import says when it cannot be exact. Nothing here compiles a kernel."""

import random
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import do_mpc
import do_mpc_features as features
import numpy as np
import pytest
import tomllib

import gnmpc

Maker = Callable[[Any], Callable[[float], Any]]


def messages(mpc: Any, **arguments: Any) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        gnmpc.from_do_mpc(mpc, training={"steps": 5}, **arguments)
    ours = [warning for warning in caught if warning.category is UserWarning]
    assert all(warning.filename == __file__ for warning in ours)
    return [str(warning.message) for warning in ours]


def oven_with(make_draught: Maker) -> Any:
    """`make_draught` receives the controller, and gives the draught as a function of time."""
    mpc = features.oven_controller()
    template, draught = mpc.get_tvp_template(), make_draught(mpc)

    def tvp_fun(time: Any) -> Any:
        template["_tvp", :, "draught"] = float(draught(float(np.ravel(time)[0])))
        return template

    mpc.set_tvp_fun(tvp_fun)
    return mpc


def from_a_copy_of_the_state(mpc: Any) -> Callable[[float], Any]:
    mpc.x0 = state = np.array([1.5])
    return lambda time: time * state[0]


def from_an_attribute(_: Any) -> Callable[[float], Any]:
    panel = SimpleNamespace(draught=0.25)
    return lambda _: panel.draught


def from_a_counter(_: Any) -> Callable[[float], Any]:
    calls = iter(range(1000))
    return lambda _: next(calls)


def rarely(_: Any) -> Callable[[float], Any]:
    generator = np.random.default_rng(0)
    return lambda time: time + (generator.random() < 1e-9)


@pytest.mark.parametrize(
    ("make_draught", "words"),
    [
        (lambda _: lambda _: np.random.normal(), "draws random numbers"),
        (lambda _: lambda _: random.random(), "draws random numbers"),
        (rarely, "draws random numbers"),
        (from_a_counter, "other values each time"),
        (lambda mpc: lambda time: time + (float(mpc.x0["T"]) > 100), "reads MPC.x0"),
        (lambda mpc: lambda _: mpc.data["_u"].sum(), "reads MPC.data"),
        (from_a_copy_of_the_state, "'state', which holds the state"),
        (from_an_attribute, "'panel.draught', which a loop can change"),
    ],
)
def test_a_tvp_fun_that_sampling_would_freeze_is_named_until_its_value_is_given(
    make_draught: Maker, words: str
) -> None:
    mpc = oven_with(make_draught)
    (message,) = messages(mpc)
    assert words in message and "controller's tvp_fun" in message and "'draught' may be frozen" in message
    assert type(mpc) is do_mpc.controller.MPC
    assert messages(mpc, values={"draught": "sin(time())"}) == []


@pytest.mark.parametrize("draught", [np.sin, lambda _: 0.3, lambda time: 0.3 * (time > 2)])
def test_a_function_of_time_alone_earns_no_warning(draught: Callable[[float], Any]) -> None:
    assert messages(oven_with(lambda _: draught)) == []


def test_a_template_that_the_loop_may_fill_is_named_unless_it_is_trained() -> None:
    mpc = features.oven_controller()
    template = mpc.get_tvp_template()
    mpc.set_tvp_fun(lambda _: template)
    assert "from a template" in messages(mpc)[0]
    assert messages(mpc, train="draught") == []


def run_with_a_changing_p(mpc: Any) -> None:
    mpc.set_initial_guess()
    for loss in (0.2, 0.3):
        mpc.p_fun(0)["_p", 0, "loss"] = loss
        mpc.make_step(np.array([1.0]))


def test_a_p_that_the_loop_has_changed_is_found_in_the_record() -> None:
    mpc = features.oven_controller()
    assert messages(mpc) == []
    run_with_a_changing_p(mpc)
    assert "gave other values while the loop ran" in messages(mpc)[0]


def test_what_the_callers_loop_is_going_to_change_is_found_in_its_source() -> None:
    offset = 0.0
    mpc = oven_with(lambda _: lambda time: time + offset)
    mpc.set_initial_guess()
    of_tvp, of_p = messages(mpc)
    assert "tvp_fun reads 'offset', which your script's loop changes" in of_tvp
    assert "p_fun is changed by your script's loop" in of_p
    for _ in range(1):
        offset = mpc.make_step(np.array([1.0])).item()
        mpc.set_uncertainty_values(loss=[offset, 0.1, 0.2])


def test_a_function_that_latches_is_left_as_it_was() -> None:
    mpc = features.oven_controller()
    template = mpc.get_tvp_template()

    def tvp_fun(time: Any) -> Any:
        if time > 2:
            template["_tvp", :, "draught"] = 1
        return template

    mpc.set_tvp_fun(tvp_fun)
    assert messages(mpc) == []
    assert not template.cat.full().any()


def test_a_value_that_nothing_reads_is_not_named() -> None:
    loop = features.reference_governor("discrete")
    loop.simulator.set_tvp_fun(
        lambda time: loop.simulator.model.tvp([np.random.normal(), 0.1 * np.ravel(time)[0]])
    )
    assert messages(loop.mpc, simulator=loop.simulator, values={"wanted": 2}) == []


def test_only_what_reads_the_state_is_named_even_without_the_simulator() -> None:
    (message,) = messages(features.reference_governor("discrete").mpc)
    assert "reads Simulator.x0" in message and "So 'wanted' may be frozen" in message


def test_a_random_simulator_is_named_until_it_has_a_draw() -> None:
    loop = features.finer_simulator()
    loop.simulator.set_tvp_fun(lambda _: loop.simulator.model.tvp(np.random.normal()))
    arguments = {"simulator": loop.simulator, "simulator_steps": 4}
    assert "simulator's tvp_fun draws random numbers" in messages(loop.mpc, **arguments)[0]
    assert messages(loop.mpc, **arguments, per_step={"draught": "normal(0, 1)"}) == []


def test_a_guessed_number_of_simulator_steps_is_named() -> None:
    loop = features.finer_simulator()
    assert "takes 4 steps of the simulator" in messages(loop.mpc, simulator=loop.simulator)[0]


def test_what_an_ekf_loses_is_named() -> None:
    loop = features.filtered_tanks()
    ekf = loop.arguments["estimator"]
    assert "sees the true states" in messages(loop.mpc)[0]
    coupled = loop.arguments | {"process_covariance": [[1, 0.5], [0.5, 1]]}
    assert "only the diagonal of process_covariance" in messages(loop.mpc, **coupled)[0]
    ekf.set_p_fun(lambda _: ekf.model.p(0.45))
    assert "other equations, _p or _tvp" in messages(loop.mpc, **loop.arguments)[0]
    with pytest.raises(gnmpc.InputError, match="give process_covariance and sensor_covariance"):
        gnmpc.from_do_mpc(loop.mpc, estimator=ekf)
    with pytest.raises(gnmpc.InputError, match=r"estimator MHE.*estimator='kalman'"):
        gnmpc.from_do_mpc(loop.mpc, estimator=do_mpc.estimator.MHE(ekf.model))


def test_a_backoff_that_the_default_reward_cannot_want_is_named() -> None:
    mpc = features.limited_spring().mpc
    (message,) = messages(mpc, train="backoffs")
    assert "no reason to raise backoff_upper_x." in message


def test_a_backoff_is_written_from_the_original_bound_and_imported_again() -> None:
    mpc = features.limited_spring().mpc
    gnmpc.write_to_do_mpc(mpc, {"backoff_upper_force": 1})
    lines = gnmpc.write_to_do_mpc(
        mpc, {"backoff_upper_force": 0.5, "backoff_upper_x": 0.25, "rterm_force": 2}
    )
    assert lines == [
        "mpc.bounds['upper', '_u', 'force'] = 2.5",
        "mpc.bounds['upper', '_x', 'x'] = np.array([np.inf, 0.35])",
        "mpc.set_rterm(force=2.0)",
    ]
    again = gnmpc.from_do_mpc(mpc, ["backoff_upper_force", "rterm"])
    assert again.parameters.elements() == {"backoff_upper_force": 0.5, "rterm_force": 2}
    assert tomllib.loads(again.to_toml())["inputs"]["force"]["max"] == 3
    mpc.bounds["upper", "_u", "force"] = 2
    assert gnmpc.from_do_mpc(mpc, "backoff_upper_force").parameters["backoff_upper_force"] < 1e-5


def test_writing_into_a_robust_controller_says_that_it_will_act_otherwise() -> None:
    with pytest.warns(UserWarning, match="only with n_robust = 0"):
        gnmpc.write_to_do_mpc(features.oven_controller(n_robust=1), {"loss": 0.3})
