"""What the tests of the modelling language compare with: differences, a twin written by hand, and C."""

import subprocess

import numpy as np
from numpy.testing import assert_allclose

import gnmpc
from bench import exported


def formulas(outputs, states, tables=""):
    """A policy whose actions are these formulas, so that `solve` gives their values and derivatives."""
    names = [f"out{i}" for i in range(len(outputs))]
    return gnmpc.loads(
        "\n".join(
            [
                tables,
                "[states]",
                *(f"{name} = {{}}" for name in states),
                "[next]",
                *(f'{name} = "{name}"' for name in states),
                "[inputs]",
                *(f"{name} = {{}}" for name in names),
                "[policy]",
                *(f'{name} = "{output}"' for name, output in zip(names, outputs, strict=True)),
            ]
        )
    )


def slopes(function, point, step=1e-4):
    """Central differences of fourth order, along a new last axis."""
    point = np.asarray(point, dtype=float)

    def difference(move):
        return np.asarray(function(point + move)) - np.asarray(function(point - move))

    moves = step * np.eye(len(point))
    return np.stack([(8 * difference(move) - difference(2 * move)) / (12 * step) for move in moves], axis=-1)


def values_of(problem):
    return np.concatenate([np.ravel(value) for value in problem.parameters.values()] or [[]])


def assert_formulas_match(problem, reference, points):
    """`reference(state, parameters)` gives the actions."""
    theta = values_of(problem)
    for point, found in zip(points, gnmpc.solve_batch(problem, points, sensitivities=2), strict=True):
        assert found.solved, found.message
        assert_allclose(found.action, reference(point, theta), rtol=1e-11, atol=1e-13)
        pairs = [(lambda x: reference(x, theta), point, found.d_state, found.d2_state)]
        if len(theta):
            pairs.append((lambda p, x=point: reference(x, p), theta, found.d_parameters, found.d2_parameters))
        for function, at, first, second in pairs:
            assert_allclose(first, slopes(function, at), rtol=1e-7, atol=1e-9)
            expected = slopes(lambda x, f=function: slopes(f, x, 1e-3), at, 1e-3)
            assert_allclose(second, expected, rtol=1e-5, atol=1e-6)


def assert_sensitivities_match_differences(problem, state):
    theta = values_of(problem)

    def solved(x=state, p=theta):
        solution = gnmpc.solve(problem, x, p, sensitivities=2)
        assert solution.solved, solution.message
        return solution

    found = solved()
    assert np.abs(found.d_parameters).max(axis=0).min() > 1e-5, "a parameter has no effect here"
    close = {"rtol": 2e-4, "atol": 2e-6}
    assert_allclose(found.d_state, slopes(lambda x: solved(x=x).action, state), **close)
    assert_allclose(found.d_parameters, slopes(lambda p: solved(p=p).action, theta), **close)
    close = {"rtol": 2e-3, "atol": 1e-4}
    assert_allclose(found.d2_state, slopes(lambda x: solved(x=x).d_state, state), **close)
    assert_allclose(found.d2_parameters, slopes(lambda p: solved(p=p).d_parameters, theta), **close)
    return found


def assert_same_closed_loop(problem, twin, derivatives="gauss-newton", tolerance=1e-6):
    ours, theirs = (gnmpc.evaluate(one, derivatives=derivatives) for one in (problem, twin))
    assert ours.failed_solves == theirs.failed_solves == 0
    assert_allclose(ours.returns, theirs.returns, rtol=tolerance)
    for name in ("gradient", "gauss_newton"):
        expected = getattr(theirs, name)
        assert_allclose(getattr(ours, name), expected, atol=10 * tolerance * np.abs(expected).max())


def assert_gradient_matches_differences(problem, tolerance=1e-4):
    found = gnmpc.evaluate(problem, derivatives="gradient")
    assert found.failed_solves == 0
    expected = slopes(lambda p: gnmpc.evaluate(problem, p).mean_return, values_of(problem), 1e-5)
    assert np.abs(expected).max() > 0
    assert_allclose(found.gradient, expected, atol=tolerance * np.abs(expected).max())


def assert_export_repeats_the_closed_loop(problem, folder, within=1e-5):
    gnmpc.export_controller(problem, folder, name="model")
    flags = ["-std=c++20", "-O1", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["c++", *flags, "-c", "model.cpp"], cwd=folder, check=True)
    layout = problem.layout
    loop = gnmpc.evaluate(problem, trajectories=True, episodes=2).trajectories
    given, actions = (
        np.stack([loop[one.name] for one in part], axis=-1)
        for part in (layout.measurements or layout.states, layout.inputs)
    )
    steps = exported.replay([exported.link_driver(folder, "model", [folder / "model.o"])], given)
    assert not steps.statuses.any()
    assert_allclose(steps.actions, np.vstack(actions), atol=within * np.ptp(actions))
