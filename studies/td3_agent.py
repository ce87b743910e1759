"""TD3 from stable-baselines3 on the reactor, with the paper's hyperparameters."""

import time
from collections.abc import Callable
from math import erf
from typing import Any

import gymnasium
import numpy as np

import gnmpc
from studies.lab import Array, Lab, Run

Policy = Callable[[Array], Array]

HIDDEN = 64


class Scaling:
    """Maps the states' and the inputs' bounds to ±1."""

    def __init__(self, layout: gnmpc.Layout) -> None:
        self._states = np.array([(variable.min, variable.max) for variable in layout.states]).T
        self._inputs = np.array([(variable.min, variable.max) for variable in layout.inputs]).T

    def observation(self, state: Array) -> Array:
        low, high = self._states
        return np.asarray(2 * (state - low) / (high - low) - 1)

    def action(self, scaled: Array) -> Array:
        low, high = self._inputs
        return np.asarray(low + (high - low) * (scaled + 1) / 2)


def play(lab: Lab, problem: gnmpc.Problem, policy: Policy) -> tuple[float, Array, Array]:
    """The discounted return on the episodes that judge the MPCs; states and actions as [step, episode, i]."""
    options = lab.paper_episodes
    sized = problem.with_settings(
        {f"training.{k}": options[k] for k in ("episodes", "steps") if k in options}
    )
    plants = gnmpc.VectorEnvironment(sized, sized.training["episodes"], scenarios=options.get("scenarios"))
    state, _ = plants.reset()
    states, actions, total = [], [], 0.0
    for step in range(sized.training["steps"]):
        states.append(state)
        actions.append(policy(state))
        state, rewards, *_ = plants.step(actions[-1])
        total += problem.training["discount"] ** step * rewards.mean()
    return total, np.array(states), np.array(actions)


def trained(lab: Lab, seed: int) -> tuple[Run, Policy]:
    """The run's parameters are the actor's weights, so a kept run gives the policy without PyTorch."""
    problem = gnmpc.example("cstr")
    run = lab.kept("td3", f"seed={seed}", lambda: _train(lab, problem, seed))
    return run, _actor(problem.layout, run.parameters)


def _actor(layout: gnmpc.Layout, weights: Array) -> Policy:
    scaling = Scaling(layout)
    sizes = [len(layout.states), HIDDEN, HIDDEN, len(layout.inputs)]

    def act(states: Array) -> Array:
        signal, rest = scaling.observation(states), weights
        for layer, (columns, rows) in enumerate(zip(sizes, sizes[1:], strict=False)):
            matrix, bias, rest = np.split(rest, [rows * columns, rows * columns + rows])
            signal = signal @ matrix.reshape(rows, columns).T + bias
            signal = np.tanh(signal) if layer == 2 else signal * (1 + np.vectorize(erf)(signal / 2**0.5)) / 2
        return scaling.action(signal)

    return act


def _scaled_plant(problem: gnmpc.Problem, scaling: Scaling) -> gymnasium.Env[Any, Any]:
    def box(size: int, limit: float) -> gymnasium.spaces.Box:
        return gymnasium.spaces.Box(-limit, limit, (size,), np.float64)

    layout = problem.layout
    plant: gymnasium.Env[Any, Any] = gnmpc.Environment(problem)
    plant = gymnasium.wrappers.TransformObservation(
        plant, scaling.observation, box(len(layout.states), np.inf)
    )
    return gymnasium.wrappers.TransformAction(plant, scaling.action, box(len(layout.inputs), 1))


def _train(lab: Lab, problem: gnmpc.Problem, seed: int) -> Run:
    import torch
    from stable_baselines3 import TD3

    torch.set_num_threads(1)
    scaling = Scaling(problem.layout)
    episodes_per_round, rounds = lab.size(200, 2), lab.size(50, 2)
    agent = TD3(
        "MlpPolicy",
        _scaled_plant(problem, scaling),
        learning_rate=1e-3,
        buffer_size=100_000,
        batch_size=1024,
        tau=0.1,
        gamma=problem.training["discount"],
        train_freq=(episodes_per_round, "episode"),
        gradient_steps=lab.size(500, 10),
        policy_delay=10,
        policy_kwargs={"activation_fn": torch.nn.GELU, "net_arch": {"pi": [HIDDEN] * 2, "qf": [256, 128]}},
        seed=seed,
        device="cpu",
    )

    def judged() -> float:
        def policy(states: Array) -> Array:
            return scaling.action(agent.predict(scaling.observation(states), deterministic=True)[0])

        return play(lab, problem, policy)[0]

    returns, seconds = [judged()], 0.0
    for _ in range(rounds):
        began = time.process_time()
        agent.learn(episodes_per_round * problem.training["steps"], reset_num_timesteps=len(returns) == 1)
        seconds += time.process_time() - began
        returns.append(judged())
        print(f"td3: seed={seed}: {returns[-1]:.2f} after {agent.num_timesteps} steps", flush=True)
    weights = torch.nn.utils.parameters_to_vector(agent.actor.parameters()).detach().double().numpy()
    episodes = episodes_per_round * np.arange(rounds + 1.0)
    return Run(f"seed={seed}", seconds, 0, "iterations", episodes, np.array(returns), weights)
