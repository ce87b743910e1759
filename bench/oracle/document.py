"""A problem file as nested dictionaries, with `extends` applied and the signals' data read."""

import csv
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Table = dict[str, Any]


def read_document(path: Path) -> Table:
    """The merged tables. A signal that is a table of values becomes `{"rows": [...]}`."""
    document = _read_with_bases(path)
    for name, signal in document.get("signals", {}).items():
        if isinstance(signal, dict) and "values" in signal:
            document["signals"][name] = {"rows": signal["values"]}
        elif isinstance(signal, dict):
            with open(signal["file"], newline="", encoding="utf-8") as file:
                rows = [float(row[signal["column"]]) for row in csv.DictReader(file)]
            document["signals"][name] = {"rows": rows}
    return document


def strings_in(value: Any) -> Iterator[str]:
    """Every key and every string, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from value
        yield from strings_in(list(value.values()))
    elif isinstance(value, list):
        for entry in value:
            yield from strings_in(entry)


def _read_with_bases(path: Path) -> Table:
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    # After the merge it is no longer known which file named the data.
    for signal in document.get("signals", {}).values():
        if isinstance(signal, dict) and "file" in signal:
            signal["file"] = path.parent / signal["file"]
    base = document.pop("extends", None)
    return document if base is None else _merged(_read_with_bases(path.parent / base), document)


def _merged(base: Table, changes: Table) -> Table:
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = _merged(base[key], value) if both_tables else value
    return result
