"""The examples as Gymnasium ids, whichever of the two packages is imported first.

Importing Gymnasium from here would slow every start of gnmpc, and Gymnasium has no plug-ins.
"""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

from gnmpc._problem import examples


def register_examples() -> None:
    """Now, or once Gymnasium is imported."""
    gymnasium = sys.modules.get("gymnasium")
    if gymnasium is None:
        sys.meta_path.insert(0, _AfterImport())
    else:
        _register(gymnasium)


def _register(gymnasium: ModuleType) -> None:
    # An old Gymnasium, or a stand-in for it, must still import.
    if not hasattr(gymnasium, "make_vec"):
        return
    for name in examples():
        if (key := f"gnmpc/{name}-v0") not in gymnasium.registry:
            gymnasium.register(
                key,
                entry_point="gnmpc._environment:ExampleEnvironment",
                vector_entry_point="gnmpc._environment:ExampleVectorEnvironment",
                kwargs={"example": name},
            )


class _AfterImport:
    """Leaves the finding to Python's own finders, and leaves `sys.meta_path` when its work is done."""

    def __init__(self) -> None:
        self._is_asking = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name != "gymnasium" or self._is_asking:
            return None
        self._is_asking = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_asking = False
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == name and self in sys.meta_path:
                # In a new list, since another thread may be going through the old one.
                sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
                _register(module)

        spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
