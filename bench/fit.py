"""`fit` against SciPy, and how it grows with the rows: python -m bench.fit"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

PROGRAM = Path(__file__).resolve().parents[1] / "build" / "gnmpc"
PROBLEM = """format = 1
sample_time = 1
states = { heater = {}, sensor = {} }
inputs = { power = {} }
define = { gain = 0.3, slow = 80, fast = 10 }
measurements = { reading = "sensor" }
plant = { initial = { heater = 21, sensor = 21 } }
fit = { gain = { min = 0 }, slow = { min = 1 }, fast = { min = 1 } }
[ode]
heater = "(21 + gain * power - heater) / slow"
sensor = "(heater - sensor) / fast"
"""
Array = NDArray[np.float64]


def rates(_: float, state: Array, power: float, gain: float, slow: float, fast: float) -> tuple[float, float]:
    return (21 + gain * power - state[0]) / slow, (state[0] - state[1]) / fast


def simulate(numbers: Array, levels: Array, hold: int, tolerance: float) -> Array:
    """One call for each level of the input, which is the quickest way that is right."""
    state, times, readings = np.array([21.0, 21.0]), np.arange(hold + 1), []
    for power in levels:
        path = solve_ivp(rates, (0, hold), state, t_eval=times, args=(power, *numbers), rtol=tolerance).y
        readings.append(path[1, :-1])
        state = path[:, -1]
    return np.concatenate(readings)


def make_log(folder: Path, rows: int, hold: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    levels = random.uniform(0, 100, rows // hold)
    readings = simulate(np.array([0.62, 160, 24]), levels, hold, 1e-9) + random.normal(0, 0.1, rows)
    table = np.column_stack([np.repeat(levels, hold), readings])
    np.savetxt(folder / "log.csv", table, delimiter=",", header="power,reading", comments="", fmt="%.6f")
    return levels, readings


def run_fit(folder: Path) -> tuple[float, float, float]:
    """The whole command's seconds on one thread, its peak megabytes, and the rms."""
    began = time.perf_counter()
    words = [str(PROGRAM), "fit", "model.toml", "--log=log.csv", "--threads=1", "--json"]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read() if process.stdout else b""
        usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - began, usage.ru_maxrss / 1024, json.loads(output)["rms"]["reading"]


def run_scipy(levels: Array, readings: Array, hold: int, rms: float) -> float:
    """The seconds of its loosest tolerance that reaches the rms."""
    for tolerance in (1e-3, 1e-4, 1e-6):

        def residuals(numbers: Array, tolerance: float = tolerance) -> Array:
            return simulate(numbers, levels, hold, tolerance) - readings

        began = time.perf_counter()
        found = least_squares(residuals, [0.3, 80, 10], bounds=([0, 1, 1], np.inf), x_scale="jac", ftol=1e-4)
        if np.sqrt(np.mean(found.fun**2)) < 1.001 * rms:
            return time.perf_counter() - began
    raise RuntimeError("SciPy did not reach the residual")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.toml").write_text(PROBLEM)
        for hold in (5, 20, 500):
            levels, readings = make_log(folder, 1000, hold)
            seconds, _, rms = min(run_fit(folder) for _ in range(3))
            peer = run_scipy(levels, readings, hold, rms)
            print(
                f"1,000 rows, a new input every {hold}: {seconds:.3f} s, {seconds / peer:.3f} of SciPy's",
                flush=True,
            )
        for rows in (10_000, 100_000):
            make_log(folder, rows, 200)
            seconds, megabytes, _ = run_fit(folder)
            print(f"{rows:,} rows: {seconds:.2f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
