"""A source build on a system that lacks a library. A folder stands in for the internet."""

import hashlib
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROJECT = """
cmake_minimum_required(VERSION 3.21)
project(user CXX)
include(cmake/dependencies.cmake)
add_executable(user user.cpp)
target_link_libraries(user CLI11::CLI11)
"""


@pytest.fixture
def project(tmp_path: Path) -> Path:
    shutil.copytree(ROOT / "cmake", tmp_path / "cmake")
    (tmp_path / "CMakeLists.txt").write_text(PROJECT)
    (tmp_path / "user.cpp").write_text("#include <CLI/fetched.hpp>\nint main() { return kFetched; }\n")
    header = tmp_path / "CLI11" / "include" / "CLI" / "fetched.hpp"
    header.parent.mkdir(parents=True)
    header.write_text("constexpr int kFetched = 42;\n")
    shutil.make_archive(str(tmp_path / "v2.4.2"), "gztar", tmp_path, "CLI11")
    return tmp_path


def configure(project: Path, *lacking: str) -> subprocess.CompletedProcess[str]:
    options = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{package}=ON" for package in lacking]
    options += ["-DGNMPC_FETCH_LIBRARIES=ON", f"-DGNMPC_MIRROR={project.as_uri()}"]
    return subprocess.run(
        ["cmake", "-S", project, "-B", project / "build", *options], capture_output=True, text=True
    )


def test_only_what_the_system_lacks_is_fetched(project: Path) -> None:
    digest = hashlib.sha256((project / "v2.4.2.tar.gz").read_bytes()).hexdigest()
    pins = project / "cmake" / "fetch.cmake"
    pins.write_text(re.sub("[0-9a-f]{64}", digest, pins.read_text()))
    assert configure(project, "CLI11").stdout.count("Fetching") == 1
    subprocess.run(["cmake", "--build", project / "build"], check=True)
    assert subprocess.run(project / "build" / "user").returncode == 42


def test_one_command_is_named_for_what_is_absent_or_has_the_wrong_digest(project: Path) -> None:
    ended = configure(project, "TBB", "CLI11")
    assert ended.returncode != 0
    assert "Cannot fetch TBB" in ended.stdout and "Cannot use v2.4.2.tar.gz" in ended.stdout
    assert "sudo apt-get install libtbb-dev libcli11-dev\n" in ended.stderr
