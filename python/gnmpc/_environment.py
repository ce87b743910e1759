"""The plant as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from gnmpc import _problem
from gnmpc._arrays import Array, Flags, as_rows, as_vector, as_whole_number
from gnmpc._episodes import Episodes, Scenarios
from gnmpc._problem import Problem
from gnmpc._rendering import FRAMES_PER_SECOND, MODES, Renderer
from gnmpc._settings import Settings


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

    A copy, or a pickled environment, goes on from where this one stands.

    Args:
        scenarios: A scenario file, or a data frame like one.
        render_mode: "rgb_array" for a plot of the episode so far, or "ansi" for a line of text.
        entropy: Until `reset` is given a seed, use a random one in place of that of [training].
    """

    metadata = {"render_modes": MODES, "render_fps": FRAMES_PER_SECOND}

    def __init__(
        self,
        problem: Problem,
        *,
        scenarios: Scenarios = None,
        render_mode: str | None = None,
        entropy: bool = False,
    ) -> None:
        self.problem = problem
        self.render_mode = render_mode
        self.observation_space, self.action_space = _spaces(problem)
        self._renderer = Renderer(problem, render_mode)
        self._episodes = Episodes(problem, 1, scenarios, threads=1, entropy=entropy)

    @property
    def episode_seed(self) -> int | None:
        """The seed whose episodes it runs. With `entropy`, there is none before the first reset."""
        return self._episodes.seed

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Starts an episode, and returns its first observation and a dictionary.

        With measurements, that has the episode's first prev(u) as "previous_inputs", if there are any.
        It has "start_time" if the problem or the scenarios give one.
        """
        observations = self._episodes.reset(seed, options)
        self._renderer.note(observations)
        super().reset(seed=None if seed is None else int(seed))
        return observations[0], {key: rows[0] for key, rows in self._episodes.first_info().items()}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Returns the observation, the reward, whether the episode terminated or was truncated, and {}."""
        actions = as_vector(action, "the action")[np.newaxis]
        observations, rewards = self._episodes.step(actions)
        self._renderer.note(observations, actions)
        terminated, truncated = self._episodes.terminated[0], self._episodes.truncated[0]
        return observations[0], float(rewards[0]), bool(terminated), bool(truncated), {}

    def render(self) -> Any:
        """A frame of the `render_mode`, or None without one."""
        return self._renderer.frame(0)


class VectorEnvironment(VectorEnv[Array, ArrayLike, NDArray[Any]]):
    """`num_envs` copies of `Environment`, one in each SIMD lane of the kernel.

    They run consecutive episodes of one seed. The step after the end of a copy's episode starts its next.
    """

    metadata = Environment.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        problem: Problem,
        num_envs: int,
        *,
        scenarios: Scenarios = None,
        threads: int = 0,
        render_mode: str | None = None,
        entropy: bool = False,
    ) -> None:
        self.problem = problem
        self.num_envs = as_whole_number(num_envs, "num_envs", low=1)
        self.render_mode = render_mode
        self.single_observation_space, self.single_action_space = _spaces(problem)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._renderer = Renderer(problem, render_mode)
        self._episodes = Episodes(problem, self.num_envs, scenarios, threads, entropy)

    @property
    def episode_seed(self) -> int | None:
        """As that of `Environment`."""
        return self._episodes.seed

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Starts an episode in every copy, and returns a row of observations for each."""
        observations = self._episodes.reset(seed, options)
        self._renderer.note(observations)
        super().reset(seed=None if seed is None else int(seed))
        return observations, self._episodes.first_info()

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Flags, Flags, dict[str, Any]]:
        """Takes a row of inputs for each copy."""
        over = self._episodes.terminated | self._episodes.truncated
        if over.all():
            observations, rewards = self._episodes.reset(None, None), np.zeros(self.num_envs)
            self._renderer.note(observations)
        else:
            rows = as_rows(actions, "the actions")
            observations, rewards = self._episodes.step(rows)
            if over.any():
                observations, rewards = self._episodes.restart(over), np.where(over, 0.0, rewards)
            self._renderer.note(observations, rows, over)
        return observations, rewards, self._episodes.terminated, self._episodes.truncated, {}

    def render(self) -> Any:
        """A tuple with a frame for each copy, or None without a `render_mode`."""
        return tuple(map(self._renderer.frame, range(self.num_envs))) if self.render_mode else None


class ExampleEnvironment(Environment):
    """What `gymnasium.make("gnmpc/cstr-v0")` gives. `settings` are as in `Problem.with_settings`."""

    def __init__(self, example: str, settings: Settings = (), entropy: bool = True, **options: Any) -> None:
        super().__init__(_problem.example(example, settings), entropy=entropy, **options)


class ExampleVectorEnvironment(VectorEnvironment):
    """What `gymnasium.make_vec` gives for such an id."""

    def __init__(self, example: str, settings: Settings = (), entropy: bool = True, **options: Any) -> None:
        super().__init__(_problem.example(example, settings), entropy=entropy, **options)
