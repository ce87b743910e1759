"""CasADi's scalar graph as problem-file text, in space proportional to the graph."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import chain, repeat
from typing import NamedTuple

from gnmpc._core import InputError
from gnmpc.importers.domains import Domain, domain_of
from gnmpc.importers.expansion import Expansion
from gnmpc.importers.lazy_casadi import SX, ca
from gnmpc.importers.names import Names
from gnmpc.importers.operations import Binding, Spelling, operation_name, passing_over_nan, spellings

# Longer text gets a name, which keeps lines readable and nesting far below the parser's limit.
_LONGEST_IN_PLACE = 80


def number_text(value: float) -> str:
    """Reads back to the same bits, in TOML and in an expression."""
    return repr(float(value)).removesuffix(".0")


class _Node(NamedTuple):
    spelling: Spelling
    operands: tuple[int, ...] = ()


class _Visit(NamedTuple):
    node: int
    domain: Domain
    element: SX


@dataclass(frozen=True)
class Formula:
    """Nodes of a `Graph` that make a scalar or a vector, or a rule's left side with its `relation`."""

    nodes: tuple[int, ...]
    relation: str = ""


class Graph:
    """Collects expressions whose symbols are named by their problem-file text, such as `x[0]`."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        self._nodes: dict[_Node, int] = {}  # Operands come before their users.
        self._uses: Counter[int] = Counter()
        # Holding each SX keeps its address, which is the key, from being used again.
        self._visited: dict[int, _Visit] = {}
        self._inlined: dict[int, tuple[list[SX], SX]] = {}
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
            needed = chain(spelling.operands, repeat(Binding.COMPARISON))
            parts = [self._bracketed(*pair) for pair in zip(operands, needed, strict=False)]
            text, binding = spelling.template.format(*parts), spelling.binding
            if operands and (self._uses[index] > 1 or len(text) > _LONGEST_IN_PLACE):
                name = names.claim(f"term{len(definitions) + 1}")
                definitions[name] = text
                text, binding = name, Binding.ATOM
            self._texts.append((text, binding))
        return definitions

    def text(self, formula: Formula) -> str:
        if len(formula.nodes) == 1:
            text = self._bracketed(formula.nodes[0], Binding.SUM if formula.relation else Binding.COMPARISON)
        else:
            text = f"[{', '.join(self._texts[node][0] for node in formula.nodes)}]"
        return f"{text} {formula.relation}".rstrip()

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
            operands = self._operands(element, what)
            waiting = [operand for operand in operands if operand.element_hash() not in self._visited]
            if waiting:
                pending.extend(reversed(waiting))
                continue
            visits = [self._visited[operand.element_hash()] for operand in operands]
            self._visited[element.element_hash()] = self._visit(element, visits, what)
        return self._visited[root.element_hash()].node

    def _operands(self, element: SX, what: str) -> list[SX]:
        if stand_in := self._expansion.stand_ins.get(element.element_hash()):
            return stand_in.operands
        if _is_output_of_call(element):
            call = element.dep(0)
            if call.element_hash() not in self._inlined:
                self._inlined[call.element_hash()] = (self._expansion.inline(call, what), call)
            return [self._inlined[call.element_hash()][0][element.which_output()]]
        operands = [] if element.is_leaf() else [element.dep(i) for i in range(element.n_dep())]
        if element.op() in (ca.OP_FMAX, ca.OP_FMIN):
            return [x for x in operands if not (x.is_constant() and math.isnan(float(x)))] or operands
        return operands

    def _visit(self, element: SX, operands: list[_Visit], what: str) -> _Visit:
        code, domains = element.op(), [operand.domain for operand in operands]
        is_extreme = code in (ca.OP_FMAX, ca.OP_FMIN)
        if _is_output_of_call(element) or (is_extreme and len(operands) == 1):
            return operands[0]._replace(element=element)
        can_be_nan = tuple(domain.can_be_nan for domain in domains)
        if is_extreme and any(can_be_nan):
            spelling = passing_over_nan(code, can_be_nan)
        else:
            spelling = self._spell(element, what)
        node = self._intern(_Node(spelling, tuple(operand.node for operand in operands)))
        return _Visit(node, domain_of(element, domains), element)

    def _intern(self, node: _Node) -> int:
        if node not in self._nodes:
            self._nodes[node] = len(self._nodes)
            for position, operand in enumerate(node.operands):
                self._uses[operand] += node.spelling.template.count(f"{{{position}}}")
        return self._nodes[node]

    def _spell(self, element: SX, what: str) -> Spelling:
        code = element.op()
        if stand_in := self._expansion.stand_ins.get(element.element_hash()):
            return stand_in.spelling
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
            raise InputError(
                f"{what} uses {operation_name(code)}, which gnmpc cannot represent; "
                "put a formula or a casadi.interpolant in its place"
            )
        return spellings()[code]


def _is_output_of_call(element: SX) -> bool:
    return bool(element.op() < 0)  # It has no code of its own.
