"""Series and data frames as signals. The same data in a CSV file give the expected values."""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gnmpc

TRACKER = Path(__file__).with_name("tracker.toml")
HOURS = np.array([3, 0, 1, 1.5, 7])
VALUES = np.array([0.1, 1 / 3, np.nan, -2e-17, 0.7])
DATES = pd.Timestamp("2024-10-26 22:00") + pd.to_timedelta(HOURS, "h")
ZONED = DATES.tz_localize("UTC").tz_convert("Europe/Berlin")  # its clocks go back at hour 3


@pytest.fixture(scope="module")
def hourly(tracker):
    return tracker.with_settings({"time_unit": "h", "sample_time": 0.5})


@pytest.fixture
def from_file(tmp_path):
    def read(problem, **keys):
        pd.DataFrame({"t": HOURS, "shift": VALUES}).to_csv(tmp_path / "shift.csv", index=False)
        entry = {"file": str(tmp_path / "shift.csv"), "column": "shift", "time": "t", **keys}
        return problem.with_settings({"signals.shift": entry})

    return read


def values_of(problem):
    return problem.to_toml().partition("[signals]\n")[2].partition("\n\n")[0]


FORMS = {
    "dates": pd.Series(VALUES, DATES, name="shift"),
    "a zone": pd.Series(VALUES, ZONED, name="shift"),
    "durations": pd.Series(VALUES, pd.to_timedelta(HOURS, "h"), name="shift"),
    "numbers": pd.Series(VALUES, HOURS, name="shift"),
    "nullable": pd.Series(VALUES, HOURS, name="shift", dtype="Float64"),
    "a column of dates": pd.DataFrame({"shift": VALUES, "delivery": ZONED}),
    "a column called time": pd.DataFrame({"Time (h)": HOURS, "shift": VALUES}, index=[9, 4, 4, 1, 0]),
    "an index that is a column too": pd.DataFrame({"at": DATES, "shift": VALUES}).set_index("at", drop=False),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("keys", [{}, {"fill": "interpolate", "resample": "interpolate"}, {"fill": 2}])
def test_times_are_sorted_and_resampled_as_in_a_file(hourly, from_file, form, keys):
    problem = hourly.with_signals(gnmpc.TimeSeries(FORMS[form], **keys))
    assert problem.to_toml() == from_file(hourly, **keys).to_toml()
    assert problem.notes[0].startswith("the data frame of the signal 'shift': read 5 rows")


def test_a_column_of_times_can_be_named(hourly, from_file):
    frame = pd.DataFrame({0: VALUES, "from": DATES.strftime("%d/%m/%Y %H:%M")})
    problem = hourly.with_signals({"shift": gnmpc.TimeSeries(frame, time="from", date_order="day-first")})
    assert problem.to_toml() == from_file(hourly).to_toml()


def test_without_times_each_row_is_a_step_and_keeps_its_bits(tracker):
    values = [0.1 + 0.2, -0.0, 1e-300, 1.7976931348623157e308, float(np.float32(0.1))]
    expected = values_of(tracker.with_settings({"signals.shift": {"values": values}}))
    assert values_of(tracker.with_signals({"shift": pd.Series(values, index=range(7, 12))})) == expected
    shuffled = pd.DataFrame({"shift": values, "step": range(5)}).iloc[[3, 1, 4, 0, 2]]
    assert values_of(tracker.with_signals(shuffled)) == expected
    assert values_of(tracker.with_signals(shuffled.set_index("step").rename_axis("Step"))) == expected


def test_the_controller_sees_the_signal_until_a_value_is_missing(tracker):
    """By tracker.toml, u = (0.5 + shift - x) / 2 with the shift of the next step."""
    problem = tracker.with_signals({"shift": pd.Series([False, True, False, None, True], dtype="boolean")})
    assert gnmpc.solve(problem, [0]).action == pytest.approx([0.75], abs=1e-6)
    with pytest.raises(gnmpc.InputError, match="the signal 'shift' has no value") as refusal:
        gnmpc.solve(problem, [0], step=2)
    assert tempfile.gettempdir() + "/gnmpc-" not in str(refusal.value)
    assert "found 1 missing value, the first on row 3" in problem.notes[0]


def test_the_problem_stands_alone(hourly, from_file, tmp_path):
    series = FORMS["dates"].copy()
    problem = hourly.with_signals(gnmpc.TimeSeries(series, fill="hold")).with_parameters({"weight": 2})
    series[:] = 9
    expected = from_file(hourly, fill="hold").with_parameters({"weight": 2})
    problem.save(tmp_path / "saved.toml")
    result = gnmpc.train(problem, out=tmp_path / "run")
    assert result.parameters == gnmpc.train(expected).parameters
    for copy in (
        pickle.loads(pickle.dumps(problem)),
        gnmpc.load(tmp_path / "saved.toml"),
        gnmpc.load(tmp_path / "run/problem.toml"),
    ):
        assert values_of(copy) == values_of(expected)
    for change in ({"sample_time": 2}, {"sample_time": 1, "mpc.horizon": 2}):
        assert problem.with_settings(change).to_toml() == expected.with_settings(change).to_toml()


@pytest.mark.parametrize(
    "setting", ["signals.shift=1", "signals = { shift = 1 }", "signals.'shift'.values=[1]"]
)
def test_a_signal_that_was_replaced_does_not_come_back(hourly, setting):
    problem = hourly.with_signals(FORMS["dates"]).with_settings(setting).with_settings({"sample_time": 2})
    assert values_of(problem) == values_of(hourly.with_settings(setting)) and not problem.notes


def test_columns_go_by_name_in_any_order():
    signals = pd.DataFrame({"path[1]": [3, 4], "shift": [1, 2.5], "path[0]": [5, 6]})
    expected = "shift = { values = [1.0, 2.5] }\npath = { values = [[5.0, 3.0], [6.0, 4.0]] }"
    assert values_of(gnmpc.load(TRACKER, {"signals.path": "[0, 0]"}).with_signals(signals)) == expected


def test_a_vector_takes_the_columns_in_order():
    problem = gnmpc.load(TRACKER, {"signals.path": "[0, time()]"})
    frame = pd.DataFrame({"east": [1, 2], "north": [3, 4]})
    assert "path = { values = [[1.0, 3.0], [2.0, 4.0]] }" in problem.with_signals({"path": frame}).to_toml()
    with pytest.raises(gnmpc.InputError, match=r"a column of values for each of path\[0\], path\[1\]"):
        problem.with_signals({"path": frame["east"]})


SERIES = pd.Series([1.0, 2, 3], name="shift")
REFUSALS = {
    "its index jumps from 0 to 2": SERIES.drop(1),
    "its index 'hour' could count steps": SERIES.rename_axis("hour"),
    "'minutes' is not in the problem's time_unit": SERIES.set_axis(pd.Index([0.0, 30, 60], name="minutes")),
    r"'Time \[s\]' is not in the problem's time_unit": SERIES.to_frame().assign(**{"Time [s]": [0, 60, 120]}),
    "unknown signal 'shfit'; did you mean 'shift'": SERIES.rename("shfit"),
    "unknown signal 'other'": pd.DataFrame({"shift": SERIES, "other": 1}),
    "0 cannot be the name of a signal": pd.DataFrame([1.0]),
    "'a = 1' cannot be the name": {"a = 1": SERIES},
    "a Series without a name": SERIES.rename(None),
    "has the column 'shift' twice": pd.concat([SERIES, SERIES], axis=1),
    "has no rows": SERIES[:0],
    "not list": {"shift": [1, 2]},
    "signal 'shift', row 1, column 'shift': '2 kW'": pd.Series([1, "2 kW", 3], name="shift"),
    "signal 'shift': the column 'shift' has no number": SERIES * np.nan,
    "the same in every episode": SERIES.rename_axis("episode"),
    "unknown column of times 'when'": gnmpc.TimeSeries(SERIES, time="when"),
    "signal 'shift': .*fill": gnmpc.TimeSeries(SERIES, fill="backwards"),
    "signal 'shift': .*resample is used only with": gnmpc.TimeSeries(SERIES, resample="hold"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_could_be_misread_is_refused(hourly, message):
    with pytest.raises(gnmpc.InputError, match=message) as refusal:
        hourly.with_signals(REFUSALS[message])
    assert "frame.csv" not in str(refusal.value)
