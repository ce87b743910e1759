"""Q-learning on the MPC's own value (Gros and Zanon, 2020), on the example `lti`.

The MPC's optimal cost from a state is taken for V(s), and its cost with a given first action for Q(s, a). The
parameters are fitted so that Q(s, a) = cost + discount * V(next s) on the steps that were run.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

import gnmpc

PENALTY = 50  # that of lti.toml


@dataclass(frozen=True)
class Settings:
    """The best of those that `python -m studies q_learning` tries."""

    episodes: int = 2
    """For each update."""
    learning_rate: float = 0.1
    exploration: float = 0.4
    """The standard deviation of the noise on the actions."""


def run_episodes(
    plants: gnmpc.VectorEnvironment, layer: gnmpc.torch.MpcLayer, parameters: torch.Tensor, exploration: float
) -> tuple[torch.Tensor, ...]:
    """States, actions, costs and the MPC's values. The first axis is the step, and the second the episode."""
    states, actions, costs = [torch.from_numpy(plants.reset()[0])], [], []
    solution = layer.solve(states[0], parameters)
    values = [solution.value]
    for _ in range(plants.problem.training["steps"]):
        actions.append((solution.action + exploration * torch.randn_like(solution.action)).clamp(-1, 1))
        observations, rewards, *_ = plants.step(actions[-1].numpy())
        states.append(torch.from_numpy(observations))
        costs.append(-torch.from_numpy(rewards))
        solution = layer.solve(states[-1], parameters, warm_start=solution)
        values.append(solution.value)
    return tuple(map(torch.stack, (states, actions, costs, values)))


def q_learning(problem: gnmpc.Problem, settings: Settings) -> Iterator[NDArray[np.float64]]:
    """Gives the parameters after each update."""
    layer = gnmpc.torch.MpcLayer(problem, threads=1)
    plants = gnmpc.VectorEnvironment(problem, settings.episodes)
    low, high = torch.tensor([(state.min, state.max) for state in problem.layout.states]).T
    # The last weight is a constant in both values. It stands for the cost beyond the horizon.
    weights = torch.from_numpy(np.append(problem.parameters.vector, 0))

    def beside_the_mpc(states: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        """The MPC does not count the penalty of its first state, which it cannot change."""
        return weights[-1] + PENALTY * (states - states.clamp(low, high)).abs().sum(-1)

    def q_value(weights: torch.Tensor, state: torch.Tensor, action: torch.Tensor) -> torch.Tensor:
        return layer.solve(state, weights[:-1], first_action=action).value + beside_the_mpc(state, weights)

    each_q_value = torch.vmap(torch.func.grad_and_value(q_value), in_dims=(None, 0, 0))
    while True:
        states, actions, costs, values = run_episodes(plants, layer, weights[:-1], settings.exploration)
        targets = costs + problem.training["discount"] * (values + beside_the_mpc(states, weights))[1:]
        slopes, q_values = each_q_value(weights, states[:-1].flatten(0, 1), actions.flatten(0, 1))
        # A Gauss-Newton step on the squared temporal differences, with the targets held.
        curvature = slopes.T @ slopes / len(slopes) + 1e-3 * torch.eye(len(weights))
        gradient = slopes.T @ (targets.flatten() - q_values) / len(slopes)
        weights = weights + settings.learning_rate * torch.linalg.solve(curvature, gradient)
        yield weights[:-1].numpy()


def main() -> None:
    torch.manual_seed(0)
    problem, settings = gnmpc.example("lti"), Settings()
    print(f"at the start: return {gnmpc.evaluate(problem, seed=100).mean_return:.2f}")
    for update, parameters in zip(range(1, 101), q_learning(problem, settings), strict=False):
        if update % 20 == 0:
            judged = gnmpc.evaluate(problem, parameters, seed=100)
            print(f"after {update * settings.episodes} episodes: return {judged.mean_return:.2f}")


if __name__ == "__main__":
    main()
