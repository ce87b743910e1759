"""Users' names, made legal in a problem file."""

import re
from collections.abc import Iterable

RESERVED = frozenset(
    {"exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "asin", "acos", "atan", "atan2", "abs", "min", "max"}
    | {"if", "sum", "dot", "sumsq", "diag", "transpose", "concat", "zeros", "prev", "violation"}
    | {"time", "stage", "pi", "uniform", "normal", "episode", "step", "reward"}
)
_ILLEGAL = re.compile(r"[^A-Za-z0-9_\u00b5\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u1fff\u3040-\ud7ff]")


def _spellable(name: str) -> str:
    name = _ILLEGAL.sub("_", name)
    return name if name and name[0] not in "0123456789" else f"_{name}"


class Names:
    """Hands out each name once."""

    def __init__(self) -> None:
        self._taken = set(RESERVED)

    def claim(self, wanted: str, numbered: bool = False) -> str:
        """The nearest legal name that is still free. Where many want the same, they are best `numbered`."""
        name = stem = _spellable(wanted)
        number = 1
        while name in self._taken:
            number += 1
            name = f"{stem}_{number}" if numbered else f"{name}_"
        self._taken.add(name)
        return name

    def claim_all(self, wanted: Iterable[str]) -> list[str]:
        """As `claim`, but a name that is legal as it stands never loses to one that had to change."""
        names = list(wanted)
        order = sorted(
            range(len(names)), key=lambda i: _spellable(names[i]) != names[i] or names[i] in RESERVED
        )
        claimed = {i: self.claim(names[i]) for i in order}
        return [claimed[i] for i in range(len(names))]
