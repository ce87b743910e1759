"""CasADi functions of any kind, as scalar graphs.

SX has no node for a table or a pivoted solve. A symbol stands in for each, and `Expansion` knows what for.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.interpolants import Table, is_interpolant, read_table
from gnmpc.importers.lazy_casadi import SX, Function, ca
from gnmpc.importers.operations import Binding, Spelling, operation_name


class StandIn(NamedTuple):
    symbol: SX
    spelling: Spelling
    operands: list[SX]


class Expansion:
    def __init__(self, define: Callable[[str, np.ndarray], str], warn: Callable[[str], None]) -> None:
        """`define` puts an array in the file, and returns the name that it got."""
        self._define, self._warn = define, warn
        self.stand_ins: dict[int, StandIn] = {}
        self._tables: dict[str, Table] = {}

    def call(self, function: Function, arguments: list[SX], what: str) -> SX:
        """The elements of the function's only output, column by column."""
        if function.has_free():
            raise InputError(f"{what} has free variables: {', '.join(function.get_free())}")
        return ca.vec(ca.densify(ca.SX(self._outputs(function, arguments, what)[0])))

    def inline(self, call_node: SX, what: str) -> list[SX]:
        """The outputs of a call that SX has kept as one node, as it does from CasADi 3.7 on."""
        function = call_node.which_function()
        elements = iter([call_node.dep(i) for i in range(call_node.n_dep())])
        arguments = [
            ca.SX(function.sparsity_in(i), stacked([next(elements) for _ in range(function.nnz_in(i))]))
            for i in range(function.n_in())
        ]
        return [element for output in self._open(function, arguments, what) for element in output.nonzeros()]

    def reads(self, expression: SX) -> set[str]:
        """The names of the symbols that an expression depends on."""
        names, seen, pending = set(), set(), [ca.SX(expression)]
        while pending:
            for symbol in ca.symvar(pending.pop()):
                stand_in = self.stand_ins.get(symbol.element_hash())
                if stand_in is None:
                    names.add(symbol.name())
                elif symbol.element_hash() not in seen:
                    seen.add(symbol.element_hash())
                    pending.append(stacked(stand_in.operands))
        return names

    def substitute(self, expression: SX, symbols: SX, values: SX) -> SX:
        """As CasADi's, and also in the operands of stand-ins."""
        renewed: dict[int, SX] = {}

        def replaced(part: SX) -> SX:
            inner = [symbol for symbol in ca.symvar(part) if symbol.element_hash() in self.stand_ins]
            for key in (symbol.element_hash() for symbol in inner):
                if key not in renewed:
                    _, spelling, operands = self.stand_ins[key]
                    renewed[key] = self._stand_in(spelling, replaced(stacked(operands)).nonzeros())
            outer = [renewed[symbol.element_hash()] for symbol in inner]
            return ca.substitute(part, stacked([symbols, *inner]), stacked([values, *outer]))

        return replaced(ca.densify(ca.SX(expression)))

    def _stand_in(self, spelling: Spelling, operands: Sequence[SX]) -> SX:
        symbol = ca.SX.sym(f"stand-in {len(self.stand_ins)}")
        self.stand_ins[symbol.element_hash()] = StandIn(symbol, spelling, list(operands))
        return symbol

    def _outputs(self, function: Function, arguments: list[SX], what: str) -> list[SX]:
        if not is_interpolant(function):
            try:
                return list((function if function.is_a("SXFunction") else function.expand()).call(arguments))
            except RuntimeError:
                pass  # `_open` finds the operation at fault.
        return self._open(function, arguments, what)

    def _open(self, function: Function, arguments: list[SX], what: str) -> list[SX]:
        arguments = [_fitted(given, function.sparsity_in(i)) for i, given in enumerate(arguments)]
        if is_interpolant(function):
            return [self._look_up(function, arguments, what)]
        if function.is_a("SXFunction"):
            return list(ca.substitute(_body(function), function.sx_in(), arguments))
        if function.is_a("MXFunction"):
            return self._interpret(function, arguments, what)
        raise InputError(
            f"{what} calls '{function.name()}' ({function.class_name()}). gnmpc cannot import callbacks, "
            "integrators or solvers; write the equations out, with algebraic states for a root"
        )

    def _interpret(self, function: Function, arguments: list[SX], what: str) -> list[SX]:
        """An MX function that does not expand as a whole, instruction by instruction."""
        if ca.CasadiMeta.version().startswith("3.6."):  # Its MX.eval_mx crashes Python.
            inner = ", ".join(f"'{f.name()}'" for f in function.find_functions(-1)) or "an operation of MX"
            raise InputError(
                f"{what} does not expand to scalar operations, because of {inner}. Interpolants, solve "
                "and inv need CasADi 3.7 or later; callbacks, integrators and solvers cannot be imported"
            )
        work: dict[int, SX] = {}
        outputs = [ca.SX.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for k in range(function.n_instructions()):
            node, code = function.instruction_MX(k), function.instruction_id(k)
            sources, targets = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_INPUT:
                start = node.info()["offset"]
                elements = arguments[node.info()["ind"]].nonzeros()[start : start + node.nnz()]
                work[targets[0]] = ca.SX(node.sparsity(), stacked(elements))
            elif code == ca.OP_OUTPUT:
                for i, element in enumerate(work[sources[0]].nonzeros(), node.info()["offset"]):
                    outputs[node.info()["ind"]][i] = element
            else:
                operands = [work[i] if i >= 0 else ca.SX(*node.dep(j).shape) for j, i in enumerate(sources)]
                work.update(zip(targets, self._operation(node, operands, what), strict=True))
        return [ca.SX(function.sparsity_out(i), output) for i, output in enumerate(outputs)]

    def _operation(self, node: Any, operands: list[SX], what: str) -> list[SX]:
        if node.op() == ca.OP_CALL:
            return self._outputs(node.which_function(), operands, what)
        if node.op() == ca.OP_CONST:
            return [ca.SX(ca.evalf(node))]
        symbols = [ca.MX.sym(f"operand{i}", node.dep(i).sparsity()) for i in range(node.n_dep())]
        try:
            results = ca.Function("operation", symbols, node.eval_mx(symbols)).expand().call(operands)
        except RuntimeError as error:
            if node.op() == ca.OP_SOLVE:
                right, matrix = operands
                solution = self._solve(matrix.T if node.info()["tr"] else matrix, right)
                return [ca.project(solution, node.sparsity())]
            if node.op() == ca.OP_DETERMINANT:
                return [ca.det(operands[0])]
            raise InputError(
                f"{what} uses {operation_name(node.op())}, which has no scalar form. Write it with SX's "
                "operations; for a table, use casadi.interpolant without 'inline'"
            ) from error
        return list(results)

    def _solve(self, matrix: SX, right: SX) -> SX:
        size = matrix.size1()

        def bracketed(parts: list[SX]) -> SX:
            return self._stand_in(Spelling(f"[{', '.join(f'{{{i}}}' for i in range(size))}]"), parts)

        rows = bracketed([bracketed(ca.densify(matrix[i, :]).nonzeros()) for i in range(size)])
        columns = []
        for column in ca.horzsplit(ca.densify(right)):
            solution = self._stand_in(Spelling("solve({0}, {1})"), [rows, bracketed(column.nonzeros())])
            picks = [Spelling(f"{{0}}[{i}]", operands=(Binding.ATOM,)) for i in range(size)]
            columns.append(stacked([self._stand_in(pick, [solution]) for pick in picks]))
        return ca.horzcat(*columns)

    def _look_up(self, function: Function, arguments: list[SX], what: str) -> SX:
        key = function.serialize({"debug": True})
        if key not in self._tables:
            self._tables[key] = read_table(function, key, what, self._define, self._warn)
        points = [point.nonzeros() for point in ca.horzsplit(arguments[0])]
        return ca.horzcat(*(self._tables[key].at(point, self._stand_in) for point in points))


def stacked(columns: Sequence[SX]) -> SX:
    """One column, also of no columns at all."""
    return ca.vertcat(ca.SX(0, 1), *columns)


def _fitted(argument: SX, sparsity: Any) -> SX:
    if not sparsity.numel():
        return ca.SX(sparsity)
    return ca.project(ca.reshape(ca.SX(argument), *sparsity.shape), sparsity)


def _body(function: Function) -> list[SX]:
    """An SX function's outputs in terms of its `sx_in`. Calling it would not do, if it is `never_inline`."""
    inputs = [symbols.nonzeros() for symbols in function.sx_in()]
    outputs = [ca.SX.zeros(function.sparsity_out(i)) for i in range(function.n_out())]
    work: dict[int, SX] = {}
    for k, node in enumerate(function.instructions_sx().nonzeros()):
        code = function.instruction_id(k)
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if code == ca.OP_OUTPUT:
            outputs[targets[0]].nz[targets[1]] = work[sources[0]]
        elif code == ca.OP_CALL:
            work.update({target: node.get_output(i) for i, target in enumerate(targets) if target >= 0})
        else:
            work[targets[0]] = inputs[sources[0]][sources[1]] if code == ca.OP_INPUT else node
    return outputs
