"""What was stored must open in every later version. A new format gets a new folder; old ones never change."""

import json
import re
import shutil
from pathlib import Path

import pytest

import gnmpc

FORMATS = Path(__file__).parents[1] / "data/formats"
pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")


@pytest.fixture(params=sorted(folder.parent.name for folder in FORMATS.glob("*/auto")))
def stored(request, tmp_path):
    return Path(shutil.copytree(FORMATS / request.param, tmp_path / "stored"))


@pytest.mark.parametrize("method", ["auto", "gauss-newton"])
def test_a_run_opens_whole_and_goes_on(stored, method):
    folder = stored / method
    problem = gnmpc.load(folder / "problem.toml")
    rows = json.loads((folder / "checkpoint.json").read_text())["history"]
    page = gnmpc.report(folder)
    cost = re.search(r"The cost per episode .*?([\d.]+)</p>", page)[1]
    after = json.loads((folder / "report.json").read_text())["validation"]["after"]
    assert float(cost) == pytest.approx(-after, rel=1e-3)
    assert "x in m" in page and "Which parameters matter" in page
    assert ("x: RMS error" in page) == ("[report" in problem.to_toml())
    result = problem.with_parameters(folder / "parameters.toml").parameters.vector.tolist()
    assert result == rows[json.loads((folder / "report.json").read_text())["chosen_row"]]["parameters"]

    history = gnmpc.train(problem, out=folder, resume=True, iterations=4, max_episodes=200).history
    assert len(history) > len(rows)
    for row, then in zip(history, rows, strict=False):
        assert (row.mean_return, *row.parameters.vector) == pytest.approx(
            [then["return"], *then["parameters"]]
        )


def test_updates_go_on_and_scenarios_keep_their_return(stored):
    problem = gnmpc.load(stored / "update/problem.toml")
    assert len(gnmpc.update(problem, stored / "log.csv", out=stored / "update").history) == 2
    assert gnmpc.evaluate(problem, scenarios=stored / "scenarios.csv").mean_return == pytest.approx(
        -1 - 0.5 * 0.5**2
    )


@pytest.mark.parametrize("name", ["problem.toml", "parameters.toml", "checkpoint.json", "report.json"])
def test_a_newer_format_is_refused_by_name(stored, name):
    folder = stored / "auto"
    (folder / name).write_text(re.sub(r'(format = |"format":)\d+', r"\g<1>99", (folder / name).read_text()))
    with pytest.raises(gnmpc.InputError, match=f"{name}.*format 99"):
        gnmpc.report(folder)
        gnmpc.load(folder / "problem.toml").with_parameters(folder / "parameters.toml")


@pytest.mark.parametrize("name", ["checkpoint.json", "report.json"])
@pytest.mark.parametrize("count", ["1e300", "1.5", "4294967297"])
def test_a_count_that_does_not_fit_is_damage(stored, name, count):
    path = stored / "auto" / name
    path.write_text(re.sub(r'"format":\d+', f'"format":{count}', path.read_text()))
    with pytest.raises(gnmpc.InputError, match=f"{name} is damaged.*not a whole number"):
        gnmpc.report(path.parent)


def test_a_finished_run_keeps_its_result_when_resumed(stored):
    folder = stored / "auto"
    problem = gnmpc.load(folder / "problem.toml")
    result = problem.with_parameters(folder / "parameters.toml").parameters.vector.tolist()
    assert gnmpc.train(problem, out=folder, resume=True).parameters.vector.tolist() == result


def test_a_run_with_requirements_keeps_its_verdict_and_goes_on(tmp_path):
    folder = Path(shutil.copytree(FORMATS / "2-requirements/run", tmp_path / "run"))
    problem = gnmpc.load(folder / "problem.toml")
    (stored,) = json.loads((folder / "report.json").read_text())["requirements"]
    assert "The requirement is met" in gnmpc.report(folder)
    assert gnmpc.train(problem, out=folder, resume=True).requirements["below"].value == stored["value"]
    longer = gnmpc.train(problem, out=folder, resume=True, max_episodes=3000).requirements["below"]
    assert longer.met and longer.value > stored["value"]
