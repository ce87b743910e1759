"""A problem from a do-mpc controller."""

from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike

from gnmpc._problem import Problem
from gnmpc.importers.do_mpc_import import import_do_mpc
from gnmpc.importers.do_mpc_request import Request, Table
from gnmpc.importers.lazy_casadi import SX, DoMpcObject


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
    values: Table | None = None,
    plant_values: Table | None = None,
    nominal: bool = False,
    state_map: Table | None = None,
    input_map: Table | None = None,
    simulator_steps: int | None = None,
    estimator: DoMpcObject | Literal["kalman"] | None = None,
    process_covariance: ArrayLike | None = None,
    sensor_covariance: ArrayLike | None = None,
) -> Problem:
    """Imports a set-up `do_mpc.controller.MPC` as the same optimal control problem.

    Args:
        train: What training may change: a `_p`, a constant `_tvp`, "rterm_INPUT", "penalty_CONSTRAINT",
            "backoff_CONSTRAINT", "backoff_lower_VARIABLE" or "backoff_upper_VARIABLE"; or all of a kind as
            "rterm", "penalties" or "backoffs". As a dict, it gives each one `min`, `max` or a starting
            `value`.
        simulator: A set-up `do_mpc.simulator.Simulator` as the plant. It may have its own model. By default
            the plant is the controller's model.
        reward: A scalar expression of the model's variables and `mpc.u_prev`. By default it is minus `lterm`,
            `rterm` and the penalties of soft constraints. Training never changes the reward: a `_p` or `_tvp`
            in it has the simulator's value if the plant's equations read it, else the controller's.
        initial: By state, or "prev(u)": a number, an array or a draw such as "uniform(0, 1)". The defaults
            are the simulator's `x0` (without one, the controller's) and the controller's `u0`.
        noise, sensor_noise: By state, a draw added to the next state, or to what the controller sees.
            With an estimator, `sensor_noise` names the measurements.
        per_episode, per_step: Draws for the plant's `_p` and `_tvp`, or for its process noise ("x_noise").
        training: The problem file's [training] keys. Give `steps` here: `p_fun` and `tvp_fun` are sampled
            for that many steps from `mpc.t0`, and their last values held afterwards.
        name: Stands for the file in messages and run folders.
        values: For a `_p` or `_tvp` of the controller that the user's loop sets, in place of its function:
            numbers; a formula of time() as text; a CasADi expression of the states and `mpc.u_prev` at the
            start of a solve, or a list with one for each node; or a draw that the controller is told, as
            {"per_episode": "uniform(0, 1)"} or {"per_step": ...}.
        plant_values: The same for the simulator: numbers, a formula, or an expression of its states and of
            the controller's `_p` and `_tvp`.
        nominal: Imports a robust controller as that of its first scenario. The plant draws one of the
            scenarios for each episode.
        state_map: By the controller's state: the simulator's name for it, or an expression of its variables.
        input_map: By the simulator's input: the controller's name for it, or an expression of its inputs.
        simulator_steps: How often the loop calls the simulator's `make_step` for each action. By default,
            as often as its `t_step` fits into the controller's.
        estimator: A set-up `do_mpc.estimator.EKF` or `StateFeedback`; or "kalman" for gnmpc's own filter on
            the model's measurements. By default the controller sees the true states.
        process_covariance, sensor_covariance: The `Q_k` and `R_k` of the EKF's `make_step`. For "kalman"
            they may be left out, and the first is that of one step.

    Warns:
        UserWarning: Wherever the problem is not exactly do-mpc's. `compare_with_do_mpc` measures the effect.

    Raises:
        InputError: For a mistake, or something that gnmpc cannot represent. The message names it.
    """
    imported = import_do_mpc(Request(**locals()))
    imported.controller.draft.issue_warnings()
    return imported.problem
