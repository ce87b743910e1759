"""What an environment shows of its episodes."""

import numpy as np
from numpy.typing import NDArray

from gnmpc import _plots
from gnmpc._arrays import Array, Flags
from gnmpc._core import InputError
from gnmpc._extras import require
from gnmpc._problem import Problem
from gnmpc._spelling import unknown_name

MODES = ["ansi", "rgb_array"]
# A plant's own sample time may be hours.
FRAMES_PER_SECOND = 20

Frame = str | NDArray[np.uint8]


class Renderer:
    """Keeps each plant's episode so far, if there is a mode."""

    def __init__(self, problem: Problem, mode: str | None) -> None:
        if mode is not None and mode not in MODES:
            raise unknown_name("render mode", mode, MODES)
        self._mode = mode
        self._layout = problem.layout
        self._steps = problem.training["steps"]
        self._observations: dict[int, list[Array]] = {}
        self._actions: dict[int, list[Array]] = {}

    def note(self, observations: Array, actions: Array | None = None, starting: Flags | None = None) -> None:
        """Without actions, all plants start an episode."""
        if self._mode is None:
            return
        low, high = np.array([(variable.min, variable.max) for variable in self._layout.inputs]).T
        for plant, observation in enumerate(observations):
            if actions is None or (starting is not None and starting[plant]):
                self._observations[plant], self._actions[plant] = [], []
            else:
                self._actions[plant].append(actions[plant].clip(low, high))
            self._observations[plant].append(observation.copy())

    def frame(self, plant: int) -> Frame | None:
        if self._mode is None:
            return None
        if plant not in self._observations:
            raise InputError("no episode is under way: call reset first")
        observed = self._layout.measurements or self._layout.states
        observations, actions = self._observations[plant], self._actions[plant]
        if self._mode == "rgb_array":
            require("matplotlib", "plot", 'render_mode="rgb_array"')
            inputs = np.reshape(actions, (-1, len(self._layout.inputs)))
            return _plots.pixels(
                lambda figure: _plots.draw_episode(
                    figure, self._layout, np.array(observations), inputs, self._steps
                )
            )
        values = [*observations[-1], *(actions[-1] if actions else ())]
        words = (
            f"{variable.name} = {value:.6g} {variable.unit}".strip()
            for variable, value in zip([*observed, *self._layout.inputs], values, strict=False)
        )
        return f"step {len(actions)}: {', '.join(words)}"
