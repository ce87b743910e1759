"""Packages that only some features need."""

import importlib.util


def is_installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def require(package: str, extra: str, feature: str) -> None:
    if not is_installed(package):
        raise ModuleNotFoundError(f"{feature} needs {package}: pip install 'gnmpc[{extra}]'", name=package)
