"""Builds and installs the last commit as a user would, in new virtual environments outside the checkout."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).resolve().parents[2]
PYTHONS = re.findall(r"Programming Language :: Python :: (3\.\d+)", (ROOT / "pyproject.toml").read_text())
TOOLS = Path("checkout/build/wheel-tools/bin")  # which `make wheel` installs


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
    """Makes four builds cost one: with the build folder inside the source, ccache sees the same paths."""
    return {
        "CCACHE_BASEDIR": str(work),
        "CCACHE_NOHASHDIR": "1",
        "CMAKE_ARGS": "-DCMAKE_CXX_FLAGS_RELEASE=-O0",
        "CMAKE_CXX_COMPILER_LAUNCHER": shutil.which("ccache") or "",
        "SKBUILD_BUILD_DIR": "build/package",
        "TMPDIR": str(work),
    }


@pytest.fixture(scope="module")
def dist(work: Path, building: dict[str, str]) -> Path:
    """What `make wheel` leaves in a folder that held an earlier build."""
    stale = work / "checkout" / "dist" / "gnmpc-0.0.0-cp311-cp311-linux_x86_64.whl"
    stale.parent.mkdir()
    stale.touch()
    run("make", "wheel", f"PYTHON={sys.executable}", folder=work / "checkout", environment=building)
    return stale.parent.rename(work / "dist")


@pytest.fixture(scope="module")
def wheel(dist: Path) -> Path:
    (only,) = dist.glob("*.whl")
    return only


def install(
    requirement: object,
    home: Path,
    python: object = sys.executable,
    environment: dict[str, str] | None = None,
) -> Path:
    """Returns the folder of the new environment's programs."""
    home.mkdir(exist_ok=True)
    run(python, "-m", "venv", "venv", folder=home)
    programs = home / "venv" / "bin"
    run(programs / "pip", "install", "--no-compile", requirement, folder=home, environment=environment)
    return programs


def use(programs: Path, work: Path, path: object = os.environ["PATH"]) -> dict[str, list[str]]:
    """Runs use_installation.py with no variable but PATH, and with the checkout out of reach."""
    command = [programs / "python", Path(__file__).with_name("use_installation.py")]
    moved = (work / "checkout").rename(work / "moved")
    try:
        return json.loads(subprocess.check_output(command, env={"PATH": str(path)}))
    finally:
        moved.rename(work / "checkout")


def assert_runs_on_the_extra_alone(programs: Path, work: Path) -> None:
    assert not any(shutil.which(name, path=programs) for name in ["c++", "g++", "clang++", "as", "ld"])
    use(programs, work, path=programs)


def find_python(version: str) -> object:
    """pyenv's shims on PATH run only its chosen version, so its own folder comes first."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = next(pyenv.glob(f"versions/{version}.*/bin/python"), None) or shutil.which(f"python{version}")
    return found or pytest.skip(f"Python {version} is not installed")


def test_only_an_sdist_and_a_wheel_that_twine_accepts_are_left(dist: Path, work: Path) -> None:
    assert sorted(path.suffix for path in dist.iterdir()) == [".gz", ".whl"]
    assert run(TOOLS / "twine", "check", "--strict", *dist.iterdir(), folder=work).count("PASSED") == 2


def test_auditwheel_confirms_the_manylinux_tag(wheel: Path, work: Path) -> None:
    tags = wheel.stem.split("-")[-1].split(".")
    assert all(re.fullmatch(rf"manylinux_2_\d+_{platform.machine()}", tag) for tag in tags)
    verdict = " ".join(run(TOOLS / "auditwheel", "show", wheel, folder=work).split())
    assert any(f'is consistent with the following platform tag: "{tag}"' in verdict for tag in tags)


def test_abi3audit_confirms_the_stable_abi_of_the_oldest_python(wheel: Path, work: Path) -> None:
    assert wheel.stem.split("-")[2:4] == ["cp" + PYTHONS[0].replace(".", ""), "abi3"]
    report = json.loads(run(TOOLS / "abi3audit", "--strict", "--report", wheel, folder=work))
    results = {one["name"]: one["result"] for one in report["specs"][str(wheel)]["wheel"]}
    assert results["_core.abi3.so"]["is_abi3"] and results["_core.abi3.so"]["is_abi3_baseline_compatible"]


def test_the_binaries_are_stripped_and_the_extension_hides_its_libraries(wheel: Path, tmp_path: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        extension, program = (
            archive.extract(f"gnmpc/{name}", tmp_path) for name in ("_core.abi3.so", "bin/gnmpc")
        )
    assert ".symtab" not in run("readelf", "--sections", extension, program, folder=tmp_path)
    exported = run("nm", "--dynamic", "--defined-only", "--just-symbols", extension, folder=tmp_path).split()
    assert [name for name in exported if "8nanobind" not in name] == ["PyInit__core"]


@pytest.mark.parametrize("version", PYTHONS)
def test_the_one_wheel_runs_on_its_own_libraries(
    version: str, wheel: Path, work: Path, tmp_path: Path
) -> None:
    programs = install(wheel, tmp_path, find_python(version))
    for libraries in use(programs, work).values():
        ours = [Path(path) for path in libraries if re.search(r"/lib(gnmpc_)?(tbb|fmt|toml|mpi)[^/]*$", path)]
        # oneTBB looks for its optional allocator by name.
        ours = [path for path in ours if not path.name.startswith("libtbbmalloc")]
        assert any("tbb" in path.name for path in ours)
        for path in ours:
            assert path.is_relative_to(programs.parent)
            assert re.match(r"libgnmpc_|lib\w+-[0-9a-f]{8}\.so", path.name), (
                "another package may use this name"
            )


def test_the_wheel_asks_for_its_extra_and_then_needs_no_other_compiler(
    wheel: Path, work: Path, tmp_path: Path
) -> None:
    programs = install(wheel, tmp_path)
    refused = subprocess.run(
        [programs / "gnmpc", "train", ROOT / "examples" / "cstr.toml"],
        cwd=tmp_path,
        env={"PATH": str(programs), "GNMPC_CACHE": "cache"},
        capture_output=True,
        text=True,
    )
    assert refused.returncode == 1
    assert "pip install 'gnmpc[compiler]'" in refused.stderr
    install(f"{wheel}[compiler]", tmp_path)
    assert_runs_on_the_extra_alone(programs, work)


def test_a_git_url_with_the_extra_needs_a_compiler_only_to_build(
    work: Path, building: dict[str, str], tmp_path: Path
) -> None:
    # Before 24.1, pip refuses such a URL without a host.
    requirement = f"gnmpc[compiler] @ git+file://localhost{work / 'checkout'}"
    assert_runs_on_the_extra_alone(install(requirement, tmp_path, environment=building), work)


@pytest.mark.parametrize("kind", ["folder", "sdist"])
def test_an_installation_from_source_runs_without_the_checkout(
    kind: str, dist: Path, work: Path, building: dict[str, str], tmp_path: Path
) -> None:
    sources = {"folder": work / "checkout", "sdist": next(dist.glob("*.tar.gz"))}
    programs = install(sources[kind], tmp_path, environment=building)
    for libraries in use(programs, work).values():
        assert any("tbb" in path for path in libraries)
        assert not any("libmpi" in path for path in libraries)
