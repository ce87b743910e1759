"""What a sample of episodes shows of each entry of [requirements]."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class JudgedRequirement:
    """A requirement's value on fresh episodes, and the verdict at 95% confidence."""

    name: str
    value: float
    """The share that breaks the rule, or the mean."""
    standard_error: float
    limit: float
    met: bool
    verdict: Literal["met", "undecided", "broken"]
    lower_bound: float
    upper_bound: float
    """Each is one-sided. The verdict is undecided while the limit lies between them."""
    episodes: int
    kind: Literal["steps", "episodes", "mean"]
    formula: str
    is_minimum: bool
    start_value: float | None
    """From training: the value with the starting parameters."""
    price: float | None
    """From training: the return that loosening the limit by 1 would buy at the present rate."""
    message: str
    """Why it is not met, and what to do."""


def by_name(entries: list[dict[str, Any]]) -> dict[str, JudgedRequirement]:
    return {entry["name"]: JudgedRequirement(**entry) for entry in entries}
