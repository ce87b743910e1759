"""The whole horizon as one nonlinear program, ordered stage by stage as Fatrop needs it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from bench.oracle.mpc import Mpc, Quantity
from bench.oracle.stage import Stage, first_stage, last_stage, middle_stage, scales


@dataclass(frozen=True)
class Nlp:
    """Each stage gives its variables, and as rows the gap to the next node and then its own.

    The first state is fixed by its bounds. The program's parameters are the MPC's, followed by the
    signals, the time and the index of each node.
    """

    mpc: Mpc
    stages: list[Stage]  # one per node, 0 to N

    @cached_property
    def variable_offsets(self) -> list[int]:
        return np.cumsum([0, *(len(stage.variable_bounds) for stage in self.stages)]).tolist()

    @cached_property
    def row_offsets(self) -> list[int]:
        sizes = [stage.function.numel_out(1) + len(stage.row_bounds) for stage in self.stages]
        return np.cumsum([0, *sizes]).tolist()

    @cached_property
    def row_bounds(self) -> np.ndarray:
        gaps = [np.zeros((stage.function.numel_out(1), 2)) for stage in self.stages]
        return np.vstack([np.vstack([gap, s.row_bounds]) for gap, s in zip(gaps, self.stages, strict=True)])

    @property
    def data_size(self) -> int:
        return len(self.mpc.parameters) + len(self.stages) * (self.mpc.symbols.signals.numel() + 2)

    def variable_bounds(self, state: np.ndarray) -> np.ndarray:
        bounds = np.vstack([stage.variable_bounds for stage in self.stages])
        bounds[: len(state)] = (state / scales(self.mpc.state_vector))[:, None]
        return bounds

    def data(self, parameters: np.ndarray, step: int) -> np.ndarray:
        nodes = np.arange(len(self.stages))
        signals = self.mpc.signals_at(ca.DM(step + nodes).T).full().reshape(-1, len(nodes))
        per_node = np.vstack([signals, (step + nodes) * self.mpc.sample_time, nodes])
        return np.concatenate([parameters, per_node.T.ravel()])

    def stage_arguments(self, variables: Any, data: Any) -> list[tuple[Any, Any]]:
        """The whole program's two vectors, of any CasADi type, as the arguments of each stage."""
        count, width = len(self.mpc.parameters), self.mpc.symbols.signals.numel() + 2
        parameters, *per_node = ca.vertsplit(data, [0, *range(count, self.data_size + 1, width)])
        pieces = ca.vertsplit(variables, self.variable_offsets)
        return [(own, ca.vertcat(parameters, node)) for own, node in zip(pieces, per_node, strict=True)]

    def expressions(self) -> dict[str, ca.SX]:
        """The program as `casadi.nlpsol` takes it."""
        variables = ca.SX.sym("variables", self.variable_offsets[-1])
        data = ca.SX.sym("data", self.data_size)
        cost, rows = ca.SX(0), []
        for node, arguments in enumerate(self.stage_arguments(variables, data)):
            stage_cost, next_state, own_rows = self.stages[node].function(*arguments)
            cost += stage_cost
            if node < self.mpc.horizon:
                start = self.variable_offsets[node + 1]
                rows.append(variables[start : start + next_state.numel()] - next_state)
            rows.append(own_rows)
        return {"x": variables, "p": data, "f": cost, "g": ca.vertcat(*rows)}

    def cold_guess(self, state: np.ndarray, data: np.ndarray) -> np.ndarray:
        """The state held over the horizon, with each input at its last value or else at rest."""
        action = np.array([_resting_value(quantity) for quantity in self.mpc.inputs])
        action[self.mpc.remembered] = state[len(self.mpc.states) :]
        return np.nan_to_num(self._held(state, action, data).full().ravel())

    def action(self, variables: np.ndarray) -> np.ndarray:
        start = len(self.mpc.state_vector)
        return variables[start : start + len(self.mpc.inputs)] * scales(self.mpc.inputs)

    @cached_property
    def _held(self) -> ca.Function:
        state, action = self.mpc.symbols.state, self.mpc.symbols.input
        data = ca.SX.sym("data", self.data_size)
        arguments = self.stage_arguments(ca.SX(self.variable_offsets[-1], 1), data)
        guesses = [s.guess(state, action, own) for s, (_, own) in zip(self.stages, arguments, strict=True)]
        return ca.Function("held", [state, action, data], [ca.vertcat(*guesses)])


def transcribe(mpc: Mpc) -> Nlp:
    return Nlp(mpc, [first_stage(mpc), *[middle_stage(mpc)] * (mpc.horizon - 1), last_stage(mpc)])


def _resting_value(quantity: Quantity) -> float:
    if quantity.min < 0 < quantity.max or np.isinf(quantity.max - quantity.min):
        return float(np.clip(0, quantity.min, quantity.max))
    return (quantity.min + quantity.max) / 2
