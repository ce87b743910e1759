"""Fits to logs that NumPy makes from known numbers."""

import json
import subprocess

import numpy as np
import pytest

import gnmpc

TWO_LAGS = """format = 1
sample_time = 2
[states]
heater = {}
sensor = { unit = "°C" }
[inputs]
power = { min = 0, max = 100 }
[define]
room = 21
gain = 0.2
lags = [60, 10]
[ode]
heater = "(room + gain * power - heater) / lags[0]"
sensor = "(heater - sensor) / lags[1]"
[measurements]
reading = "sensor"
[log]
time = "Time"
columns = { power = "Q1", reading = "T1" }
[fit]
gain = { min = 0 }
lags = { min = 1 }
"""
ONE_STATE = """format = 1
[states]
x = {}
[inputs]
u = {}
[define]
a = 0.4
b = 2
[next]
x = "a * x + b * u"
[fit]
a = {}
b = {}
"""
TRUTH = np.array([0.6, 150, 25])


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="", fmt="%.10g")
    return path


def heater_log(path, seed=0, noise=0.1, memory=0.0, start=(21, 21), steps=500, change=None):
    """By the two lags' exact solution. `memory` correlates the noise."""
    random = np.random.default_rng(seed)
    gain, slow, fast = TRUTH
    power = np.repeat(random.uniform(0, 100, steps // 50), 50)
    heater, sensor = start
    error, readings = 0.0, []
    for held in power:
        error = memory * error + noise * random.normal()
        readings.append(sensor + error)
        steady = 21 + gain * held
        mode = (heater - steady) * slow / (slow - fast)
        sensor = steady + mode * np.exp(-2 / slow) + (sensor - steady - mode) * np.exp(-2 / fast)
        heater = steady + (heater - steady) * np.exp(-2 / slow)
    for row, amount in (change or {}).items():
        readings[row] += amount
    return write(path, "Time,Q1,T1", 2 * np.arange(steps), power, readings)


def flat(by_name):
    return np.hstack(list(by_name.values()))


@pytest.fixture(scope="module")
def two_lags():
    return gnmpc.loads(TWO_LAGS).with_settings({"fit.lags": {"min": [50, 1], "max": [1000, 50]}})


def test_exact_data_give_the_exact_numbers_from_an_unknown_start(two_lags, tmp_path):
    result = gnmpc.fit(two_lags, heater_log(tmp_path / "log.csv", noise=0, start=(60, 30)))
    assert flat(result.values) == pytest.approx(TRUTH, rel=1e-4)
    assert result.converged


def test_swapped_lags_are_named_and_those_nearest_the_guesses_kept(tmp_path):
    log = heater_log(tmp_path / "log.csv")
    for guess, expected in [([60, 10], [150, 25]), ([30, 50], [25, 150])]:
        with pytest.warns(UserWarning, match="fit equally well"):
            result = gnmpc.fit(gnmpc.loads(TWO_LAGS).with_settings({"define.lags": guess}), log)
        assert result.values["lags"] == pytest.approx(expected, rel=0.05)


def test_several_logs_share_the_numbers_but_not_their_starts(two_lags, tmp_path):
    logs = [heater_log(tmp_path / f"{seed}.csv", seed, start=(20 * seed, 15 * seed)) for seed in range(1, 5)]
    one, four = gnmpc.fit(two_lags, logs[0]), gnmpc.fit(two_lags, logs)
    assert np.all(np.abs(flat(four.values) - TRUTH) < 3.5 * flat(four.standard_errors))
    assert np.all(flat(four.standard_errors) < 0.75 * flat(one.standard_errors))
    assert (four.rms["reading"], four.sensor_noise["reading"]) == pytest.approx((0.1, 0.1), rel=0.06)
    assert four.summary == gnmpc.fit(two_lags, logs, threads=1).summary


@pytest.mark.parametrize("memory", [0, 0.8])
def test_standard_errors_match_the_spread_over_seeds(two_lags, tmp_path, memory):
    results = [
        gnmpc.fit(two_lags, heater_log(tmp_path / "log.csv", seed, memory=memory)) for seed in range(30)
    ]
    scores = [(flat(result.values) - TRUTH) / flat(result.standard_errors) for result in results]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.45


def test_wild_samples_are_named_by_line_and_do_not_move_the_fit(two_lags, tmp_path):
    clean = gnmpc.fit(two_lags, heater_log(tmp_path / "log.csv"))
    with pytest.warns(UserWarning, match="left out") as caught:
        result = gnmpc.fit(
            two_lags, heater_log(tmp_path / "log.csv", change={50: -1e4, 200: 3, 201: 3, 300: -1.5})
        )
    assert "line 52" in str(caught[0].message)
    assert "lines 202 to 203 and 302" in str(caught[1].message)
    assert np.all(np.abs(flat(result.values) - flat(clean.values)) < 0.5 * flat(clean.standard_errors))


@pytest.mark.filterwarnings("ignore:the model misses", "ignore:a free run")
@pytest.mark.parametrize("pole", [0.9, 1.15], ids=["stable", "unstable"])
def test_a_disturbed_plant_in_closed_loop_is_fitted_without_bias(tmp_path, pole):
    random = np.random.default_rng(1)
    state, rows = 0.0, []
    for goal in np.repeat(random.normal(0, 0.5, 100), 20):
        reading = state + random.normal(0, 0.05)
        rows.append((reading, goal - 1.2 * reading))
        state = pole * state + 0.5 * rows[-1][1] + random.normal(0, 0.2)
    result = gnmpc.fit(gnmpc.loads(ONE_STATE), write(tmp_path / "log.csv", "x,u", rows))
    assert np.all(np.abs(flat(result.values) - [pole, 0.5]) < 3 * flat(result.standard_errors))
    assert np.all(flat(result.standard_errors) < 0.04)
    assert any("unstable" in warning for warning in result.warnings) == (pole > 1)


def test_numbers_that_the_data_cannot_tell_apart_are_named(two_lags, tmp_path):
    log = heater_log(tmp_path / "log.csv")
    settings = {"define.area": 2, "define.spare": 1, "fit.area": {"min": 0}, "fit.spare": {"min": 0}}
    settings["ode.heater"] = "(room + gain * area * power - heater) / lags[0]"
    with pytest.warns(UserWarning, match="cannot tell gain and area apart|do not determine spare"):
        result = gnmpc.fit(two_lags.with_settings(settings), log)
    assert len(result.warnings) == 2
    assert result.values["gain"] * result.values["area"] == pytest.approx(0.6, rel=0.01)
    assert np.isinf(flat(result.standard_errors)).tolist() == [True, False, False, True, True]


def test_a_wrong_model_is_not_passed_off_as_right(two_lags, tmp_path):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        gnmpc.fit(two_lags.with_settings({"define.room": 5}), heater_log(tmp_path / "log.csv"))
    assert any("The model lacks something" in str(one.message) for one in caught)


def test_the_fitted_plant_varies_as_the_fit_is_uncertain(two_lags, tmp_path):
    result = gnmpc.fit(two_lags, heater_log(tmp_path / "log.csv", noise=0.5))
    settings = {"policy.power": 0, "plant.reward": "lags[0]", "plant.initial": {"heater": 21, "sensor": 21}}
    returns = gnmpc.evaluate(result.problem.with_settings(settings), episodes=2000, steps=1).returns
    assert returns.mean() == pytest.approx(result.values["lags"][0], rel=0.005)
    assert returns.std() == pytest.approx(result.standard_errors["lags"][0], rel=0.1)


def test_the_command_writes_a_file_that_extends_the_problem_and_replaces_no_other(tmp_path, program):
    def run(*words):
        return subprocess.run([program, *words], cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "model.toml").write_text(TWO_LAGS)
    (tmp_path / "mine.toml").write_text("# mine")
    heater_log(tmp_path / "log.csv")
    first = json.loads(run("fit", "model.toml", "--log=log.csv", "--out=out/fitted.toml", "--json").stdout)
    assert first["values"]["lags"] == pytest.approx([150, 25], rel=0.05)
    assert 'extends = "../model.toml"' in (tmp_path / "out/fitted.toml").read_text()
    assert (tmp_path / "out/fitted.html").read_text().count("<figure") == 3
    again = json.loads(run("fit", "out/fitted.toml", "--log=log.csv", "--json").stdout)
    assert again["values"]["gain"] == pytest.approx(first["values"]["gain"], rel=1e-4)
    for name in ["model.toml", "mine.toml"]:
        assert run("fit", "out/fitted.toml", "--log=log.csv", f"--out={name}").returncode == 2
    for command in [
        ["train"],
        ["evaluate"],
        ["check"],
        ["solve", "--state=1,1"],
        ["export", "--out=c"],
        ["update", "--log=log.csv"],
    ]:
        assert "has no controller" in run(command[0], "model.toml", *command[1:]).stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fit.gian": {"min": 0}}, "gain"),
        ({"define.gain": "2 * 0.1"}, "formula"),
        ({"log.columns.powr": "Q"}, "power"),
    ],
)
def test_mistakes_in_the_tables_are_named(settings, message):
    with pytest.raises(gnmpc.InputError, match=message):
        gnmpc.loads(TWO_LAGS).with_settings(settings)


@pytest.mark.filterwarnings("ignore:the model misses", "ignore:a free run")
def test_declared_noise_lets_a_regulators_own_log_show_the_plant(tmp_path):
    plant = gnmpc.example("lqg", {"training": {"episodes": 1, "steps": 3000}})
    loop = gnmpc.evaluate(plant, trajectories=True).trajectories
    log = write(tmp_path / "log.csv", "force,seen", loop["force"][0], loop["seen"][0])
    model = plant.with_settings({"define.mass": 3, "fit.mass": {"min": 0}})
    result = gnmpc.fit(model, log)
    assert abs(result.values["mass"] - 1) < 3 * result.standard_errors["mass"] < 0.15
    assert result.sensor_noise["seen"] == pytest.approx(0.1, rel=0.06)
    with pytest.warns(UserWarning, match="where the disturbances enter"):
        gnmpc.fit(model.with_settings({"plant.noise.speed": 0}), log)
