"""What each name means on the controller's side of a problem."""

import math
from dataclasses import dataclass

from bench.oracle import tensor
from bench.oracle.document import Table
from bench.oracle.expressions import evaluate
from bench.oracle.tensor import Tensor


class Scope:
    """Resolves definitions on first use, so their order is free and the plant's are never read."""

    def __init__(self, symbols: dict[str, Tensor], shared: Table, replacements: Table) -> None:
        self._symbols = {"pi": tensor.constant(math.pi), **symbols}
        self._shared = shared
        self._replacements = replacements
        self._resolved: dict[str, Tensor] = {}

    def value(self, name: str) -> Tensor:
        if name not in self._resolved:
            if name in self._replacements:
                self._resolved[name] = evaluate(self._replacements[name], _Replacing(self, name))
            else:
                self._resolved[name] = self.shared_value(name)
        return self._resolved[name]

    def shared_value(self, name: str) -> Tensor:
        if name in self._shared:
            return evaluate(self._shared[name], self)
        if name in self._symbols:
            return self._symbols[name]
        raise ValueError(f"unknown name '{name}'")


@dataclass(frozen=True)
class _Replacing:
    """Within an entry of [mpc.define], its own name means the shared definition."""

    scope: Scope
    own_name: str

    def value(self, name: str) -> Tensor:
        return self.scope.shared_value(name) if name == self.own_name else self.scope.value(name)
