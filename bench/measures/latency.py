"""One step of the exported reactor against one of Ipopt and Fatrop, and of another commit."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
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
        episodes = _export_and_run(bench, folder)
        warm = _warm_steps(episodes)
        shared = sum(len(episode.states) for episode in episodes[:SHARED_EPISODES])

        theirs = {}
        for peer in peers_for("cstr", mpc, episodes[:SHARED_EPISODES], bench.cache):
            runs = [[answer.seconds for answer in peer.replay()] for _ in range(bench.repeats)]
            theirs[f"{peer.plugin}, {peer.nlp.mpc.integrator}"] = np.min(runs, axis=0)[warm[:shared]]
        fastest = min(float(np.median(seconds)) for seconds in theirs.values())

        for build, flags in BUILDS.items():
            replay = _replay(folder, flags, episodes)
            steps = [replay() for _ in range(bench.repeats)]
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
    with tempfile.TemporaryDirectory() as folders:
        replays = []
        for index, (side, options) in enumerate(sides):
            folder = Path(folders) / str(index)
            episodes = _export_and_run(side, folder, *options)
            replays.append(_replay(folder, BUILDS["-march=native"], episodes))
        rounds = [[replay() for replay in replays] for _ in range(bench.repeats)]
    warm = _warm_steps(episodes)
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


def _export_and_run(bench: Bench, folder: Path, *options: object) -> list[Episode]:
    """Exports the reactor to the folder. Returns its closed loop on the paper's episodes."""
    bench.product.run("export", bench.examples / "cstr.toml", "--out", folder, *options)
    bench.evaluation("cstr", *ON_PAPER_EPISODES, *options, "--trajectories", folder / "loop.csv")()
    return read_episodes(folder / "loop.csv", read_mpc(locations.example("cstr")), EPISODES)


def _warm_steps(episodes: list[Episode]) -> np.ndarray:
    return np.concatenate([np.arange(len(episode.states)) > 0 for episode in episodes])


def _replay(folder: Path, flags: list[str], episodes: list[Episode]) -> Callable[[], exported.Steps]:
    subprocess.run(["c++", "-std=c++20", *flags, "-c", "cstr.cpp"], cwd=folder, check=True)
    program = exported.link_driver(folder, "cstr", [folder / "cstr.o"], ["cc", "-DMEASURED=0"])
    return lambda: exported.replay([program], [episode.states for episode in episodes])


def _spread(name: str, seconds: np.ndarray) -> str:
    median, high, worst = 1e6 * np.percentile(seconds, [50, 99, 100])
    return f"{name:<20}median {median:,.1f} us, 99% {high:,.1f}, worst {worst:,.1f} of {len(seconds)} steps"
