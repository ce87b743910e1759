"""One solver on one transcription, replaying gnmpc's episodes."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import casadi as ca

from bench.cache import cached
from bench.oracle import Answer, Nlp, Solver
from bench.peers.compilation import compiled
from bench.peers.episodes import Episode
from bench.peers.functions import solver_functions
from bench.peers.warm_start import Shift, WarmStart

# Safeguards of the linear solve that these well-scaled problems can do without.
FAST_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {
        "fast_step_computation": "yes",
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
        "mumps_pivot_order": 0,
        "mumps_mem_percent": 100,
    },
    "fatrop": {"linsol_it_ref": False},
}

CANDIDATES = {
    "shifted_share": (0.0, 0.5, 1.0),
    "barrier": (1e-9, 1e-7, 1e-5, 1e-3),
    "push": (1e-10, 1e-8, 1e-6, 1e-4, 1e-2),
}
TUNING_EPISODES = 2


class Peer:
    def __init__(self, nlp: Nlp, plugin: str, episodes: list[Episode], cache: Path) -> None:
        """Compiles and tunes on first use. `cache` is a folder and a file name without a suffix."""
        self.plugin = plugin
        self.nlp = nlp
        self._episodes = episodes
        stem = f"{cache.name}-{plugin}"
        functions = solver_functions(nlp, plugin)
        machine_code = compiled(functions, cache.with_name(f"{stem}.so"))
        self.is_compiled = machine_code is not None
        self._functions = machine_code or {}
        self._cold = Solver(nlp, plugin, options=FAST_OPTIONS[plugin], functions=self._functions)
        ingredients = [functions[-1].serialize(), CANDIDATES, FAST_OPTIONS[plugin], ca.CasadiMeta.version()]
        tuned = cached(
            cache.with_name(f"{stem}.json"),
            ingredients,
            lambda path: path.write_text(json.dumps(asdict(self._tune()))),
        )
        self.warm_start = WarmStart(**json.loads(tuned.read_text()))

    def replay(self) -> list[Answer]:
        """Every step of every episode; like gnmpc, the first of each from cold."""
        return list(self._answers(self._episodes, self.warm_start))

    def _answers(self, episodes: list[Episode], warm_start: WarmStart) -> Iterator[Answer]:
        options = FAST_OPTIONS[self.plugin] | warm_start.options(self.plugin)
        warm = Solver(self.nlp, self.plugin, options=options, functions=self._functions)
        shift = Shift(self.nlp, warm_start.shifted_share)
        for episode in episodes:
            start = None
            for step, state in enumerate(episode.states):
                answer = (warm if start else self._cold).solve(state, step=step, start=start)
                start = shift(answer.iterate) if answer.solved else None
                yield answer

    def _tune(self) -> WarmStart:
        """One setting at a time until none helps, judged by iterations, which noise cannot change."""
        best = WarmStart()
        iterations = {best: self._iterations(best, math.inf)}
        while True:
            previous = best
            for setting, values in CANDIDATES.items():
                for candidate in [replace(best, **{setting: value}) for value in values]:
                    if candidate not in iterations:
                        iterations[candidate] = self._iterations(candidate, iterations[best])
                    if iterations[candidate] < iterations[best]:
                        best = candidate
            if best == previous:
                return best

    def _iterations(self, warm_start: WarmStart, to_beat: float) -> float:
        total = 0
        for answer in self._answers(self._episodes[:TUNING_EPISODES], warm_start):
            total += answer.iterations
            if not answer.solved or total >= to_beat:
                return math.inf
        return total
