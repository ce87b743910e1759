import subprocess
import sys
from pathlib import Path

import gymnasium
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


@pytest.mark.filterwarnings("error", "ignore:.*(infinity|symmetric and normalized)")
def test_the_checker_accepts_a_registered_example_with_each_render_mode() -> None:
    check_env(gymnasium.make("gnmpc/cstr-v0").unwrapped)


@pytest.mark.parametrize(
    "imports",
    [
        "import gnmpc, gymnasium",
        "import gymnasium, gnmpc",
        "import gnmpc; dir(gnmpc); gnmpc.Environment; import gymnasium",
    ],
)
def test_every_example_has_an_id_whichever_is_imported_first(imports: str) -> None:
    script = f"""import sys; {imports}
assert [f"gnmpc/{{name}}-v0" for name in gnmpc.examples()] == [k for k in gymnasium.registry if "gnmpc" in k]
assert not any("gnmpc" in repr(finder) for finder in sys.meta_path)"""
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True)


def test_unseeded_copies_differ_only_with_entropy_and_a_seed_still_decides(reactor: gnmpc.Problem) -> None:
    def starts(make, **seed):
        return {make().reset(**seed)[0].tobytes() for _ in range(3)}

    assert len(starts(lambda: gnmpc.Environment(reactor))) == 1
    for make in (
        lambda: gnmpc.Environment(reactor, entropy=True),
        lambda: gymnasium.make("gnmpc/cstr-v0"),
        lambda: gymnasium.make_vec("gnmpc/cstr-v0", 1),
    ):
        assert len(starts(make)) == 3
        assert starts(make, seed=4) == starts(lambda: gnmpc.Environment(reactor), seed=4)


def test_an_episode_from_entropy_can_be_run_again(pendulum: gnmpc.Problem) -> None:
    environment = gnmpc.Environment(pendulum, entropy=True)
    earned = episode_return(environment, environment.reset()[0])
    assert earned == pytest.approx(gnmpc.evaluate(pendulum, seed=environment.episode_seed).returns[0])


def test_rendering_shows_the_episode_so_far(tracker: gnmpc.Problem) -> None:
    text = gnmpc.VectorEnvironment(tracker, 2, render_mode="ansi")
    with pytest.raises(gnmpc.InputError, match="call reset first"):
        text.render()
    text.reset()
    text.step([[100], [-0.5]])
    assert text.render() == ("step 1: x = 1.25 m, u = 1", "step 1: x = -0.25 m, u = -0.5")
    for _ in range(3):
        text.step([[0], [0]])
    assert text.render()[0] == "step 0: x = 0.25 m"

    picture = gnmpc.Environment(tracker, render_mode="rgb_array")
    picture.reset()
    first = picture.render()
    picture.step([1])
    assert first.shape == picture.render().shape and (first != picture.render()).any()
    assert gnmpc.Environment(tracker, render_mode=None).render() is None
    with pytest.raises(gnmpc.InputError, match="known are: ansi, rgb_array"):
        gnmpc.Environment(tracker, render_mode="rgb")


def test_gymnasium_runs_copies_in_subprocesses(reactor: gnmpc.Problem) -> None:
    environment = gnmpc.Environment(reactor, entropy=True)
    copies = gymnasium.vector.AsyncVectorEnv([lambda: environment] * 2, context="spawn")
    first, second = copies.reset()[0]
    assert (first != second).any()
    copies.reset(seed=[3, 3])
    environment.reset(seed=3)
    assert_array_equal(copies.step([[20, -4000]] * 2)[0][1], environment.step([20, -4000])[0])
    copies.close()


@pytest.mark.torch
@pytest.mark.filterwarnings("ignore:.*(symmetric and normalized|np.float32)")
def test_stable_baselines_learns_on_two_subprocesses() -> None:
    from stable_baselines3 import PPO
    from stable_baselines3.common import env_checker, env_util, vec_env

    env_checker.check_env(gymnasium.make("gnmpc/lti-v0").unwrapped)
    copies = env_util.make_vec_env("gnmpc:gnmpc/lti-v0", 2, vec_env_cls=vec_env.SubprocVecEnv)
    copies.reset()
    first, second = copies.step(np.zeros((2, 1)))[0]
    assert (first != second).any()
    agent = PPO("MlpPolicy", copies, n_steps=256, seed=0).learn(1024)
    copies.close()
    assert (
        agent.num_timesteps == 1024 and np.isfinite([episode["r"] for episode in agent.ep_info_buffer]).all()
    )
    assert len(agent.ep_info_buffer) >= 2
