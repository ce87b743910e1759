"""One step of the exported reactor against one of Ipopt and Fatrop, and of another commit."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench import exported, locations
from bench.measures.against_commit import both_benches
from bench.measures.against_peers import peers_for
from bench.measures.row import Row
from bench.measures.timing import FAST_SETTINGS, ON_PAPER_EPISODES, Bench
from bench.oracle import read_mpc
from bench.peers.episodes import Episode, read_episodes
from bench.product import Product

EPISODES = 200
SHARED_EPISODES = 6  # the peers run only these, so the ratio is taken on these
# The flags of the exported CMake file, without and with this CPU's.
PORTABLE = ["-O3", "-fno-exceptions", "-fno-rtti", "-fno-math-errno", "-fno-trapping-math"]
BUILDS = {"-march=native": [*PORTABLE, "-march=native"], "portable": PORTABLE}


def exported_reactor(bench: Bench) -> Iterator[Row]:
    mpc = read_mpc(locations.example("cstr"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bench.evaluation("cstr", *ON_PAPER_EPISODES, "--trajectories", folder / "loop.csv")()
        episodes = read_episodes(folder / "loop.csv", mpc, EPISODES)
        warm = np.concatenate([np.arange(len(episode.states)) > 0 for episode in episodes])
        shared = sum(len(episode.states) for episode in episodes[:SHARED_EPISODES])

        theirs = {}
        for peer in peers_for("cstr", mpc, episodes[:SHARED_EPISODES], bench.cache):
            runs = [[answer.seconds for answer in peer.replay()] for _ in range(bench.repeats)]
            theirs[f"{peer.plugin}, {peer.nlp.mpc.integrator}"] = np.min(runs, axis=0)[warm[:shared]]
        fastest = min(float(np.median(seconds)) for seconds in theirs.values())

        bench.product.run("export", locations.example("cstr"), "--out", folder)
        for build, flags in BUILDS.items():
            steps = _steps(folder, flags, episodes, bench.repeats)
            seconds = np.min([run.seconds for run in steps], axis=0)
            failed = int(np.count_nonzero(steps[0].statuses))
            notes = [
                _spread("gnmpc", seconds[warm]),
                _spread("gnmpc, cold", seconds[~warm]),
                f"{steps[0].memory_bytes} bytes",
            ]
            yield Row(
                f"median warm step against the faster peer, {build}",
                fastest / float(np.median(seconds[:shared][warm[:shared]])),
                relation=">=",
                must=10,
                aim=30,
                faults=[f"{failed} steps failed"] if failed else [],
                notes=notes + [_spread(peer, times) for peer, times in theirs.items()],
            )


def exported_against_commit(name: str, other: Product, bench: Bench) -> Iterator[Row]:
    """Ours with the settings for speed, and theirs with the file's. Each runs its own loop's states."""
    sides = zip(both_benches(other, bench), [FAST_SETTINGS, ()], strict=True)
    mpc = read_mpc(locations.example("cstr"))
    with tempfile.TemporaryDirectory() as folders:
        replays = []
        for index, (side, options) in enumerate(sides):
            folder = Path(folders) / str(index)
            side.product.run("export", side.examples / "cstr.toml", "--out", folder, *options)
            side.evaluation("cstr", *ON_PAPER_EPISODES, *options, "--trajectories", folder / "loop.csv")()
            states = [episode.states for episode in read_episodes(folder / "loop.csv", mpc, EPISODES)]
            replays.append(([_program(folder, BUILDS["-march=native"])], states))
        rounds = [[exported.replay(*replay) for replay in replays] for _ in range(bench.repeats)]
    warm = np.concatenate([np.arange(len(episode)) > 0 for episode in replays[0][1]])
    now, then = (np.min([run.seconds for run in runs], axis=0)[warm] for runs in zip(*rounds, strict=True))
    failed = sum(int(np.count_nonzero(run.statuses)) for run in rounds[0])
    yield Row(
        f"mean warm step exported with those settings, against {name}",
        float(now.mean() / then.mean()),
        must=0.3,
        aim=0.2,
        faults=[f"{failed} steps failed"] if failed else [],
        notes=[_spread("gnmpc", now), _spread(name, then), f"{rounds[0][0].memory_bytes} bytes"],
        details={"mean_seconds": [float(now.mean()), float(then.mean())]},
    )


def _program(folder: Path, flags: list[str]) -> Path:
    subprocess.run(["c++", "-std=c++20", *flags, "-c", "cstr.cpp"], cwd=folder, check=True)
    return exported.link_driver(folder, "cstr", [folder / "cstr.o"], ["cc", "-DMEASURED=0"])


def _steps(folder: Path, flags: list[str], episodes: list[Episode], repeats: int) -> list[exported.Steps]:
    program = _program(folder, flags)
    return [exported.replay([program], [episode.states for episode in episodes]) for _ in range(repeats)]


def _spread(name: str, seconds: np.ndarray) -> str:
    median, high, worst = 1e6 * np.percentile(seconds, [50, 99, 100])
    return f"{name:<20}median {median:,.1f} us, 99% {high:,.1f}, worst {worst:,.1f} of {len(seconds)} steps"
