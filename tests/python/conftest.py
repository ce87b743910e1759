"""The problems that the tests share. Each structure costs a kernel compilation, so there are few."""

from pathlib import Path

import pytest

import gnmpc

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def tracker() -> gnmpc.Problem:
    return gnmpc.load(HERE / "tracker.toml")


@pytest.fixture(scope="session")
def pendulum() -> gnmpc.Problem:
    return gnmpc.load(HERE / "pendulum.toml")


@pytest.fixture(scope="session")
def reactor() -> gnmpc.Problem:
    settings = {"iterations": 3, "episodes": 10, "steps": 20, "validation_episodes": 8}
    return gnmpc.example("cstr", {"training": settings})


@pytest.fixture(scope="session")
def program() -> str:
    """The command line."""
    return str(Path(gnmpc.__file__).parent / "bin" / "gnmpc")
