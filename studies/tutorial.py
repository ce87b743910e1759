"""Follows docs/tutorial.md as a reader would, and makes its pictures and figures."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import gnmpc
from studies.drawing import LIMIT, legend_above, panels
from studies.exhibits import Episodes
from studies.gallery import closed_loop
from studies.lab import ROOT, Lab

PAGE = ROOT / "docs/tutorial.md"
# The label of each controller in the page's table, its run folder, and its colour.
CONTROLLERS = {
    "Untuned": (None, "#e69f00"),
    "With the guessed penalty": ("guessed", "#999999"),
    "With the requirement": ("tuned", "#0072b2"),
}


def run(lab: Lab) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        follow(folder)
        loops = closed_loops(lab, folder)
        _draw(lab, loops)
        _photograph(folder / "guessed/report.html", lab.pictures / "tutorial-report.png")
    rows = [(label, *figures(episodes)) for label, episodes in loops.items()]
    lab.write_table("tutorial", ["controller", "mean of milk", "percent too cold", "kWh"], rows)


def follow(folder: Path) -> dict[str, str]:
    """Writes the page's files and runs its commands, in the page's order. Gives what each command printed."""
    programs = Path(gnmpc.__file__).parent / "bin"
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    printed = {}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if language in ("toml", "c"):  # Its first line is a comment that names the file.
            with open(folder / text.split()[1].rstrip(","), "a", encoding="utf-8") as file:
                file.write(text)
        elif language == "sh":
            for line in text.splitlines():
                done = subprocess.run(
                    line.split(), cwd=folder, env=environment, capture_output=True, text=True
                )
                if done.returncode != 0:
                    raise RuntimeError(f"'{line}' exited with {done.returncode}:\n{done.stderr}")
                printed[line] = done.stdout
    return printed


def closed_loops(lab: Lab, folder: Path) -> dict[str, Episodes]:
    """The page's three controllers on the same fresh episodes."""
    problem = gnmpc.load(folder / "pasteuriser.toml")
    return {
        label: closed_loop(lab, problem, folder / run / "parameters.toml" if run else None, episodes=1000)
        for label, (run, _) in CONTROLLERS.items()
    }


def figures(episodes: Episodes) -> tuple[float, float, float]:
    """The milk's mean temperature, the percentage of steps below 72 °C, and an episode's steam in kWh."""
    milk, energy = episodes["milk"], episodes["steam"].sum(axis=1) * 5 / 3600
    return float(milk.mean()), float(100 * np.mean(milk < 72)), float(energy.mean())


def _draw(lab: Lab, loops: dict[str, Episodes]) -> None:
    figure, axes = panels(1, 2, height=2.8, sharey=True)
    course, spread = axes[0]
    for label, episodes in loops.items():
        colour = CONTROLLERS[label][1]
        course.plot(episodes["time"][0] / 60, episodes["milk"][0], color=colour, label=label.lower())
        edges, milk = np.arange(70.8, 76.3, 0.1), episodes["milk"].ravel()
        shares = 100 * np.histogram(milk, edges)[0] / milk.size
        spread.stairs(shares, edges, orientation="horizontal", color=colour, linewidth=1.5)
    for panel in (course, spread):
        panel.axhline(72, **LIMIT)
    course.set(xlabel="time in one episode (min)", ylabel="milk (°C)")
    spread.set(xlabel="share of all steps (% per 0.1 °C)")
    legend_above(figure)
    lab.write_picture("tutorial-milk", figure)


def _photograph(page: Path, picture: Path) -> None:
    """The top of the page, as Chromium shows it."""
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += ["--hide-scrollbars", "--window-size=1000,1200", f"--user-data-dir={page.parent}/profile"]
    shot = page.with_suffix(".png")
    subprocess.run(
        ["chromium", *options, f"--screenshot={shot}", page.as_uri()], check=True, capture_output=True
    )
    Image.open(shot).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)
