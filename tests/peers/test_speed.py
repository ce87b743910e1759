"""The speed table compares like with like, and says so when it does not."""

import json

import numpy as np
import pytest

from bench import locations
from bench.measures.reactor import same_controller
from bench.measures.timing import time_ratio
from bench.oracle import Solver, read_mpc, transcribe
from bench.peers.functions import solver_functions


@pytest.mark.parametrize("plugin", ["ipopt", "fatrop"])
@pytest.mark.parametrize("name", ["cstr", "vehicle", "building"])
def test_stagewise_derivatives_give_the_iterations_of_casadis_own(name: str, plugin: str) -> None:
    nlp = transcribe(read_mpc(locations.example(name)))
    expected = json.loads((locations.REFERENCE / f"{name}.json").read_text())["solves"][-1]
    query = (expected["state"], expected["parameters"], expected["step"])
    functions = {function.name(): function for function in solver_functions(nlp, plugin)}
    answer = Solver(nlp, plugin, functions=functions).solve(*query)
    assert answer.iterations == Solver(nlp, plugin).solve(*query).iterations
    np.testing.assert_allclose(answer.action, expected["action"], rtol=1e-5, atol=1e-5)


def test_the_two_large_reactors_can_be_the_same_controller() -> None:
    state, parameters = [0.8, 0.5, 134, 110, 18, -4500], np.linspace(-0.02, 0.03, 13)
    medium, high = (Solver(transcribe(read_mpc(locations.example(f"cstr-{n}")))) for n in ("medium", "high"))
    expected, found = medium.solve(state, parameters), high.solve(state, same_controller(parameters))
    assert [*found.action, found.cost] == pytest.approx([*expected.action, expected.cost], rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"seconds": 0.5}, "aim met"),
        ({"seconds": 1.2}, "ok"),
        ({"seconds": 1.4}, "MISSED"),
        ({"seconds": 0.5, "return": -90.0}, "FAILED"),
        ({"seconds": 0.5, "failed_solves": 1}, "FAILED"),
    ],
)
def test_a_ratio_counts_only_for_the_same_work(changes: dict[str, float], expected: str) -> None:
    base = {"seconds": 1.0, "return": -91.0, "solves": 100, "failed_solves": 0}
    assert time_ratio("", base | changes, base, same_return=True, must=1.3, aim=0.8).verdict == expected
