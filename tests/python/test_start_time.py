"""Episodes that start at different times in the signals."""

import numpy as np
import pytest

import gnmpc

# A store that buys at a price from a table, and is drained by a load that follows the clock.
STORE = """format = 1
sample_time = 0.5
[states]
level = {}
[inputs]
flow = { min = -3, max = 3 }
[parameters]
weight = 0.7
[signals]
price = { values = PRICES }
load = "1 + sin(time())"
[next]
level = "level + flow - load + 0.01 * time()"
[measurements]
gauge = "level + 0.1 * price"
[plant]
reward = "-price * flow - level^2"
start_time = "uniform(0, 40)"
[plant.initial]
level = "0.1 * price"
[plant.sensor_noise]
gauge = "normal(0, 0.05)"
[mpc]
horizon = 3
stage_cost = "weight * price * flow + level^2 + 0.1 * flow^2"
[training]
episodes = 7
steps = 6
"""
PRICES = 1 + np.arange(100) % 7 / 4


@pytest.fixture(scope="module")
def store():
    return gnmpc.loads(STORE.replace("PRICES", str(PRICES.tolist())))


def run(problem, **options):
    return gnmpc.evaluate(problem, trajectories=True, **options)


def test_each_episode_reads_the_signals_and_the_clock_from_its_own_start(store):
    loop = run(store).trajectories
    time, level, flow = loop["time()"], loop["true(level)"], loop["flow"]
    price = PRICES[(time / 0.5).astype(int)]
    assert len(set(time[:, 0])) == 7
    assert np.diff(time) == pytest.approx(0.5)
    assert level[:, 0] == pytest.approx(0.1 * price[:, 0])
    assert level[:, 1:] == pytest.approx((level + flow - 1 - np.sin(time) + 0.01 * time)[:, :-1])
    assert loop["reward"] == pytest.approx(-price * flow - level**2)


def test_starts_are_rounded_fixed_or_given_by_scenarios(store, tmp_path):
    assert set(run(store.with_settings({"plant.start_every": 12})).trajectories["time()"][:, 0]) <= {
        0,
        12,
        24,
        36,
    }
    assert set(run(store.with_settings({"plant.start_time": 2.25})).trajectories["time()"][:, 0]) == {2.25}
    (tmp_path / "days.csv").write_text("episode,step,start_time\n0,0,3\n1,0,17.5\n")
    assert list(run(store, scenarios=tmp_path / "days.csv").trajectories["time()"][:, 0]) == [3, 17.5]


def test_the_gradient_matches_differences(store):
    above, below = (gnmpc.evaluate(store, [0.7 + step]).mean_return for step in (1e-5, -1e-5))
    gradient = gnmpc.evaluate(store, derivatives="gradient").gradient
    assert gradient[0] == pytest.approx((above - below) / 2e-5, rel=1e-4)


def test_an_environment_a_controller_and_a_black_box_meet_the_same_episodes(store):
    loop = run(store)
    environment, controller = gnmpc.Environment(store), gnmpc.Controller(store)
    reading, info = environment.reset(options={"episode": 2})
    controller.set_start_time(info["start_time"])
    for expected in loop.trajectories["reward"][2]:
        reading, reward, *_ = environment.step(controller.step(reading).action)
        assert reward == pytest.approx(expected, abs=1e-6)
    assert gnmpc.evaluate(store.with_settings({"plant.black_box": True})).returns == pytest.approx(
        loop.returns, abs=1e-6
    )


def test_check_warns_where_late_starts_run_past_a_table(store):
    def warns(problem):
        return any("'price' ends after 100 steps" in one.message for one in gnmpc.check(problem).findings)

    assert not warns(store)
    assert warns(store.with_settings({"plant.start_time": "uniform(0, 49)"}))


@pytest.mark.parametrize("start", [-1, "price", "level", "time()"])
def test_a_start_that_cannot_be_known_beforehand_is_refused(store, start):
    with pytest.raises(gnmpc.InputError, match="start"):
        store.with_settings({"plant.start_time": start})
