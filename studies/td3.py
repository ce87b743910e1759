"""Study 4: a neural network trained by TD3 beside the MPCs, on the same episodes with the same discount."""

from studies import learning, td3_agent
from studies.drawing import panels, style
from studies.lab import Lab

SEED = 1


def run(lab: Lab) -> None:
    runs = {method: learning.trained(lab, 2, method) for method in learning.METHODS}
    runs["td3"], _ = td3_agent.trained(lab, SEED)

    last = len(runs["td3"].returns) - 1
    shown = [0, last // 2, last]
    header = ["agent", *(f"{episodes:g}" for episodes in runs["td3"].episodes[shown])]
    lab.write_table("td3", header, [(name, *map(float, run.returns[shown])) for name, run in runs.items()])

    figure, axes = panels(1, 2)
    for panel, title in zip(axes[0], ("All agents", "The MPCs alone"), strict=True):
        panel.set(title=title, xlabel="episodes", ylabel="return")
    for name, result in runs.items():
        for panel in axes[0, : 1 if name == "td3" else 2]:
            panel.plot(result.episodes, result.returns, **style(name))
    axes[0, 0].legend(loc="lower right")
    lab.write_picture("td3", figure)
