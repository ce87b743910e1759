"""The plants behind an environment."""

import os
import secrets
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gnmpc import _core
from gnmpc._arrays import Array, Flags, as_whole_number
from gnmpc._console import notify
from gnmpc._frames.arguments import scenario_file
from gnmpc._problem import FilePath, Problem
from gnmpc._spelling import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame

Scenarios: TypeAlias = "FilePath | DataFrame | None"


class Episodes:
    """Plants that run through the episodes of a seed, in the order of `evaluate`."""

    def __init__(
        self, problem: Problem, plants: int, scenarios: Scenarios, threads: int, entropy: bool
    ) -> None:
        self._problem = problem
        self._plants = plants
        self._threads = threads
        with scenario_file(scenarios) as path:
            self._simulator = self._open(path or "")
            # A copy may be made after the file has changed, or on another machine.
            self._scenarios = Path(path).read_bytes() if path and os.path.isfile(path) else None
            self._can_be_copied = not path or self._scenarios is not None
        self._length = self._simulator.episode_steps()
        # Entropy is drawn at the first reset, so that copies which are made before it differ.
        self.seed: int | None = None if entropy else problem.training["seed"]
        self._next_episode = 0
        self.steps = np.zeros(plants, dtype=np.int64)

    def _open(self, scenarios: FilePath) -> _core.Simulator:
        return _core.Simulator(self._problem._core, self._plants, scenarios, self._threads, notify)

    def __getstate__(self) -> dict[str, Any]:
        if not self._can_be_copied:
            raise _core.InputError(
                "this environment cannot be copied: its scenarios came from no regular file"
            )
        return self.__dict__ | {"_simulator": self._simulator.snapshot()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self._scenarios is None:
            self._simulator = self._open("")
        else:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "scenarios.csv"
                path.write_bytes(self._scenarios)
                self._simulator = self._open(path)
        self._simulator.restore(state["_simulator"])

    @property
    def terminated(self) -> Flags:
        return np.array(self._simulator.ended(), dtype=np.bool_)

    @property
    def truncated(self) -> Flags:
        return self.steps >= self._length

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> Array:
        options = options or {}
        for key in options.keys() - {"episode"}:
            raise unknown_name("option", key, ["episode"])
        episode = options.get("episode", self._next_episode if seed is None else 0)
        episode = as_whole_number(episode, "the episode", bits=62)
        if seed is not None:
            self.seed = as_whole_number(seed, "the seed", bits=64)
        if self.seed is None:
            self.seed = secrets.randbits(63)  # the most that [training] seed holds
        self._next_episode = episode + self._plants
        self.steps[:] = 0
        self._simulator.reset(self.seed, episode)
        return self._simulator.observations()

    def step(self, actions: Array) -> tuple[Array, Array]:
        rewards = self._simulator.step(actions)
        self.steps += 1
        return self._simulator.observations(), rewards

    def first_info(self) -> dict[str, Any]:
        """What each episode starts with that its observation does not show."""
        info: dict[str, Any] = {}
        if self._problem.layout.measurements and self._problem.layout.previous_inputs:
            info["previous_inputs"] = self._simulator.previous_inputs()
        if start_times := self._simulator.start_times():
            info["start_time"] = np.array(start_times)
        return info

    def restart(self, plants: Flags) -> Array:
        """Gives each of these plants the next episode."""
        for plant in np.flatnonzero(plants):
            self._simulator.restart(int(plant), self._next_episode)
            self._next_episode += 1
        self.steps[plants] = 0
        return self._simulator.observations()
