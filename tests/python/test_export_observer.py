"""The tuned heater, exported with its observer, and driven from C."""

import io
from pathlib import Path

import numpy as np
import pytest
from test_export import output_of

import gnmpc

HERE = Path(__file__).parent
SET_POINTS = [50, 40]


@pytest.fixture(scope="module")
def tuned():
    heater = gnmpc.example("heater")
    return heater.with_parameters(gnmpc.train(heater).parameters)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, tuned):
    folder = tmp_path_factory.mktemp("heater")
    gnmpc.export_controller(tuned, folder, name="heater")
    output_of(
        "c++",
        "-std=c++20",
        "-O1",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-fno-exceptions",
        "-c",
        "heater.cpp",
        cwd=folder,
    )
    for program, source in (("loop", HERE / "heater_loop.c"), ("example", "heater_example.c")):
        output_of("cc", "-I.", source, "heater.o", "-lm", "-o", program, cwd=folder)
    return folder


def run(folder, room):
    """The statuses, true temperatures, readings, applied inputs and estimates."""
    return np.split(np.loadtxt(io.StringIO(output_of(folder / "loop", room))), [1, 3, 5, 7], axis=1)


# Training drew the room from 16 to 26, and the controller's model has 21.
@pytest.mark.parametrize("room", [14, 30])
def test_it_settles_without_offset_and_survives_missing_readings(folder, room):
    statuses, truth, readings, _, _ = run(folder, room)
    assert not statuses.any() and np.isnan(readings).all(axis=1).sum() == 20
    assert np.abs(truth[400:].mean(axis=0) - SET_POINTS).max() < 0.05
    assert np.abs(truth[280:360] - SET_POINTS).max() < 1.5


def test_it_is_the_librarys_controller(folder, tuned):
    controller = gnmpc.Controller(tuned)
    for step, (_, _, readings, applied, estimate) in enumerate(zip(*run(folder, 14), strict=True)):
        action = controller(readings)
        assert controller.estimate == pytest.approx(estimate, abs=1e-8)
        assert 360 <= step < 365 or action == pytest.approx(applied, abs=1e-4)
        controller.set_applied_input(applied)


def test_it_needs_no_heap_and_its_example_runs(folder):
    undefined = output_of("nm", "-u", "-P", folder / "heater.o").split()[::2]
    assert set(undefined) <= {
        "memcpy",
        "memmove",
        "memset",
        "exp",
        "log",
        "pow",
        "sqrt",
        "floor",
        "fma",
        "__stack_chk_fail",
    }
    assert output_of(folder / "example").startswith("status 0")
    assert "reading\\[1\\]" in (folder / "heater.md").read_text()
