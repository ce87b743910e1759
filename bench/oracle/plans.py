"""A plan of states and inputs as a point of the nonlinear program, with its cost and its violations."""

from functools import cached_property

import casadi as ca
import numpy as np

from bench.oracle.transcription import Nlp

# Gauss-Newton converges quadratically here, from a start that is off by a fraction of one step's motion.
COLLOCATION_ITERATIONS = 12


class Plans:
    """At step 0, with the file's parameters. A plan has a row per node, and a row per stage."""

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self._data = nlp.data(nlp.mpc.parameters, 0)
        program = nlp.expressions()
        self._evaluate = ca.Function("evaluate", [program["x"], program["p"]], [program["f"], program["g"]])

    def cost(self, states: np.ndarray, inputs: np.ndarray) -> float:
        return float(self._evaluate(self._with_slacks(states.T, inputs.T), self._data)[0])

    def point(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """With the least slacks, and the collocation states that join the nodes best."""
        variables = self._with_slacks(states.T, inputs.T).full().ravel()
        return self._collocated(variables) if self.nlp.mpc.integrator.unknown_states else variables

    def violations(self, start: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """Of the variables' bounds, which fix the start, and then of the rows."""
        values = np.concatenate([variables, self._evaluate(variables, self._data)[1].full().ravel()])
        low, high = np.vstack([self.nlp.variable_bounds(start), self.nlp.row_bounds]).T
        return np.maximum(0, np.maximum(low - values, values - high))

    @cached_property
    def _with_slacks(self) -> ca.Function:
        nlp, mpc = self.nlp, self.nlp.mpc
        states = ca.SX.sym("states", len(mpc.state_vector), mpc.horizon + 1)
        inputs = ca.SX.sym("inputs", len(mpc.inputs), mpc.horizon)
        arguments = nlp.stage_arguments(ca.SX(nlp.variable_offsets[-1], 1), ca.SX(self._data))
        pieces = [
            stage.guess(states[:, node], inputs[:, min(node, mpc.horizon - 1)], arguments[node][1])
            for node, stage in enumerate(nlp.stages)
        ]
        return ca.Function("with_slacks", [states, inputs], [ca.vertcat(*pieces)])

    def _collocated(self, variables: np.ndarray) -> np.ndarray:
        """Starts on the line between two nodes, because a stiff step's equations may have other roots."""
        mpc = self.nlp.mpc
        size, copies = len(mpc.states), mpc.integrator.unknown_states
        offsets = np.array(self.nlp.variable_offsets[:-1])[:, None]
        nodes = variables[offsets + np.arange(size)]
        shares = np.arange(1, copies + 1)[:, None] / copies
        guesses = nodes[:-1, None] + shares * np.diff(nodes, axis=0)[:, None]
        unknowns = offsets[:-1] + len(mpc.state_vector) + len(mpc.inputs) + np.arange(copies * size)
        variables[unknowns] = guesses.reshape(unknowns.shape)
        for _ in range(COLLOCATION_ITERATIONS):
            step = self._collocation_step(variables).full().T
            variables[unknowns] -= step
            if not np.abs(step).max() > 1e-13:
                break
        return variables

    @cached_property
    def _collocation_step(self) -> ca.Function:
        """A column per stage: the Gauss-Newton step on its collocation equations and its gap."""
        nlp, mpc = self.nlp, self.nlp.mpc
        size, first = len(mpc.states), len(mpc.state_vector) + len(mpc.inputs)
        count = size * mpc.integrator.unknown_states
        function = nlp.stages[0].function
        own, data = ca.SX.sym("own", first + count), ca.SX.sym("data", function.numel_in(1))
        end = ca.SX.sym("end", size)
        _, reached, rows = function(ca.vertcat(own, ca.DM.zeros(function.numel_in(0) - first - count)), data)
        residual = ca.vertcat(rows[:count], reached[:size] - end)
        jacobian = ca.jacobian(residual, own[first:])
        step = ca.Function("step", [own, end, data], [ca.solve(jacobian.T @ jacobian, jacobian.T @ residual)])

        variables = ca.MX.sym("variables", nlp.variable_offsets[-1])
        arguments = nlp.stage_arguments(variables, ca.DM(self._data))
        steps = [
            step(here[: first + count], there[:size], numbers)
            for (here, numbers), (there, _) in zip(arguments, arguments[1:], strict=False)
        ]
        return ca.Function("steps", [variables], [ca.horzcat(*steps)])
