"""The expression language, parsed by Python's `ast` and interpreted node by node. Nothing is executed."""

import ast
import operator
import re
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, Protocol

import casadi as ca

from bench.oracle import tensor
from bench.oracle.tensor import Tensor, elementwise

# Put before every name, so that `if` and `lambda` are not keywords to Python.
_ESCAPE = "_"


class Names(Protocol):
    """What an expression can ask of the problem around it."""

    def value(self, name: str) -> Tensor:
        """A name, or one of `time()`, `stage()`, `prev(u)` and `violation(x)`, written just so."""


def _product(left: Tensor, right: Tensor) -> Tensor:
    return tensor.total(elementwise(operator.mul, left, right))


_OPERATORS: dict[type, Callable[..., Tensor]] = {
    ast.USub: partial(elementwise, operator.neg),
    ast.UAdd: lambda operand: operand,
    ast.Add: partial(elementwise, operator.add),
    ast.Sub: partial(elementwise, operator.sub),
    ast.Mult: partial(elementwise, operator.mul),
    ast.Div: partial(elementwise, operator.truediv),
    ast.Pow: partial(elementwise, operator.pow),
    ast.MatMult: tensor.matmul,
    ast.Lt: partial(elementwise, operator.lt),
    ast.LtE: partial(elementwise, operator.le),
    ast.Gt: partial(elementwise, operator.gt),
    ast.GtE: partial(elementwise, operator.ge),
    ast.Eq: partial(elementwise, operator.eq),
    ast.NotEq: partial(elementwise, operator.ne),
}

_SAME_NAME_IN_CASADI = ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "asin", "acos", "atan", "atan2")

_FUNCTIONS: dict[str, Callable[..., Tensor]] = {
    **{name: partial(elementwise, getattr(ca, name)) for name in _SAME_NAME_IN_CASADI},
    "abs": partial(elementwise, ca.fabs),
    "min": lambda *operands: reduce(partial(elementwise, ca.fmin), operands),
    "max": lambda *operands: reduce(partial(elementwise, ca.fmax), operands),
    "if": partial(elementwise, ca.if_else),
    "sum": tensor.total,
    "dot": _product,
    "sumsq": lambda operand: _product(operand, operand),
    "diag": tensor.diag,
    "transpose": Tensor.transposed,
    "concat": tensor.concat,
    "zeros": lambda size: tensor.constant([0] * int(size.entries)),
}


def evaluate(source: Any, names: Names) -> Tensor:
    """A TOML value: an expression, a number, or an array of either."""
    if isinstance(source, str):
        return _interpret(_parse(source), names)
    if isinstance(source, list):
        return tensor.stack([evaluate(entry, names) for entry in source])
    return tensor.constant(source)


def evaluate_rule(rule: str, names: Names) -> tuple[Tensor, bool]:
    """The residual, to be held at or below zero, and whether it must be zero exactly."""
    match _parse(rule):
        case ast.Compare(left, [ast.LtE() | ast.GtE() | ast.Eq() as relation], [right]):
            small, large = (right, left) if isinstance(relation, ast.GtE) else (left, right)
            return _interpret(ast.BinOp(small, ast.Sub(), large), names), isinstance(relation, ast.Eq)
    raise ValueError(f"a rule needs one of <=, >= and ==: {rule}")


def _parse(text: str) -> ast.expr:
    escaped = re.sub(r"(?<![\w.])(?=[A-Za-z_])", _ESCAPE, text).replace("^", "**")
    return ast.parse(f"({escaped})", mode="eval").body


def _interpret(node: ast.expr, names: Names) -> Tensor:
    match node:
        case ast.Constant(int() | float() as number):
            return tensor.constant(number)
        case ast.Name(name):
            return names.value(name.removeprefix(_ESCAPE))
        case ast.List(entries):
            return tensor.stack([_interpret(entry, names) for entry in entries])
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_interpret(operand, names))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_interpret(left, names), _interpret(right, names))
        case ast.Compare(left, [relation], [right]):
            return _OPERATORS[type(relation)](_interpret(left, names), _interpret(right, names))
        case ast.Subscript(operand, index):
            return _interpret(operand, names)[_index(index, names)]
        case ast.Call(ast.Name(name), arguments, []):
            return _call(name.removeprefix(_ESCAPE), arguments, names)
    raise ValueError(f"not part of the expression language: {ast.unparse(node)}")


def _call(function: str, arguments: list[ast.expr], names: Names) -> Tensor:
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*(_interpret(argument, names) for argument in arguments))
    match arguments:
        case []:
            return names.value(f"{function}()")
        case [ast.Name(name)]:
            return names.value(f"{function}({name.removeprefix(_ESCAPE)})")
        case [ast.Subscript(operand, index)]:
            return _call(function, [operand], names)[_index(index, names)]
    raise ValueError(f"unknown function '{function}'")


def _index(node: ast.expr | None, names: Names) -> Any:
    match node:
        case None:
            return None
        case ast.Tuple(axes):
            return tuple(_index(axis, names) for axis in axes)
        case ast.Slice(lower, upper, step):
            return slice(_index(lower, names), _index(upper, names), _index(step, names))
    return int(_interpret(node, names).entries)
