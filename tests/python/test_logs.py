"""`update` on logs as a plant saves them."""

from pathlib import Path

import numpy as np
import pytest

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def heater():
    return gnmpc.load(Path(__file__).with_name("one_lag.toml"), {"training.steps": 100})


def day(problem, steps=800, seed=0):
    """Rows of the time, T, Q and the reward."""
    loop = gnmpc.evaluate(problem, episodes=1, steps=steps, seed=seed, trajectories=True).trajectories
    return np.column_stack([5.0 * np.arange(steps), loop["T"][0], loop["Q"][0], loop["reward"][0]])


def update(problem, folder, rows, header="Time,T,Q,SP", **options):
    np.savetxt(folder / "log.csv", rows, delimiter=",", header=header, comments="")
    return gnmpc.update(problem, folder / "log.csv", **options)


def assert_alike(result, clean, rel=0.05):
    assert result.parameters.vector == pytest.approx(clean.parameters.vector, rel=rel)
    assert result.mean_return == pytest.approx(clean.mean_return, rel=rel)


def test_episodes_previous_inputs_and_rewards_are_derived(heater, tmp_path):
    rows = day(heater)
    result = update(heater, tmp_path, rows)
    rewards = -((rows[1:, 1] - 50) ** 2) - 0.01 * np.diff(rows[:, 2]) ** 2
    discount = heater.training["discount"]
    assert (result.episodes, result.warnings, result.held_back) == (8, [], False)
    assert result.mean_return == pytest.approx(rewards.mean() * np.sum(discount ** np.arange(100)), rel=0.01)
    assert gnmpc.evaluate(heater, result.parameters).mean_return > gnmpc.evaluate(heater).mean_return


def test_three_rows_with_uneven_times_are_read(heater, tmp_path):
    assert (
        update(heater, tmp_path, [[0, 21.2, 70.1, 50], [5.01, 22.4, 100, 50], [10, 24.1, 100, 50]]).episodes
        == 1
    )


def test_other_headers_and_newest_first(heater, tmp_path):
    rows = day(heater)
    named = heater.with_settings({"log.time": "t", "log.columns.T": "TI-1", "log.columns.Q": 3})
    assert_alike(update(named, tmp_path, rows[::-1], "t,TI-1,OP,x"), update(heater, tmp_path, rows), 1e-12)


def test_a_time_column_in_another_unit_is_not_used_unasked(heater, tmp_path):
    with pytest.raises(gnmpc.InputError, match=r"\[log\] time"):
        update(heater, tmp_path, day(heater, 30) * [1000, 1, 1, 1])


@pytest.mark.parametrize(("column", "value"), [(1, -9999), (1, 0), (1, np.nan), (2, 9999), (2, np.nan)])
def test_a_wild_or_missing_sample_is_named_and_left_out(heater, tmp_path, column, value):
    rows = day(heater)
    clean = update(heater, tmp_path, rows)
    rows[430, column] = value
    result = update(heater, tmp_path, rows)
    assert_alike(result, clean)
    assert "line 432" in result.warnings[0]


def test_what_happens_in_manual_has_no_part_in_the_proposal(heater, tmp_path):
    def with_manual(power):
        rows, steady = day(heater), 21 + 0.62 * power
        rows[750:, 2] = power
        rows[751:, 1] = steady + (rows[750, 1] - steady) * np.exp(-5 * np.arange(1, 50) / 180)
        return update(heater, tmp_path, rows)

    off, full = with_manual(0), with_manual(100)
    assert_alike(off, full, 0.01)
    assert off.mean_return == pytest.approx(update(heater, tmp_path, day(heater)).mean_return, rel=0.05)
    assert "lines 752 to 801" in off.warnings[0]


def test_the_end_of_a_long_log_counts_as_its_start_does(heater, tmp_path):
    calm, cold = day(heater), day(heater.with_settings({"plant.define.amb": 10}))
    cold[:, 0] += 10_000
    first, last = (
        update(heater, tmp_path, np.vstack([calm, cold + [shift, 0, 0, 0]])) for shift in (-20_000, 0)
    )
    assert_alike(first, last, 1e-9)
    assert first.mean_return < 1.2 * update(heater, tmp_path, calm).mean_return


def test_each_log_brings_its_own_signals(heater, tmp_path):
    out = tmp_path / "run"
    first = update(heater, tmp_path, day(heater), out=out)
    cooler = heater.with_settings({"signals.goal.values": [47]})
    rows = day(cooler.with_parameters(first.parameters))
    rows[:, 3] = 47
    by_column = update(heater, tmp_path, rows, "Time,T,Q,goal", parameters=first.parameters)
    by_setting = update(cooler, tmp_path, rows, out=out)
    assert len(by_setting.history) == 2
    assert by_column.mean_return == by_setting.mean_return
    assert not any("controller's" in warning for warning in by_column.warnings + by_setting.warnings)


def test_a_gain_within_its_error_is_held_back(heater, tmp_path):
    # Half the episodes are too cold and half too warm, so their gradients cancel.
    right = heater.with_parameters([np.log(0.62 / 0.8), 0])
    days = [day(right.with_settings({"plant.define.amb": room}), 100) for room in (17, 25, 17, 25)]
    rows = np.vstack([one + [1000 * i, 0, 0, 0] for i, one in enumerate(days)])
    result = update(right, tmp_path, rows)
    assert result.held_back
    assert list(result.parameters.vector) == list(right.parameters.vector)
    assert "held back" in result.warnings[-1]
