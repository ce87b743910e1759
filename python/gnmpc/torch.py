"""The MPC as a differentiable PyTorch layer."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gnmpc._core import InputError
from gnmpc._extras import require
from gnmpc._problem import Problem

require("torch", "torch", "gnmpc.torch")

import torch  # noqa: E402

from gnmpc._autograd import STATUSES, Job, Solve  # noqa: E402

__all__ = ["STATUSES", "MpcLayer", "MpcSolution"]


class MpcSolution(NamedTuple):
    """What `MpcLayer.solve` finds. The first four are differentiable.

    Where a solve has failed, the action is the fallback, the plan and the value are NaN, and no gradient
    flows. With the status "no derivative", only the last holds.
    """

    action: torch.Tensor
    """[..., inputs]"""
    planned_states: torch.Tensor
    """[..., horizon + 1, states]"""
    planned_inputs: torch.Tensor
    """[..., horizon, inputs]"""
    value: torch.Tensor
    """[...]: the plan's cost. That is V(s), or with a first action Q(s, a)."""
    status: torch.Tensor
    """[...]: a place in `STATUSES`, where 0 is "solved"."""
    iterations: torch.Tensor
    """[...]"""
    warm_start: torch.Tensor
    """[..., some]: for a later solve. Its leading axes may be indexed and joined. Zeros start cold."""

    @property
    def solved(self) -> torch.Tensor:
        """Which solves succeeded."""
        return self.status == 0

    @property
    def status_names(self) -> Any:
        """Each status in words, in nested lists."""
        return np.array(STATUSES, dtype=object)[self.status.cpu().numpy()[..., np.newaxis]][..., 0].tolist()


class MpcLayer(torch.nn.Module):
    """`actions = layer(states, parameters)`, with gradients for both. `solve` also gives the plan.

    The layer has no weights of its own. It solves on the CPU and in double precision; the results come back
    on the device and in the type of the arguments. `threads=0` uses every core.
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
        """Solves the MPC from cold at each state. Raises `ComputationError` if a solve fails.

        Args:
            states: [..., states], in the order of `problem.layout.states`.
            parameters: [parameters] for all, or [..., parameters] for each. None: the problem's own.
            step: The clock of time() and the signals, for all or for each.

        Returns:
            [..., inputs]. The leading axes of the three arguments broadcast.
        """
        action, *_ = self._run(states, parameters, None, step, None, plans=False, raises=True)
        return action.to(states.device, _result_type(states, parameters))

    def solve(
        self,
        states: torch.Tensor,
        parameters: torch.Tensor | None = None,
        *,
        first_action: torch.Tensor | None = None,
        step: int | Sequence[int] | torch.Tensor = 0,
        warm_start: "MpcSolution | torch.Tensor | None" = None,
        raise_on_failure: bool = True,
    ) -> MpcSolution:
        """Like a call, but gives the whole solution. The leading axes of all arguments broadcast.

        Args:
            first_action: [..., inputs]. The plan must start with this, and is differentiable by it too.
            warm_start: An earlier solution, or its `warm_start`. Either both solves have a first action, or
                neither.
            raise_on_failure: If false, a failed solve only shows in the `status`. So does a sample whose
                own numbers are not finite, and its action is NaN.
        """
        memory = warm_start.warm_start if isinstance(warm_start, MpcSolution) else warm_start
        action, value, plan, _, status, iterations, memory = self._run(
            states, parameters, first_action, step, memory, plans=True, raises=raise_on_failure
        )
        layout = self.problem.layout
        nodes = plan.unflatten(-1, (layout.horizon + 1, -1))
        planned_states, inputs = nodes.split([len(layout.states), len(layout.inputs)], -1)
        # The plan starts with the action itself, which is kept within its bounds to the last bit.
        first = torch.where(value.isnan()[..., None], torch.nan, action)
        planned_inputs = torch.cat([first[..., None, :], inputs[..., 1:-1, :]], -2)
        dtype = _result_type(states, parameters, first_action)
        numbers = (one.to(states.device, dtype) for one in (action, planned_states, planned_inputs, value))
        return MpcSolution._make((*numbers, status.to(states.device), iterations.to(states.device), memory))

    def extra_repr(self) -> str:
        """What printing a model shows for this layer."""
        return repr(self.problem)

    def _run(
        self,
        states: torch.Tensor,
        parameters: torch.Tensor | None,
        first_action: torch.Tensor | None,
        step: int | Sequence[int] | torch.Tensor,
        memory: torch.Tensor | None,
        *,
        plans: bool,
        raises: bool,
    ) -> tuple[torch.Tensor, ...]:
        layout = self.problem.layout
        if parameters is None:
            parameters = torch.from_numpy(self.problem.parameters.vector)
        given = {
            "states": _checked(states, len(layout.states), "the states"),
            "parameters": _checked(parameters, len(layout.parameters), "the parameters"),
            "first actions": _NONE
            if first_action is None
            else _checked(first_action, len(layout.inputs), "the first action"),
            "steps": torch.as_tensor(step, device="cpu")[..., None],
            "warm starts": _NONE if memory is None else _checked(memory, None, "the warm start").detach(),
        }
        batch = _common_shape({name: one.shape[:-1] for name, one in given.items() if one is not _NONE})
        is_transformed = torch._C._are_functorch_transforms_active()
        derivatives = is_transformed or any(map(_is_differentiated, given.values()))
        job = Job(self.problem, self.threads, plans, derivatives, raises, is_transformed)
        outputs: tuple[torch.Tensor, ...] = Solve.apply(
            job, *(one.expand(*batch, -1) for one in given.values())
        )
        return outputs


_NONE = torch.empty(0, dtype=torch.float64, device="cpu")


def _checked(tensor: torch.Tensor, size: int | None, subject: str) -> torch.Tensor:
    if not isinstance(tensor, torch.Tensor) or tensor.is_complex():
        raise InputError(f"{subject} must be a tensor of real numbers")
    if tensor.dim() == 0 or size not in (None, tensor.shape[-1]):
        wanted = "some" if size is None else size
        raise InputError(f"{subject} must have the shape [..., {wanted}], not {list(tensor.shape)}")
    return tensor.to("cpu", torch.float64)


def _is_differentiated(tensor: torch.Tensor) -> bool:
    has_tangent = torch.autograd.forward_ad.unpack_dual(tensor).tangent is not None
    return bool(has_tangent or (torch.is_grad_enabled() and tensor.requires_grad))


def _result_type(states: torch.Tensor, *others: torch.Tensor | None) -> torch.dtype:
    dtype = states.dtype
    for tensor in others:
        dtype = dtype if tensor is None else torch.promote_types(dtype, tensor.dtype)
    return dtype if dtype.is_floating_point else torch.get_default_dtype()


def _common_shape(batches: dict[str, torch.Size]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*batches.values())
    except ValueError:
        listed = ", ".join(f"{list(shape)} {name}" for name, shape in batches.items())
        raise InputError(f"the batches do not match: {listed}") from None
