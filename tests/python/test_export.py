"""Exported controllers, called from C, against the closed loop that training runs."""

import ctypes
import subprocess

import numpy as np
import pytest

import gnmpc
from bench import exported

PARAMETERS = {"cstr": [0.05, -0.15], "building": [0.2, -0.1, 0.3, 0.5]}


def output_of(*words, **options):
    return subprocess.run(
        [str(word) for word in words], check=True, capture_output=True, text=True, **options
    ).stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Both controllers, built by their own CMake files."""
    folder = tmp_path_factory.mktemp("export")
    for name, parameters in PARAMETERS.items():
        gnmpc.export_controller(gnmpc.example(name), folder, parameters)
    output_of(
        "cmake", "-B", "build", "-G", "Ninja", "-DCMAKE_CXX_FLAGS=-fPIC -Wall -Wextra -Werror", cwd=folder
    )
    output_of("cmake", "--build", "build", cwd=folder)
    return folder


def archives(folder):
    return ["-Wl,--whole-archive", *folder.glob("build/*.a"), "-Wl,--no-whole-archive"]


def assert_repeats_the_closed_loop(name, command):
    problem = gnmpc.example(name)
    loop = gnmpc.evaluate(problem, PARAMETERS[name], trajectories=True, episodes=6).trajectories
    states, actions = (
        np.stack([loop[one.name] for one in part], axis=-1)
        for part in (problem.layout.states, problem.layout.inputs)
    )
    steps = exported.replay(command, states)
    ranges = [one.max - one.min for one in problem.layout.inputs]
    assert not steps.statuses.any()
    assert np.abs((steps.actions - np.vstack(actions)) / ranges).max() < 1e-6


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_c_program_that_links_both_repeats_the_closed_loop(folder, name):
    assert_repeats_the_closed_loop(name, [exported.link_driver(folder, name, archives(folder))])
    assert output_of(folder / "build" / f"{name}_example").startswith("status 0")


@pytest.mark.parametrize("name", PARAMETERS)
def test_so_does_one_for_aarch64(folder, name):
    output_of("aarch64-linux-gnu-g++", "-std=c++20", "-O2", "-c", f"{name}.cpp", cwd=folder)
    program = exported.link_driver(folder, name, [folder / f"{name}.o"], ["aarch64-linux-gnu-gcc", "-static"])
    assert_repeats_the_closed_loop(name, ["qemu-aarch64", program])


@pytest.mark.parametrize("name", PARAMETERS)
def test_it_can_call_no_allocator_and_has_no_global_state(folder, name):
    symbols = [
        line.split()[:2]
        for line in output_of("nm", "-P", folder / f"build/lib{name}_controller.a").splitlines()[1:]
    ]
    pure = {
        "memcpy",
        "memmove",
        "memset",
        "exp",
        "log",
        "pow",
        "sqrt",
        "sin",
        "cos",
        "sincos",
        "floor",
        "fma",
        "_GLOBAL_OFFSET_TABLE_",
        "__stack_chk_fail",
    }
    assert {symbol for symbol, kind in symbols if kind == "U"} <= pure
    assert [symbol for symbol, kind in symbols if kind in "bBdD"] == []
    assert all(symbol.startswith(name) for symbol, kind in symbols if kind == "T")


class Building:
    def __init__(self, library):
        self._library = ctypes.CDLL(library)
        self._memory = ctypes.create_string_buffer(self._library.building_size())
        self.call("reset")

    def call(self, function, *arguments):
        passed = [one.ctypes if isinstance(one, np.ndarray) else one for one in arguments]
        return getattr(self._library, f"building_{function}")(self._memory, *passed)

    def step(self, room):
        action = np.empty(1)
        return self.call("step", np.array([room], float), action), action


@pytest.fixture
def building(folder):
    output_of("cc", "-shared", *archives(folder), "-lm", "-o", folder / "both.so")
    return Building(folder / "both.so")


def test_new_parameters_and_signals_act_as_in_the_librarys_controller(building):
    controller = gnmpc.Controller(gnmpc.example("building"), PARAMETERS["building"])
    actions = []

    def compare():
        status, action = building.step(17.6)
        assert status == 0 and action == pytest.approx(controller([17.6]), abs=1e-5)
        actions.append(action.item())

    compare()
    parameters, comfort = np.array([0.5, 0, 0, 1.0]), np.array([17, 19, 18.0])
    building.call("set_parameters", parameters)
    controller.set_parameters(parameters)
    compare()
    building.call("set_signal", 1, comfort, len(comfort))
    controller.set_signal("comfort", comfort)
    compare()
    compare()
    assert np.abs(np.diff(actions)).min() > 0.1


def test_every_action_is_within_the_bounds_and_has_a_status(building):
    for room in (float("nan"), -1e300, float("-inf")):
        status, action = building.step(room)
        assert status != 0 and 0 <= action.item() <= 12
    # So warm a room needs no heat.
    status, action = building.step(1e300)
    assert status == 0 and action.item() == pytest.approx(0, abs=1e-9)
    assert (
        building.call("set_parameters", np.full(4, np.nan))
        == building.call("set_signal", 3, np.ones(1), 1)
        == -1
    )

    building.call("reset")
    building.call("set_iteration_limit", 1)
    status, action = building.step(18)
    assert status == 2 and building.call("iterations") == 1 and 0 <= action.item() <= 12
    building.call("set_iteration_limit", 0)
    assert building.step(18)[0] == 0


def test_names_stay_out_of_the_code_and_other_files_are_not_replaced(tmp_path, tracker):
    problem = tracker.with_settings({"states.x.unit": "*/ unit_text"})
    files = gnmpc.export_controller(problem, tmp_path, name="one")
    assert [
        file.suffix
        for file in files
        if "unit" + "\\_text" in file.read_text() or "unit_text" in file.read_text()
    ] == [".md"]
    with pytest.raises(gnmpc.InputError, match="not a C identifier"):
        gnmpc.export_controller(problem, tmp_path, name="1 a")
    (tmp_path / "two.h").write_text("mine")
    with pytest.raises(gnmpc.InputError, match="no export wrote it"):
        gnmpc.export_controller(problem, tmp_path, name="two")
    assert (tmp_path / "two.h").read_text() == "mine"
