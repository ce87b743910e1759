"""Which expressions can be NaN although their symbols are finite. Overflow is not counted."""

from enum import IntEnum
from typing import NamedTuple

from gnmpc.importers.lazy_casadi import SX, ca


class Sign(IntEnum):
    ANY = 0
    NOT_NEGATIVE = 1
    POSITIVE = 2


class Domain(NamedTuple):
    can_be_nan: bool
    sign: Sign
    constant: float | None = None

    @property
    def can_be_zero(self) -> bool:
        return self.sign != Sign.POSITIVE and not self.constant


def domain_of(element: SX, operands: list[Domain]) -> Domain:
    code = element.op()
    if code == ca.OP_CONST:
        value = float(element)
        return Domain(False, Sign((value >= 0) + (value > 0)), value)
    return Domain(_can_be_nan(code, operands), _sign(code, [operand.sign for operand in operands]))


def _can_be_nan(code: int, operands: list[Domain]) -> bool:
    inherited = [operand.can_be_nan for operand in operands]
    if code in (ca.OP_FMAX, ca.OP_FMIN):
        return all(inherited)
    if code in (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE):
        return False
    if any(inherited) or code in (ca.OP_ASIN, ca.OP_ACOS, ca.OP_ACOSH, ca.OP_ATANH):
        return True
    if code in (ca.OP_SQRT, ca.OP_LOG, ca.OP_LOG1P):
        return operands[0].sign == Sign.ANY
    if code in (ca.OP_POW, ca.OP_CONSTPOW):
        exponent = operands[1].constant
        return operands[0].sign == Sign.ANY and not (exponent is not None and exponent.is_integer())
    if code in (ca.OP_FMOD, ca.OP_REMAINDER):
        return operands[1].can_be_zero
    return bool(code == ca.OP_DIV and operands[0].can_be_zero and operands[1].can_be_zero)


def _sign(code: int, signs: list[Sign]) -> Sign:
    if code in (ca.OP_EXP, ca.OP_COSH):
        return Sign.POSITIVE
    if code in (ca.OP_SQ, ca.OP_FABS, ca.OP_SQRT, ca.OP_HYPOT):
        return max(Sign.NOT_NEGATIVE, *signs)
    if code == ca.OP_FMAX or (code == ca.OP_ADD and Sign.ANY not in signs):
        return max(signs)
    if code in (ca.OP_MUL, ca.OP_DIV, ca.OP_INV, ca.OP_TWICE, ca.OP_FMIN):
        return min(signs)
    return signs[0] if code in (ca.OP_POW, ca.OP_CONSTPOW) else Sign.ANY
