"""Data frames as scenarios, parameters and states. A CSV file or an array gives the expected values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")


def test_scenarios(pendulum, tmp_path):
    index = pd.MultiIndex.from_product([range(3), range(4)], names=["episode", "step"])
    frame = pd.DataFrame({"angle": 0.1, "gust": np.linspace(-1, 1, 12) / 3}, index=index)
    frame.iloc[5, 1] = np.nan
    path = tmp_path / "scenarios.csv"
    frame.to_csv(path)
    expected = gnmpc.evaluate(pendulum, scenarios=path).returns
    assert_array_equal(gnmpc.evaluate(pendulum, scenarios=frame).returns, expected)
    assert_array_equal(
        gnmpc.evaluate_batch(pendulum, [None], scenarios=frame.reset_index())[0].returns, expected
    )
    assert gnmpc.check(pendulum, scenarios=frame).passed == gnmpc.check(pendulum, scenarios=path).passed
    gnmpc.train(pendulum, scenarios=frame, out=tmp_path / "run", iterations=2)
    resumed = gnmpc.train(pendulum, scenarios=frame, out=tmp_path / "run", resume=True)
    assert resumed.parameters == gnmpc.train(pendulum, scenarios=path).parameters
    with pytest.raises(
        gnmpc.InputError, match="^the data frame of scenarios: unknown column 'gusts'. Did you"
    ):
        gnmpc.tradeoff(
            pendulum.with_settings({"requirements.calm": {"rule": "angle <= 1", "steps": 0.1}}),
            scenarios=frame.rename(columns={"gust": "gusts"}),
        )


def test_parameter_sets_go_by_name(pendulum):
    sets = pd.DataFrame({"memory": [0.1, 1 / 3, 0.2], "K[0, 1]": [1, 2, 3]}).iloc[[2, 1]]
    for frame in (sets, sets.set_index("memory")):
        found = gnmpc.evaluate_batch(pendulum, frame)
        assert_array_equal(
            [one.parameters.vector for one in found], [[1, 3, 0.25, 0, 0.2], [1, 2, 0.25, 0, 1 / 3]]
        )
    with pytest.raises(gnmpc.InputError, match="^the data frame of parameter sets, row 1, column 'memory'"):
        gnmpc.evaluate_batch(pendulum, pd.DataFrame({"memory": [0.1, None, 0.2]}))
    history = gnmpc.train(pendulum).to_frame()
    again = [one.mean_return for one in gnmpc.evaluate_batch(pendulum, history)]
    assert again == pytest.approx(list(history["return"]), rel=1e-12)


def test_a_series_of_parameters_goes_by_its_labels(pendulum):
    changed = pendulum.parameters.replace({"memory": 0.3})
    for given in (changed.to_frame()[::-1], pd.Series({"memory": 0.3}), pd.Series(changed.vector)):
        assert pendulum.with_parameters(given).parameters == changed
    with pytest.raises(gnmpc.InputError, match="did you mean 'memory'"):
        pendulum.with_parameters(pd.Series({"K[0, 0]": 1, "memroy": 0.3}))


def test_the_states_and_parameters_of_solves_go_by_name(pendulum):
    states = pd.DataFrame([[0.1, 0.2, 0.3], [0, -0.1, 0.2]], columns=["angle", "rate", "prev(torque)"])
    sets = pd.DataFrame(
        [[1, 0, 0, 0.5, 0.2], [0, 1, 0, 0, 0.3]], columns=list(pendulum.parameters.elements())
    )
    expected = gnmpc.solve_batch(pendulum, states.to_numpy(), sets.to_numpy()).action
    assert_array_equal(gnmpc.solve_batch(pendulum, states.iloc[:, ::-1], sets.iloc[:, ::-1]).action, expected)
    assert_array_equal(
        gnmpc.solve_batch(pendulum, states.set_axis(list("abc"), axis=1), sets).action, expected
    )
    assert gnmpc.solve(pendulum, states.iloc[0, ::-1], sets.iloc[0]).action == pytest.approx(expected[0])
    with pytest.raises(gnmpc.InputError, match="'rate' stands in the place of 'angle'"):
        gnmpc.solve_batch(pendulum, states.set_axis(["rate", "angle", "before"], axis=1))
