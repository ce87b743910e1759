"""Kills and full disks. $GNMPC_KILLS raises the number of kills."""

import json
import os
import random
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

KILLS = int(os.environ.get("GNMPC_KILLS", 12))
SETTINGS = {"gauss-newton": ["iterations=15", "episodes=40"], "auto": ["max_episodes=400"]}


def command(program, folder, method="gauss-newton"):
    settings = [f"--set=training.{setting}" for setting in (f"method={method}", *SETTINGS[method])]
    return [
        program,
        "train",
        Path(__file__).with_name("pendulum.toml"),
        *settings,
        "--out",
        folder,
        "--resume",
        "--json",
    ]


def finished(words):
    """All of the result that does not depend on the clock or the folder."""
    result = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    for part in (result, *result["history"]):
        del part["seconds"]
    folder = Path(result.pop("run_folder"))
    assert (folder / "report.html").read_text().endswith("</html>\n")
    return result, (folder / "parameters.toml").read_text()


@pytest.mark.parametrize("method", SETTINGS)
def test_a_run_killed_at_any_moment_resumes_to_the_same_bits(program, tmp_path, method):
    unbroken = finished(command(program, tmp_path / "compiles", method))
    began = time.monotonic()
    finished(command(program, tmp_path / "timed", method))
    duration = time.monotonic() - began

    moments, kills, attempts = random.Random(1), 0, 0
    while kills < KILLS // len(SETTINGS):
        words = command(program, tmp_path / str(attempts := attempts + 1), method)
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            time.sleep(moments.uniform(0, duration))
            process.kill()
        kills += process.returncode == -signal.SIGKILL
        assert finished(words) == unbroken


def test_a_full_disk_leaves_the_last_checkpoint_whole(program, tmp_path):
    unbroken = finished(command(program, tmp_path / "unbroken"))
    room = (tmp_path / "unbroken/checkpoint.json").stat().st_size * 3 // 4

    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    words = command(program, tmp_path / "full")
    ended = subprocess.run(
        words, capture_output=True, text=True, preexec_fn=limit_file_size, restore_signals=False
    )
    assert (
        ended.returncode == 2
        and f"cannot write {tmp_path}/full/checkpoint.json: File too large" in ended.stderr
    )
    assert len(json.loads((tmp_path / "full/checkpoint.json").read_text())["history"]) >= 1
    assert not list(tmp_path.glob("full/.*"))
    assert finished(words) == unbroken


def test_a_read_only_folder_is_refused_and_left_as_it_is(program, tmp_path):
    words = command(program, tmp_path)
    finished(words)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    tmp_path.chmod(0o555)
    without_privilege = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    ended = subprocess.run([*without_privilege, *words], capture_output=True, text=True)
    tmp_path.chmod(0o755)
    assert ended.returncode == 2 and f"cannot write in {tmp_path}: Permission denied" in ended.stderr
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
