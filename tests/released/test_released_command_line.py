"""Every command, flag, JSON key and exit code of the release. README.md derives the expected values."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import gnmpc

HERE = Path(__file__).parent
PROGRAM = Path(gnmpc.__file__).parent / "bin/gnmpc"
RETURN = -0.1806640625
HISTORY_KEYS = "iteration episodes return standard_error failed_solves seconds parameters"


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(HERE / "tracker.toml", ".")
    Path("scenarios.csv").write_text("episode,step,x\n0,0,1\n1,0,-1\n2,0,0\n")
    Path("parameters.toml").write_text("format = 1\n[parameters]\ntarget = 1\n")


def run(line, exit_code=0):
    done = subprocess.run([PROGRAM, *shlex.split(line)], capture_output=True, text=True)
    assert done.returncode == exit_code, done.stderr
    return done.stdout


def ask(line, exit_code=0):
    return json.loads(run(f"{line} --json", exit_code))


def lacking(value, keys):
    return set(keys.split()) - value.keys()


def test_help_version_and_exit_codes():
    for command in ("train", "evaluate", "solve", "check", "update", "report", "export"):
        assert command in run("--help") and "--json" in run(f"{command} --help")
    by_python = subprocess.run([sys.executable, "-m", "gnmpc", "--version"], capture_output=True, text=True)
    assert run("--version") == by_python.stdout == f"gnmpc {gnmpc.__version__}\n"
    for mistake in ("evaluate lost.toml", "evaluate tracker.toml --set mpc.horizn=2", "solve tracker.toml"):
        assert run(mistake, 2) == ""
    assert run("evaluate tracker.toml --set define.start=1e200", 1) == ""


def test_solve():
    one = ask("solve tracker.toml --state -0.5 --sensitivities 2")
    assert not lacking(one, "iterations kkt_residual d2_state")
    assert (one["status"], one["action"], one["cost"]) == ("solved", approx([0.5]), approx(0.5))
    assert one["d_state"] == [approx([-0.5])] and one["d_parameters"] == [approx([0.5, 0.25])]
    assert one["d2_parameters"][0][0] == approx([0, 0.25], abs=1e-6)
    assert one["planned_states"] == [[-0.5], approx([0], abs=1e-6)] and one["planned_inputs"] == [
        approx([0.5])
    ]
    late = ask("solve tracker.toml --state 0 --step 3 --set define.drift=0.1 --parameters -1,1")
    assert late["action"] == approx([-0.3])
    Path("states.csv").write_text("0\n0.5\n")
    many = ask(
        "solve tracker.toml --states states.csv --parameters parameters.toml --threads 1 --sensitivities 1"
    )
    assert [each["action"][0] for each in many] == approx([0.5, 0.25])
    failed = ask("solve tracker.toml --state 7", 1)
    assert failed["status"] == "infeasible" and failed["message"]
    assert "0.25" in run("solve tracker.toml --state 0")


def test_evaluate():
    full = ask("evaluate tracker.toml --derivatives newton --trajectories log.csv --threads 1")
    assert not lacking(full, "standard_error gradient_standard_error solver_iterations seconds")
    assert [full["return"], *full["returns"]] == approx([RETURN] * 3)
    assert full["gradient"] == approx([-0.3515625, -0.037109375])
    assert full["gauss_newton"][0][0] < 0 and len(full["newton_term"]) == 2
    assert [full[key] for key in ("solves", "failed_solves", "saturated_steps", "warnings")] == [6, 0, 0, []]
    assert Path("log.csv").read_text().startswith("episode,step,x,u,reward\n0,0,0.25,")
    assert len(ask("solve tracker.toml --states log.csv")) == 6
    for level in ("gradient", "gauss-newton"):
        assert ask(f"evaluate tracker.toml --derivatives {level}")["gradient"] == approx(full["gradient"])
    given = ask("evaluate tracker.toml --scenarios scenarios.csv --parameters parameters.toml")
    assert len(given["returns"]) == 3 and given["returns"][0] == approx(-1.75)
    failure = ask("evaluate tracker.toml --set define.start=9")["failures"][0]
    assert [failure[key] for key in ("episode", "step", "state", "status")] == [0, 0, [9], "infeasible"]
    assert failure["message"] and "gnmpc solve" in run("evaluate tracker.toml --set define.start=9")


def test_check():
    sound = ask("check tracker.toml --scenarios scenarios.csv --parameters 0.5,1 --threads 1")
    sizes = dict(states=1, hidden_states=0, inputs=1, parameters=2, signals=1, horizon=1)
    assert sound["sizes"].items() >= (sizes | dict(constraints=0, terminal_constraints=0)).items()
    assert sound["passed"] and sound["failures"] == [] and sound["seconds"] > 0
    finding = ask("check tracker.toml --set define.start=9", 1)["findings"][0]
    assert (finding["severity"], finding["topic"]) == ("error", "solves")
    assert not lacking(finding, "message remedy names")


def test_train_and_report():
    assert "target" in run("train tracker.toml --set training.iterations=1")
    result = ask("train tracker.toml --resume --threads 1")
    assert not lacking(result, "stop_message failed_solves seconds failures failure_parameters warnings")
    assert not lacking(result["history"][0], HISTORY_KEYS)
    assert not lacking(
        result["validation"], "standard_error episodes failed_solves_before failed_solves_after"
    )
    assert result["validation"]["before"] == approx(RETURN) and result["validation"]["after"] > RETURN + 0.05
    assert result["parameters"] == result["history"][result["chosen_row"]]["parameters"]
    assert result["parameter_names"] == ["target", "weight"] and result["same_episodes"]
    assert (result["stop_reason"], result["episodes"], result["run_folder"]) == (
        "iterations",
        8,
        "runs/tracker",
    )
    files = "problem.toml parameters.toml history.csv checkpoint.json report.html report.json"
    assert {path.name for path in Path("runs/tracker").iterdir()} >= set(files.split())
    header = "iteration,episodes,return,seconds,standard_error,failed_solves,target,weight\n"
    assert Path("runs/tracker/history.csv").read_text().startswith(header)

    again = (
        "train tracker.toml --out other --scenarios scenarios.csv --parameters runs/tracker/parameters.toml"
    )
    assert ask(again)["history"][0]["parameters"] == result["parameters"]
    run(again, 2)
    assert ask(f"{again} --overwrite --set training.validation_episodes=0")["validation"] is None

    assert ask("report other")["report"] == "other/report.html"
    assert ask("report runs/tracker other --out both.html --threads 1")["report"] == "both.html"
    assert "</html>" in Path("both.html").read_text()


@pytest.mark.parametrize(
    "method", ["auto", "gradient", "momentum", "adam", "gauss-newton", "approximate-newton"]
)
def test_each_method_improves_the_return(method):
    validation = ask(f"train tracker.toml --set training.method={method}")["validation"]
    assert validation["after"] > validation["before"]


def test_update():
    run("evaluate tracker.toml --trajectories log.csv")
    step = ask("update tracker.toml --log log.csv")
    assert not lacking(step, "parameter_names gain_standard_error standard_error failed_solves warnings")
    assert not lacking(step["history"][0], HISTORY_KEYS)
    assert (
        step["logged_parameters"] == [0.5, 1] and step["parameters"][0] < 0.5 < 0.5 + step["predicted_gain"]
    )
    assert (step["return"], step["episodes"], step["run_folder"]) == (
        approx(RETURN),
        2,
        "runs/tracker-update",
    )
    again = "update tracker.toml --log log.csv --out runs/tracker-update --parameters 0.5,1 --threads 1"
    assert len(ask(again)["history"]) == 2
    assert len(ask(f"{again} --overwrite --set training.discount=0.9")["history"]) == 1


def test_export_and_a_loop_in_c():
    assert ask("export tracker.toml --out code --set mpc.horizon=2")["name"] == "tracker"
    Path("code/level.h").write_text("mine")
    export = "export tracker.toml --out code --name level --parameters parameters.toml"
    run(export, 2)
    files = "level.h level.cpp level.md level_example.c level_controller.cmake CMakeLists.txt"
    assert {Path(file).name for file in ask(f"{export} --overwrite")["files"]} >= set(files.split())
    subprocess.run(["c++", "-std=c++20", "-O1", "-c", "code/level.cpp"], check=True)
    subprocess.run(["cc", "-Icode", HERE / "loop.c", "level.o", "-lm", "-o", "loop"], check=True)
    assert subprocess.run("./loop").returncode == 0
