"""Solves per second against the faster of Ipopt and Fatrop."""

import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from bench import locations
from bench.measures.row import Row
from bench.measures.timing import ON_PAPER_EPISODES, Bench, Result, failed_solves
from bench.oracle import Answer, Integrator, Mpc, read_mpc, transcribe
from bench.oracle.stage import scales
from bench.peers.compilation import TIME_LIMIT_SECONDS
from bench.peers.episodes import Episode, read_episodes
from bench.peers.peer import Peer
from bench.product import settings

# As a share of the input's range. Near a weakly active bound a tolerance of 1e-8 leaves about 1e-4.
ACTION_TOLERANCE = 1e-3
# The share of the solves that may end in another local minimum.
OTHER_MINIMA = 0.01


@dataclass(frozen=True)
class Case:
    example: str
    options: tuple[object, ...]
    replayed_episodes: int  # the peers are too slow to run them all
    must: float | None
    aim: float | None


CASES = [
    Case("cstr", ON_PAPER_EPISODES, 6, must=80, aim=150),
    Case("cstr-medium", ON_PAPER_EPISODES, 4, must=80, aim=150),
    Case("cstr-high", ON_PAPER_EPISODES, 4, must=80, aim=150),
    Case("cartpole", (), 12, must=30, aim=100),
    Case("chain", (), 16, must=30, aim=100),
    Case("chain-large", tuple(settings("training", episodes=32)), 2, must=50, aim=80),
]


@dataclass(frozen=True)
class Replay:
    peer: Peer
    answers: list[Answer]

    @property
    def name(self) -> str:
        return f"{self.peer.plugin}, {self.peer.nlp.mpc.integrator}"

    @property
    def seconds_per_solve(self) -> float:
        return float(np.mean([answer.seconds for answer in self.answers]))


def against_peers(case: Case, bench: Bench) -> Iterator[Row]:
    mpc = read_mpc(locations.example(case.example))
    with tempfile.TemporaryDirectory() as folder:
        trajectories = Path(folder) / "trajectories.csv"
        bench.evaluation(case.example, *case.options, "--trajectories", trajectories)()
        episodes = read_episodes(trajectories, mpc, case.replayed_episodes)
    replays = [Replay(peer, peer.replay()) for peer in peers_for(case.example, mpc, episodes, bench.cache)]

    # Only the winner's time enters the ratio, so only it takes turns with gnmpc.
    winner = min(replays, key=lambda replay: replay.seconds_per_solve).peer
    ours, theirs = bench.fastest(bench.evaluation(case.example, *case.options), lambda: _timed(winner))
    best = min([*replays, theirs["replay"]], key=lambda replay: replay.seconds_per_solve)
    summaries = [_summary(best if replay.peer is winner else replay, episodes) for replay in replays]

    seconds_per_solve = ours["seconds"] / ours["solves"]
    yield Row(
        f"solves per second against the faster peer, {case.example}",
        best.seconds_per_solve / seconds_per_solve,
        relation=">=",
        must=case.must,
        aim=case.aim,
        faults=failed_solves(ours) + [fault for summary in summaries for fault in _faults(summary)],
        notes=[f"{'gnmpc':<20}{1e6 * seconds_per_solve:>9,.1f} us a solve", *map(_note, summaries)],
        details={"seconds_per_solve": seconds_per_solve, "solves": ours["solves"], "peers": summaries},
    )


def peers_for(example: str, mpc: Mpc, episodes: list[Episode], cache: Path) -> Iterator[Peer]:
    """Collocation makes large stages, so the peers may take one RK4 step if their actions still agree."""
    cheaper = [Integrator("rk4", steps=1)] if mpc.integrator.method == "radau" else []
    for integrator in [mpc.integrator, *cheaper]:
        nlp = transcribe(replace(mpc, integrator=integrator))
        for plugin in ("ipopt", "fatrop"):
            yield Peer(nlp, plugin, episodes, cache / "peers" / f"{example}-{integrator.method}")


def _timed(peer: Peer) -> Result:
    replay = Replay(peer, peer.replay())
    return {"seconds": replay.seconds_per_solve, "replay": replay}


def _summary(replay: Replay, episodes: list[Episode]) -> Result:
    ours = np.vstack([episode.actions for episode in episodes])
    theirs = np.array([answer.action for answer in replay.answers])
    differences = np.max(np.abs(theirs - ours) / scales(replay.peer.nlp.mpc.inputs), axis=1)
    agrees = (differences <= ACTION_TOLERANCE) & [answer.solved for answer in replay.answers]
    return {
        "name": replay.name,
        "compiled": replay.peer.is_compiled,
        "warm_start": asdict(replay.peer.warm_start),
        "seconds_per_solve": replay.seconds_per_solve,
        "iterations_per_solve": float(np.mean([answer.iterations for answer in replay.answers])),
        "solves": len(replay.answers),
        "disagreements": int(np.sum(~agrees)),
        "median_action_difference": float(np.median(differences)),
        "largest_action_difference": float(np.max(differences)),
    }


def _faults(summary: Result) -> list[str]:
    if summary["disagreements"] <= OTHER_MINIMA * summary["solves"]:
        return []
    return [f"{summary['name']} failed or acted otherwise in {summary['disagreements']} solves"]


def _note(summary: Result) -> str:
    note = (
        f"{summary['name']:<20}{1e6 * summary['seconds_per_solve']:>9,.1f} us a solve, "
        f"{summary['iterations_per_solve']:.1f} iterations, "
        f"{summary['solves'] - summary['disagreements']} of {summary['solves']} actions agree"
    )
    return note if summary["compiled"] else f"{note}; NOT COMPILED: that took over {TIME_LIMIT_SECONDS} s"
