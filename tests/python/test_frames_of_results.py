"""`to_frame`. Where the command line writes the same table, its file is the expected value."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import gnmpc

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")


def assert_equals_file(frame, path):
    numbers = dict.fromkeys(frame.select_dtypes(float), float)  # pandas may round the last digit
    written = pd.read_csv(path, converters=numbers)
    assert_frame_equal(frame, written, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("name", ["pendulum.toml", "draining.toml"])
def test_trajectories_are_those_of_the_command_line(name, program, tmp_path):
    subprocess.run([program, "evaluate", HERE / name, "--trajectories", tmp_path / "steps.csv"], check=True)
    evaluation = gnmpc.evaluate(gnmpc.load(HERE / name), trajectories=True)
    frame = evaluation.to_frame()
    assert_equals_file(frame, tmp_path / "steps.csv")
    assert frame["episode"].dtype == frame["step"].dtype == np.int64
    assert (len(frame) < evaluation.trajectories["reward"].size) == (name == "draining.toml")


def test_returns_and_derivatives_carry_their_names(pendulum):
    evaluation = gnmpc.evaluate(pendulum, derivatives="gauss-newton", episode_gradients=True)
    assert_array_equal(evaluation.to_frame("returns")["return"], evaluation.returns)
    assert evaluation.to_frame("gradient").loc["K[0, 1]"].to_dict() == {
        "value": 0.5,
        "gradient": evaluation.gradient[1],
        "standard_error": evaluation.gradient_standard_error[1],
    }
    assert evaluation.to_frame("episode_gradients").loc[3, "memory"] == evaluation.episode_gradients[3, 4]
    assert evaluation.to_frame("gauss_newton").loc["K[0, 1]", "memory"] == evaluation.gauss_newton[1, 4]


def test_a_frame_is_a_copy(pendulum):
    evaluation = gnmpc.evaluate(pendulum)
    frame = evaluation.to_frame("returns")
    frame.iloc[0, 0] = 1
    assert evaluation.returns[0] < 0


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("trajectories", "trajectories=True"),
        ("gradient", 'derivatives="gradient"'),
        ("newton_term", 'derivatives="newton"'),
        ("retruns", "did you mean 'returns'"),
    ],
)
def test_a_table_that_is_not_there_says_how_to_get_it(tracker, table, message):
    with pytest.raises(gnmpc.InputError, match=message):
        gnmpc.evaluate(tracker).to_frame(table)


def test_failures_have_a_column_for_each_state_even_when_there_are_none(tracker):
    far = tracker.with_settings({"define.start": 7.5})
    for result in (gnmpc.evaluate(far), gnmpc.check(far), gnmpc.train(far)):
        first = result.to_frame("failures").iloc[0]
        assert list(first[["episode", "step", "x", "status"]]) == [0, 0, 7.5, "infeasible"]
    none = gnmpc.evaluate(tracker).to_frame("failures")
    assert none.empty and list(none.columns) == ["episode", "step", "x", "status", "message"]


def test_a_trainings_tables(pendulum, tmp_path):
    result = gnmpc.train(pendulum, out=tmp_path)
    assert_equals_file(result.to_frame(), tmp_path / "history.csv")
    assert list(result.to_frame("parameters").loc["memory"]) == [0.1, result.parameters["memory"]]
    assert result.to_frame("validation")["return"].to_dict() == {
        "before": result.validation.before,
        "after": result.validation.after,
    }
    assert result.parameters.to_frame()["value"].to_dict() == result.parameters.elements()
    with pytest.raises(gnmpc.InputError, match="validation_episodes"):
        gnmpc.train(pendulum, validation_episodes=0).to_frame("validation")


def test_a_parameter_may_be_named_like_a_column_of_the_history():
    problem = gnmpc.loads((HERE / "tracker.toml").read_text().replace("weight", "seconds"))
    history = gnmpc.train(problem).to_frame()
    assert list(history.columns).count("seconds") == 2 and history.iloc[0, -1] == 1


def test_requirements_and_a_trade_off(tmp_path):
    problem = gnmpc.load(HERE / "back_off.toml", {"requirements.below": {"rule": "x <= 1", "steps": 0.05}})
    evaluation = gnmpc.evaluate(problem, trajectories=True)
    row = evaluation.to_frame("requirements").loc["below"]
    assert (row["verdict"], row["value"]) == ("broken", evaluation.requirements["below"].value)
    assert np.isnan(row["price"])

    found = gnmpc.tradeoff(problem, limits=[0.05, 0.2], out=tmp_path / "curve", max_episodes=1000)
    assert_equals_file(found.to_frame(), tmp_path / "curve/tradeoff.csv")
    assert found.to_frame("parameters").loc[0.2, "back_off"] == found.points[1].parameters["back_off"]

    evaluation.to_frame().to_csv(tmp_path / "log.csv", index=False)
    step = gnmpc.update(problem, tmp_path / "log.csv", out=tmp_path / "daily")
    assert_equals_file(step.to_frame(), tmp_path / "daily/history.csv")
    assert list(step.to_frame("parameters").loc["back_off"]) == [0, step.parameters["back_off"]]
    assert step.to_frame("requirements").loc["below", "predicted_value"] == step.predicted_values["below"]


def test_findings(tracker):
    checked = gnmpc.check(tracker.with_settings({"define.unused": 1}))
    names = checked.to_frame().set_index("topic").loc["names"]
    assert names["names"] == ["unused"] and len(checked.to_frame()) == len(checked.findings)


def test_a_plan_and_a_batch_of_actions(tracker, pendulum):
    """By tracker.toml, u = (0.5 - x) / 2."""
    plan = gnmpc.solve(tracker, [0]).to_frame(tracker)
    assert plan.to_numpy().ravel() == pytest.approx([0, 0.25, 0.25, np.nan], abs=1e-6, nan_ok=True)
    assert list(plan.columns) == ["x", "u"]
    actions = gnmpc.solve_batch(tracker, [[0], [7]]).to_frame(tracker)
    assert actions["u"][0] == pytest.approx(0.25) and list(actions["status"]) == ["solved", "infeasible"]
    with pytest.raises(gnmpc.InputError, match="not the problem that was solved"):
        gnmpc.solve(tracker, [0]).to_frame(pendulum)


def test_without_pandas_the_extra_is_named(tracker, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"gnmpc\[pandas\]"):
        gnmpc.evaluate(tracker).to_frame("returns")


def test_pandas_is_not_imported_unasked():
    code = "import gnmpc, sys; gnmpc.evaluate(gnmpc.load(sys.argv[1])); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, HERE / "tracker.toml"]).returncode == 0
