"""tests/kernel, cross-compiled and run under qemu. There its two lanes are a NEON register."""

import json
import re
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
GOOGLETEST = Path("/usr/src/googletest/googletest")
# A generated kernel's, since they decide which instructions stand for its arithmetic.
KERNEL_FLAGS = ["-O2", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast"]


def test_the_kernels_tests_pass_on_neon(tmp_path: Path) -> None:
    def run(*words: object) -> str:
        return subprocess.check_output([str(word) for word in words], cwd=tmp_path, text=True)

    sources = sorted((ROOT / "tests" / "kernel").glob("*.cpp"))
    (tmp_path / "tests.cpp").write_text("".join(f'#include "{source}"\n' for source in sources))
    compiler = ["aarch64-linux-gnu-g++", "-std=c++20", f"-I{GOOGLETEST}/include", f"-I{GOOGLETEST}"]
    run(*compiler, *KERNEL_FLAGS, f"-I{ROOT}/src", f"-I{ROOT}/tests", "-c", "tests.cpp")
    run(*compiler, "-static", "tests.o", GOOGLETEST / "src/gtest-all.cc", GOOGLETEST / "src/gtest_main.cc")

    ended = subprocess.run(
        ["qemu-aarch64", "a.out", "--gtest_output=json"], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    written = sum(len(re.findall(r"^TEST\(", source.read_text(), re.MULTILINE)) for source in sources)
    assert json.loads((tmp_path / "test_detail.json").read_text())["tests"] >= written > 0
    # A fused multiply-add, and a comparison, of two doubles at once.
    instructions = set(re.findall(r"(\w+)\s+v\d+\.2d", run("aarch64-linux-gnu-objdump", "-d", "tests.o")))
    assert {"fmla", "fcmgt"} <= instructions
