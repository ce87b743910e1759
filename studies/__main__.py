"""Runs the studies: python -m studies [NAME …]."""

import argparse
import importlib
from pathlib import Path

from studies.lab import Lab

STUDIES = (
    "scalar",
    "learning",
    "td3",
    "trajectories",
    "noise",
    "methods",
    "budgets",
    "scaling",
    "starts",
    "tasks",
    "q_learning",
    "observed",
    "requirements",
    "gallery",
    "tutorial",
)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m studies", description="Runs what is not in the results yet."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {', '.join(STUDIES)}")
    parser.add_argument("--out", type=Path, help="a folder for tables and pictures; a new one starts afresh")
    parser.add_argument("--quick", action="store_true", help="tiny runs that show nothing; needs --out")
    parser.add_argument("--threads", type=int, default=0)
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(STUDIES):
        parser.error(f"there is no study '{name}'")
    if arguments.quick and not arguments.out:
        parser.error("--quick needs --out, to keep its runs apart from the real ones")

    for name in arguments.names or STUDIES:
        lab = Lab(quick=arguments.quick, threads=arguments.threads)
        if arguments.out:
            lab.results = lab.pictures = arguments.out / "quick" if lab.quick else arguments.out
        importlib.import_module(f"studies.{name}").run(lab)
        minutes = sum(run.core_seconds for run in lab.runs_used) / 60
        print(f"{name}: done; its {len(lab.runs_used)} kept runs took {minutes:.1f} core-minutes", flush=True)


if __name__ == "__main__":
    main()
