"""The MPC as a differentiable PyTorch layer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gnmpc._core import ComputationError, InputError
from gnmpc._extras import require
from gnmpc._problem import Problem
from gnmpc._solve import Solutions, solve_batch

require("torch", "torch", "gnmpc.torch")

import torch  # noqa: E402

__all__ = ["MpcLayer"]


class MpcLayer(torch.nn.Module):
    """`actions = layer(states, parameters)`, with gradients for both.

    The layer has no weights of its own. It solves from cold, on the CPU and in double precision; the actions
    come back on the device and in the type of the arguments. `threads=0` uses every core.
    """

    def __init__(self, problem: Problem, *, threads: int = 0) -> None:
        super().__init__()
        self.problem = problem
        self.threads = threads

    def forward(
        self,
        states: torch.Tensor,
        parameters: torch.Tensor | None = None,
        *,
        step: int | Sequence[int] | torch.Tensor = 0,
    ) -> torch.Tensor:
        """Solves the MPC at each state. Raises `ComputationError` if a solve fails.

        Args:
            states: [..., states], in the order of `problem.layout.states`.
            parameters: [parameters] for all, or [..., parameters] for each. None: the problem's own.
            step: The clock of time() and the signals, for all or for each.

        Returns:
            [..., inputs]. The leading axes of the three arguments broadcast.
        """
        layout = self.problem.layout
        _check_last_axis(states, len(layout.states), "the states")
        dtype = states.dtype
        if parameters is None:
            parameters = torch.from_numpy(self.problem.parameters.vector)
        else:
            _check_last_axis(parameters, len(layout.parameters), "the parameters")
            dtype = torch.promote_types(dtype, parameters.dtype)
        steps = torch.as_tensor(step)
        batch = _common_shape(states.shape[:-1], parameters.shape[:-1], steps.shape)

        def as_rows(tensor: torch.Tensor) -> torch.Tensor:
            size = tensor.shape[-1]
            return tensor.to("cpu", torch.float64).expand(*batch, size).reshape(batch.numel(), size)

        state_rows = as_rows(states)
        parameter_rows = as_rows(parameters)
        wants_gradients = torch.is_grad_enabled() and (states.requires_grad or parameters.requires_grad)
        solutions = solve_batch(
            self.problem,
            state_rows.detach().numpy(),
            # One row for all spares the kernel from preparing each lane on its own.
            parameter_rows.detach().numpy()[: 1 if parameters.dim() == 1 else None],
            step=steps.expand(batch).flatten().tolist(),
            sensitivities=int(wants_gradients),
            threads=self.threads,
        )
        _require_solved(solutions)
        actions: torch.Tensor = _Solved.apply(state_rows, parameter_rows, solutions)
        dtype = dtype if dtype.is_floating_point else torch.get_default_dtype()
        return actions.reshape(*batch, len(layout.inputs)).to(states.device, dtype)

    def extra_repr(self) -> str:
        """What printing a model shows for this layer."""
        return repr(self.problem)


class _Solved(torch.autograd.Function):
    """Ties solved actions to their states and parameters, by the solutions' sensitivities."""

    @staticmethod
    def forward(
        context: Any, states: torch.Tensor, parameters: torch.Tensor, solutions: Solutions
    ) -> torch.Tensor:
        context.jacobians = solutions.d_state, solutions.d_parameters
        return torch.from_numpy(solutions.action)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        # The sensitivities are constants to autograd, so a second derivative would silently lack a term.
        if torch.is_grad_enabled():
            raise NotImplementedError("MpcLayer has first derivatives only, so create_graph=True cannot work")
        products = (
            torch.einsum("bi,bij->bj", gradient, torch.from_numpy(each)) for each in context.jacobians
        )
        return (*products, None)


def _check_last_axis(tensor: torch.Tensor, size: int, subject: str) -> None:
    if not isinstance(tensor, torch.Tensor) or tensor.is_complex():
        raise InputError(f"{subject} must be a tensor of real numbers")
    if tensor.shape[-1:] != (size,):
        raise InputError(f"{subject} must have the shape [..., {size}], not {list(tensor.shape)}")


def _common_shape(states: torch.Size, parameters: torch.Size, steps: torch.Size) -> torch.Size:
    try:
        return torch.Size(np.broadcast_shapes(states, parameters, steps))
    except ValueError:
        raise InputError(
            f"the batches do not match: {list(states)} states, {list(parameters)} parameters, "
            f"{list(steps)} steps"
        ) from None


def _require_solved(solutions: Solutions) -> None:
    failed = np.flatnonzero(~solutions.solved)
    if failed.size:
        first = solutions[failed[0]]
        raise ComputationError(
            f"{failed.size} of {len(solutions)} solves failed, first at sample {failed[0]} "
            f"({first.status}): {first.message}"
        )
