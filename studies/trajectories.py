"""Study 5: the closed loops of the untrained MPC, the trained MPC and TD3."""

import numpy as np

import gnmpc
from studies import learning, td3, td3_agent
from studies.drawing import COLOURS, panels
from studies.lab import Array, Lab

SET_POINTS = {"TR": 126, "TK": 120}
LOOKS = {"Untrained MPC": "0.5", "Trained MPC": COLOURS["gauss-newton"], "TD3": COLOURS["td3"]}


def run(lab: Lab) -> None:
    problem = gnmpc.example("cstr")
    variables = [*problem.layout.states[:4], *problem.layout.inputs]

    def of_mpc(parameters: Array | None) -> dict[str, Array]:
        loop = gnmpc.evaluate(problem, parameters, trajectories=True, **lab.paper_episodes).trajectories
        assert loop is not None
        return loop

    _, states, actions = td3_agent.play(lab, problem, td3_agent.trained(lab, td3.SEED)[1])
    columns = np.concatenate([states[:, :, :4], actions], axis=2).T
    loops = {
        "Untrained MPC": of_mpc(None),
        "Trained MPC": of_mpc(learning.trained(lab, 2, "gauss-newton").parameters),
        "TD3": {variable.name: column for variable, column in zip(variables, columns, strict=True)},
    }
    header = ["agent", "late_offset_TR", "late_offset_TK", "mean_excess_CA", "mean_move_F", "mean_move_Q"]
    lab.write_table("trajectories", header, [(name, *_measures(loop)) for name, loop in loops.items()])

    figure, axes = panels(2, 3, height=2.4, sharex=True)
    for panel, variable in zip(axes.flat, variables, strict=True):
        for name, loop in loops.items():
            values = loop[variable.name][0]
            panel.plot(
                60 * problem.layout.sample_time * np.arange(len(values)),
                values,
                color=LOOKS[name],
                label=name,
            )
        limits = panel.get_ylim()
        panel.axhline(variable.min, color="firebrick", linestyle="--", linewidth=0.8)
        panel.axhline(variable.max, color="firebrick", linestyle="--", linewidth=0.8)
        if variable.name in SET_POINTS:
            panel.axhline(SET_POINTS[variable.name], color="black", linestyle=":")
        panel.set(ylabel=f"{variable.name} in {variable.unit}", ylim=limits)
    axes[0, 0].legend()
    figure.suptitle("The first episode. Bounds are dashed, and set points dotted")
    figure.supxlabel("minutes")
    lab.write_picture("trajectories", figure)


def _measures(loop: dict[str, Array]) -> list[float]:
    """Over all episodes. Offsets are those of each episode's mean over its second half."""
    late = loop["TR"].shape[1] // 2
    offsets = [np.abs(loop[name][:, late:].mean(axis=1) - goal).mean() for name, goal in SET_POINTS.items()]
    moves = [np.abs(np.diff(loop[name][:, late:])).mean() for name in ("F", "Q")]
    return [float(value) for value in (*offsets, np.maximum(loop["CA"] - 2, 0).mean(), *moves)]
