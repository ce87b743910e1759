"""Finding a compiler, asking what it is, and doing without one. Each test has its own cache and PATH."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gnmpc
from gnmpc._compiler import zig_program

PACKAGE = Path(gnmpc.__file__).parent
SCALAR = PACKAGE / "examples" / "scalar.toml"
EXTRA = "pip install 'gnmpc[compiler]'"


class Machine:
    """One with an empty PATH and no home."""

    def __init__(self, folder):
        self.folder = folder
        self.variables = {"PATH": str(folder), "GNMPC_CACHE": str(folder / "cache")}

    def install(self, name, script):
        (self.folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / name).chmod(0o700)

    def run(self, *command, **variables):
        variables = self.variables | variables
        return subprocess.run(command, env=variables, cwd=self.folder, capture_output=True, text=True)

    def evaluate(self, problem=SCALAR, **variables):
        """By the bare program, which knows of no Python packages."""
        return self.run(PACKAGE / "bin" / "gnmpc", "evaluate", problem, "--json", **variables)


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def pretend_version(version):
    """A GCC that says so, and compiles nothing."""
    return f'case "$*" in *-dM*) for last; do :; done; echo "#define __GNUC__ {version}" > "$last";; esac'


def test_the_extra_alone_compiles_and_its_kernel_loads_with_no_compiler(machine):
    script = "import gnmpc; print(gnmpc.evaluate(gnmpc.example('cstr'), episodes=8).mean_return)"
    compiled = machine.run(sys.executable, "-c", script)
    assert compiled.returncode == 0, compiled.stderr
    by_gcc = gnmpc.evaluate(gnmpc.example("cstr"), episodes=8).mean_return
    assert float(compiled.stdout) == pytest.approx(by_gcc, rel=1e-9)
    assert [path.name for path in machine.folder.iterdir()] == ["cache"]
    assert sorted(path.suffix for path in machine.folder.glob("cache/*/*")) == [".cpp", ".lock", ".so"]

    reactor = PACKAGE / "examples" / "cstr.toml"
    cached = machine.evaluate(reactor)
    assert (cached.returncode, "compil" in cached.stderr) == (0, False)
    misspelt = machine.evaluate(reactor, CXX="g+")
    assert (misspelt.returncode, "cannot find the compiler that CXX names" in misspelt.stderr) == (0, True)
    other = machine.evaluate()
    assert (other.returncode, EXTRA in other.stderr) == (1, True)


def test_the_packages_command_passes_over_compilers_that_cannot_serve(machine):
    machine.install("c++", pretend_version(11))
    machine.install("g++", "echo 'error: cstddef: No such file'; exit 1")
    found = machine.run(sys.executable, "-m", "gnmpc", "evaluate", SCALAR, "--json")
    assert found.returncode == 0, found.stderr
    assert json.loads(found.stdout)["return"] == pytest.approx(
        gnmpc.evaluate(gnmpc.load(SCALAR)).mean_return, rel=1e-9
    )


@pytest.mark.parametrize(
    ("name", "command"),
    [("clang++", shutil.which("g++")), ("g++", f"{zig_program()} c++")],
    ids=["gcc", "zig"],
)
def test_a_compilers_name_says_nothing_of_its_kind(machine, name, command):
    machine.install(name, f'PATH=/usr/bin:/bin exec {command} "$@"')
    found = machine.evaluate(CXX=name)
    assert found.returncode == 0, found.stderr


def test_an_old_compiler_is_named_as_the_cause(machine):
    machine.install("c++", pretend_version(9))
    message = machine.evaluate().stderr
    assert "It is GCC 9" in message
    assert EXTRA in message


def test_a_new_compiler_is_not_blamed_for_its_age(machine):
    machine.install("c++", pretend_version(15))
    message = machine.evaluate(GNMPC_CXXFLAGS="-mwrong").stderr
    assert "GNMPC_CXXFLAGS" in message
    assert "needs at least" not in message


def test_the_compiler_of_cxx_is_never_replaced(machine):
    message = machine.evaluate(CXX="icpx", GNMPC_ZIG=str(zig_program())).stderr
    assert "'icpx' that CXX names" in message
    assert "unset it" in message
