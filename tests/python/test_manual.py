"""Runs the code of docs/guides/python.md, the guide and the README, block after block."""

import re
import subprocess
from pathlib import Path

import matplotlib
import pytest

import gnmpc

matplotlib.use("agg")

ROOT = Path(__file__).resolve().parents[2]
pytestmark = pytest.mark.usefixtures("scratch_folder")


@pytest.fixture
def scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def blocks_of(page: str, language: str = "python") -> list[str]:
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run(blocks: list[str]) -> dict[str, object]:
    names: dict[str, object] = {}
    for block in blocks:
        exec(block, names)
    return names


def test_the_manual_runs() -> None:
    run([block for block in blocks_of("docs/guides/python.md") if "import torch" not in block])
    assert {path.name for path in Path().iterdir()} == {
        "reactor.toml",
        "tuned.toml",
        "training.png",
        "loop.png",
    }


@pytest.mark.torch
def test_the_manuals_network_learns() -> None:
    first, *others = blocks_of("docs/guides/python.md")
    seed = "import torch; torch.manual_seed(0)"
    losses = run([first, seed, *(block for block in others if "import torch" in block)])["losses"]
    assert losses[-1] < 0.1 * losses[0]


def test_the_readmes_controller_keeps_to_the_input_bounds() -> None:
    flow, heat = run(blocks_of("README.md"))["action"]
    assert 5 <= flow <= 40 and -8500 <= heat <= 0


def test_the_guide_from_data_gains_on_the_true_plant(program: str) -> None:
    for text in blocks_of("docs/guides/from-data.md", "toml"):
        Path(text.split()[1]).write_text(text)
    for line in "".join(blocks_of("docs/guides/from-data.md", "sh")).splitlines():
        done = subprocess.run([program, *line.split()[1:]], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    heater = gnmpc.load("heater.toml", {"training": {"episodes": 8, "steps": 250, "seed": 7}})
    first, trained, updated = (
        gnmpc.evaluate(heater, parameters).mean_return
        for parameters in (None, "trained/parameters.toml", "daily/parameters.toml")
    )
    assert first < 1.1 * trained < 0
    assert updated > trained
    assert Path("heater_controller/controller.h").exists()
