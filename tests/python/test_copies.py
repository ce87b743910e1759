"""A copy of a controller or an environment must go on exactly as its original does."""

import copy
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnmpc

COPIERS = {"pickle": lambda value: pickle.loads(pickle.dumps(value)), "deepcopy": copy.deepcopy}


def run(environment, controller, observation, steps):
    """Everything that is seen on the way, and the last observation."""
    seen = []
    for _ in range(steps):
        solution = controller.step(observation)
        observation, *outcome, _ = environment.step(solution.action)
        seen += [*solution.action, solution.iterations, *solution.d_parameters.flat, *observation, *outcome]
        if any(outcome[1:]):
            observation = environment.reset()[0]
            controller.reset()
    return seen, observation


# Between them: noise, draws per episode, signals from a file, a Kalman filter, a fixed gain and prev(u).
@pytest.mark.parametrize("name", ["cstr", "building", "heater", "lqg"])
@pytest.mark.parametrize("copier", COPIERS.values(), ids=COPIERS)
@pytest.mark.parametrize("head_start", [0, 5, 13])
def test_a_closed_loop_goes_on_bit_for_bit(name, copier, head_start):
    problem = gnmpc.example(name, {"training.steps": 8})
    environment = gnmpc.Environment(problem, entropy=True)
    controller = gnmpc.Controller(problem, 1.01 * problem.parameters.vector, sensitivities=1)
    _, observation = run(environment, controller, environment.reset()[0], head_start)
    copies = copier((environment, controller))
    if problem.layout.measurements:
        assert_array_equal(copies[1].estimate, controller.estimate)
    assert_array_equal(run(*copies, observation, 12)[0], run(environment, controller, observation, 12)[0])


def test_a_controller_keeps_what_it_was_told(tracker):
    controller = gnmpc.Controller(tracker.with_settings({"define.drift": 0.1}))
    controller.set_parameters({"target": 0, "weight": 3})
    controller.set_start_time(4)
    controller.set_signal("shift", [0, 0.8])
    controller.note = "mine"
    twin = COPIERS["pickle"](controller)
    assert_allclose(twin([0]), 0.75 * 0.8, rtol=1e-6)
    twin.reset()
    assert_allclose(twin([0]), 0.75 * 0.1 * 5, rtol=1e-6)
    assert twin.note == "mine"


def test_a_paused_solve_goes_on_in_the_copy(reactor):
    state = [0.8, 0.5, 134, 130, 20, -4000]
    controller = gnmpc.Controller(reactor, iteration_limit=3)
    assert not controller.step(state).solved
    twin = copy.deepcopy(controller)
    assert_array_equal(*([one.step(state).action for _ in range(9)] for one in (twin, controller)))


def test_copies_of_a_vector_end_and_restart_alike(tracker):
    ending = {"plant.end_when": "x > 1", "plant.initial.x": "uniform(-1, 1)", "training.steps": 9}
    vector = gnmpc.VectorEnvironment(tracker.with_settings(ending), 11)
    vector.reset()
    endings = 0
    for _ in range(12):
        twin = COPIERS["pickle"](vector)
        expected, found = (one.step(np.full((11, 1), 0.3))[:4] for one in (vector, twin))
        assert_array_equal(np.column_stack(found), np.column_stack(expected))
        endings += expected[2].sum()
    assert endings > 11


def test_scenarios_travel_with_the_copy(tracker, tmp_path):
    starts = pd.DataFrame({"episode": [0, 1], "step": 0, "x": [1.0, 2.0]})
    starts.to_csv(tmp_path / "starts.csv", index=False)
    environments = [gnmpc.Environment(tracker, scenarios=one) for one in (starts, tmp_path / "starts.csv")]
    (tmp_path / "starts.csv").unlink()
    for environment in environments:
        with pytest.raises(gnmpc.InputError, match="call reset first"):
            copy.deepcopy(environment).step([0])
        environment.reset()
        assert COPIERS["pickle"](environment).reset()[0] == [2]


@pytest.mark.slow
def test_another_vector_width_solves_cold_and_refuses_to_lose_an_estimate(tracker, tmp_path):
    plain, observed = gnmpc.Controller(tracker), gnmpc.Controller(gnmpc.example("lqg"))
    plain([0])
    observed(np.ones(len(observed.problem.layout.measurements)))
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)([0.1])[0])"
    elsewhere = [
        subprocess.run(
            [sys.executable, "-c", script],
            input=pickle.dumps(one),
            env=os.environ | {"GNMPC_LANES": "1"},
            capture_output=True,
        )
        for one in (plain, observed)
    ]
    assert float(elsewhere[0].stdout) == pytest.approx(0.2)
    assert b"Set GNMPC_LANES" in elsewhere[1].stderr


def test_a_damaged_pickle_is_refused(tracker):
    controller = gnmpc.Controller(tracker)
    controller([0])
    with pytest.raises(gnmpc.InputError, match="damaged"):
        pickle.loads(pickle.dumps(controller).replace(b"start_time", b"start_tame"))
