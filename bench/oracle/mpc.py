"""The controller's side of a problem file, as CasADi expressions of one stage."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from bench.oracle import tensor
from bench.oracle.document import Table, read_document, strings_in
from bench.oracle.expressions import evaluate, evaluate_rule
from bench.oracle.integrators import Integrator
from bench.oracle.scope import Scope
from bench.oracle.tensor import Tensor


@dataclass(frozen=True)
class Quantity:
    """One element of a state or an input. A penalty makes its bounds soft."""

    name: str
    min: float = -np.inf
    max: float = np.inf
    penalty: float | None = None

    @property
    def scale(self) -> float:
        width = self.max - self.min
        return width if 0 < width < np.inf else 1.0


@dataclass(frozen=True)
class Constraint:
    """One scalar rule: `residual <= 0`, or `residual == 0`."""

    residual: ca.SX
    equality: bool
    penalty: float | None


@dataclass(frozen=True)
class Symbols:
    """The columns that the expressions of an `Mpc` read."""

    state: ca.SX  # with prev(u) last
    input: ca.SX
    parameters: ca.SX
    signals: ca.SX
    time: ca.SX
    stage: ca.SX


@dataclass(frozen=True)
class Mpc:
    states: list[Quantity]  # without prev(u)
    inputs: list[Quantity]
    remembered: list[int]  # for each prev(u), which input it holds
    parameters: np.ndarray
    symbols: Symbols
    equations: ca.SX  # per state: its rate, or its next value where the integrator is discrete
    integrator: Integrator
    sample_time: float
    horizon: int
    stage_cost: ca.SX
    terminal_cost: ca.SX
    terminal_bounds: bool
    constraints: list[Constraint]
    terminal_constraints: list[Constraint]
    signals_at: ca.Function  # of the step

    @property
    def state_vector(self) -> list[Quantity]:
        """The states, then each prev(u) with its input's bounds."""
        previous = [self.inputs[index] for index in self.remembered]
        return self.states + [Quantity(f"prev({u.name})", u.min, u.max) for u in previous]

    @property
    def reads_the_clock(self) -> bool:
        rules = [rule.residual for rule in self.constraints + self.terminal_constraints]
        everything = tensor.column([self.equations, self.stage_cost, self.terminal_cost, *rules])
        return bool(ca.depends_on(everything, ca.vertcat(self.symbols.time, self.symbols.signals)))


def read_mpc(path: Path) -> Mpc:
    document = read_document(path)
    table = document["mpc"]
    declared = document["states"] | document["mpc"].get("states", {})
    states = _symbols_for(declared)
    inputs = _symbols_for(document["inputs"])
    previous = {name: tensor.symbol(name, inputs[name].shape) for name in _remembered_inputs(document)}
    values = {name: _parameter_value(entry) for name, entry in document.get("parameters", {}).items()}
    parameters = {name: tensor.symbol(name, value.shape) for name, value in values.items()}
    signals, signals_at = _signals(document)
    clock = {"time()": tensor.symbol("time"), "stage()": tensor.symbol("stage")}
    known = states | inputs | parameters | signals | clock
    known |= {f"prev({name})": symbol for name, symbol in previous.items()}
    known |= {f"violation({name})": _violation(x, declared[name]) for name, x in states.items()}
    scope = Scope(known, document.get("define", {}), table.get("define", {}))

    integrator, equations = _dynamics(document)
    owners = [name for name, u in inputs.items() for _ in range(u.entries.numel())]
    return Mpc(
        states=_quantities(declared),
        inputs=_quantities(document["inputs"]),
        remembered=[index for index, name in enumerate(owners) if name in previous],
        parameters=np.array([entry for value in values.values() for entry in value.ravel()]),
        symbols=Symbols(
            state=tensor.flattened([*states.values(), *previous.values()]),
            input=tensor.flattened(list(inputs.values())),
            parameters=tensor.flattened(list(parameters.values())),
            signals=tensor.flattened(list(signals.values())),
            time=clock["time()"].entries,
            stage=clock["stage()"].entries,
        ),
        equations=tensor.flattened(
            [evaluate(equations[name], scope).broadcast(x.shape) for name, x in states.items()]
        ),
        integrator=integrator,
        sample_time=document.get("sample_time", 1),
        horizon=table["horizon"],
        stage_cost=evaluate(table["stage_cost"], scope).entries,
        terminal_cost=evaluate(table.get("terminal_cost", 0), scope).entries,
        terminal_bounds=table.get("terminal_bounds", True),
        constraints=_constraints(table.get("constraints", {}), scope),
        terminal_constraints=_constraints(table.get("terminal_constraints", {}), scope),
        signals_at=signals_at,
    )


def _symbols_for(table: Table) -> dict[str, Tensor]:
    return {
        name: tensor.symbol(name, (entry["size"],) if "size" in entry else ())
        for name, entry in table.items()
    }


def _quantities(table: Table) -> list[Quantity]:
    quantities = []
    for name, entry in table.items():
        names = [f"{name}[{i}]" for i in range(entry["size"])] if "size" in entry else [name]
        columns = [
            np.broadcast_to(entry.get(key, default), len(names)).tolist()
            for key, default in (("min", -np.inf), ("max", np.inf), ("penalty", None))
        ]
        quantities += [Quantity(*fields) for fields in zip(names, *columns, strict=True)]
    return quantities


def _remembered_inputs(document: Table) -> list[str]:
    """The plant's use of prev(u) counts too, since both sides have the same state vector."""
    used = {name for text in strings_in(document) for name in re.findall(r"\bprev\s*\(\s*(\w+)", text)}
    return [name for name in document["inputs"] if name in used]


def _parameter_value(entry: Any) -> np.ndarray:
    if not isinstance(entry, dict):
        return np.asarray(entry, dtype=float)
    value = np.asarray(entry.get("value", 0), dtype=float)
    return np.broadcast_to(value, entry.get("shape", value.shape))


def _violation(state: Tensor, entry: Table) -> Tensor:
    low, high = tensor.constant(entry.get("min", -np.inf)), tensor.constant(entry.get("max", np.inf))
    return tensor.elementwise(lambda x, a, b: ca.fmax(0, ca.fmax(a - x, x - b)), state, low, high)


def _signals(document: Table) -> tuple[dict[str, Tensor], ca.Function]:
    """A symbol for each signal, and the function that gives their values at a step."""
    step = ca.SX.sym("step")
    table = document.get("signals", {})
    known = {"time()": Tensor((), step * document.get("sample_time", 1))}
    for name, signal in table.items():
        if isinstance(signal, dict):
            rows = signal["rows"]
            known[name] = Tensor((), ca.conditional(step, [ca.SX(row) for row in rows], ca.SX(rows[-1])))
    formulas = {name: signal for name, signal in table.items() if name not in known}
    scope = Scope(known, document.get("define", {}) | formulas, {})
    values = {name: scope.value(name) for name in table}
    symbols = {name: tensor.symbol(name, value.shape) for name, value in values.items()}
    return symbols, ca.Function("signals", [step], [tensor.flattened(list(values.values()))])


def _dynamics(document: Table) -> tuple[Integrator, Table]:
    """The kind of the controller's own equations decides; the shared ones fill the gaps."""
    own = document["mpc"]
    kind = next(kind for table in (own, document) for kind in ("ode", "next") if table.get(kind))
    integrator = Integrator(**own.get("integrator", {})) if kind == "ode" else Integrator("discrete")
    return integrator, document.get(kind, {}) | own.get(kind, {})


def _constraints(table: Table, scope: Scope) -> list[Constraint]:
    constraints = []
    for entry in table.values():
        rule, penalty = (entry, None) if isinstance(entry, str) else (entry["rule"], entry.get("penalty"))
        residuals, equality = evaluate_rule(rule, scope)
        constraints += [Constraint(row, equality, penalty) for row in ca.vertsplit(residuals.entries)]
    return constraints
