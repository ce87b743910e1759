"""Finds the product."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def binary() -> Path:
    path = Path(os.environ.get("GNMPC_BINARY", ROOT / "build" / "gnmpc"))
    if not path.is_file():
        pytest.fail(f"{path} is missing: run make, or set GNMPC_BINARY")
    return path
