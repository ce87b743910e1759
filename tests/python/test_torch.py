"""Expected values come from the formula at the top of tracker.toml."""

import copy
from types import ModuleType

import pytest

import gnmpc

pytestmark = pytest.mark.torch


@pytest.fixture
def torch() -> ModuleType:
    """Imported here, so that this file can be collected without PyTorch."""
    import torch

    torch.manual_seed(0)
    torch.set_num_threads(1)
    return torch


@pytest.mark.parametrize("shape", [(2,), (3, 2)], ids=["shared", "per sample"])
def test_gradcheck_passes_on_the_reactor(
    torch: ModuleType, reactor: gnmpc.Problem, shape: tuple[int, ...]
) -> None:
    rows = [[1, 1, 125, 121, 20, -4000], [1.2, 0.9, 128, 122, 15, -3000], [0.8, 1, 124, 118, 25, -5000]]
    states = torch.tensor(rows, dtype=torch.float64, requires_grad=True)
    parameters = (0.02 * torch.rand(shape, dtype=torch.float64)).requires_grad_()
    assert torch.autograd.gradcheck(gnmpc.torch.MpcLayer(reactor), (states, parameters))


def test_leading_axes_broadcast_and_keep_the_type(torch: ModuleType, tracker: gnmpc.Problem) -> None:
    layer = copy.deepcopy(gnmpc.torch.MpcLayer(tracker.with_settings({"define.drift": 0.1})))
    states = torch.tensor([[[0.0]], [[0.2]]], requires_grad=True)
    actions = layer(states, torch.tensor([[0.0, 1], [0, 3]]), step=torch.tensor([1, 3]))
    torch.testing.assert_close(actions, torch.tensor([[[0.1], [0.3]], [[0], [0.15]]]))
    actions.sum().backward()
    torch.testing.assert_close(states.grad, torch.full((2, 1, 1), -0.5 - 0.75))


def test_one_state_needs_no_batch_and_no_parameters(torch: ModuleType, tracker: gnmpc.Problem) -> None:
    torch.testing.assert_close(gnmpc.torch.MpcLayer(tracker)(torch.tensor([0.1])), torch.tensor([0.2]))


def test_a_failed_solve_raises(torch: ModuleType, tracker: gnmpc.Problem) -> None:
    with pytest.raises(
        gnmpc.ComputationError, match=r"1 of 2 solves failed, first at sample 1 \(infeasible\)"
    ):
        gnmpc.torch.MpcLayer(tracker)(torch.tensor([[0.0], [7.0]]))


def test_wrong_shapes_and_second_derivatives_are_refused(torch: ModuleType, tracker: gnmpc.Problem) -> None:
    layer = gnmpc.torch.MpcLayer(tracker)
    states = torch.zeros(3, 1, requires_grad=True)
    with pytest.raises(gnmpc.InputError, match=r"the shape \[..., 2\], not \[3\]"):
        layer(states, torch.ones(3))
    with pytest.raises(gnmpc.InputError, match="the batches do not match"):
        layer(states, torch.ones(2, 2))
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        torch.autograd.grad(layer(states).sum(), states, create_graph=True)


def test_a_network_learns_to_set_the_parameters(torch: ModuleType, tracker: gnmpc.Problem) -> None:
    layer = gnmpc.torch.MpcLayer(tracker)
    network = torch.nn.Sequential(torch.nn.Linear(1, 16), torch.nn.Tanh(), torch.nn.Linear(16, 1))
    optimiser = torch.optim.Adam(network.parameters(), lr=0.03)
    contexts, states = torch.rand(64, 1) * 2 - 1, torch.rand(64, 1) - 0.5
    shown = (contexts**2 - states) / 2  # by a controller whose target is the square of the context
    for _ in range(300):
        actions = layer(states, torch.cat([network(contexts), torch.ones(64, 1)], dim=1))
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(actions, shown).backward()
        optimiser.step()
    unseen = torch.linspace(-0.9, 0.9, 7)[:, None]
    torch.testing.assert_close(network(unseen), unseen**2, atol=0.03, rtol=0)
