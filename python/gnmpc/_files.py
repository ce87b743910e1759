"""What is written for others: reports, and controllers to deploy."""

from pathlib import Path

from gnmpc import _core
from gnmpc._console import notify
from gnmpc._problem import FilePath, ParametersLike, Problem


def report(*run_folders: FilePath, out: FilePath | None = None, threads: int = 0) -> str:
    """One self-contained HTML page on these runs. It is also written to `out`, if that is given."""
    page = _core.report(run_folders, threads, notify)
    if out is not None:
        Path(out).write_text(page, encoding="utf-8")
    return page


def export_controller(
    problem: Problem,
    out: FilePath,
    parameters: ParametersLike = None,
    *,
    name: str = "",
    overwrite: bool = False,
) -> list[Path]:
    """Writes the controller as C++ source with a C header, and returns the files.

    Args:
        out: The folder. Several controllers can share one.
        name: A C identifier that begins every name. By default it is made from the problem's file name.
        overwrite: Also replace files that no export wrote.
    """
    return _core.export_controller(problem._core, out, problem._vector(parameters), name, overwrite)
