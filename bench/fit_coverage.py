"""How often the 95% intervals of `fit` hold the truth, over 100 seeds: python -m bench.fit_coverage"""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import gnmpc

# For each example: the true numbers, and the settings under which its own controller makes the log.
CASES: dict[str, tuple[dict[str, float], dict[str, Any]]] = {
    "heater": (
        {"capacity": 4.5, "lag": 40, "room": 21},
        {"plant.per_episode.room": 21, "training.episodes": 4},
    ),
    "cstr-observed": (
        {"m_K": 5, "cp": 3.01},
        {"plant.per_step": {"mu_alpha": 1, "mu_beta": 1}, "training.episodes": 3},
    ),
    "lqg": ({"mass": 1}, {"training.episodes": 5}),
}


def write_log(problem: gnmpc.Problem, seed: int, path: Path) -> None:
    loop = gnmpc.evaluate(problem, seed=seed, trajectories=True).trajectories or {}
    names = [one.name for one in (*problem.layout.inputs, *problem.layout.measurements)]
    columns = [*np.indices(loop[names[0]].shape), *(loop[name] for name in names)]
    table = np.column_stack([column.ravel() for column in columns])
    np.savetxt(path, table, delimiter=",", header=",".join(["episode", "step", *names]), comments="")


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        for name, (truth, settings) in CASES.items():
            plant = gnmpc.example(name, settings)
            guesses = {key: 2 * value for key, value in truth.items()}
            model = plant.with_settings({"define": guesses, "fit": {key: {"min": 0} for key in truth}})
            held = dict.fromkeys(truth, 0)
            for seed in range(100):
                write_log(plant, seed, log)
                result = gnmpc.fit(model, log)
                for key, value in truth.items():
                    held[key] += abs(result.values[key] - value) < 1.96 * result.standard_errors[key]
            print(name, held, flush=True)


if __name__ == "__main__":
    main()
