"""Installs the last commit as a user would, in new virtual environments outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).resolve().parents[2]
TRAIN = """
import json, gnmpc
result = gnmpc.train(gnmpc.example("cstr"), iterations=10, episodes=16, validation_episodes=16)
libraries = {line.split()[-1] for line in open("/proc/self/maps") if ".so" in line}
gnmpc.example("cstr").save("cstr.toml")
print(json.dumps([result.validation.before, result.validation.after, sorted(libraries)]))
"""


def run(*words: object, folder: Path, environment: dict[str, str] | None = None) -> str:
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [str(word) for word in words]
    return subprocess.check_output(command, cwd=folder, env=inherited | (environment or {}), text=True)


@pytest.fixture(scope="module")
def work(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("packaging")
    run("git", "clone", "--quiet", ROOT, "checkout", folder=folder)
    return folder


@pytest.fixture(scope="module")
def building(work: Path) -> dict[str, str]:
    """Makes three builds cost one: with the build folder inside the source, ccache sees the same paths."""
    return {
        "CCACHE_BASEDIR": str(work),
        "CCACHE_NOHASHDIR": "1",
        "CMAKE_ARGS": "-DCMAKE_CXX_FLAGS_RELEASE=-O0",
        "CMAKE_CXX_COMPILER_LAUNCHER": shutil.which("ccache") or "",
        "SKBUILD_BUILD_DIR": "build",
        "TMPDIR": str(work),
    }


def requirement(kind: str, work: Path, building: dict[str, str]) -> object:
    if kind == "git":
        return f"git+{(work / 'checkout').as_uri()}"
    run(
        sys.executable,
        "-m",
        "build",
        f"--{kind}",
        "--outdir",
        kind,
        "checkout",
        folder=work,
        environment=building,
    )
    return next((work / kind).iterdir())


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_installation_trains_the_reactor_without_the_checkout(
    kind: str, work: Path, building: dict[str, str]
) -> None:
    home = work / f"user-of-{kind}"
    programs = home / "venv" / "bin"
    run(sys.executable, "-m", "venv", programs.parent, folder=work)
    wanted = requirement(kind, work, building)
    run(programs / "pip", "install", "--no-compile", wanted, folder=home, environment=building)

    moved = (work / "checkout").rename(work / "moved")
    try:
        own_cache = {"GNMPC_CACHE": str(home / "kernels")}
        before, after, libraries = json.loads(
            run(programs / "python", "-c", TRAIN, folder=home, environment=own_cache)
        )
        evaluation = run(
            programs / "gnmpc", "evaluate", "cstr.toml", "--json", folder=home, environment=own_cache
        )
        package = next(home.glob("venv/lib/*/site-packages/gnmpc"))
        libraries += [
            line.split()[2]
            for line in run("ldd", package / "bin" / "gnmpc", folder=home).splitlines()
            if "=>" in line
        ]
    finally:
        moved.rename(work / "checkout")

    assert after > before
    assert json.loads(evaluation)["solves"] == 200 * 100
    assert (package / "py.typed").exists() and (package / "_core.pyi").exists()
    ours = {
        Path(path).resolve()
        for path in libraries
        if any(name in path for name in ("libtbb", "libfmt", "libtoml", "libmpi"))
    }
    assert {path.parent for path in ours} == {package / "lib"}
    assert list((package / "licences" / "TBB").iterdir())
