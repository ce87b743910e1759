"""The few keys of a problem that the reading of a frame depends on, from the text that `to_toml` writes."""

import json
import re
from typing import Any

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def section(toml: str, name: str = "") -> str:
    """The lines of a table. Without a name, those above the first table."""
    start = f"\n\\[{name}\\]\n" if name else r"\A"
    found = re.search(start + r"(.*?)(?:\n\[|\Z)", toml, re.DOTALL)
    return found[1] if found else ""


def value(lines: str, key: str) -> Any:
    """A number, a text or an array of them, which `to_toml` writes as JSON would. None if it is not there."""
    found = re.search(rf"^{key} = (\[\n.*?\n\]|[^\n]*)", lines, re.DOTALL | re.MULTILINE)
    return json.loads(found[1].replace(",\n]", "]")) if found else None


def time_unit(toml: str) -> str | None:
    unit: str | None = value(section(toml), "time_unit")
    return unit


def seconds_per_unit(toml: str) -> float | None:
    return SECONDS.get(time_unit(toml) or "")
