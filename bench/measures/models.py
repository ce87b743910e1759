"""What algebraic variables, dead time, a control horizon and long tables cost."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bench.measures.row import Row
from bench.measures.timing import Bench, Result, failed_solves, time_ratio
from bench.peers import neutralisation as peer
from bench.product import settings

# As for the other peers: a share of the input's range.
ACTION_TOLERANCE = 1e-3

PIPE = """
sample_time = 0.5
states.x = {{ size = 3 }}
inputs.u = {{ min = -1, max = 1 }}
ode.x = "[{input} - x[0], x[0] - x[1] - 0.2 * x[1]^3, x[1] - x[2]]"
plant = {{ reward = "-(x[2] - 0.5)^2", initial.x = "uniform(-1, 1)", noise.x = "normal(0, 0.01)" }}
mpc = {{ horizon = 60, stage_cost = "(x[2] - 0.5)^2 + 0.1 * (u - prev(u))^2" }}
training = {{ episodes = 32, steps = 60 }}
"""
VALVE = """
define.xs = { file = "valve.csv", column = 1 }
define.ys = { file = "valve.csv", column = 2 }
"""


def neutralisation(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "episode.csv"
        bench.evaluation("ph", *settings("training", episodes=1), "--trajectories", file)()
        episode = np.genfromtxt(file, delimiter=",", names=True, deletechars="()")
    states = np.column_stack([episode[name] for name in ("excess", "carbonate", "prevbase")])
    peers = [peer.controller(options, bench.cache / "peers" / "ph.so") for options in peer.settings()]
    fastest = min(peers, key=lambda mpc: peer.replay(mpc, states)[0])

    def theirs() -> Result:
        seconds, actions = peer.replay(fastest, states)
        return {"seconds": seconds, "difference": np.abs(actions - episode["base"]).max() / 30}

    ours, other = bench.fastest(bench.evaluation("ph", *settings("training", episodes=200)), theirs)
    seconds = ours["seconds"] / ours["solves"]
    faults = failed_solves(ours)
    if not other["difference"] <= ACTION_TOLERANCE:
        faults.append(f"the actions differ by {other['difference']:.2g} of the range")
    yield Row(
        "ph: solves per second against do-mpc's Ipopt",
        other["seconds"] / seconds,
        relation=">=",
        must=30,
        faults=faults,
        notes=[
            f"{1e6 * seconds:.0f} us against {1e6 * other['seconds']:.0f} us a solve; "
            f"the actions agree to {other['difference']:.1g} of the range"
        ],
    )


def _timed(bench: Bench, *texts: str) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{number}.toml" for number in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.write_text(text)

        def evaluation(file: Path) -> Result:
            return bench.product.run("evaluate", file, "--threads", 1).result

        return bench.fastest(*(partial(evaluation, file) for file in files))


def dead_time(bench: Bench) -> Iterator[Row]:
    one, twenty, forty = _timed(bench, *(PIPE.format(input=f"delay(u, {steps})") for steps in (1, 20, 40)))
    # The states go from 4 to 23. The limit is the cube of that ratio, and the aim its square.
    yield time_ratio("20 steps of dead time, against 1", twenty, one, same_return=False, must=190, aim=33)
    yield time_ratio("40 steps of dead time, against 20", forty, twenty, same_return=False)


def control_horizon(bench: Bench) -> Iterator[Row]:
    free = PIPE.format(input="u").replace("episodes = 32", "episodes = 320")
    held, plain = _timed(bench, free.replace("horizon = 60", "horizon = 60, moves = 5"), free)
    yield time_ratio("a control horizon of 5 in 60, against none", held, plain, same_return=False, must=1.1)


def long_table(bench: Bench) -> Iterator[Row]:
    def first_use(function: str, length: int) -> float:
        with tempfile.TemporaryDirectory() as name:
            folder, xs = Path(name), np.linspace(-1.5, 1.5, length)
            np.savetxt(folder / "valve.csv", np.column_stack([xs, np.tanh(xs)]), delimiter=",")
            (folder / "pipe.toml").write_text(PIPE.format(input=f"{function}(u, xs, ys)") + VALVE)
            product = replace(bench.product, environment={"GNMPC_CACHE": str(folder / "cache")})
            return product.run("evaluate", folder / "pipe.toml", *settings("training", steps=1)).wall_seconds

    for function in ("interp", "spline"):
        long, short = first_use(function, 10_000), first_use(function, 10)
        yield Row(
            f"first use of {function} with 10,000 entries, against 10",
            long / short,
            must=1.15,  # single compilations differ by about a tenth
            notes=[f"{long:.1f} s against {short:.1f} s"],
        )
