"""Beyond the paper: what the reactor loses without an analyser, and what tuning its filter wins back."""

import numpy as np

import gnmpc
from studies.lab import Lab

BUDGET = 3000
JUDGED_EPISODES = 2000
JUDGING_SEED = 1000  # no run trains on it

# The example, and the parameters that training may change.
CASES: dict[str, tuple[str, list[str] | None]] = {
    "every state measured": ("cstr", None),
    "MPC and filter tuned": ("cstr-observed", None),
    "MPC tuned, filter fixed": ("cstr-observed", ["theta_E_ad", "theta_k0_ab"]),
}


def run(lab: Lab) -> None:
    lab.write_table(
        "observed", ["case", "start", "median", "worst"], [_over_seeds(lab, case) for case in CASES]
    )


def _over_seeds(lab: Lab, case: str) -> tuple[object, ...]:
    example, trained = CASES[case]
    problem = gnmpc.example(example, {"training.steps": lab.size(100, 10), "training.method": "auto"})
    if trained:
        problem = problem.with_settings({"training.parameters": trained})

    def judge(parameters: gnmpc.Parameters) -> float:
        episodes = lab.size(JUDGED_EPISODES, 4)
        return gnmpc.evaluate(
            problem, parameters, episodes=episodes, seed=JUDGING_SEED, threads=lab.threads
        ).mean_return

    runs = [
        lab.result(
            "observed", f"{case} seed={seed}", problem, judge, seed=seed, max_episodes=lab.size(BUDGET, 16)
        )
        for seed in range(1, lab.size(3, 1) + 1)
    ]
    returns = [float(run.returns[0]) for run in runs]
    return case, judge(problem.parameters), float(np.median(returns)), min(returns)
