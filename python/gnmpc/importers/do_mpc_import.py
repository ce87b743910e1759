"""The steps of an import from do-mpc."""

from dataclasses import dataclass

from gnmpc._problem import Problem
from gnmpc.importers.do_mpc_constraints import constraint_rows, write_constraints
from gnmpc.importers.do_mpc_costs import write_costs
from gnmpc.importers.do_mpc_limits import check_controller, check_nlp_is_unedited, warn_of_differences
from gnmpc.importers.do_mpc_observer import check_estimator, write_observer
from gnmpc.importers.do_mpc_plant import PlantSide
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.do_mpc_request import Request
from gnmpc.importers.do_mpc_tunables import Backoff
from gnmpc.importers.do_mpc_wiring import Wiring
from gnmpc.importers.draft import Draft, state_keys


@dataclass(frozen=True)
class Import:
    problem: Problem
    controller: ControllerSide
    plant: PlantSide
    wiring: Wiring


def import_do_mpc(request: Request, draws_scenarios: bool = True) -> Import:
    """Its warnings stay in `controller.draft`."""
    check_controller(request.mpc, request.nominal)
    check_estimator(request)
    draft = Draft()
    wiring = Wiring(draft, request)
    controller = ControllerSide(draft, request, wiring.own_states)
    controller.write_model()
    write_costs(controller)
    write_constraints(controller)
    check_nlp_is_unedited(request.mpc)
    plant = PlantSide(controller, wiring, request.nominal and draws_scenarios)
    plant.write()
    sensors = write_observer(controller, plant, wiring)
    plant.write_initial_state()

    states = {ours: plant.states[theirs] for theirs, ours in wiring.shared.items()} | plant.states
    draft.add_draws("initial", request.initial, state_keys(states, controller.variables.inputs))
    draft.add_draws("noise", request.noise, state_keys(states))
    draft.add_draws("sensor_noise", request.sensor_noise, state_keys(sensors))
    draft.add_draws("per_episode", request.per_episode, plant.values.constants)
    draft.add_draws("per_step", request.per_step, plant.values.constants)
    draft.table("training").update({**(request.training or {}), "steps": request.steps})
    controller.warn_of_frozen_values(plant.equations.looked_up - plant.values.simulated)
    warn_of_differences(draft, request.mpc)
    _warn_of_idle_backoffs(controller)
    return Import(draft.load(request.name), controller, plant, wiring)


def _warn_of_idle_backoffs(controller: ControllerSide) -> None:
    soft = {row.constraint for row in constraint_rows(controller) if row.penalty}
    idle = [
        tunable.variable.name
        for tunable in controller.trained
        if isinstance(tunable, Backoff)
        and tunable.group != "_u"
        and not (tunable.group == "nl_cons" and tunable.target in soft)
    ]
    if idle and controller.request.reward is None:
        controller.draft.warn(
            f"the default reward charges nothing for crossing a hard limit, so training has no reason to "
            f"raise {', '.join(idle)}. Give a reward that does."
        )
