"""The solver as operations of PyTorch's autograd.

All tensors are on the CPU, have the same leading axes, and are in double precision unless they count. A
gradient is by the states, the parameters and the first action, joined along the last axis.
"""

import itertools
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import torch

from gnmpc import _core
from gnmpc._arrays import Array, Flags, as_whole_number
from gnmpc._console import notify
from gnmpc._problem import Problem
from gnmpc._solve import solve_batch

STATUSES = (
    "solved",
    "infeasible",
    "iteration limit",
    "line search failed",
    "not a number",
    "unbounded",
    "not a minimum",
    "no derivative",
    "inaccurate",
)
# What a sample gets whose own numbers are not finite. There is no plan to take a fallback from.
NOT_FINITE = {
    "status": "not a number",
    "iterations": 0,
    "action": np.nan,
    "value": np.nan,
    "plan": np.nan,
    "gradients": 0,
    "memory": 0,
}


@dataclass(frozen=True)
class Job:
    problem: Problem
    threads: int
    plans: bool
    """Without this there are only actions, from the kernel that training uses too."""
    derivatives: bool
    raises: bool
    is_transformed: bool
    """By torch.func, which always asks for a graph of the backward pass."""


class Solve(torch.autograd.Function):
    """From (job, states, parameters, first action, steps, memory); an absent tensor has no last entries.

    Gives the action, the value, the plan, the gradients of the first two, the status, the iterations and the
    new memory.
    """

    @staticmethod
    def forward(job: Job, *arguments: torch.Tensor) -> tuple[torch.Tensor, ...]:
        batch = arguments[0].shape[:-1]
        found = _solve_for_plans(job, *arguments) if job.plans else _solve_for_actions(job, *arguments)
        status = np.array([STATUSES.index(name) for name in found["status"]], dtype=np.int64)
        if job.raises and status.any():
            failed = np.flatnonzero(status)
            raise _core.ComputationError(
                f"{failed.size} of {status.size} solves failed, first at sample {failed[0]} "
                f"({found['status'][failed[0]]}): {found['message'][failed[0]]}"
            )
        found |= {"status": status, "iterations": np.array(found["iterations"], dtype=np.int64)}
        keys = ("action", "value", "plan", "gradients", "status", "iterations", "memory")
        return tuple(torch.from_numpy(found[key].reshape((*batch, *found[key].shape[1:]))) for key in keys)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: tuple[torch.Tensor, ...]) -> None:
        context.job, *arguments, _ = inputs
        _, _, plan, gradients, status, iterations, memory = output
        context.plan_size = plan.shape[-1]
        context.mark_non_differentiable(gradients, status, iterations, memory)
        context.set_materialize_grads(False)
        context.save_for_backward(gradients, status, *arguments, memory)
        context.save_for_forward(gradients, status, *arguments, memory)

    @staticmethod
    def backward(context: Any, *weights: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        if torch.is_grad_enabled() and not context.job.is_transformed:
            _refuse_second_derivatives()
        of_action, of_value, of_plan = weights[:3]
        gradients, status, *solved = context.saved_tensors
        sizes = [argument.shape[-1] for argument in solved[:3]]
        rows = gradients.unflatten(-1, (-1, sum(sizes)))
        total = torch.zeros_like(rows[..., 0, :])
        if of_action is not None:
            total = total + (of_action[..., None] * rows[..., :-1, :]).sum(-2)
        if of_value is not None:
            total = total + of_value[..., None] * rows[..., -1, :]
        if of_plan is not None:
            total = total + _PullBack.apply(context.job, of_plan, *solved)
        # A loss that leaves out a failed sample's NaN may still hand NaN back for it.
        total = torch.where(status[..., None] == 0, total, 0)
        return None, *_FirstOrder.apply(total, *solved[:3]).split(sizes, -1), None, None

    @staticmethod
    def jvp(context: Any, _: None, *tangents: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        gradients, _, *solved = context.saved_tensors
        parts = zip(tangents[:3], solved[:3], strict=True)
        tangent = torch.cat([torch.zeros_like(at) if part is None else part for part, at in parts], -1)
        rows = gradients.unflatten(-1, (-1, tangent.shape[-1]))
        first_of_plan = rows.shape[-2]
        # The kernel only pulls back, so the plan's Jacobian takes a call for each row.
        units = torch.eye(context.plan_size, dtype=rows.dtype)
        of_plan = [_PullBack.apply(context.job, unit.expand(*rows.shape[:-2], -1), *solved) for unit in units]
        rows = torch.cat([rows, *(row[..., None, :] for row in of_plan)], -2)
        moved = _FirstOrder.apply((rows * tangent[..., None, :]).sum(-1), *solved[:3])
        action, value, plan = moved.split([first_of_plan - 1, 1, context.plan_size], -1)
        return action.clone(), value[..., 0].clone(), plan.clone(), None, None, None, None

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], job: Job, *arguments: torch.Tensor) -> tuple[Any, Any]:
        outputs = Solve.apply(job, *_with_batch_first(info.batch_size, axes[1:], arguments))
        return outputs, (0,) * len(outputs)


class _NotDifferentiable(torch.autograd.Function):
    """Autograd takes a gradient for a constant, so a second derivative would silently lack a term."""

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(context: Any, *weights: Any) -> NoReturn:
        _refuse_second_derivatives()

    @staticmethod
    def jvp(context: Any, *tangents: Any) -> NoReturn:
        _refuse_second_derivatives()


class _FirstOrder(_NotDifferentiable):
    """Passes on a derivative, as a function of the arguments that it was taken at."""

    @staticmethod
    def forward(derivative: torch.Tensor, *_: torch.Tensor) -> torch.Tensor:
        return derivative.clone()

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], *arguments: torch.Tensor) -> tuple[Any, int]:
        return _FirstOrder.apply(*_with_batch_first(info.batch_size, axes, arguments)), 0


class _PullBack(_NotDifferentiable):
    """The gradient of the weighted plan, from the arguments of `Solve` with the memory that it gave."""

    @staticmethod
    def forward(job: Job, weights: torch.Tensor, *solved: torch.Tensor) -> torch.Tensor:
        queries, asked = _queries(job, *solved)
        rows = _spread(
            _core.plan_gradients(job.problem._core, queries, _asked_rows(weights, asked)), asked, 0
        )
        return torch.from_numpy(rows.reshape(*weights.shape[:-1], rows.shape[-1]))

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], job: Job, *arguments: torch.Tensor) -> tuple[Any, int]:
        return _PullBack.apply(job, *_with_batch_first(info.batch_size, axes[1:], arguments)), 0


def _refuse_second_derivatives() -> NoReturn:
    raise NotImplementedError(
        "MpcLayer has first derivatives only, so create_graph=True and Hessians cannot work"
    )


def _with_batch_first(
    size: int, axes: tuple[int | None, ...], tensors: tuple[torch.Tensor, ...]
) -> list[torch.Tensor]:
    return [
        tensor.expand(size, *tensor.shape) if axis is None else tensor.movedim(axis, 0)
        for tensor, axis in zip(tensors, axes, strict=True)
    ]


def _rows(tensor: torch.Tensor) -> Array:
    return np.ascontiguousarray(tensor.detach().reshape(tensor.shape[:-1].numel(), tensor.shape[-1]).numpy())


def _steps(steps: torch.Tensor) -> list[int]:
    numbers: list[int] = steps.flatten().tolist()
    for number in set(numbers):
        as_whole_number(number, "the step")
    return numbers


def _queries(job: Job, *arguments: torch.Tensor) -> tuple[_core.PlanQueries, Flags]:
    """And which samples they hold: the library refuses a whole batch for one number that is not finite."""
    states, parameters, first_action, steps, memory = arguments
    is_finite = torch.cat([states, parameters, first_action], -1).isfinite().all(-1)
    asked: Flags = is_finite.flatten().numpy() | job.raises
    queries = _core.PlanQueries(
        _asked_rows(states, asked),
        _asked_rows(parameters, asked),
        list(itertools.compress(_steps(steps), asked)),
        _asked_rows(first_action, asked),
        _asked_rows(memory, asked),
        job.derivatives,
        job.threads,
        notify,
    )
    return queries, asked


def _asked_rows(tensor: torch.Tensor, asked: Flags) -> Array:
    """A mask always copies, and a warm start has thousands of numbers for each sample."""
    return _rows(tensor) if asked.all() else _rows(tensor)[asked]


def _spread(rows: Any, asked: Flags, filler: object) -> Any:
    """With `filler` for the samples that were left out."""
    if asked.all():
        return rows
    spread = np.full((asked.size, *np.shape(rows)[1:]), filler, object if isinstance(filler, str) else float)
    spread[asked] = rows
    return spread


def _solve_for_plans(job: Job, *arguments: torch.Tensor) -> dict[str, Any]:
    queries, asked = _queries(job, *arguments)
    found = _core.plan(job.problem._core, queries)
    return found | {key: _spread(found[key], asked, filler) for key, filler in NOT_FINITE.items()}


def _solve_for_actions(job: Job, *arguments: torch.Tensor) -> dict[str, Any]:
    """The fields of `_core.plan`, where the value is 0 and the plan is empty."""
    states, parameters, _, steps, _ = arguments
    sets = _rows(parameters)
    found = solve_batch(
        job.problem,
        _rows(states),
        # One row for all spares the kernel from preparing each lane on its own.
        sets[:1] if (sets == sets[:1]).all() else sets,
        step=_steps(steps),
        sensitivities=int(job.derivatives),
        threads=job.threads,
    )
    count = len(found)
    gradients = np.empty((count, 0))
    if found.d_state is not None and found.d_parameters is not None:
        rows = np.pad(np.concatenate([found.d_state, found.d_parameters], -1), ((0, 0), (0, 1), (0, 0)))
        gradients = rows.reshape(count, rows.shape[1] * rows.shape[2])
    nothing = {"value": np.zeros(count), "plan": np.empty((count, 0)), "memory": np.empty((count, 0))}
    return vars(found) | nothing | {"gradients": gradients}
