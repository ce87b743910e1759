"""Errors for unknown names."""

import difflib
from collections.abc import Iterable

from gnmpc._core import InputError


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"known are: {', '.join(choices) or 'none'}"
    return InputError(f"unknown {kind} {name!r}; {hint}")
