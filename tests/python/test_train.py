import json
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from numpy.testing import assert_allclose

import gnmpc


@pytest.fixture(autouse=True)
def ctrl_c_raises() -> Iterator[None]:
    """A job in a shell's background starts with the signal ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def command_line(*arguments: object) -> Any:
    return json.loads(
        subprocess.check_output([sys.executable, "-m", "gnmpc", *map(str, arguments), "--json"])
    )


def test_evaluation_matches_the_loop_worked_by_hand(tracker: gnmpc.Problem) -> None:
    # x halves its distance to the target at each step.
    evaluation = gnmpc.evaluate(tracker, derivatives="gradient", trajectories=True, episodes=3)
    assert_allclose(evaluation.trajectories["x"], [[0.25, 0.375, 0.4375]] * 3, atol=1e-8)
    assert evaluation.mean_return == pytest.approx(-(0.25**2 + 0.5 * 0.375**2 + 0.25 * 0.4375**2))
    assert evaluation.gradient[0] == pytest.approx(-2 * (0.5 * 0.375 * 0.5 + 0.25 * 0.4375 * 0.75))
    assert (evaluation.solves, evaluation.gauss_newton) == (9, None)


def test_failed_solves_are_counted_and_warned_of(tracker: gnmpc.Problem) -> None:
    with pytest.warns(gnmpc.ClosedLoopWarning):
        evaluation = gnmpc.evaluate(tracker.with_settings({"define.start": 20}))
    assert evaluation.failed_solves == 6
    assert (evaluation.failures[0].status, evaluation.failures[0].state.tolist()) == ("infeasible", [20])


def test_a_loop_that_is_not_finite_raises(pendulum: gnmpc.Problem) -> None:
    with pytest.raises(gnmpc.ComputationError, match="the reward is not finite"):
        gnmpc.evaluate(pendulum.with_settings({"define.floor": 50}))


def test_training_gives_the_bits_of_the_command_line(reactor: gnmpc.Problem, tmp_path: Path) -> None:
    reactor.save(tmp_path / "reactor.toml")
    expected = command_line("train", tmp_path / "reactor.toml", "--out", tmp_path / "run")
    result = gnmpc.train(reactor)
    assert result.parameters.vector.tolist() == expected["parameters"]
    assert [row.mean_return for row in result.history] == [row["return"] for row in expected["history"]]
    assert result.validation.after == expected["validation"]["after"]
    assert result.history[-1].mean_return > result.history[0].mean_return


def test_a_misspelt_training_key_suggests_the_nearest(tracker: gnmpc.Problem) -> None:
    with pytest.raises(gnmpc.InputError, match="'iteration'; did you mean 'iterations'"):
        gnmpc.train(tracker, iteration=2)


def test_the_callback_sees_each_row_and_can_stop(tracker: gnmpc.Problem) -> None:
    rows: list[gnmpc.HistoryRow] = []
    assert gnmpc.train(tracker, callback=rows.append).history == rows
    assert rows[0].parameters == {"target": 0.5, "weight": 1}
    stopped = gnmpc.train(tracker, callback=lambda row: row.iteration < 1)
    assert (stopped.stop_reason, len(stopped.history)) == ("interrupted", 2)


def test_an_exception_in_the_callback_passes_through(tracker: gnmpc.Problem) -> None:
    with pytest.raises(ZeroDivisionError):
        gnmpc.train(tracker, callback=lambda row: 1 / row.iteration)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_keeps_the_result_and_the_run_resumes(tracker: gnmpc.Problem, tmp_path: Path) -> None:
    def press(row: gnmpc.HistoryRow) -> None:
        if row.iteration == 1:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        gnmpc.train(tracker, out=tmp_path / "run", callback=press)
    assert len(caught.value.result.history) == 2
    with pytest.raises(gnmpc.InputError):
        gnmpc.train(tracker, out=tmp_path / "run")
    resumed = gnmpc.train(tracker, out=tmp_path / "run", resume=True)
    assert (resumed.parameters, resumed.run_folder) == (gnmpc.train(tracker).parameters, tmp_path / "run")


def test_training_runs_on_any_thread(tracker: gnmpc.Problem) -> None:
    results = []
    thread = threading.Thread(target=lambda: results.append(gnmpc.train(tracker)))
    thread.start()
    thread.join()
    assert results[0].parameters == gnmpc.train(tracker).parameters


def test_the_bar_shows_only_where_it_is_wanted(
    tracker: gnmpc.Problem, capsys: pytest.CaptureFixture[str]
) -> None:
    gnmpc.train(tracker)
    assert capsys.readouterr().err == ""
    result = gnmpc.train(tracker, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert last.split() == [f"[{'#' * 24}]", "3/3", "cost", f"{-result.history[-1].mean_return:.4g}"]


def test_results_survive_pickling(pendulum: gnmpc.Problem) -> None:
    result = gnmpc.train(pendulum)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.parameters, copy.history, copy.validation) == (
        result.parameters,
        result.history,
        result.validation,
    )
    evaluation = pickle.loads(pickle.dumps(gnmpc.evaluate(pendulum, copy.parameters)))
    assert evaluation.mean_return == result.history[result.chosen_row].mean_return


def test_the_command_passes_on_the_exit_status() -> None:
    ended = subprocess.run(
        [sys.executable, "-m", "gnmpc", "train", "missing.toml"], capture_output=True, text=True
    )
    assert ended.returncode == 2 and "missing.toml" in ended.stderr
