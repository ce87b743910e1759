"""A Gymnasium environment as the library's black box."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gnmpc._arrays import Array, as_array
from gnmpc._core import InputError
from gnmpc._extras import require
from gnmpc._problem import Problem

if TYPE_CHECKING:
    import gymnasium

Environment: TypeAlias = "gymnasium.Env[Any, Any] | gymnasium.vector.VectorEnv[Any, Any, Any]"


class GymnasiumPlant:
    """What python/bindings/python_plant.hpp calls. Its arrays have a row per copy."""

    def __init__(self, environment: Environment, problem: Problem) -> None:
        require("gymnasium", "gymnasium", "plant=")
        from gymnasium import Env, spaces, vector

        if not isinstance(environment, Env | vector.VectorEnv):
            raise InputError(
                f"the plant must be a Gymnasium environment or vector environment, not {environment!r}"
            )
        untyped: Any = environment
        self._environment = untyped
        self._is_vector = isinstance(environment, vector.VectorEnv)
        self._takes_each_seed = isinstance(
            environment.unwrapped, vector.SyncVectorEnv | vector.AsyncVectorEnv
        )
        self._resets_itself = environment.metadata.get("autoreset_mode") != vector.AutoresetMode.DISABLED
        self.copies: int = self._environment.num_envs if self._is_vector else 1

        space = self._environment.single_action_space if self._is_vector else environment.action_space
        inputs = len(problem.layout.inputs)
        if not isinstance(space, spaces.Box) or space.low.size != inputs:
            raise InputError(
                f"the plant's actions must be a Box of size {inputs}, as {problem.name} has, not {space}"
            )
        self.input_limits = list(zip(space.low.ravel().tolist(), space.high.ravel().tolist(), strict=True))
        self._measurements = len(problem.layout.measurements)
        self._action_type = space.dtype
        self._action_shape = (self.copies, *space.shape) if self._is_vector else space.shape

    def reset(self, seeds: Sequence[int]) -> Array:
        observations, info = self._environment.reset(seed=list(seeds) if self._takes_each_seed else seeds[0])
        rows = self._rows(observations)
        if rows.shape[1] == self._measurements and "previous_inputs" in info:
            return np.hstack([rows, self._rows(info["previous_inputs"])])
        return rows

    def step(self, actions: Array) -> tuple[Array, Array, list[bool], list[bool]]:
        actions = actions.astype(self._action_type).reshape(self._action_shape)
        observations, rewards, terminated, truncated, _ = self._environment.step(actions)
        ended = np.logical_or(terminated, truncated).reshape(-1)
        timed_out = np.logical_and(truncated, np.logical_not(terminated)).reshape(-1)
        rewards = as_array(rewards, "the plant's reward").reshape(-1)
        answer = self._rows(observations), rewards, ended.tolist(), timed_out.tolist()
        if not self._resets_itself and ended.any() and not ended.all():
            self._environment.reset(options={"reset_mask": ended})
        return answer

    def _rows(self, observations: Any) -> Array:
        return as_array(observations, "the plant's observation").reshape(self.copies, -1)


def as_plant(environment: "Environment | None", problem: Problem) -> GymnasiumPlant | None:
    return None if environment is None else GymnasiumPlant(environment, problem)
