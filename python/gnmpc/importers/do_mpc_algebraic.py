"""Where do-mpc reads the algebraic states of a continuous model.

Ours are functions of a stage's first state. do-mpc's `nl_cons` has those too, but its stage cost has the ones
at the stage's end, and its bounds hold at every collocation point.
"""

from collections.abc import Iterator

import numpy as np

from gnmpc.importers.do_mpc_equations import Equations, Key, Point, add_algebraic
from gnmpc.importers.do_mpc_model import column, split
from gnmpc.importers.draft import Variable
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, ca

SILENT_IPOPT = {"print_time": False, "show_eval_warnings": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def consistent_guesses(
    owner: DoMpcObject, u: np.ndarray, tvp: np.ndarray, p: np.ndarray
) -> dict[str, np.ndarray]:
    """The root nearest to `z0`, at `x0` and within any bounds. `z0` alone is often left at zero."""
    model = owner.model
    if not model.n_z:
        return {}
    z0 = column(owner.z0.cat)
    low, high = (
        (column(b.cat) for b in (owner._z_lb, owner._z_ub)) if hasattr(owner, "_z_lb") else (-np.inf, np.inf)
    )
    z = ca.MX.sym("z", model.n_z)
    residuals = model._alg_fun(owner.x0.cat, u, z, tvp, p, np.zeros(model.n_w))
    nearest = ca.nlpsol("guess", "ipopt", {"x": z, "f": ca.sumsqr(z - z0), "g": residuals}, SILENT_IPOPT)
    # From zero, the Jacobian of a square or a logarithm gives no direction.
    for start in (z0, z0 + 1):
        root = column(nearest(x0=start, lbx=low, ubx=high, lbg=0, ubg=0)["x"])
        if nearest.stats()["success"]:
            return split(root, model.z)
    return split(np.clip(z0, low, high), model.z)


def moves_within_a_stage(equations: Equations, key: Key) -> bool:
    return key.kind == "z" and any(k.kind == "x" for k in equations.depends_on(equations.symbols[key]))


def split_by_time(equations: Equations, cost: SX) -> tuple[SX, SX] | None:
    """The terms of a cost that need only the stage's start, and those that need only its end.

    The second kind can be paid at the next node. None if some term needs both.
    """
    moving = {key for key in equations.symbols if moves_within_a_stage(equations, key)}

    def needs(term: SX) -> tuple[bool, bool]:
        keys = equations.reads(term)
        return any(key.kind in ("x", "u_prev") for key in keys), not moving.isdisjoint(keys)

    parts = [ca.SX(0), ca.SX(0)]
    pending = [(ca.SX(1), cost)]
    while pending:
        factor, term = pending.pop()
        start, end = needs(term)
        code = term.op()
        if not (start and end):
            parts[end] += factor * term
        elif code in (ca.OP_ADD, ca.OP_SUB):
            pending += [(factor if code == ca.OP_ADD else -factor, term.dep(1)), (factor, term.dep(0))]
        elif code in (ca.OP_NEG, ca.OP_TWICE):
            pending.append((-factor if code == ca.OP_NEG else 2 * factor, term.dep(0)))
        elif code == ca.OP_MUL and not any(needs(term.dep(0))):
            pending.append((factor * term.dep(0), term.dep(1)))
        elif code in (ca.OP_MUL, ca.OP_DIV) and not any(needs(term.dep(1))):
            pending.append((ca.SX.binary(code, factor, term.dep(1)), term.dep(0)))
        else:
            return None
    return parts[0], parts[1]


def collocation_points(start: Point, settings: DoMpcObject) -> Iterator[Point]:
    """The points of a stage after its start, with their states as algebraic variables.

    A problem file cannot read the integrator's inner states, so this writes its equations once more:
    within an element of length h, X_j = X_0 + h Σ_r a_jr f(X_r).
    """
    equations, draft = start.equations, start.equations.draft
    times = np.array(ca.collocation_points(settings.collocation_deg, "radau"))
    powers = np.arange(1, len(times) + 1)
    butcher = (times[:, None] ** powers / powers) @ np.linalg.inv(times[:, None] ** (powers - 1))
    length = settings.t_step / settings.collocation_ni
    first = guess = start(equations.column("x"))
    for element in range(settings.collocation_ni):
        labels = [f"point{element * len(times) + j}" for j in powers]
        unknowns = [Variable(draft.names.claim(f"states_{label}"), (first.numel(),)) for label in labels]
        states = [unknown.symbols() for unknown in unknowns]
        points = [start.with_states(*pair, lambda _: None) for pair in zip(labels, states, strict=True)]
        rates = ca.horzcat(*(point(equations.rhs) for point in points))
        residuals = [x - first - rates @ ca.DM(length * row) for x, row in zip(states, butcher, strict=True)]
        add_algebraic(draft, "mpc", unknowns, stacked(residuals), [guess] * len(unknowns))
        first = states[-1]
        yield from points
