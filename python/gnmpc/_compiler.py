"""The compiler that `pip install 'gnmpc[compiler]'` brings."""

import importlib.util
from pathlib import Path


def zig_program() -> Path:
    """Where it is, or else where pip would put it: a notebook may install it after importing gnmpc."""
    package = importlib.util.find_spec("ziglang")
    if package is not None and package.origin is not None:
        return Path(package.origin).parent / "zig"
    return Path(__file__).parent.parent / "ziglang" / "zig"
