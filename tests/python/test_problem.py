import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gnmpc
from gnmpc import _core


def test_every_shipped_example_loads() -> None:
    assert {"cstr", "building", "scalar"} <= set(gnmpc.examples())
    assert [gnmpc.example(name).name.endswith(f"{name}.toml") for name in gnmpc.examples()].count(False) == 0


def test_an_unknown_example_suggests_the_nearest() -> None:
    with pytest.raises(gnmpc.InputError, match="did you mean 'cstr'"):
        gnmpc.example("ctsr")


def test_the_layout_names_each_position(reactor: gnmpc.Problem) -> None:
    layout = reactor.layout
    assert [state.name for state in layout.states] == ["CA", "CB", "TR", "TK", "prev(F)", "prev(Q)"]
    assert layout.inputs[0] == gnmpc.Variable("F", "1/h", 5, 40)
    assert (layout.previous_inputs, layout.horizon, layout.sample_time) == ((0, 1), 20, 0.005)


def test_a_mistake_raises_the_message_of_the_command_line(tracker: gnmpc.Problem) -> None:
    with pytest.raises(ValueError, match=r"(?s)mine.toml:\d+:\d+: unknown name 'weigth'.*'weight'") as caught:
        gnmpc.loads(tracker.to_toml().replace("weight *", "weigth *"), name="mine.toml")
    assert isinstance(caught.value, gnmpc.InputError) and isinstance(caught.value, gnmpc.Error)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_parameters_have_names_shapes_and_one_vector(pendulum: gnmpc.Problem) -> None:
    parameters = pendulum.parameters
    assert parameters == {"K": [[1, 0.5], [0.25, 0]], "memory": 0.1}
    assert np.asarray(parameters).tolist() == [1, 0.5, 0.25, 0, 0.1]
    assert list(parameters.elements()) == [variable.name for variable in pendulum.layout.parameters]
    parameters["K"][0, 0] = 9
    assert parameters["K"][0, 0] == 1


def test_parameters_come_by_name_as_a_vector_or_from_a_file(pendulum: gnmpc.Problem, tmp_path: Path) -> None:
    expected = [1, 0.5, 0.25, 0, 1 / 3]
    pendulum.save_parameters(tmp_path / "parameters.toml", expected)
    for given in ({"memory": 1 / 3}, expected, np.array([expected]).T, tmp_path / "parameters.toml"):
        assert pendulum.with_parameters(given).parameters.vector.tolist() == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"memry": 1}, "did you mean 'memory'"),
        ({"K": [1, 2, 3, 4]}, "has the shape (2, 2), not (4,)"),
        ({"memory": "high"}, "must be real numbers"),
        ({"memory": 1j}, "must be real numbers"),
        ({"memory": np.nan}, "must be finite"),
        ([1, 2], "must have 5 values"),
        ([], "are empty"),
    ],
)
def test_wrong_parameters_are_refused(pendulum: gnmpc.Problem, given: object, message: str) -> None:
    with pytest.raises(gnmpc.InputError, match=re.escape(message)):
        pendulum.with_parameters(given)


def test_settings_take_python_values(pendulum: gnmpc.Problem) -> None:
    unit = 'µ"\\ = 1'
    changed = pendulum.with_settings(
        {
            "parameters.K": np.eye(2),
            "training": {"resample": True, "seed": np.int64(3)},
            "states.rate.unit": unit,
        }
    )
    assert changed.parameters["K"].tolist() == [[1, 0], [0, 1]]
    assert (changed.training["resample"], changed.training["seed"], changed.training["steps"]) == (
        True,
        3,
        20,
    )
    assert changed.layout.states[1].unit == unit
    assert pendulum.with_settings("training.seed=4").training["seed"] == 4


def test_a_problem_survives_saving_and_pickling(pendulum: gnmpc.Problem, tmp_path: Path) -> None:
    tuned = pendulum.with_parameters({"memory": 1 / 3})
    tuned.save(tmp_path / "mine.toml")
    for copy in (gnmpc.load(tmp_path / "mine.toml"), pickle.loads(pickle.dumps(tuned))):
        assert (copy.layout, copy.parameters) == (tuned.layout, tuned.parameters)


def test_importing_loads_no_extra() -> None:
    extras = {"casadi", "do_mpc", "gymnasium", "matplotlib", "torch"}
    script = f"import sys; from gnmpc import *; print({extras} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_missing_extra_is_named(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(ImportError, match=re.escape("pip install 'gnmpc[gymnasium]'")):
        _ = gnmpc.Environment


def test_the_stub_lists_what_the_extension_has() -> None:
    stub = (Path(gnmpc.__file__).parent / "_core.pyi").read_text()
    owners = [_core, _core.Problem, _core.Controller, _core.Simulator]
    bound = {name for owner in owners for name in vars(owner) if not name.startswith("_")}
    assert set(re.findall(r"(?:def|class) ([A-Za-z]\w*)", stub)) == bound


def test_a_key_of_training_at_the_top_is_sent_to_its_table():
    with pytest.raises(gnmpc.InputError, match=r"write training\.max_episodes"):
        gnmpc.example("scalar", {"max_episodes": 100})
