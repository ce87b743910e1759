"""A problem from a do-mpc controller."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from gnmpc._core import InputError
from gnmpc._problem import Problem, loads
from gnmpc.importers.do_mpc_limits import check_controller, check_nlp_is_unedited, warn_of_differences
from gnmpc.importers.do_mpc_plant import PlantSide
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.draft import Draft, state_keys
from gnmpc.importers.lazy_casadi import SX, DoMpcObject

Table = Mapping[str, Any]

_DEFAULT_STEPS = 100


def from_do_mpc(
    mpc: DoMpcObject,
    train: str | Iterable[str] | Table = (),
    *,
    simulator: DoMpcObject | None = None,
    reward: SX | None = None,
    initial: Table | None = None,
    noise: Table | None = None,
    sensor_noise: Table | None = None,
    per_episode: Table | None = None,
    per_step: Table | None = None,
    training: Table | None = None,
    name: str = "do_mpc.toml",
) -> Problem:
    """Imports a set-up `do_mpc.controller.MPC` as the same optimal control problem.

    Args:
        train: The `_p` that training may change. As a dict, it gives each one `min`, `max` or a starting
            `value`. The other `_p` stay fixed.
        simulator: A set-up `do_mpc.simulator.Simulator` as the plant. It may have its own model, with
            the same inputs and at least the controller's states. By default it is the controller's model.
        reward: A scalar expression of the model's variables and `mpc.u_prev`. By default it is minus `lterm`,
            `rterm` and the penalties of soft constraints. Training never changes the reward: a `_p` or `_tvp`
            in it has the simulator's value if the plant's equations read it, else the controller's.
        initial: By state, or "prev(u)": a number, an array or a draw such as "uniform(0, 1)". The defaults
            are the simulator's `x0` (without one, the controller's) and the controller's `u0`.
        noise, sensor_noise: By state, a draw added to the next state, or to what the controller sees.
        per_episode, per_step: Draws for the plant's `_p`, or for its process noise ("x_noise").
        training: The problem file's [training] keys. Give `steps` here: `p_fun` and `tvp_fun` are sampled
            for that many steps from `mpc.t0`, and their last values held afterwards.
        name: Stands for the file in messages and run folders.

    Raises:
        InputError: For a mistake, or something that gnmpc cannot represent. The message names it.
    """
    check_controller(mpc)
    steps = (training or {}).get("steps", _DEFAULT_STEPS)
    if not isinstance(steps, Integral) or steps < 1:
        raise InputError(f"training's steps must be a whole number from 1, not {steps!r}")

    draft = Draft()
    controller = ControllerSide(draft, mpc, _options_by_name(train), int(steps))
    controller.write()
    check_nlp_is_unedited(mpc)
    plant = PlantSide(controller, simulator)
    plant.write(reward)

    draft.add_draws("initial", initial, state_keys(plant.states, controller.variables.inputs))
    draft.add_draws("noise", noise, state_keys(plant.states))
    draft.add_draws("sensor_noise", sensor_noise, state_keys(controller.variables.states))
    draft.add_draws("per_episode", per_episode, plant.constants)
    draft.add_draws("per_step", per_step, plant.constants)
    draft.table("training").update({**(training or {}), "steps": steps})
    problem = loads(draft.finish(), name=name)
    warn_of_differences(mpc)
    return problem


def _options_by_name(train: str | Iterable[str] | Table) -> Table:
    if not isinstance(train, Mapping):
        return {name: {} for name in ([train] if isinstance(train, str) else train)}
    for name, options in train.items():
        if not isinstance(options, Mapping | None):
            raise InputError(f"train['{name}'] must be a dict of min, max and value, not {options!r}")
    return train
