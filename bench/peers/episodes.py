"""The states that gnmpc's closed loop met and the actions it took, from `--trajectories`."""

import csv
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from bench.oracle import Mpc


@dataclass(frozen=True)
class Episode:
    states: np.ndarray  # a row per step
    actions: np.ndarray


def read_episodes(trajectories: Path, mpc: Mpc, count: int) -> list[Episode]:
    """The first `count` episodes."""
    episodes = []
    with trajectories.open(newline="", encoding="utf-8") as file:
        for _, group in islice(groupby(csv.DictReader(file), key=lambda row: row["episode"]), count):
            rows = list(group)
            states, actions = (
                np.array([[float(row[quantity.name]) for quantity in quantities] for row in rows])
                for quantities in (mpc.state_vector, mpc.inputs)
            )
            episodes.append(Episode(states, actions))
    return episodes
