"""How each CasADi operation is written in a problem file."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

from gnmpc.importers.lazy_casadi import ca


class Binding(IntEnum):
    """How tightly a piece of text holds together."""

    COMPARISON = 0
    SUM = 1
    PRODUCT = 2
    SIGN = 3
    POWER = 4
    ATOM = 5


class Spelling(NamedTuple):
    template: str
    binding: Binding = Binding.ATOM
    # An operand that binds less tightly than its entry here gets brackets.
    operands: tuple[Binding, ...] = ()


def _infix(symbol: str, binding: Binding) -> Spelling:
    # The right operand keeps its brackets even in a sum, so that rounding is CasADi's.
    left = max(binding, Binding.SUM)
    return Spelling(f"{{0}} {symbol} {{1}}", binding, (left, Binding(binding + 1)))


def _formula(template: str, binding: Binding = Binding.ATOM) -> Spelling:
    return Spelling(template, binding, (Binding.ATOM, Binding.ATOM))


_SAME_NAME = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh"),
    *("sign", "floor", "ceil", "erf"),
)
_SPELLINGS = {name.upper(): Spelling(name + "({0})") for name in _SAME_NAME} | {
    "ADD": _infix("+", Binding.SUM),
    "SUB": _infix("-", Binding.SUM),
    "MUL": _infix("*", Binding.PRODUCT),
    "DIV": _infix("/", Binding.PRODUCT),
    "LT": _infix("<", Binding.COMPARISON),
    "LE": _infix("<=", Binding.COMPARISON),
    "EQ": _infix("==", Binding.COMPARISON),
    "NE": _infix("!=", Binding.COMPARISON),
    "ATAN2": Spelling("atan2({0}, {1})"),
    "FABS": Spelling("abs({0})"),
    "FMIN": Spelling("min({0}, {1})"),
    "FMAX": Spelling("max({0}, {1})"),
    "IF_ELSE_ZERO": Spelling("if({0}, {1}, 0)"),
    "NEG": _formula("-{0}", Binding.SIGN),
    "POW": _formula("{0}^{1}", Binding.POWER),
    "CONSTPOW": _formula("{0}^{1}", Binding.POWER),
    "SQ": _formula("{0}^2", Binding.POWER),
    "TWICE": _formula("2 * {0}", Binding.PRODUCT),
    "INV": _formula("1 / {0}", Binding.PRODUCT),
    "NOT": _formula("{0} == 0", Binding.COMPARISON),
    "AND": _formula("min({0} != 0, {1} != 0)"),
    "OR": _formula("max({0} != 0, {1} != 0)"),
    # C's remainders: the first has the sign of the dividend, and the second rounds ties to even.
    "FMOD": _formula("if({0} < 0, -mod(-{0}, abs({1})), mod({0}, abs({1})))"),
    "REMAINDER": _formula("{0} - {1} * (floor({0} / {1} + 0.5) - (mod({0} / {1}, 2) == 0.5))", Binding.SUM),
    "PRINTME": _formula("{0}"),
    "COPYSIGN": _formula("if({1} < 0, -abs({0}), abs({0}))"),
    "HYPOT": _formula("sqrt({0}^2 + {1}^2)"),
    "ACOSH": _formula("log({0} + sqrt({0}^2 - 1))"),
    "ATANH": _formula("log((1 + {0}) / (1 - {0})) / 2", Binding.PRODUCT),
    "LOG1P": _formula("log(1 + {0})"),
    # This avoids the cancellation in exp(x) - 1.
    "EXPM1": _formula("tanh({0} / 2) * (exp({0}) + 1)", Binding.PRODUCT),
}


@cache
def spellings() -> dict[int, Spelling]:
    """By CasADi's operation code, which differs between its versions."""
    return {getattr(ca, f"OP_{name}"): how for name, how in _SPELLINGS.items() if hasattr(ca, f"OP_{name}")}


def passing_over_nan(code: int, can_be_nan: tuple[bool, ...]) -> Spelling:
    """fmax or fmin, which give the other operand where one is NaN.

    The test goes inside, so that the solver still sees a max or a min, which it can treat exactly. What
    replaces the NaN loses by a clear margin, so that it makes no kink.
    """
    name, margin = ("max", "- 1") if code == ca.OP_FMAX else ("min", "+ 1")
    first, second = (
        f"if({own} != {own}, {other} {margin}, {own})" if tested else own
        for own, other, tested in zip(("{0}", "{1}"), ("{1}", "{0}"), can_be_nan, strict=True)
    )
    return Spelling(f"{name}({first}, {second})", operands=(Binding.SUM, Binding.SUM))


def operation_name(code: int) -> str:
    """An operation that has no spelling, as a user knows it."""
    names = [name for name in dir(ca.casadi) if name.startswith("OP_") and getattr(ca, name) == code]
    return f"{names[0][3:].lower()}()" if names else f"CasADi's operation {code}"
