"""Ipopt and Fatrop on a transcribed MPC."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from bench.oracle.transcription import Nlp

TOLERANCE = 1e-8


@dataclass(frozen=True)
class Iterate:
    variables: np.ndarray
    bound_multipliers: np.ndarray
    row_multipliers: np.ndarray


@dataclass(frozen=True)
class Answer:
    solved: bool
    status: str  # in the solver's own words
    action: np.ndarray
    cost: float
    iterations: int
    seconds: float  # as the solver reports it, so without the interpreter
    iterate: Iterate


class Solver:
    def __init__(
        self,
        nlp: Nlp,
        plugin: str = "ipopt",
        *,
        tolerance: float = TOLERANCE,
        options: dict[str, Any] | None = None,
        functions: dict[str, ca.Function] | None = None,
    ) -> None:
        """`options` go to the plugin. `functions` replace those that CasADi would derive, by name."""
        self.nlp = nlp
        self._plugin = plugin
        settings = {"ipopt": _ipopt_settings, "fatrop": _fatrop_settings}[plugin](nlp, tolerance)
        settings[plugin] |= options or {}
        settings |= {"print_time": False, "record_time": True, "show_eval_warnings": False}
        settings |= {"calc_lam_p": False, "cache": functions or {}}
        self._solver = ca.nlpsol(plugin, plugin, nlp.expressions(), settings)

    def solve(
        self,
        state: ArrayLike,
        parameters: ArrayLike | None = None,
        step: int = 0,
        start: Iterate | None = None,
    ) -> Answer:
        """Starts cold unless given `start`. The parameters default to the file's."""
        nlp, state = self.nlp, np.asarray(state, dtype=float)
        data = nlp.data(nlp.mpc.parameters if parameters is None else np.asarray(parameters), step)
        bounds = nlp.variable_bounds(state)
        start = start or Iterate(nlp.cold_guess(state, data), np.zeros(1), np.zeros(1))
        result = self._solver(
            x0=np.concatenate([bounds[: len(state), 0], start.variables[len(state) :]]),
            lam_x0=start.bound_multipliers,
            lam_g0=start.row_multipliers,
            p=data,
            lbx=bounds[:, 0],
            ubx=bounds[:, 1],
            lbg=nlp.row_bounds[:, 0],
            ubg=nlp.row_bounds[:, 1],
        )
        statistics = self._solver.stats()
        iterate = Iterate(*(result[key].full().ravel() for key in ("x", "lam_x", "lam_g")))
        if self._plugin == "fatrop":
            # Its own clock leaves out that CasADi builds the solver anew for every call.
            seconds, iterations = (statistics["fatrop"][key] for key in ("time_total", "iterations_count"))
        else:
            seconds, iterations = statistics["t_wall_total"], statistics["iter_count"]
        return Answer(
            solved=bool(statistics["success"]),
            status=str(statistics["return_status"]),
            action=nlp.action(iterate.variables),
            cost=float(result["f"]),
            iterations=iterations,
            seconds=seconds,
            iterate=iterate,
        )


def _ipopt_settings(_: Nlp, tolerance: float) -> dict[str, Any]:
    # Relaxed bounds would let every slack go negative, and so lower the cost by its penalty.
    return {"ipopt": {"tol": tolerance, "bound_relax_factor": 0, "print_level": 0, "sb": "yes"}}


def _fatrop_settings(nlp: Nlp, tolerance: float) -> dict[str, Any]:
    states = len(nlp.mpc.state_vector)
    return {
        "structure_detection": "manual",
        "N": nlp.mpc.horizon,
        "nx": [states] * len(nlp.stages),
        "nu": [len(stage.variable_bounds) - states for stage in nlp.stages],
        "ng": [len(stage.row_bounds) for stage in nlp.stages],
        "fatrop": {"tolerance": tolerance, "print_level": 0},
    }
