"""How a peer starts a solve from the one before."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.oracle import Nlp
from bench.oracle.solver import Iterate


@dataclass(frozen=True)
class WarmStart:
    barrier: float = 1e-5
    push: float = 1e-6  # how far from its bounds the start is moved
    shifted_share: float = 1.0  # of the horizon, counted from its beginning, that moves on by a step

    def options(self, plugin: str) -> dict[str, Any]:
        if plugin == "fatrop":
            # CasADi gives Fatrop the variables only; it has no option that takes multipliers.
            return {"mu_init": self.barrier, "bound_push": self.push, "bound_frac": self.push}
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
        options = {f"warm_start_{name}": self.push for name in pushes}
        return {"warm_start_init_point": "yes", "mu_init": self.barrier, **options}


class Shift:
    """Moves the first nodes of a solution one step towards the present."""

    def __init__(self, nlp: Nlp, share: float) -> None:
        nodes, states = round(share * nlp.mpc.horizon), len(nlp.mpc.state_vector)
        self._variables = _sources(nlp.variable_offsets, nodes, shared_with_last=states)
        self._rows = _sources(nlp.row_offsets, nodes, shared_with_last=0)

    def __call__(self, iterate: Iterate) -> Iterate:
        return Iterate(
            iterate.variables[self._variables],
            iterate.bound_multipliers[self._variables],
            iterate.row_multipliers[self._rows],
        )


def _sources(offsets: list[int], nodes: int, shared_with_last: int) -> np.ndarray:
    """Where each entry comes from. Neighbouring stages begin alike; the last has no input and no gap."""
    sources, sizes = np.arange(offsets[-1]), np.diff(offsets)
    for node in range(nodes):
        count = min(sizes[node], sizes[node + 1]) if node + 2 < len(sizes) else shared_with_last
        sources[offsets[node] : offsets[node] + count] = offsets[node + 1] + np.arange(count)
    return sources
