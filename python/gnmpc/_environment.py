"""The plant as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from gnmpc import _core
from gnmpc._arrays import Array, as_rows, as_vector, as_whole_number
from gnmpc._console import notify
from gnmpc._problem import FilePath, Problem
from gnmpc._spelling import unknown_name

Flags = NDArray[np.bool_]


class _Episodes:
    """Plants that run through the episodes of a seed, in the order of `evaluate`."""

    def __init__(self, problem: Problem, plants: int, scenarios: FilePath | None, threads: int) -> None:
        self._simulator = _core.Simulator(problem._core, plants, scenarios or "", threads, notify)
        self._plants = plants
        self._length = self._simulator.episode_steps()
        self._seed: int = problem.training["seed"]
        self._next_episode = 0
        self._steps = np.zeros(plants, dtype=np.int64)

    @property
    def terminated(self) -> Flags:
        return np.array(self._simulator.ended(), dtype=np.bool_)

    @property
    def truncated(self) -> Flags:
        return self._steps >= self._length

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> Array:
        options = options or {}
        for key in options.keys() - {"episode"}:
            raise unknown_name("option", key, ["episode"])
        episode = options.get("episode", self._next_episode if seed is None else 0)
        episode = as_whole_number(episode, "the episode", bits=62)
        if seed is not None:
            self._seed = as_whole_number(seed, "the seed", bits=64)
        self._next_episode = episode + self._plants
        self._steps[:] = 0
        self._simulator.reset(self._seed, episode)
        return self._simulator.observations()

    def step(self, actions: Array) -> tuple[Array, Array]:
        rewards = self._simulator.step(actions)
        self._steps += 1
        return self._simulator.observations(), rewards

    def first_info(self, problem: Problem) -> dict[str, Any]:
        """What each episode starts with that its observation does not show."""
        info: dict[str, Any] = {}
        if problem.layout.measurements and problem.layout.previous_inputs:
            info["previous_inputs"] = self._simulator.previous_inputs()
        if start_times := self._simulator.start_times():
            info["start_time"] = np.array(start_times)
        return info

    def restart(self, plants: Flags) -> Array:
        """Gives each of these plants the next episode."""
        for plant in np.flatnonzero(plants):
            self._simulator.restart(int(plant), self._next_episode)
            self._next_episode += 1
        self._steps[plants] = 0
        return self._simulator.observations()


def _spaces(problem: Problem) -> tuple[Space[Any], Space[Any]]:
    # A plant can leave the bounds that its controller is given, so observations have none.
    observed = problem.layout.measurements or problem.layout.states
    observations = Box(-np.inf, np.inf, (len(observed),), np.float64)
    low, high = np.array([(variable.min, variable.max) for variable in problem.layout.inputs]).T
    return observations, Box(low, high, dtype=np.float64)


class Environment(gymnasium.Env[Array, ArrayLike]):
    """The problem's plant as a Gymnasium environment.

    An observation is what a `Controller` takes: the measurements if there are any, else the states.
    Actions are cut to their bounds. An episode is truncated
    after the `steps` of [training], and terminates where `end_when` holds. `reset(seed=s)` starts the first
    episode that `evaluate` runs with that seed, and `reset()` the next; `options={"episode": k}` picks one.
    """

    def __init__(self, problem: Problem, *, scenarios: FilePath | None = None) -> None:
        self.problem = problem
        self.observation_space, self.action_space = _spaces(problem)
        self._episodes = _Episodes(problem, 1, scenarios, threads=1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Starts an episode, and returns its first observation and a dictionary.

        With measurements, that has the episode's first prev(u) as "previous_inputs", if there are any.
        It has "start_time" if the problem or the scenarios give one.
        """
        observations = self._episodes.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        return observations[0], {
            key: rows[0] for key, rows in self._episodes.first_info(self.problem).items()
        }

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Returns the observation, the reward, whether the episode terminated or was truncated, and {}."""
        observations, rewards = self._episodes.step(as_vector(action, "the action")[np.newaxis])
        terminated, truncated = self._episodes.terminated[0], self._episodes.truncated[0]
        return observations[0], float(rewards[0]), bool(terminated), bool(truncated), {}


class VectorEnvironment(VectorEnv[Array, ArrayLike, NDArray[Any]]):
    """`num_envs` copies of `Environment`, one in each SIMD lane of the kernel.

    They run consecutive episodes of one seed. The step after the end of a copy's episode starts its next.
    """

    def __init__(
        self, problem: Problem, num_envs: int, *, scenarios: FilePath | None = None, threads: int = 0
    ) -> None:
        self.problem = problem
        self.num_envs = as_whole_number(num_envs, "num_envs", low=1)
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = _spaces(problem)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._episodes = _Episodes(problem, self.num_envs, scenarios, threads)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Starts an episode in every copy, and returns a row of observations for each."""
        observations = self._episodes.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        return observations, self._episodes.first_info(self.problem)

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Flags, Flags, dict[str, Any]]:
        """Takes a row of inputs for each copy."""
        over = self._episodes.terminated | self._episodes.truncated
        if over.all():
            observations, rewards = self._episodes.reset(None, None), np.zeros(self.num_envs)
        else:
            observations, rewards = self._episodes.step(as_rows(actions, "the actions"))
            if over.any():
                observations, rewards = self._episodes.restart(over), np.where(over, 0.0, rewards)
        return observations, rewards, self._episodes.terminated, self._episodes.truncated, {}
