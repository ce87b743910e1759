"""Uses an installed gnmpc as a user would, and prints the paths of the libraries that it loaded, as JSON.

test_packaging.py and cibuildwheel run this. It needs no other package or program.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import gnmpc

PACKAGE = Path(gnmpc.__file__).resolve().parent
# Of the untuned reactor, from a build with g++ 12 on x86-64. Another compiler or CPU rounds differently.
REACTORS_RETURN = -87.614034
BRIEFLY = {"iterations": 10, "episodes": 16, "validation_episodes": 16}


def use_the_extension() -> None:
    reactor = gnmpc.example("cstr")
    rows: list[object] = []
    result = gnmpc.train(reactor, callback=rows.append, **BRIEFLY)
    assert result.validation.after > result.validation.before
    assert len(rows) >= 10
    action = gnmpc.Controller(reactor, result.parameters)(np.array([0.8, 0.5, 134, 130, 20, -4000]))
    assert all(one.min <= value <= one.max for one, value in zip(reactor.layout.inputs, action, strict=True))


def pass_exceptions_both_ways() -> None:
    def fail(row: object) -> None:
        raise ZeroDivisionError

    for call, expected in [
        (lambda: gnmpc.loads("[states"), gnmpc.InputError),
        (lambda: gnmpc.train(gnmpc.example("cstr"), episodes=4, callback=fail), ZeroDivisionError),
    ]:
        try:
            call()
        except expected:
            continue
        raise AssertionError(f"no {expected.__name__}")


def use_the_command() -> None:
    # The extension's kernel would load even if the command found no compiler.
    own_cache = os.environ | {"GNMPC_CACHE": "commands-cache"}

    def run(verb: str, *flags: str) -> dict:
        command = [Path(sys.executable).parent / "gnmpc", verb, "cstr.toml", "--json", *flags]
        return json.loads(subprocess.check_output(command, env=own_cache))

    gnmpc.example("cstr").save("cstr.toml")
    settings = [f"--set=training.{key}={value}" for key, value in BRIEFLY.items()]
    validation = run("train", *settings)["validation"]
    assert validation["after"] > validation["before"]
    evaluation = run("evaluate")
    assert (evaluation["solves"], evaluation["failed_solves"]) == (200 * 100, 0)
    assert math.isclose(evaluation["return"], REACTORS_RETURN, rel_tol=1e-6), evaluation["return"]


def find_the_other_files() -> None:
    assert (PACKAGE / "py.typed").exists() and (PACKAGE / "_core.pyi").exists()
    for library in ["CLI11", "Eigen3", "TBB", "fmt", "nanobind", "nlohmann_json", "tomlplusplus"]:
        assert list(PACKAGE.glob(f"licences/{library}/*")), f"no licence of {library}"


def loaded_libraries() -> dict[str, list[str]]:
    as_ldd = os.environ | {"LD_TRACE_LOADED_OBJECTS": "1"}
    listings = {
        "extension": Path("/proc/self/maps").read_text(),
        "program": subprocess.check_output([PACKAGE / "bin" / "gnmpc"], env=as_ldd, text=True),
    }
    return {
        user: sorted({os.path.realpath(word) for word in text.split() if word[0] == "/" and ".so" in word})
        for user, text in listings.items()
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["GNMPC_CACHE"] = "extensions-cache"
        use_the_extension()
        pass_exceptions_both_ways()
        use_the_command()
        os.chdir("..")
    find_the_other_files()
    print(json.dumps(loaded_libraries()))
