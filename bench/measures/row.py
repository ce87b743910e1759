"""One figure beside its targets, and how the table shows it."""

import operator
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Row:
    measure: str
    value: float | None = None  # None for a row that only checks something
    unit: str = "x"
    relation: Literal["<=", ">="] = "<="
    must: float | None = None
    aim: float | None = None
    # What makes the figure meaningless, such as returns that disagree.
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # The raw figures, for the JSON file.
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        if self.faults:
            return "FAILED"
        if self.value is None or self.must is None:
            return "ok" if self.value is None else ""
        meets = operator.le if self.relation == "<=" else operator.ge
        if not meets(self.value, self.must):
            return "MISSED"
        return "aim met" if self.aim is not None and meets(self.value, self.aim) else "ok"

    @property
    def passed(self) -> bool:
        return self.verdict not in ("FAILED", "MISSED")

    def __str__(self) -> str:
        value = "" if self.value is None else self._with_unit(f"{self.value:.{_decimals(self.value)}f}")
        must, aim = (
            "" if target is None else self._with_unit(f"{self.relation} {target:g}")
            for target in (self.must, self.aim)
        )
        remarks = [f"    {remark}" for remark in self.notes] + [f"    ! {fault}" for fault in self.faults]
        return "\n".join([table_line(self.measure, value, must, aim, self.verdict), *remarks])

    def _with_unit(self, number: str) -> str:
        return f"{number}x" if self.unit == "x" else f"{number} {self.unit}"


def table_line(measure: str, value: str, must: str, aim: str, verdict: str) -> str:
    return f"{measure:<72}{value:>10}{must:>12}{aim:>10}  {verdict}".rstrip()


def _decimals(value: float) -> int:
    return 0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 3
