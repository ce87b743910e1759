"""CasADi functions as machine code, kept between runs."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import casadi as ca

from bench.cache import cached

COMPILER = "cc"
FLAGS = ["-O2", "-march=native", "-fno-math-errno"]
TIME_LIMIT_SECONDS = 240


def compiled(functions: list[ca.Function], library: Path) -> dict[str, ca.Function] | None:
    """The functions by name, or None if compiling them takes too long."""
    built = library_of(functions, library)
    if built is None:
        return None
    return {function.name(): ca.external(function.name(), str(built)) for function in functions}


def library_of(functions: list[ca.Function], library: Path) -> Path | None:
    """The file that holds them, or None if compiling takes too long. That verdict is cached too."""
    generator = ca.CodeGenerator("functions")
    for function in functions:
        generator.add(function)
    source = generator.dump()
    built = cached(library, [source, FLAGS, target(COMPILER)], lambda path: _compile(source, path))
    return built.resolve() if built.stat().st_size > 0 else None


def target(compiler: str) -> str:
    """The predefined macros, which name the compiler's version and this CPU's features."""
    command = [compiler, "-march=native", "-dM", "-E", "-x", "c", os.devnull]
    macros = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return "\n".join(sorted(macros.splitlines()))


def _compile(source: str, library: Path) -> None:
    print("compiling the functions of a peer, once", file=sys.stderr)
    command = [COMPILER, *FLAGS, "-shared", "-fPIC", "-x", "c", "-", "-o", str(library), "-lm"]
    # A group of its own, because ending the driver alone would leave the compiler proper running.
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            process.communicate(source, timeout=TIME_LIMIT_SECONDS)
        except subprocess.TimeoutExpired:
            library.write_bytes(b"")
            return
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, command)
