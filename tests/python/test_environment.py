from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from numpy.testing import assert_allclose, assert_array_equal

import gnmpc


def episode_return(environment: gnmpc.Environment, observation: np.ndarray) -> float:
    controller = gnmpc.Controller(environment.problem)
    total, weight, truncated = 0.0, 1.0, False
    while not truncated:
        observation, reward, _, truncated, _ = environment.step(controller(observation))
        total += weight * reward
        weight *= environment.problem.training["discount"]
    return total


# The checker advises bounded observations and actions in [-1, 1]; ours are in the plant's own units.
@pytest.mark.filterwarnings("error", "ignore:.*(infinity|symmetric and normalized)")
@pytest.mark.parametrize("name", ["reactor", "pendulum"])
def test_gymnasiums_checker_accepts_it(name: str, request: pytest.FixtureRequest) -> None:
    check_env(gnmpc.Environment(request.getfixturevalue(name)), skip_render_check=True)


@pytest.mark.parametrize("name", ["reactor", "pendulum"])
def test_with_a_controller_it_repeats_the_returns_of_evaluate(
    name: str, request: pytest.FixtureRequest
) -> None:
    problem = request.getfixturevalue(name)
    expected = gnmpc.evaluate(problem).returns
    environment = gnmpc.Environment(problem)
    assert_allclose(
        [episode_return(environment, environment.reset()[0]) for _ in expected], expected, rtol=1e-7
    )


def test_a_seed_and_an_episode_pick_the_draws_of_evaluate(pendulum: gnmpc.Problem) -> None:
    environment = gnmpc.Environment(pendulum)
    observation, _ = environment.reset(seed=3, options={"episode": 5})
    expected = gnmpc.evaluate(pendulum, seed=3).returns[5]
    assert episode_return(environment, observation) == pytest.approx(expected, rel=1e-12)


def test_scenarios_set_the_episodes_and_start_over(tracker: gnmpc.Problem, tmp_path: Path) -> None:
    (tmp_path / "starts.csv").write_text("episode,step,x\n0,0,1\n1,0,2\n")
    environment = gnmpc.Environment(tracker, scenarios=tmp_path / "starts.csv")
    assert [environment.reset()[0][0] for _ in range(3)] == [1, 2, 1]


def test_actions_are_cut_to_their_bounds(tracker: gnmpc.Problem) -> None:
    environment = gnmpc.Environment(tracker)
    environment.reset()
    observation, reward, terminated, truncated, _ = environment.step([100])
    assert (observation.tolist(), reward, terminated, truncated) == ([1.25], -0.0625, False, False)


def test_misuse_is_refused(tracker: gnmpc.Problem) -> None:
    environments = gnmpc.VectorEnvironment(tracker, 2)
    with pytest.raises(gnmpc.InputError, match="call reset first"):
        environments.step([[0], [0]])
    environments.reset()
    with pytest.raises(gnmpc.InputError, match="a row for each of the 2 plants"):
        environments.step([[0]])
    with pytest.raises(gnmpc.InputError, match="u is nan"):
        environments.step([[0], [np.nan]])
    with pytest.raises(gnmpc.InputError, match="the seed must be a whole number"):
        environments.reset(seed=-1)


def test_a_reward_that_is_not_finite_raises(pendulum: gnmpc.Problem) -> None:
    environment = gnmpc.Environment(pendulum.with_settings({"define.floor": 50}))
    environment.reset(options={"episode": 4})
    with pytest.raises(gnmpc.ComputationError, match="in episode 4 at step 0, the reward is not finite"):
        environment.step([0])


# 601 plants leave the last pack partly empty, and are enough for several threads.
@pytest.mark.parametrize("count", [3, 601])
def test_the_vector_form_repeats_the_trajectories_of_evaluate(pendulum: gnmpc.Problem, count: int) -> None:
    expected = gnmpc.evaluate(pendulum, trajectories=True, episodes=count).trajectories
    environments = gnmpc.VectorEnvironment(pendulum, count)
    observations, _ = environments.reset()
    for step in range(20):
        for column, state in enumerate(pendulum.layout.states):
            assert_array_equal(observations[:, column], expected[state.name][:, step])
        observations, rewards, _, truncated, _ = environments.step(expected["torque"][:, [step]])
        assert_array_equal(rewards, expected["reward"][:, step])
        assert truncated.tolist() == [step == 19] * count


def test_the_vector_form_starts_new_episodes_as_gymnasiums_wrappers_expect(pendulum: gnmpc.Problem) -> None:
    expected = gnmpc.evaluate(pendulum, trajectories=True).trajectories
    environments = RecordEpisodeStatistics(gnmpc.VectorEnvironment(pendulum, 3))
    environments.reset()
    for _ in range(20):
        *_, information = environments.step(np.zeros((3, 1)))
    assert information["episode"]["l"].tolist() == [20] * 3
    observations, rewards, _, truncated, _ = environments.step(np.zeros((3, 1)))
    assert_array_equal(observations[:, 0], expected["angle"][3:6, 0])
    assert not rewards.any() and not truncated.any()


def test_only_the_rows_of_a_scenario_file_repeat(pendulum: gnmpc.Problem, tmp_path: Path) -> None:
    (tmp_path / "start.csv").write_text("episode,step,angle\n0,0,0.5\n")
    environment = gnmpc.Environment(pendulum, scenarios=tmp_path / "start.csv")
    episodes = [(environment.reset()[0], environment.step([0])[0]) for _ in range(3)]
    assert len({tuple(after) for _, after in episodes}) == 3
