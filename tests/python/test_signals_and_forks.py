"""Ctrl-C and fork. Each script's work would take hours, or its compiler for ever, so a miss is a timeout."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

HERE = Path(__file__).parent
PRELUDE = f"""
import multiprocessing, os, signal, sys, threading, time
import numpy as np
import gnmpc
tracker = gnmpc.load({str(HERE / "tracker.toml")!r})
reactor = gnmpc.example("cstr")
STATE = [0.8, 0.5, 134, 130, 20, -4000]
"""
# The timer's thread can only send the signal if the call has released the GIL.
INTERRUPT = """
before = gnmpc.evaluate(reactor, episodes=16).returns
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {call}
    sys.exit("it was not interrupted")
except KeyboardInterrupt as caught:
    assert caught.__context__ is None
time.sleep(0.1)  # idle workers spin before they sleep
busy = time.process_time()
time.sleep(0.3)
assert time.process_time() - busy < 0.03, "work goes on"
assert threading.active_count() == 1
assert (gnmpc.evaluate(reactor, episodes=16).returns == before).all()
"""
LONG = "reactor.with_settings({'mpc.horizon': 2000})"


def run(script, folder, **variables):
    ended = subprocess.run(
        [sys.executable, "-c", PRELUDE + script],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize(
    "call",
    [
        f"gnmpc.evaluate({LONG}, episodes=1, steps=10**5)",
        f"gnmpc.evaluate({LONG}, episodes=10**4, steps=10**5)",
        f"gnmpc.evaluate_batch({LONG}, [None] * 20, episodes=3, steps=10**5)",
        f"gnmpc.evaluate({LONG}, plant=gnmpc.VectorEnvironment(reactor, 32), episodes=10**5)",
        f"gnmpc.check({LONG}, steps=10**5)",
        f"gnmpc.solve_batch({LONG}, [STATE] * 10**5)",
    ],
    ids=["one pack", "many packs", "batch", "black box", "check", "solves"],
)
def test_ctrl_c_stops_the_work(call, tmp_path):
    run(INTERRUPT.format(call=call), tmp_path)


@pytest.mark.parametrize("function", ["evaluate", "train"])
def test_a_handler_of_the_users_own_runs_meanwhile_and_its_exception_stops_the_work(function, tmp_path):
    script = f"""
class Late(Exception): ...
def on_alarm(*_):
    calls.append(1)
    if len(calls) == 3:
        raise Late
    signal.setitimer(signal.ITIMER_REAL, 0.05)
calls = []
signal.signal(signal.SIGALRM, on_alarm)
signal.setitimer(signal.ITIMER_REAL, 0.05)
try:
    gnmpc.{function}(reactor, episodes=10**6, steps=1000)
    sys.exit("it was not interrupted")
except Late:
    pass
"""
    run(script, tmp_path)


def test_ctrl_c_stops_a_fit_and_writes_nothing(tmp_path):
    from test_fit import TWO_LAGS

    script = f"""
problem = gnmpc.loads({TWO_LAGS!r} + '[plant]\\nintegrator = {{ method = "rk4", steps = 1000 }}\\n')
steps = np.arange(20_000)
np.savetxt("log.csv", np.c_[2 * steps, steps // 50 % 2, 21 + np.sin(steps / 16)], delimiter=",",
           header="Time,Q1,T1", comments="")
"""
    call = "gnmpc.fit(problem, 'log.csv', out='fitted.toml')"
    run(script + INTERRUPT.format(call=call), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_a_second_ctrl_c_stops_training_within_an_iteration(tmp_path):
    script = """
def press_twice():
    while signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)
    while signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=press_twice).start()
try:
    gnmpc.train(reactor, episodes=10**6, steps=1000)
    sys.exit("it was not interrupted")
except KeyboardInterrupt as caught:
    assert not isinstance(caught, gnmpc.TrainingInterrupted)
"""
    run(script, tmp_path)


@pytest.fixture
def slow_compiler(tmp_path):
    """Variables for a compiler that notes the process which it starts, and waits for the file `go`."""
    script = tmp_path / "slow-c++"
    script.write_text(
        "#!/bin/sh\n"
        "waiting='echo $$ >> started; until [ -e go ]; do sleep 0.02; done'\n"
        'case "$*" in *GNMPC_PART*) sh -c "$waiting";; esac\n'
        'exec c++ "$@"\n'
    )
    script.chmod(0o700)
    yield {"CXX": str(script), "GNMPC_CACHE": str(tmp_path / "cache")}
    (tmp_path / "go").touch()


def is_running(process):
    status = Path(f"/proc/{process}/stat")
    return status.exists() and status.read_text().rsplit(")")[-1].split()[0] not in "ZX"


def started(folder):
    return (folder / "started").read_text().split() if (folder / "started").exists() else []


@pytest.mark.parametrize("front_end", ["python", "program"])
def test_a_signal_to_gnmpc_alone_ends_its_compilers(front_end, program, slow_compiler, tmp_path):
    command = {
        "python": [sys.executable, "-c", PRELUDE + "gnmpc.solve(tracker, [0])"],
        "program": [program, "solve", HERE / "tracker.toml", "--state", "0"],
    }[front_end]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | slow_compiler) as process:
        while len(started(tmp_path)) < 2 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    time.sleep(0.2)
    assert not any(map(is_running, started(tmp_path)))
    assert [path.suffix for path in tmp_path.glob("cache/*/*")] == [".lock"]


def test_a_child_that_is_forked_during_a_compilation_gets_its_kernel(slow_compiler, tmp_path):
    script = """
scalar = gnmpc.example("scalar")
thread = threading.Thread(target=gnmpc.evaluate, args=(scalar,))
thread.start()
while not os.path.exists("started"):
    time.sleep(0.01)
child = multiprocessing.get_context("fork").Process(target=gnmpc.evaluate, args=(scalar,), daemon=True)
child.start()
open("go", "w").close()
thread.join()
child.join(60)
assert child.exitcode == 0
"""
    run(script, tmp_path, **slow_compiler)
    assert len(started(tmp_path)) == 2


def test_children_that_are_forked_during_evaluations_get_the_same_returns(tmp_path):
    script = """
expected = gnmpc.evaluate(reactor, episodes=32, steps=5).mean_return
def evaluate():
    assert gnmpc.evaluate(gnmpc.example("cstr"), episodes=32, steps=5).mean_return == expected
done = threading.Event()
def keep_busy():
    while not done.is_set():
        evaluate()
threading.Thread(target=keep_busy).start()
for _ in range(60):
    child = multiprocessing.get_context("fork").Process(target=evaluate, daemon=True)
    child.start()
    child.join(30)
    if child.exitcode != 0:
        break
done.set()
assert child.exitcode == 0, child.exitcode
"""
    run(script, tmp_path)


def test_python_exits_cleanly_while_a_daemon_thread_evaluates(tmp_path):
    script = """
gnmpc.evaluate(reactor, episodes=1, steps=1)
def keep_busy():
    while True:
        gnmpc.evaluate(reactor, episodes=8, steps=1, threads=1)
threading.Thread(target=keep_busy, daemon=True).start()
time.sleep(0.02)
"""
    for _ in range(5):
        run(script, tmp_path)
