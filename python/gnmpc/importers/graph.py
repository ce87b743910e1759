"""CasADi's scalar graph as problem-file text, in space proportional to the graph."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from gnmpc._core import InputError
from gnmpc.importers.lazy_casadi import SX, Function, ca
from gnmpc.importers.names import Names
from gnmpc.importers.operations import Binding, Spelling, describe_operation, spellings

# Longer text gets a name, which keeps lines readable and nesting far below the parser's limit.
_LONGEST_IN_PLACE = 80


def number_text(value: float) -> str:
    """Reads back to the same bits, in TOML and in an expression."""
    return repr(float(value)).removesuffix(".0")


def call(function: Function, arguments: list[SX], what: str) -> SX:
    """The elements of the function's only output, column by column, as a scalar graph."""
    if function.has_free():
        raise InputError(f"{what} has free variables: {', '.join(function.get_free())}")
    try:
        scalar = function if function.is_a("SXFunction") else function.expand()
    except RuntimeError as error:
        inner = [f"'{f.name()}' ({f.class_name()})" for f in function.find_functions(-1)]
        raise InputError(
            f"{what} does not expand to scalar operations. gnmpc cannot import callbacks, interpolants, "
            f"integrators or solvers, and it calls {', '.join(inner) or 'an operation that only MX has'}"
        ) from error
    return ca.vec(ca.densify(ca.SX(scalar.call(arguments)[0])))


class _Node(NamedTuple):
    spelling: Spelling
    operands: tuple[int, ...] = ()


@dataclass(frozen=True)
class Formula:
    """Nodes of a `Graph` that make a scalar or a vector, or a rule's left side with its `relation`."""

    nodes: tuple[int, ...]
    relation: str = ""


class Graph:
    """Collects expressions whose symbols are named by their problem-file text, such as `x[0]`."""

    def __init__(self) -> None:
        self._nodes: dict[_Node, int] = {}  # Operands come before their users.
        self._uses: Counter[int] = Counter()
        # Holding each SX keeps its address, which is the key, from being used again.
        self._visited: dict[int, tuple[int, SX]] = {}
        self._texts: list[tuple[str, Binding]] = []
        self.symbols: set[str] = set()

    def add(self, expression: SX, what: str, relation: str = "") -> Formula:
        """Raises InputError, naming `what`, for an operation that gnmpc lacks."""
        nodes = tuple(self._walk(element, what) for element in ca.densify(ca.SX(expression)).nonzeros())
        self._uses.update(nodes)
        return Formula(nodes, relation)

    def name_shared(self, names: Names) -> dict[str, str]:
        """The [define] entries that `text` refers to. Call it once, after the last `add`."""
        definitions: dict[str, str] = {}
        for (spelling, operands), index in self._nodes.items():
            parts = [self._bracketed(*pair) for pair in zip(operands, spelling.operands, strict=False)]
            text, binding = spelling.template.format(*parts), spelling.binding
            if operands and (self._uses[index] > 1 or len(text) > _LONGEST_IN_PLACE):
                name = names.claim(f"term{len(definitions) + 1}")
                definitions[name] = text
                text, binding = name, Binding.ATOM
            self._texts.append((text, binding))
        return definitions

    def text(self, formula: Formula) -> str:
        if formula.relation:
            return f"{self._bracketed(formula.nodes[0], Binding.SUM)} {formula.relation}"
        elements = [self._texts[node][0] for node in formula.nodes]
        return elements[0] if len(elements) == 1 else f"[{', '.join(elements)}]"

    def _bracketed(self, node: int, needed: Binding) -> str:
        text, binding = self._texts[node]
        return text if binding >= needed else f"({text})"

    def _walk(self, root: SX, what: str) -> int:
        # On a stack of its own, because a sum built in a loop is deeper than Python's recursion limit.
        pending = [root]
        while pending:
            element = pending[-1]
            if element.element_hash() in self._visited:
                pending.pop()
                continue
            spelling = self._spell(element, what)
            operands = [] if element.is_leaf() else [element.dep(i) for i in range(element.n_dep())]
            waiting = [operand for operand in operands if operand.element_hash() not in self._visited]
            if waiting:
                pending.extend(reversed(waiting))
                continue
            node = _Node(spelling, tuple(self._visited[operand.element_hash()][0] for operand in operands))
            self._visited[element.element_hash()] = (self._intern(node), element)
        return self._visited[root.element_hash()][0]

    def _intern(self, node: _Node) -> int:
        if node not in self._nodes:
            self._nodes[node] = len(self._nodes)
            for position, operand in enumerate(node.operands):
                self._uses[operand] += node.spelling.template.count(f"{{{position}}}")
        return self._nodes[node]

    def _spell(self, element: SX, what: str) -> Spelling:
        code = element.op()
        if code == ca.OP_PARAMETER:
            self.symbols.add(element.name())
            return Spelling(element.name())
        if code == ca.OP_CONST:
            value = float(element)
            if math.isnan(value):
                raise InputError(f"{what} holds a NaN")
            if math.isinf(value):  # As in fmin(x, inf). Expressions have no word for it.
                return Spelling("(1 / 0)" if value > 0 else "(-1 / 0)")
            text = number_text(value)
            return Spelling(text, Binding.SIGN if text.startswith("-") else Binding.ATOM)
        if code not in spellings():
            raise InputError(f"{what} uses {describe_operation(element)}, which gnmpc cannot represent")
        return spellings()[code]
