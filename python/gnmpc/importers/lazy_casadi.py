"""CasADi, imported on first use, because it is an optional extra."""

import importlib
from typing import Any, TypeAlias

# CasADi's and do-mpc's classes, for readers: neither package can be imported for annotations alone.
SX: TypeAlias = Any
Function: TypeAlias = Any
DoMpcObject: TypeAlias = Any


class _LazyCasadi:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that inspect a module must not trigger the import.
            raise AttributeError(name)
        try:
            value = getattr(importlib.import_module("casadi"), name)
        except ImportError as error:
            raise ImportError("importing a model needs CasADi: pip install 'gnmpc[casadi]'") from error
        setattr(self, name, value)
        return value


ca: Any = _LazyCasadi()
