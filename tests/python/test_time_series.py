"""Signals from files as historians, spreadsheets and weather services save them."""

import datetime
import json
import re
import subprocess

import numpy as np
import pytest

import gnmpc

# Copies the signal to u.
ECHO = """format = 1
[states]
x = {}
[inputs]
u = {}
[parameters]
p = 1
[signals]
s = { file = "signal.csv", column = "price" }
[next]
x = "u"
[plant]
reward = "-x"
[plant.initial]
x = 0
[policy]
u = "p * s"
[training]
episodes = 1
discount = 1
"""
TIMED = {"time_unit": "h", "signals.s.time": "time"}


def load(folder, text, steps, settings=None):
    (folder / "echo.toml").write_text(ECHO)
    (folder / "signal.csv").write_text(text)
    return gnmpc.load(folder / "echo.toml", {"training.steps": steps, **(settings or {})})


def echoed(problem):
    return list(gnmpc.evaluate(problem, trajectories=True).trajectories["u"][0])


def rows(*times):
    return "time,price\n" + "".join(f"{time},{value}\n" for value, time in enumerate(times, 1))


@pytest.mark.parametrize(
    "times",
    [
        ("7", "8", "9"),
        ("2024-01-31 23:00", "2024-02-01 00:00", "2024-02-01 01:00"),
        ("2024-01-31T23:00:00Z", "2024-02-01T01:00:00+01:00", "2024-01-31T20:00:00-05:00"),
        ("31.01.2024 23:00", "01.02.2024 00:00", "01.02.2024 01:00"),
        ("1/31/2024 11:00 PM", "2/1/2024 12:00 AM", "2/1/2024 1:00 AM"),
        ("20240131:2310", "20240201:0010", "20240201:0110"),
        ("23:00", "00:00", "01:00"),
        tuple(f"01.01.2024 0{hour}:00 - 01.01.2024 0{hour + 1}:00" for hour in range(3)),
        tuple(f"2024-01-01 0{hour}:00-0{hour + 1}:00" for hour in range(3)),
    ],
)
def test_each_way_to_write_three_hours(tmp_path, times):
    assert echoed(load(tmp_path, rows(*times), 3, TIMED)) == [1, 2, 3]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (("2024-11-03 01:00-04:00", "2024-11-03 01:00-05:00"), [1, 2, 2]),
        (("2024-03-10 01:00-05:00", "2024-03-10 03:00-04:00"), [1, 2, 2]),
        (("2024-03-10 03:00-04:00", "2024-03-10 04:00-05:00"), [1, 2, 2]),
        (("2024-03-10 04:00-05:00", "2024-03-10 03:00-04:00"), [2, 1, 1]),
    ],
    ids=["zones in fall", "zones in spring", "ranges", "ranges, newest first"],
)
def test_western_zones_are_told_from_ranges_in_two_rows(tmp_path, times, expected):
    assert echoed(load(tmp_path, rows(*times), 3, TIMED)) == expected


def test_a_date_and_a_clock_time_in_two_columns(tmp_path):
    text = "day;clock;price\n14.01.2024;00:00;2,5\n13.01.2024;23:00;1,5\n"
    assert echoed(load(tmp_path, text, 2, {**TIMED, "signals.s.time": ["day", "clock"]})) == [1.5, 2.5]


def test_an_ambiguous_date_names_the_setting_that_decides_it(tmp_path):
    text = rows("01/02/2024", "01/03/2024")
    days = {**TIMED, "time_unit": "d"}
    with pytest.raises(gnmpc.InputError, match=r"(?s)signal\.csv:2:.*signals\.s\.date_order"):
        load(tmp_path, text, 2, days)
    assert echoed(load(tmp_path, text, 2, {**days, "signals.s.date_order": "month-first"})) == [1, 2]
    assert echoed(load(tmp_path, text, 30, {**days, "signals.s.date_order": "day-first"})) == [1] * 29 + [2]


def test_dates_need_the_problems_unit_of_time(tmp_path):
    with pytest.raises(gnmpc.InputError, match="time_unit"):
        load(tmp_path, rows("2024-01-01", "2024-01-02"), 2, {"signals.s.time": "time"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,price\n03:00,4\n02:00,3\n01:00,2\n00:00,1\n", [1, 2, 3, 4]),
        ("time,price\n00:00,1\n01:00,2\n04:00,5\n05:00,6\n", [1, 2, 2, 2, 5, 6]),
    ],
    ids=["newest first", "a gap"],
)
def test_times_sort_and_resample_and_without_them_there_is_a_warning(tmp_path, text, expected):
    problem = load(tmp_path, text, len(expected), TIMED)
    assert echoed(problem) == expected
    assert "read 4 rows from 00:00" in problem.notes[0]
    with pytest.warns(UserWarning, match=r"signals\.s\.time"):
        gnmpc.evaluate(load(tmp_path, text, 4))


def test_finer_rows_are_averaged_and_coarser_ones_held_or_interpolated(tmp_path):
    assert echoed(load(tmp_path, rows(0, 0.25, 0.5, 0.75, 1), 2, TIMED)) == [2.5, 5]
    assert echoed(load(tmp_path, rows(0, 2, 4), 5, TIMED)) == [1, 1, 2, 2, 3]
    interpolated = load(tmp_path, rows(0, 2, 4), 5, {**TIMED, "signals.s.resample": "interpolate"})
    assert echoed(interpolated) == [1, 1.5, 2, 2.5, 3]


@pytest.mark.parametrize(
    ("day", "hours"),
    [("2024-03-31", [0, 1, 3, 4, 5]), ("2024-10-27", [0, 1, 2, 2, 3])],
    ids=["spring", "fall"],
)
def test_a_change_of_the_clocks_neither_adds_nor_drops_an_hour(tmp_path, day, hours):
    text = rows(*(f"{day} 0{hour}:00" for hour in hours))
    assert echoed(load(tmp_path, text, 5, TIMED)) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "text",
    [
        'price\n1\n2\n""\n4\n',
        "price,load\n1,9\n2,9\n,9\n4,9\n",
        *(
            f"price,load\n1,9\n2,9\n{word},9\n4,9\n"
            for word in ["#N/A", "#DIV/0!", "Bad", "-", "I/O Timeout"]
        ),
    ],
)
def test_a_missing_value_keeps_its_row(tmp_path, text):
    assert echoed(load(tmp_path, text, 2)) == [1, 2]
    with pytest.raises(gnmpc.InputError, match=r"signal\.csv:4: .*step 2.*signals\.s\.fill"):
        echoed(load(tmp_path, text, 4))
    for fill, value in [("hold", 2), ("interpolate", 3), (-7, -7)]:
        assert echoed(load(tmp_path, text, 4, {"signals.s.fill": fill})) == [1, 2, value, 4]


@pytest.mark.parametrize(
    "text",
    [
        "time,price\n0,1\n1,2\n\nprice: in euros per kWh\n",
        "time,price\nh,EUR/m3\n0,1\n1,2\n",
        "Site: 45.0\nmonth,year\n1,2018\ntime,price\n0,1\n# a remark\n\n1,2\nExported by the historian\n",
    ],
    ids=["footer", "units", "preamble"],
)
@pytest.mark.parametrize("settings", [{}, TIMED], ids=["by row", "by time"])
def test_text_around_the_data_is_skipped(tmp_path, text, settings):
    assert echoed(load(tmp_path, text, 2, settings)) == [1, 2]


def test_a_garbled_number_is_refused_and_not_taken_for_text(tmp_path):
    with pytest.raises(gnmpc.InputError, match=r"signal\.csv:3:.*'2 kW'"):
        load(tmp_path, "price\n1\n2 kW\n3\n", 3)


def test_a_weather_file_without_a_header_is_read_by_column_numbers(tmp_path):
    top = "LOCATION,Somewhere,,XX,TMY,0,45.0,8.0,1.0,250\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    data = "".join(f"1999,1,1,{hour},0,?9?9,{hour - 2.5},0,80,101325,0,0\n" for hour in range(1, 5))
    for times in [{}, {"time_unit": "h", "signals.s.time": [1, 2, 3, 4]}]:
        assert echoed(load(tmp_path, top + data, 4, {"signals.s.column": 7, **times})) == [
            -1.5,
            -0.5,
            0.5,
            1.5,
        ]


def test_check_warns_of_a_short_signal_and_of_times_that_are_not_the_steps(tmp_path):
    def messages(text, steps):
        return [
            one.message for one in gnmpc.check(load(tmp_path, text, steps)).findings if one.topic == "signals"
        ]

    assert messages(rows(0, 1, 2), 3) == []
    assert re.search("ends after 3 steps", messages(rows(0, 1, 2), 4)[0])
    assert re.search("0.25 apart", messages(rows(0, 0.25, 0.5), 3)[0])


def test_a_year_of_minutes_trains_and_resumes_without_its_file(tmp_path, program):
    minutes = np.datetime64(datetime.date(2024, 1, 1)) + np.arange(527_040).astype("timedelta64[m]")
    values = np.arange(minutes.size) % 1000
    text = "time,price,load\n" + "".join(f"{t},{v},{v / 8}\n" for t, v in zip(minutes, values, strict=True))
    load(tmp_path, "price\n1\n", 5)
    (tmp_path / "signal.csv").write_text(text)
    settings = ["time_unit=min", "signals.s.time=time", "training.steps=5", "training.method=gradient"]
    settings += ["signals.load={file='signal.csv', column='load', time='time'}"]

    def train(*words):
        done = subprocess.run(
            [program, "train", *words, "--json"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.stdout, done.stderr
        return json.loads(done.stdout)["history"]

    first = train(
        "echo.toml", *(f"--set={one}" for one in settings), "--set=training.iterations=1", "--out=run"
    )
    assert first[0]["return"] == -(0 + 0 + 1 + 2 + 3)
    (tmp_path / "signal.csv").unlink()
    assert (
        len(train("run/problem.toml", "--set=training.iterations=2", "--out=run", "--resume"))
        == len(first) + 1
    )
    assert (tmp_path / "run" / "checkpoint.json").stat().st_size < 100_000
