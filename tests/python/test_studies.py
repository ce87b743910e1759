"""The studies' quick forms."""

import importlib

import numpy as np
import pytest

from studies.lab import Lab

pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")


def run(name, folder):
    lab = Lab(results=folder, pictures=folder, quick=True)
    importlib.import_module(f"studies.{name}").run(lab)
    return lab


@pytest.mark.parametrize(
    "name",
    [
        "learning",
        pytest.param("scaling", marks=pytest.mark.slow),
        "starts",
        "noise",
        "methods",
        pytest.param("td3", marks=pytest.mark.torch),
        pytest.param("trajectories", marks=pytest.mark.torch),
    ],
)
def test_a_study_draws_and_tabulates_and_resumes_from_its_kept_runs(name, tmp_path):
    runs = run(name, tmp_path).runs_used
    assert runs and all(np.isfinite(one.returns).all() for one in runs)
    assert list(tmp_path.glob(f"{name}*.png")) and (tmp_path / f"{name}.csv").read_text().count("\n") > 1
    assert [one.core_seconds for one in run(name, tmp_path).runs_used] == [one.core_seconds for one in runs]


def test_the_scalar_systems_hessians_lie_on_the_closed_forms(tmp_path):
    run("scalar", tmp_path)
    known, found = np.loadtxt(tmp_path / "scalar-hessians.csv", delimiter=",", skiprows=1, usecols=(2, 3)).T
    assert len(known) == 6 and found == pytest.approx(known, rel=1e-4)


@pytest.mark.slow
def test_every_optimiser_keeps_to_the_tasks_budget(tmp_path):
    runs = run("tasks", tmp_path).runs_used
    assert len(runs) == 4 and all(
        one.episodes.max() <= 200 and np.isfinite(one.returns).all() for one in runs
    )


def test_the_budgets_are_kept(tmp_path):
    runs = run("budgets", tmp_path).runs_used
    assert len(runs) == 2 and all(0 < one.episodes[0] <= 16 for one in runs)
    assert "2 parameters,300," in (tmp_path / "budgets.csv").read_text()


def test_the_observed_reactor_is_compared_with_the_measured_one(tmp_path):
    assert len(run("observed", tmp_path).runs_used) == 3
    starts = np.loadtxt(tmp_path / "observed.csv", delimiter=",", quotechar='"', skiprows=1, usecols=1)
    assert starts[0] != starts[1] == starts[2]


def test_the_study_of_requirements_tabulates_its_verdicts(tmp_path):
    (run_used,) = run("requirements", tmp_path).runs_used
    assert (
        run_used.ending == "met" and (tmp_path / "requirements-closed-form.csv").read_text().count("\n") == 3
    )


@pytest.mark.torch
def test_q_learning_and_auto_are_compared(tmp_path):
    runs = run("q_learning", tmp_path).runs_used
    assert len(runs) == 2 and all(one.episodes.max() <= 30 and np.isfinite(one.returns).all() for one in runs)


@pytest.mark.torch
def test_the_example_of_q_learning_learns(capsys):
    importlib.import_module("examples.q_learning").main()
    first, *_, last = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert first < -5 and last > -1
