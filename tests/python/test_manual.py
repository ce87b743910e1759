"""Runs the code of the tutorial, the README and the guides to Python and to plant data, block after block."""

import re
import subprocess
from pathlib import Path

import matplotlib
import pytest

import gnmpc
from studies import tutorial
from studies.lab import Lab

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
    run([block for block in blocks_of("docs/guides/python.md") if "torch." not in block])
    assert {path.name for path in Path().iterdir()} == {
        "reactor.toml",
        "tuned.toml",
        "training.png",
        "loop.png",
    }


def test_the_guide_to_data_frames_runs() -> None:
    names = run(blocks_of("docs/guides/data-frames.md"))
    assert "filled 1 missing value" in names["winter"].notes[-1]
    assert gnmpc.load("winter.toml").to_toml() == names["winter"].to_toml()


@pytest.mark.torch
def test_the_manuals_network_learns() -> None:
    first, *others = blocks_of("docs/guides/python.md")
    seed = "import torch; torch.manual_seed(0)"
    losses = run([first, seed, *(block for block in others if "torch." in block)])["losses"]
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


def test_the_tutorial_keeps_its_promises(tmp_path: Path) -> None:
    """The expected values are those of the page's text and table."""
    printed = tutorial.follow(tmp_path)

    def numbers(command: str, pattern: str) -> list[float]:
        (output,) = (text for line, text in printed.items() if line.startswith(command))
        return [float(number) for number in re.search(pattern, output).groups()]

    assert numbers("gnmpc check", r"(\d+) errors?, (\d+) warnings?") == [0, 0]
    assert numbers("gnmpc evaluate", r"cost per episode is ([\d.]+) ±") == pytest.approx([9.6], abs=0.1)
    assert "is met" in printed["gnmpc train required.toml --out tuned"].splitlines()[0]
    assert "price" in printed["gnmpc train required.toml --out tuned"]
    assert numbers("./loop", r"milk ([\d.]+) °C, steam (\d+) kW") == pytest.approx([73, 52], abs=1)
    report = (tmp_path / "guessed/report.html").read_text()
    assert "energy in kWh" in report and "Limits that were broken" in report

    found = {label: tutorial.figures(loop) for label, loop in tutorial.closed_loops(Lab(), tmp_path).items()}
    for label, (milk, too_cold, steam) in found.items():
        row = re.search(rf"^\| {label} \|(.*)\|$", tutorial.PAGE.read_text(), re.MULTILINE)[1]
        promised = [float(cell) for cell in row.split("|")]
        # Another vector width or compiler trains to a slightly different point.
        assert [milk, steam] == pytest.approx(promised[::2], abs=0.15)
        assert too_cold == pytest.approx(promised[1], rel=0.35, abs=0.05)
    (_, _, untuned), (_, guessed_too_cold, _), (_, too_cold, tuned) = found.values()
    assert too_cold <= 1 < guessed_too_cold
    assert 1 - tuned / untuned == pytest.approx(0.10, abs=0.015)
    target = gnmpc.load("required.toml").with_parameters("tuned/parameters.toml").parameters["target"]
    assert target == pytest.approx(73.7, abs=0.25)
