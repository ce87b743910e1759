"""The functions that Ipopt and Fatrop call, assembled from the derivatives of single stages.

CasADi would derive them for the unrolled horizon. Calling one routine per stage does the same
arithmetic with a small fraction of the code, so that it can be optimised and stays in the cache.
"""

from collections.abc import Callable

import casadi as ca

from bench.oracle import Nlp
from bench.oracle.stage import Stage


def solver_functions(nlp: Nlp, plugin: str) -> list[ca.Function]:
    """Named and ordered as that plugin of `casadi.nlpsol` expects them."""
    assembly = _Assembly(nlp)
    inputs = [assembly.variables, assembly.data]
    cost_and_gradient = assembly.cost_and_gradient()
    if plugin == "ipopt":
        gradient, hessian = cost_and_gradient, assembly.lagrangian(_upper_hessian)
    else:
        gradient, hessian = cost_and_gradient[1:], assembly.lagrangian(_gradient_and_hessian)
    return [
        ca.Function("nlp_f", inputs, [assembly.cost()]),
        ca.Function("nlp_g", inputs, [assembly.rows()]),
        ca.Function("nlp_grad_f", inputs, gradient),
        ca.Function("nlp_jac_g", inputs, assembly.rows_and_jacobian()),
        ca.Function("nlp_hess_l", [*inputs, assembly.cost_weight, assembly.multipliers], hessian),
    ]


class _Terms:
    """What one stage's variables add to the program.

    Its rows are the gap into it (where it adds its state), the gap out of it, and its own.
    """

    def __init__(self, stage: Stage, incoming: int) -> None:
        self.variables, self.data = stage.function.sx_in()
        self.cost, next_state, own_rows = stage.function(self.variables, self.data)
        self.outgoing_rows = ca.densify(ca.vertcat(-next_state, own_rows))
        self.rows = ca.vertcat(*ca.vertsplit(self.variables)[:incoming], self.outgoing_rows)
        self.cost_weight = ca.SX.sym("cost_weight")
        self.multipliers = ca.SX.sym("multipliers", self.rows.numel())
        self.lagrangian = self.cost_weight * self.cost + ca.dot(self.multipliers, self.rows)


_Outputs = Callable[[_Terms], list[ca.SX]]


def _upper_hessian(terms: _Terms) -> list[ca.SX]:
    return [ca.triu(ca.hessian(terms.lagrangian, terms.variables)[0])]


def _gradient_and_hessian(terms: _Terms) -> list[ca.SX]:
    hessian, gradient = ca.hessian(terms.lagrangian, terms.variables)
    return [ca.densify(gradient), hessian]


class _Assembly:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        self._states = len(nlp.mpc.state_vector)
        self.variables = ca.MX.sym("variables", nlp.variable_offsets[-1])
        self.data = ca.MX.sym("data", nlp.data_size)
        self.cost_weight = ca.MX.sym("cost_weight")
        self.multipliers = ca.MX.sym("multipliers", nlp.row_offsets[-1])
        self._arguments = nlp.stage_arguments(self.variables, self.data)

    def cost(self) -> ca.MX:
        (costs,) = self._per_stage(lambda terms: [terms.cost])
        return ca.sum1(ca.vertcat(*costs))

    def cost_and_gradient(self) -> list[ca.MX]:
        costs, gradients = self._per_stage(lambda t: [t.cost, ca.densify(ca.gradient(t.cost, t.variables))])
        return [ca.sum1(ca.vertcat(*costs)), ca.vertcat(*gradients)]

    def rows(self) -> ca.MX:
        (rows,) = self._per_stage(lambda terms: [terms.outgoing_rows])
        return self._with_next_states(rows)

    def rows_and_jacobian(self) -> list[ca.MX]:
        rows, blocks = self._per_stage(lambda t: [t.outgoing_rows, ca.jacobian(t.rows, t.variables)])
        # The blocks stand side by side, so their nonzeros, joined, are already in the matrix's order.
        row_indices, column_indices = [], []
        for node, block in enumerate(blocks):
            own_rows, own_columns = block.sparsity().get_triplet()
            touched = self._touched_rows(node)
            row_indices += [touched[row] for row in own_rows]
            column_indices += [self._nlp.variable_offsets[node] + column for column in own_columns]
        shape = (self.multipliers.numel(), self.variables.numel())
        pattern = ca.Sparsity.triplet(*shape, row_indices, column_indices)
        nonzeros = ca.vertcat(*(ca.sparsity_cast(block, ca.Sparsity.dense(block.nnz())) for block in blocks))
        return [self._with_next_states(rows), ca.sparsity_cast(nonzeros, pattern)]

    def lagrangian(self, outputs: _Outputs) -> list[ca.MX]:
        """The Hessian comes last, after any gradient."""
        *gradients, hessians = self._per_stage(outputs, with_multipliers=True)
        return [*(ca.vertcat(*gradient) for gradient in gradients), ca.diagcat(*hessians)]

    def _per_stage(self, outputs: _Outputs, *, with_multipliers: bool = False) -> list[tuple[ca.MX, ...]]:
        """For each output, its value at every node. Equal stages share one function."""
        functions: dict[int, ca.Function] = {}
        values = []
        for node, stage in enumerate(self._nlp.stages):
            if id(stage) not in functions:
                terms = _Terms(stage, self._states if node else 0)
                inputs = [terms.variables, terms.data]
                inputs += [terms.cost_weight, terms.multipliers] if with_multipliers else []
                functions[id(stage)] = ca.Function(f"stage{node}", inputs, outputs(terms), {"cse": True})
            weights = (
                [self.cost_weight, self.multipliers[self._touched_rows(node)]] if with_multipliers else []
            )
            values.append(functions[id(stage)].call([*self._arguments[node], *weights]))
        return list(zip(*values, strict=True))

    def _touched_rows(self, node: int) -> list[int]:
        offsets = self._nlp.row_offsets
        incoming = range(offsets[node - 1], offsets[node - 1] + self._states) if node else ()
        return [*incoming, *range(offsets[node], offsets[node + 1])]

    def _with_next_states(self, rows: tuple[ca.MX, ...]) -> ca.MX:
        pieces = []
        for own, (following, _) in zip(rows[:-1], self._arguments[1:], strict=True):
            gap, rest = ca.vertsplit(own, [0, self._states, own.numel()])
            pieces += [gap + following[: self._states], rest]
        return ca.vertcat(*pieces, rows[-1])
