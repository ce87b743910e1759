"""A table of parameter sets on the same episodes."""

import json
import subprocess

import numpy as np
import pytest

import gnmpc


@pytest.mark.parametrize("episodes", [1, 3, 9])
def test_each_set_gets_the_bits_of_its_own_evaluation(reactor, episodes):
    sets = np.random.default_rng(0).uniform(-0.1, 0.1, (5, 2))
    together = gnmpc.evaluate_batch(reactor, sets, episodes=episodes)
    for parameters, found in zip(sets, together, strict=True):
        alone = gnmpc.evaluate(reactor, parameters, episodes=episodes, threads=1)
        assert found.returns.tolist() == alone.returns.tolist()
        assert found.solver_iterations == alone.solver_iterations


def test_a_set_that_overflows_does_not_spoil_its_neighbours(pendulum):
    problem = pendulum.with_settings(
        {"inputs.torque": {"min": -1e300, "max": 1e300}, "plant.initial.prev(torque)": 1}
    )
    with pytest.warns(gnmpc.ClosedLoopWarning, match="row 1: .* not finite"):
        found = gnmpc.evaluate_batch(problem, [None, {"memory": 1e200}, None], episodes=1)
    assert np.isnan(found[1].mean_return)
    assert found[0].mean_return == found[2].mean_return == gnmpc.evaluate(problem, episodes=1).mean_return


def test_derivatives_are_those_of_each_set(pendulum):
    found = gnmpc.evaluate_batch(pendulum, [None, {"memory": 0.2}], derivatives="gradient")
    alone = gnmpc.evaluate(pendulum, {"memory": 0.2}, derivatives="gradient")
    assert found[1].gradient.tolist() == alone.gradient.tolist()


def test_the_command_line_takes_a_table_of_some_parameters_or_a_history(pendulum, program, tmp_path):
    result = gnmpc.train(pendulum, out=tmp_path)
    command = [program, "evaluate", tmp_path / "problem.toml", "--parameter-sets"]
    rows = json.loads(subprocess.check_output([*command, tmp_path / "history.csv", "--json"]))
    assert [row["return"] for row in rows] == [row.mean_return for row in result.history]

    (tmp_path / "sets.csv").write_text('Memory;"K[0,1]"\n0,1;0,5\n0,25;0,75\n')
    expected = gnmpc.evaluate_batch(pendulum, tmp_path / "sets.csv")
    assert expected[1].parameters.vector.tolist() == [1, 0.75, 0.25, 0, 0.25]
    gains = expected[1].returns - expected[0].returns
    line = subprocess.check_output([*command, tmp_path / "sets.csv"], text=True).splitlines()[2]
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    # The table has costs, and the change is rounded to one or two digits of its error.
    change = [float(cell) for cell in line.split()[4:7:2]]
    assert change == pytest.approx([-gains.mean(), error], abs=error / 6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("memry\n1\n", "(?s)sets.csv:1:1: unknown parameter 'memry'.*did you mean 'memory'"),
        ("memory,memory\n1,2\n", "twice"),
        ("memory\n", "holds no parameter sets"),
        ("memory\n1\nx\n", "sets.csv:3:1"),
        ("memory\n1\n#DIV/0!\n2\n", "sets.csv:3:1"),
        ("1,2,3,4,5\n", "must name the columns"),
    ],
)
def test_a_wrong_table_is_refused(pendulum, tmp_path, text, cause):
    (tmp_path / "sets.csv").write_text(text)
    with pytest.raises(gnmpc.InputError, match=cause):
        gnmpc.evaluate_batch(pendulum, tmp_path / "sets.csv")
