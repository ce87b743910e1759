"""Data frames as logs. The same data in a CSV file give the expected values."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from test_fit import ONE_STATE

import gnmpc

HERE = Path(__file__).parent
ROWS = 200
pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")


@pytest.fixture(autouse=True)
def no_file_is_left(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


@pytest.fixture(scope="module")
def model():
    return gnmpc.loads(ONE_STATE).with_settings({"sample_time": 2, "time_unit": "min"})


@pytest.fixture
def log():
    """Of x' = 0.8 x + 0.5 u, a row a step."""
    random = np.random.default_rng(0)
    inputs, states = np.repeat(random.integers(0, 2, ROWS // 10), 10).astype(float), [0.0]
    for held in inputs[:-1]:
        states.append(0.8 * states[-1] + 0.5 * held)
    return pd.DataFrame({"x": states + random.normal(0, 0.01, ROWS), "u": inputs})


@pytest.fixture
def fit_file(model, tmp_path):
    def fit(frame, settings=(), **options):
        frame.to_csv(tmp_path / "log.csv", **{"index": False} | options)
        return gnmpc.fit(model.with_settings(settings), tmp_path / "log.csv").values

    return fit


def test_a_frame_fits_as_its_file_does(model, log, fit_file):
    result = gnmpc.fit(model, log)
    assert result.values == fit_file(log) == pytest.approx({"a": 0.8, "b": 0.5}, abs=0.005)
    assert list(result.to_frame().loc["b"]) == [result.values["b"], result.standard_errors["b"]]
    assert result.to_frame("measurements").loc["x", "rms"] == result.rms["x"]


MINUTES = np.arange(ROWS) * 2
DATES = pd.Timestamp("2024-03-30 22:00") + pd.to_timedelta(MINUTES, "min")
INDEXES = {
    "dates": DATES,
    "a zone whose clocks change": DATES.tz_localize("UTC").tz_convert("Europe/Berlin"),
    "local times that skip an hour": DATES.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None),
    "durations": pd.to_timedelta(MINUTES - 30, "min"),
    "periods": DATES.to_period("min"),
    "dates as text": DATES.strftime("%d.%m.%Y %H:%M"),
    "numbers": pd.Index(MINUTES.astype(float)),
    "whole numbers called time": pd.Index(MINUTES, name="Time [min]"),
    "a zone to the west": DATES.tz_localize("UTC").tz_convert("America/New_York"),
    "the clock of trajectories": pd.Index(MINUTES, name="time()"),
    "episode and time": pd.MultiIndex.from_arrays([[0] * ROWS, DATES], names=["episode", None]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_an_index_of_times_is_sorted_and_resampled(model, log, fit_file, kind):
    kept = np.flatnonzero(np.arange(ROWS) % 10 != 4)[::-1]
    expected = fit_file(log.assign(t=MINUTES).iloc[kept], {"log.time": "t"})
    assert gnmpc.fit(model, log.set_axis(INDEXES[kind]).iloc[kept]).values == expected


def test_an_index_may_be_finer_than_the_steps_and_leaves_no_trace(model, log, fit_file, tmp_path):
    fine = log.loc[log.index.repeat(2)].set_axis(pd.date_range("2024-01-01", periods=2 * ROWS, freq="min"))
    result = gnmpc.fit(model, fine, out=tmp_path / "fitted.toml")
    assert result.values == fit_file(fine, {"log.time": "t"}, index=True, index_label="t")
    for fitted in (result.problem, gnmpc.load(tmp_path / "fitted.toml")):
        assert "[log]" not in fitted.to_toml()
        assert gnmpc.fit(fitted, log).values == pytest.approx({"a": 0.8, "b": 0.5}, abs=0.005)


@pytest.mark.parametrize("as_index", [False, True])
def test_the_time_that_the_problem_names_may_be_a_column_or_the_index(model, log, fit_file, as_index):
    named = model.with_settings({"log.time": "Stamp"})
    frame = log.assign(Stamp=DATES).sample(frac=1, random_state=0)
    assert gnmpc.fit(named, frame.set_index("Stamp") if as_index else frame).values == fit_file(log)
    assert gnmpc.fit(named, log.set_axis(DATES)).values == fit_file(log)


def test_frames_and_files_mix(model, log, tmp_path):
    log[:100].to_csv(tmp_path / "first.csv", index=False)
    log[100:].to_csv(tmp_path / "second.csv", index=False)
    expected = gnmpc.fit(model, [tmp_path / "first.csv", tmp_path / "second.csv"]).values
    assert gnmpc.fit(model, [log[:100], log[100:]]).values == expected
    assert gnmpc.fit(model, [tmp_path / "first.csv", log.set_axis(DATES)[100:]]).values == expected
    with pytest.raises(gnmpc.InputError, match=r"^the data frame logs\[1\]: the log has no column 'u'"):
        gnmpc.fit(model, [log, log[["x"]]])


@pytest.mark.parametrize(
    "dtype", ["Float64", "Int8", "boolean", bool, "category", object, "string", "float32"]
)
def test_any_type_of_column_is_read(model, log, fit_file, dtype):
    assert gnmpc.fit(model, log.astype({"u": dtype})).values == fit_file(log)


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA, pd.NaT, "", "Bad"])
def test_a_row_without_values_keeps_its_place(model, log, fit_file, missing):
    frame = log.astype(object)
    frame.iloc[[13, 57]] = missing
    log.iloc[[13, 57]] = np.nan
    assert gnmpc.fit(model, frame).values == fit_file(log.assign(step=range(ROWS)))


def test_other_columns_are_ignored_whatever_they_hold(model, log, fit_file):
    others = pd.DataFrame({"#": 'a, "b"\n1,2', 0: [[1, 2]] * ROWS, ("a", 1): 1j, None: "\0"}, index=log.index)
    assert gnmpc.fit(model, pd.concat([others, log, others], axis=1)).values == fit_file(log)


def test_columns_go_by_number_or_by_a_label_that_is_one(model, log, fit_file):
    unnamed = pd.DataFrame(log.to_numpy())
    for columns in ({"x": 1, "u": 2}, {"x": "0", "u": "1"}):
        assert gnmpc.fit(model.with_settings({"log.columns": columns}), unnamed).values == fit_file(log)


def with_cell(frame, row, column, value):
    frame = frame.astype({column: object})
    frame.iloc[row, frame.columns.get_loc(column)] = value
    return frame


REFUSALS = {
    "its index jumps from 6 to 8": lambda log: log.drop(7),
    "its index jumps from 199 to 0": lambda log: pd.concat([log, log]),
    "its index 'sample' could count steps": lambda log: log.rename_axis("sample"),
    "neither times nor the numbers": lambda log: log.set_axis([f"r{row}" for row in log.index]),
    "its column 'age' was not understood": lambda log: log.assign(age=pd.to_timedelta(MINUTES, "min")),
    "by its index the rows are 120 apart": lambda log: log.set_axis(pd.Index(60 * MINUTES, name="Time")),
    "level 0 of its index": lambda log: pd.concat({"a": log, "b": log}),
    "several levels of column names": lambda log: pd.concat({"a": log}, axis=1),
    "has no rows": lambda log: log[:0],
    "has no columns": lambda log: log[[]],
    "the column 'u' appears twice": lambda log: log[["x", "u", "u"]],
    ", row 109, column 'u': '2 kW' in": lambda log: with_cell(log[100:], 9, "u", "2 kW"),
    ", row #9, column 'u'": lambda log: with_cell(log.assign(time=MINUTES), 9, "u", 1j).set_axis([0] * ROWS),
    ", row NaT, in the index": lambda log: log.set_axis(DATES.where(log.index != 5)),
    r", row \(0, 8\): episode 0 has no step 7": lambda log: (
        log.assign(episode=0, step=log.index).set_index(["episode", "step"]).drop((0, 7))
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_could_be_misread_is_refused_in_the_frames_terms(model, log, message):
    with pytest.raises(gnmpc.InputError, match=f"^the data frame.*{message}") as refusal:
        gnmpc.fit(model, REFUSALS[message](log))
    assert tempfile.tempdir not in str(refusal.value) and "\n" not in str(refusal.value)


def test_a_filtered_frame_is_read_by_its_column_of_times(model, log, fit_file):
    filtered = log.assign(time=MINUTES).drop(7)
    assert gnmpc.fit(model, filtered).values == fit_file(filtered)


def test_a_column_of_times_comes_before_an_index_of_numbers(model, log, fit_file):
    filtered = log.assign(time=MINUTES).drop(7)
    assert gnmpc.fit(model, filtered.set_axis(2.0 * np.arange(ROWS - 1))).values == fit_file(filtered)


def test_an_index_of_numbers_is_resampled_once_the_problem_names_it(model, log, fit_file):
    fine = log.loc[log.index.repeat(2)].set_axis(pd.Index(np.arange(2.0 * ROWS), name="age"))
    named = {"log.time": "age"}
    assert gnmpc.fit(model.with_settings(named), fine).values == fit_file(fine, named, index=True)


@pytest.mark.parametrize("kind", ["dates", "durations"])
def test_dates_and_durations_need_the_problems_unit(log, kind):
    with pytest.raises(gnmpc.InputError, match="^the data frame, row .*time_unit"):
        gnmpc.fit(gnmpc.loads(ONE_STATE), log.set_axis(INDEXES[kind]))


def test_only_paths_and_frames_are_logs(model, log):
    with pytest.raises(gnmpc.InputError, match="a path or a pandas DataFrame, not Series"):
        gnmpc.fit(model, log["x"])


def test_a_fits_warnings_and_page_name_the_rows(model, log, tmp_path):
    log.loc[[20, 21, 22, 50], "x"] = -9999
    frame = log.assign(time=MINUTES).set_axis([f"<b>{row}" for row in log.index])
    with pytest.warns(
        gnmpc.ClosedLoopWarning, match="^the data frame: 'x' .* on rows <b>20 to <b>22 and <b>50 "
    ):
        result = gnmpc.fit(model, frame, out=tmp_path / "fitted.toml")
    page = result.report.read_text()
    assert "the data frame: &#39;x&#39;" in page and "rows &#60;b&#62;20 to" in page
    assert tempfile.tempdir not in page + result.summary + "".join(result.warnings)


def test_an_update_and_its_run_folder(tmp_path):
    heater = gnmpc.load(HERE / "one_lag.toml", {"time_unit": "s"})
    steps = gnmpc.evaluate(heater, episodes=1, steps=400, trajectories=True).to_frame()
    steps.to_csv(tmp_path / "steps.csv", index=False)
    assert gnmpc.update(heater, steps).parameters == gnmpc.update(heater, tmp_path / "steps.csv").parameters

    with pytest.raises(gnmpc.InputError, match="its index jumps from 6 to 8"):
        gnmpc.update(heater, steps[["T", "Q"]].drop(7))

    day = steps[["T", "Q"]].set_axis(pd.date_range("2024-05-06", periods=400, freq="5s"))
    day.iloc[12, 0] = -9999
    day.to_csv(tmp_path / "day.csv")
    result = gnmpc.update(heater, day, out=tmp_path / "run")
    assert result.parameters == gnmpc.update(heater, tmp_path / "day.csv").parameters
    assert "on row 2024-05-06 00:01:00 " in result.warnings[0]
    assert json.loads((tmp_path / "run/report.json").read_text())["warnings"] == result.warnings
    written = [file.read_text() for file in (tmp_path / "run").iterdir()] + [gnmpc.report(tmp_path / "run")]
    assert not [text for text in written if tempfile.tempdir in text or "(the index)" in text]
    assert len(gnmpc.update(heater, steps, out=tmp_path / "run").history) == 2
