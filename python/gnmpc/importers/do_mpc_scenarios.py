"""The scenarios of a robust controller, as draws of the plant."""

from collections.abc import Mapping

import numpy as np

from gnmpc.importers.do_mpc_equations import Key
from gnmpc.importers.do_mpc_problem import ControllerSide
from gnmpc.importers.do_mpc_timetable import is_constant
from gnmpc.importers.graph import number_text


def uncertain_values(controller: ControllerSide, read_by_plant: set[Key]) -> dict[str, np.ndarray]:
    """By name, a row per scenario, for each `_p` that the plant is to draw."""
    request, found = controller.request, {}
    given = {*(request.per_episode or {}), *(request.per_step or {}), *(request.plant_values or {})}
    for key, samples in controller.samples.items():
        if key.kind != "p" or key.name in given or is_constant(samples.swapaxes(0, 1)):
            continue
        if key in read_by_plant and is_constant(samples):
            found[key.name] = samples[0]
        else:
            reason = "they change over time" if key in read_by_plant else "its equations do not read that _p"
            controller.draft.warn(f"the plant does not draw the scenarios of '{key.name}', since {reason}.")
    return found


def write_scenario_draws(
    controller: ControllerSide, uncertain: dict[str, np.ndarray], file_names: Mapping[str, str]
) -> None:
    """Each episode has one scenario, and all are equally likely, as in do-mpc's cost."""
    if not uncertain:
        return
    draft, count = controller.draft, controller.mpc.n_combinations
    index, table = draft.names.claim("scenario"), draft.table("plant.per_episode")
    table[index] = f"floor(uniform(0, {count}))"

    def choice(values: np.ndarray) -> str:
        """The last axis is the scenario."""
        if values.ndim > 1:
            return f"[{', '.join(map(choice, values))}]"
        return f"dot({index} == {list(range(count))}, [{', '.join(map(number_text, values))}])"

    for name, rows in uncertain.items():
        variable = controller.variables.p[name]
        table[file_names[name]] = choice(np.stack([variable.shaped(row) for row in rows], axis=-1))
