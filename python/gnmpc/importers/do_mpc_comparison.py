"""do-mpc's closed loop beside that of the import."""

import contextlib
import dataclasses
import inspect
import io
import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnmpc._arrays import Array
from gnmpc._console import ClosedLoopWarning
from gnmpc._evaluate import evaluate
from gnmpc._problem import Problem
from gnmpc._settings import Settings
from gnmpc._solve import Controller, Solution
from gnmpc.importers.do_mpc_borrowing import borrowed, set_up_again
from gnmpc.importers.do_mpc_import import Import, import_do_mpc
from gnmpc.importers.do_mpc_limits import is_robust
from gnmpc.importers.do_mpc_loop import Step, own_model_simulator, run_loop
from gnmpc.importers.do_mpc_referee import Referee
from gnmpc.importers.do_mpc_request import Request, Table, count
from gnmpc.importers.do_mpc_timetable import restorer
from gnmpc.importers.do_mpc_write_back import write_to_do_mpc
from gnmpc.importers.draft import Variable
from gnmpc.importers.lazy_casadi import DoMpcObject

# By cause, from the gravest.
_EXPLANATIONS = {
    "different problems": "gnmpc's plan is no minimum of do-mpc's problem, so the two problems differ. "
    "Tuned values may not carry back.",
    "failed solve": "{failed} failed to solve its problem, so the actions are not those of a minimum.",
    "local minima": "the two reach different local minima of the same problem: gnmpc's costs {ours:.8g} and "
    "do-mpc's {theirs:.8g}. Tuned values may not carry back, since do-mpc may go on to choose other minima.",
    "tied minima": "the problem has several plans of the same cost, and the two choose different ones. Tuned "
    "values may not carry back. A small weight on the inputs often leaves just one.",
    "unknown": "Ipopt could not confirm either plan as a minimum, so the cause is unknown.",
    "solver tolerance": "Ipopt stops short of the minimum, and at a tighter tolerance it takes gnmpc's "
    "action. Lower 'ipopt.tol' in nlpsol_opts to see that.",
    "different states": "both controllers take the same action from the same state, but their states have "
    "parted. That comes from the plant, the estimator, or a loop that magnifies rounding. For a finer "
    "plant, give settings={{'plant.integrator.steps': 16}}.",
}


@dataclass(frozen=True, eq=False, repr=False)
class DoMpcComparison:
    """Two closed loops from the same start, without noise."""

    difference: float
    """The largest between the actions, as a share of the input's range."""
    step: int
    input: str
    """Where that is."""
    cause: str | None
    """None if they agree. Else "local minima", "tied minima", "solver tolerance", "different states",
    "different problems", "failed solve" or "unknown"."""
    actions: Array
    """gnmpc's, with a row per step."""
    do_mpc_actions: Array
    warnings: list[str]
    """Those of the import."""
    summary: str

    @property
    def agrees(self) -> bool:
        """Whether the difference is within the tolerance."""
        return self.cause is None

    def __str__(self) -> str:
        return self.summary

    def __repr__(self) -> str:
        return f"<DoMpcComparison difference={self.difference:.2g} cause={self.cause!r}>"


def compare_with_do_mpc(
    mpc: DoMpcObject,
    train: str | Iterable[str] | Table = (),
    *,
    parameters: Mapping[str, ArrayLike] | None = None,
    steps: int = 20,
    tolerance: float = 1e-5,
    settings: Settings = (),
    **arguments: Any,
) -> DoMpcComparison:
    """Imports the controller, runs its closed loop here and in do-mpc, and says why the actions differ.

    Both start from one draw of `initial`. Noise, the other draws and an estimator "kalman" are left out, and
    a robust controller runs as its nominal one. The do-mpc objects are left as they were.

    Args:
        train, **arguments: As for `from_do_mpc`.
        parameters: Trained values, which both sides get. This shows whether they carry back.
        tolerance: As a share of each input's range, or without bounds of the span of do-mpc's actions.
        settings: For the imported problem, as in `Problem.with_settings`.
    """
    request = _without_chance(Request(mpc, train, **arguments), count(steps, "steps"))
    imported = import_do_mpc(request, draws_scenarios=False)
    problem = imported.problem.with_settings(settings).with_parameters(parameters)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ClosedLoopWarning)  # The result reports failed solves.
        loop = {
            name: rows[0] for name, rows in (evaluate(problem, trajectories=True).trajectories or {}).items()
        }
    ours = np.column_stack([loop[variable.name] for variable in problem.layout.inputs])

    with contextlib.ExitStack() as stack:
        stack.enter_context(borrowed(*request.loop))
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))  # Ipopt's log
        for owner, kind in itertools.product(request.loop, ("p", "tvp")):
            if function := getattr(owner, f"{kind}_fun", None):
                stack.callback(restorer(inspect.unwrap(function)(owner.t0)))
        record = _run_do_mpc(imported, problem, loop, steps)
        theirs = np.array([step.action for step in record])
        ranges = _input_ranges(problem, theirs)
        gaps = np.nan_to_num(np.abs(ours - theirs) / ranges, nan=math.inf)
        step, column = map(int, np.unravel_index(gaps.argmax(), gaps.shape))
        cause, reason = None, ""
        if gaps.max() > tolerance:
            cause, reason = _diagnose(
                imported, _replay(problem, loop), record, gaps.max(axis=1), ranges, tolerance
            )

    name, notes = problem.layout.inputs[column].name, imported.controller.draft.warnings
    verdict = "The import differs from" if cause else "The import agrees with"
    lines = [
        f"{verdict} do-mpc over {steps} steps. The largest difference is {gaps.max():.2g} "
        f"of the range of {name}, at step {step}.",
        *([reason] if cause else []),
        *(f"Warning: {note}" for note in notes),
    ]
    return DoMpcComparison(float(gaps.max()), step, name, cause, ours, theirs, notes, "\n".join(lines))


def _without_chance(request: Request, steps: int) -> Request:
    changes: dict[str, Any] = dict.fromkeys(["noise", "sensor_noise", "per_episode", "per_step"])
    if isinstance(request.estimator, str):
        changes |= dict.fromkeys(["estimator", "process_covariance", "sensor_covariance"])
    values = {name: given for name, given in (request.values or {}).items() if not isinstance(given, Mapping)}
    training = {"steps": steps, "episodes": 1, "seed": (request.training or {}).get("seed", 0)}
    return dataclasses.replace(request, values=values, training=training, **changes)


def _run_do_mpc(imported: Import, problem: Problem, loop: dict[str, Array], steps: int) -> list[Step]:
    """With the problem's parameters, from the start of our loop."""
    controller, request = imported.controller, imported.controller.request
    mpc = request.mpc
    simulator = request.simulator or own_model_simulator(mpc)
    if is_robust(mpc):
        mpc.settings.n_robust = 0
        set_up_again(mpc)
    write_to_do_mpc(mpc, problem.parameters, estimator=request.estimator)

    def first(variable: Variable, *patterns: str) -> list[float] | None:
        for pattern in patterns:
            names = [symbol.name() for symbol in variable.symbols(pattern).nonzeros()]
            if names[0] in loop:
                return [loop[name][0] for name in names]
        return None

    simulator.x0 = np.concatenate(
        [first(state, "true({})", "{}") or [] for state in imported.plant.states.values()]
    )
    for name, variable in controller.variables.inputs.items():
        if previous := first(variable, "prev({})"):
            mpc.u0[name] = np.reshape(previous, mpc.model.u[name].shape, order="F")
    return run_loop(imported, simulator, steps)


def _input_ranges(problem: Problem, actions: Array) -> Array:
    widths = np.array([variable.max - variable.min for variable in problem.layout.inputs])
    spans = np.ptp(np.vstack([actions, 0 * actions[:1]]), axis=0)
    ranges: Array = np.where(np.isfinite(widths) & (widths > 0), widths, np.where(spans > 0, spans, 1))
    return ranges


def _replay(problem: Problem, loop: dict[str, Array]) -> list[Solution]:
    """Our plans, which an evaluation does not keep."""
    layout, controller = problem.layout, Controller(problem)
    given = [loop.get(f"measured({v.name})", loop.get(v.name)) for v in layout.measurements] or [
        loop[v.name] for v in layout.states
    ]
    if layout.measurements and layout.previous_inputs:
        remembered = layout.states[-len(layout.previous_inputs) :]
        applied = np.clip(0, [v.min for v in layout.inputs], [v.max for v in layout.inputs])
        applied[list(layout.previous_inputs)] = [loop[v.name][0] for v in remembered]
        controller.set_applied_input(applied)
    return [controller.step(row) for row in np.array(given).T]


def _diagnose(
    imported: Import, plans: list[Solution], record: list[Step], gaps: Array, ranges: Array, tolerance: float
) -> tuple[str, str]:
    """The gravest cause, and its explanation."""
    referee = Referee(imported.controller.mpc, ranges)
    # Where the loops first part, and where they first part widely: a small drift may hide a later leap.
    levels = [tolerance, *(max(tolerance, share * min(gaps.max(), 1)) for share in (0.01, 0.5))]
    found = []
    for step in sorted({int(np.argmax(gaps > level)) for level in levels}):
        cause, details = _cause_at(step, imported, referee, plans, record, tolerance * ranges)
        found.append((cause, f"At step {step}, {_EXPLANATIONS[cause].format(**details)}"))
    return min(found, key=lambda pair: list(_EXPLANATIONS).index(pair[0]))


def _cause_at(
    step: int,
    imported: Import,
    referee: Referee,
    plans: list[Solution],
    record: list[Step],
    tolerances: Array,
) -> tuple[str, dict[str, Any]]:
    ours, theirs, mpc = plans[step], record[step], imported.controller.mpc
    if not (ours.solved and theirs.solved):
        return "failed solve", {"failed": "do-mpc" if ours.solved else f"gnmpc ({ours.status})"}

    def differ(first: Array, second: Array, margin: float = 1) -> bool:
        return bool((np.abs(first - second) > margin * tolerances).any())

    # do-mpc's problem, at our state.
    names = [variable.name for variable in imported.problem.layout.states]
    order = [
        names.index(s.name())
        for state in imported.controller.variables.states.values()
        for s in state.symbols().nonzeros()
    ]
    states, situation = ours.planned_states[:, order], theirs.situation.copy()
    situation[mpc.opt_p.f["_x0"]] = states[0]
    if step:
        situation[mpc.opt_p.f["_u_prev"]] = plans[step - 1].action
    from_ours = referee.minimum_near(referee.as_plan(theirs.plan, states, ours.planned_inputs), situation)
    from_theirs = referee.minimum_near(theirs.plan, situation)
    polished = referee.minimum_near(theirs.plan, theirs.situation)
    if from_ours is None or from_theirs is None or polished is None:
        return "unknown", {}
    # A sum of N stages to eight digits, which is Ipopt's usual tolerance.
    is_tied = math.isclose(from_ours.cost, from_theirs.cost, rel_tol=1e-8, abs_tol=1e-10)
    if differ(from_ours.action, ours.action):
        return "different problems", {}
    if differ(from_ours.action, from_theirs.action):
        return "tied minima" if is_tied else "local minima", {
            "ours": from_ours.cost,
            "theirs": from_theirs.cost,
        }
    # Half, since what Ipopt left undone at earlier steps has moved the state as well.
    return "solver tolerance" if differ(polished.action, theirs.action, 0.5) else "different states", {}
