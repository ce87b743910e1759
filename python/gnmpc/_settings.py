"""Python values as the settings that follow --set."""

import json
from collections.abc import Iterable, Mapping

import numpy as np

from gnmpc._core import InputError

Settings = Mapping[str, object] | Iterable[str] | str


def as_assignments(settings: Settings) -> list[str]:
    if isinstance(settings, Mapping):
        return [f"{key}={_toml_value(key, value)}" for key, value in settings.items()]
    return [settings] if isinstance(settings, str) else list(settings)


def _toml_value(key: str, value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        pairs = (f"{_toml_value(key, name)} = {_toml_value(key, item)}" for name, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml_value(key, item) for item in value) + "]"
    raise InputError(f"the setting {key} must be a number, text, truth value, array or table, not {value!r}")
