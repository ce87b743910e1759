"""`MpcLayer.solve`, against closed forms, the plain solver and finite differences."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gnmpc

pytestmark = pytest.mark.torch

REACTOR_STATES = [[1, 1, 125, 121, 20, -4000], [1.2, 0.9, 128, 122, 15, -3000], [0.8, 1, 124, 118, 25, -5000]]
# A linear-quadratic problem whose terminal cost is not the optimal one.
REGULATOR = """format = 1
[states]
x = {}
[inputs]
u = {}
[parameters]
a = 1.1
r = 0.5
[next]
x = "a_true * x + u"
[define]
a_true = 1
[mpc]
horizon = 4
stage_cost = "x^2 + r * u^2"
terminal_cost = "3 * x^2"
[mpc.next]
x = "a * x + u"
"""
RATE_LIMITED = """format = 1
[states]
x = { max = 2 }
[inputs]
u = { min = -1, max = 1 }
[parameters]
goal = 3
[next]
x = "x + u"
[mpc]
horizon = 3
stage_cost = "u^2"
terminal_cost = "(x - goal)^2"
[mpc.constraints]
rate = "abs(u - prev(u)) <= 0.5"
"""


@pytest.fixture
def torch():
    """Imported here, so that this file can be collected without PyTorch."""
    import torch

    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float64)
    yield torch
    torch.set_default_dtype(torch.float32)


def leaves(torch, *values):
    return [torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in values]


def by_riccati(torch, state, parameters, action=None):
    """The regulator's action, states, inputs and value, in PyTorch's own operations."""
    a, r = parameters
    weights = [3.0]
    for _ in range(3):
        weights.insert(0, 1 + a**2 * weights[0] * r / (r + weights[0]))
    states, inputs = [state], []
    for weight in weights:
        best = -a * weight / (r + weight) * states[-1]
        inputs.append(best if inputs or action is None else action)
        states.append(a * states[-1] + inputs[-1])
    states, inputs = torch.stack(states), torch.stack(inputs)
    return inputs[0], states, inputs, (states[:-1] ** 2 + r * inputs**2).sum() + 3 * states[-1, 0] ** 2


def whole(layer, **options):
    return lambda states, parameters, action=None: layer.solve(
        states, parameters, first_action=action, **options
    )[:4]


@pytest.mark.parametrize("action", [(), ([0.3],)], ids=["V", "Q"])
@pytest.mark.parametrize("transform", ["jacrev", "jacfwd"])
def test_every_output_and_its_jacobian_match_the_riccati_recursion(torch, action, transform):
    layer = gnmpc.torch.MpcLayer(gnmpc.loads(REGULATOR))
    arguments = leaves(torch, [0.7], [1.1, 0.5], *action)
    torch.testing.assert_close(whole(layer)(*arguments), by_riccati(torch, *arguments), atol=1e-8, rtol=0)
    found, expected = (
        getattr(torch.func, transform)(function, tuple(range(len(arguments))))(*arguments)
        for function in (whole(layer), lambda *given: by_riccati(torch, *given))
    )
    torch.testing.assert_close(found, expected, atol=1e-7, rtol=0)


@pytest.mark.parametrize("action", [(), ([[18, -4200], [17, -2000], [30, -6000]],)], ids=["V", "Q"])
def test_gradcheck_passes_on_every_output_of_the_reactor(torch, reactor, action):
    arguments = leaves(torch, REACTOR_STATES, [0.01, 0.02], *action)
    assert torch.autograd.gradcheck(whole(gnmpc.torch.MpcLayer(reactor)), arguments)


@pytest.mark.parametrize("action", [(), ([[-0.2], [1.0]],)], ids=["V", "Q"])
def test_gradcheck_passes_in_both_modes_where_soft_bounds_are_met_and_broken(torch, action):
    problem = gnmpc.example("lti")
    arguments = leaves(torch, [[0.02, -0.3], [0.1, 0.2]], problem.parameters.vector, *action)
    assert torch.autograd.gradcheck(whole(gnmpc.torch.MpcLayer(problem)), arguments, check_forward_ad=True)


def test_the_solution_is_that_of_solve_and_q_is_least_at_its_action(torch, reactor):
    layer, states = gnmpc.torch.MpcLayer(reactor), torch.tensor(REACTOR_STATES)
    found, expected = layer.solve(states), gnmpc.solve_batch(reactor, REACTOR_STATES)
    for key in ("action", "planned_states", "planned_inputs"):
        assert_allclose(getattr(found, key), getattr(expected, key), rtol=1e-7)
    assert_allclose(found.value, expected.cost, rtol=1e-9)
    assert_allclose(layer.solve(states, first_action=found.action).value, found.value, rtol=1e-7)
    for change in ([1, 0], [0, -300]):
        assert (
            layer.solve(states, first_action=found.action + torch.tensor(change)).value > found.value
        ).all()


def test_an_action_on_its_own_limits_has_a_gradient_and_one_beyond_is_infeasible(torch):
    layer = gnmpc.torch.MpcLayer(gnmpc.loads(RATE_LIMITED))
    (actions,) = leaves(torch, [[1.0], [0.3], [1.01], [0.29]])
    found = layer.solve(torch.tensor([-3, 0.8]), first_action=actions, raise_on_failure=False)
    assert found.status_names == ["solved", "solved", "infeasible", "infeasible"]
    found.value[found.solved].sum().backward()
    # The later inputs are as large as they may be: 1 and 1, or u + 0.5 and 1.
    assert_allclose(found.value[:2].detach(), [3 + 3**2, 0.09 + 0.64 + 1 + 3.9**2], rtol=1e-7)
    assert_allclose(actions.grad[:, 0], [2 - 2 * 3, 0.6 + 1.6 - 4 * 3.9, 0, 0], rtol=1e-6)
    with pytest.raises(gnmpc.ComputationError, match=r"the first action breaks \[mpc.constraints\] rate"):
        layer.solve(torch.tensor([-3, 0.8]), first_action=actions[3])


def test_an_action_that_puts_the_next_state_on_a_hard_bound_gives_a_value_but_no_gradient(torch):
    layer = gnmpc.torch.MpcLayer(gnmpc.loads(RATE_LIMITED))
    (actions,) = leaves(torch, [[0.2], [0.1], [0.3]])
    found = layer.solve(torch.tensor([1.8, 0]), first_action=actions, raise_on_failure=False)
    assert found.status_names == ["no derivative", "solved", "infeasible"]
    assert found.value[0].item() == pytest.approx(0.04 + 1)


def test_on_a_soft_bound_the_slope_lies_between_those_of_the_two_sides(torch):
    layer = gnmpc.torch.MpcLayer(gnmpc.loads(RATE_LIMITED.replace("max = 2", "max = 2, penalty = 5")))
    (actions,) = leaves(torch, [[0.199], [0.2], [0.201]])
    layer.solve(torch.tensor([1.8, 0]), first_action=actions).value.sum().backward()
    below, on, above = actions.grad[:, 0]
    assert below < on < above and (above - below).item() == pytest.approx(5, abs=0.02)


def test_with_only_soft_limits_no_action_is_called_infeasible(torch):
    layer = gnmpc.torch.MpcLayer(gnmpc.example("lti"))
    absurd = torch.tensor([-90.0, -8, -3000, -1000, -8000, -2e5, 6000, 2e5])
    found = layer.solve(torch.randn(16, 2), absurd, first_action=torch.rand(16, 1), raise_on_failure=False)
    assert "inaccurate" in found.status_names and "infeasible" not in found.status_names


def test_a_given_action_is_held_through_its_block_of_moves(torch):
    text = RATE_LIMITED.replace("horizon = 3", "horizon = 3\nmoves = [2, 1]")
    (action,) = leaves(torch, [1.0])
    found = gnmpc.torch.MpcLayer(gnmpc.loads(text)).solve(torch.tensor([-3.0, 1]), first_action=action)
    found.value.backward()
    assert_allclose(found.planned_inputs.detach()[:, 0], [1, 1, 1], rtol=1e-7)
    assert action.grad.item() == pytest.approx(4 - 4 * 3)


def test_one_failure_spoils_neither_the_other_samples_nor_the_gradient(torch, tracker):
    layer = gnmpc.torch.MpcLayer(tracker)
    states, parameters = leaves(torch, [[0.0], [7.0], [0.1]], [0.5, 1])
    with pytest.raises(gnmpc.ComputationError, match=r"first at sample 1 \(infeasible\)"):
        layer.solve(states, parameters)
    found = layer.solve(states, parameters, raise_on_failure=False)
    assert found.status_names == ["solved", "infeasible", "solved"]
    assert all(one[1].isnan().all() for one in found[1:4]) and found.action[1].abs() <= 1
    (found.value.square() + found.planned_states[:, 1, 0].square())[found.solved].sum().backward()
    good = layer.solve(states[::2], parameters)
    loss = (good.value.square() + good.planned_states[:, 1, 0].square()).sum()
    torch.testing.assert_close(
        (states.grad, parameters.grad), torch.autograd.grad(loss, (states, parameters))
    )
    again = layer.solve(0 * states, parameters, warm_start=found)
    assert_allclose(again.action.detach(), 0.25, rtol=1e-7)


def test_a_sample_that_is_not_finite_has_a_status_too(torch, tracker):
    layer = gnmpc.torch.MpcLayer(tracker)
    nan, inf = float("nan"), float("inf")
    given = leaves(
        torch,
        [[0.0], [nan], [0.0], [0.0], [0.1]],
        [[0.5, 1], [0.5, 1], [inf, 1], [0.5, 1], [0.4, 2]],
        [[0.1], [0.1], [0.1], [nan], [0.2]],
    )

    def solve(rows, **keywords):
        states, parameters, actions = (one[rows] for one in given)
        return layer.solve(states, parameters, first_action=actions, step=torch.arange(5)[rows], **keywords)

    def gradients(found):
        loss = found.value[found.solved].sum() + found.planned_states[found.solved].sum()
        return torch.autograd.grad(loss, given)

    with pytest.raises(gnmpc.InputError, match="row 1 of the states must be finite"):
        solve(slice(None))
    found, good = solve(slice(None), raise_on_failure=False), solve([0, 4])
    assert found.status_names == ["solved", *3 * ["not a number"], "solved"]
    assert all(one[1:4].isnan().all() for one in found[:4])
    torch.testing.assert_close([one[[0, 4]] for one in found[:6]], list(good[:6]))
    torch.testing.assert_close(gradients(found), gradients(good))

    again = solve(slice(None), warm_start=found, raise_on_failure=False)
    assert again.status_names == found.status_names and again.iterations.sum() < found.iterations.sum()
    assert solve(1, raise_on_failure=False).status_names == "not a number"


@pytest.mark.parametrize("name", ["cstr", "building"])
@pytest.mark.parametrize("given", [False, True], ids=["V", "Q"])
def test_a_warm_start_saves_iterations_and_changes_nothing_else(torch, name, given):
    problem = gnmpc.example(name)
    layer = gnmpc.torch.MpcLayer(problem)
    states = torch.tensor(gnmpc.VectorEnvironment(problem, 11).reset()[0])
    (parameters,) = leaves(torch, problem.parameters.vector + 1e-3)
    options = {"first_action": layer(states)} if given else {}
    before = pickle.loads(pickle.dumps(layer.solve(states, **options)))
    order = torch.randperm(11)
    options = {key: value[order] for key, value in options.items()}
    for moved, step in ((states[order], 0), (before.planned_states[order, 1], 1)):
        cold = layer.solve(moved, parameters, step=step, **options)
        warm = layer.solve(moved, parameters, step=step, warm_start=before.warm_start[order], **options)
        assert warm.iterations.sum() < 0.7 * cold.iterations.sum()
        torch.testing.assert_close(warm[:4], cold[:4], rtol=1e-5, atol=1e-5)
        gradients = [torch.autograd.grad(one.value.sum(), parameters) for one in (warm, cold)]
        torch.testing.assert_close(*gradients, rtol=1e-5, atol=1e-6)


def test_a_foreign_warm_start_and_a_policy_are_refused(torch, tracker):
    layer, state = gnmpc.torch.MpcLayer(tracker), torch.zeros(1)
    found = layer.solve(state)
    with pytest.raises(gnmpc.InputError, match="the warm start is not from such a solve"):
        layer.solve(state, first_action=state, warm_start=found)
    with pytest.raises(gnmpc.InputError, match="double precision"):
        layer.solve(state, warm_start=found.warm_start.float())
    with pytest.raises(gnmpc.InputError, match="has no plan"):
        gnmpc.torch.MpcLayer(gnmpc.example("scalar")).solve(state)
    assert layer.solve(torch.zeros(0, 1)).planned_states.shape == (0, 2, 1)


def test_torch_func_maps_over_samples_and_refuses_a_hessian(torch):
    layer = gnmpc.torch.MpcLayer(gnmpc.loads(REGULATOR))
    states, parameters = torch.randn(5, 1), torch.tensor([1.1, 0.5])

    def loss(solve):
        return lambda state, values: sum(part.square().sum() for part in solve(state, values))

    def reference(state, values):
        return by_riccati(torch, state, values)

    for ours, theirs in (
        (whole(layer), reference),
        (lambda *given: [layer(*given)], lambda *given: reference(*given)[:1]),
    ):
        per_sample = [torch.vmap(torch.func.grad(loss(one), (0, 1)), (0, None)) for one in (ours, theirs)]
        torch.testing.assert_close(*(one(states, parameters) for one in per_sample), atol=1e-6, rtol=1e-7)
        summed = [
            torch.func.grad(lambda values, one=one: torch.vmap(loss(one), (1, None))(states.T, values).sum())
            for one in (ours, theirs)
        ]
        torch.testing.assert_close(*(one(parameters) for one in summed), atol=1e-6, rtol=1e-7)
        for outer in (torch.func.jacfwd, torch.func.jacrev):
            for inner in (torch.func.jacfwd, torch.func.jacrev):
                with pytest.raises(NotImplementedError, match="first derivatives only"):
                    outer(inner(loss(ours)))(states[0], parameters)
    assert torch.vmap(layer.solve)(states).solved.tolist() == [True] * 5
    assert np.array_equal(torch.vmap(layer)(states), layer(states))
