"""Study 1: the scalar system s⁺ = s + a + w under a = −θ²s, where everything has a closed form."""

import csv
import tempfile
from pathlib import Path

import numpy as np

import gnmpc
from studies.drawing import panels, style
from studies.lab import Array, Lab

DISCOUNT = 0.9
VARIANCE = 0.1  # of the initial state and of the noise
BEST = float(np.sqrt((np.sqrt(1 + 4 * DISCOUNT**2) - 1) / (2 * DISCOUNT)))
STEPS = 250


def closed_forms(theta: Array) -> dict[str, Array]:
    """With V(s) = p s² + q, and S the discounted sum of E s²."""
    gain = theta**2
    shrink = 1 - DISCOUNT * (1 - gain) ** 2
    d_shrink = 4 * DISCOUNT * theta * (1 - gain)
    p = -0.5 * (1 + gain**2) / shrink
    d_p = (-2 * theta**3 - p * d_shrink) / shrink
    dd_p = (-6 * gain - 2 * d_p * d_shrink - p * 4 * DISCOUNT * (1 - 3 * gain)) / shrink
    weight = VARIANCE / (1 - DISCOUNT)
    squares = weight / shrink
    q_aa = 2 * DISCOUNT * p - 1
    gauss_newton = 4 * gain * q_aa * squares
    newton_term = (2 * gain * q_aa - 4 * DISCOUNT * p) * squares
    return {
        "exact": weight * dd_p,
        "approximate-newton": newton_term + gauss_newton,
        "gauss-newton": gauss_newton,
    }


def _write_kicks(path: Path) -> None:
    """Episodes with one kick each. The system is linear, so their mean is the expectation."""
    kick = np.sqrt(VARIANCE * (STEPS + 1))
    with open(path, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["episode", "step", "s", "noise(s)"])
        for episode in range(STEPS + 1):
            for step in range(STEPS):
                writer.writerow([episode, step, kick * (episode == 0), kick * (episode == step + 1)])


def _estimates(problem: gnmpc.Problem, theta: float, kicks: Path) -> dict[str, float]:
    def at(value: float) -> tuple[float, float, float]:
        found = gnmpc.evaluate(problem, [value], scenarios=kicks, derivatives="newton")
        assert found.gradient is not None and found.newton_term is not None and found.gauss_newton is not None
        return found.gradient.item(), found.newton_term.item(), found.gauss_newton.item()

    _, newton_term, gauss_newton = at(theta)
    exact = (at(theta + 1e-5)[0] - at(theta - 1e-5)[0]) / 2e-5
    return {"exact": exact, "approximate-newton": newton_term + gauss_newton, "gauss-newton": gauss_newton}


def _errors(problem: gnmpc.Problem, method: str, kicks: Path) -> list[float]:
    options = {"method": method, "trust_region": False, "iterations": 8, "validation_episodes": 0}
    history = gnmpc.train(problem, scenarios=kicks, progress=False, **options).history  # type: ignore[arg-type]
    return [abs(row.parameters.vector.item() - BEST) for row in history]


def run(lab: Lab) -> None:
    problem = gnmpc.example("scalar")
    points = np.linspace(0.3, 1.1, lab.size(9, 2))
    with tempfile.TemporaryDirectory() as folder:
        kicks = Path(folder) / "kicks.csv"
        _write_kicks(kicks)
        estimates = [_estimates(problem, theta, kicks) for theta in points]
        errors = {m: _errors(problem, m, kicks) for m in ("gradient", "approximate-newton", "gauss-newton")}

    known = closed_forms(points)
    rows = [(float(t), k, float(known[k][i]), estimates[i][k]) for i, t in enumerate(points) for k in known]
    lab.write_table("scalar-hessians", ["theta", "hessian", "closed_form", "gnmpc"], rows)
    lab.write_table("scalar-errors", ["method", *map(str, range(9))], [(m, *errors[m]) for m in errors])

    figure, axes = panels(1, 2)
    hessians, convergence = axes[0]
    dense = np.linspace(0.3, 1.1, 200)
    for kind, curve in closed_forms(dense).items():
        look = {"label": "Exact", "color": "black"} if kind == "exact" else style(kind)
        hessians.plot(dense, curve, **look)
        hessians.plot(points, [found[kind] for found in estimates], "o", color=look["color"], markersize=4)
    hessians.axvline(BEST, color="0.5", linestyle=":")
    hessians.set(xlabel="θ", ylabel="Hessian", title="Closed forms, and gnmpc as dots")
    hessians.legend()
    for method, error in errors.items():
        convergence.semilogy(np.maximum(error, 1e-16), "o-", markersize=4, **style(method))
    convergence.set(xlabel="iteration", ylabel="|θ − θ*|", title="Error from θ = 0.6")
    convergence.legend()
    lab.write_picture("scalar", figure)
