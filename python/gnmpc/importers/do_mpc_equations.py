"""A do-mpc model's equations in neutral symbols, and the points of a problem at which they are read."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_model import flat_shape, shapes
from gnmpc.importers.draft import Draft, Variable
from gnmpc.importers.expansion import stacked
from gnmpc.importers.lazy_casadi import SX, DoMpcObject, Function, ca


class Key(NamedTuple):
    kind: str
    """One of do-mpc's: "x", "u", "z", "tvp", "p", "w" or "u_prev"."""
    name: str


class AlgebraicGroup(NamedTuple):
    """Algebraic states that must be solved for together, and as many residuals."""

    names: list[str]
    residuals: SX


class Equations:
    def __init__(self, draft: Draft, model: DoMpcObject, owner: str) -> None:
        self.draft, self.model, self.owner = draft, model, owner
        self.symbols: dict[Key, SX] = {}
        self.looked_up: set[Key] = set()
        """What any formula has read so far."""
        self._keys: dict[str, Key] = {}
        for kind in ("x", "u", "z", "tvp", "p", "w", "u_prev"):
            struct = model[kind.removesuffix("_prev")]
            for name in shapes(struct):
                key = Key(kind, name)
                self.symbols[key] = ca.SX.sym(f"{owner} {len(self.symbols)}", struct[name].numel())
                self._keys |= {symbol.name(): key for symbol in self.symbols[key].nonzeros()}
        self.rhs = self.call(model._rhs_fun, "x u z tvp p w", f"the {owner}'s rhs")
        self.groups = self._algebraic_groups() if model.n_z else {}

    def column(self, kind: str) -> SX:
        return stacked([symbols for key, symbols in self.symbols.items() if key.kind == kind])

    def call(self, function: Function, kinds: str, what: str, *more: SX) -> SX:
        """`kinds` names the function's first arguments."""
        return self.draft.call(function, [*map(self.column, kinds.split()), *more], what)

    def measurements(self) -> SX:
        what = f"the {self.owner}'s measurement"
        return self.call(self.model._meas_fun, "x u z tvp p", what, ca.SX.zeros(self.model.n_v))

    def reads(self, expression: SX) -> list[Key]:
        """In the model's order."""
        found = {self._keys[name] for name in self.draft.reads(expression) if name in self._keys}
        return [key for key in self.symbols if key in found]

    def depends_on(self, expression: SX) -> set[Key]:
        """What it reads, itself or through algebraic states."""
        keys = self.reads(expression)
        residuals = [self.groups[key.name].residuals for key in keys if key.kind == "z"]
        return {*keys, *self.reads(stacked(residuals))}

    def _algebraic_groups(self) -> dict[str, AlgebraicGroup]:
        residuals = self.call(self.model._alg_fun, "x u z tvp p w", f"the {self.owner}'s set_alg").nonzeros()
        order = list(shapes(self.model.z))
        unknowns = [{key.name for key in self.reads(row) if key.kind == "z"} for row in residuals]
        linked = {name: {name} for name in order}
        for names in unknowns:
            merged = set().union(*(linked[name] for name in names))
            linked |= dict.fromkeys(merged, merged)
        groups = {}
        for name in order:
            members = [other for other in order if other in linked[name]]
            rows = [row for row, names in zip(residuals, unknowns, strict=True) if names & linked[name]]
            size = sum(self.symbols[Key("z", member)].numel() for member in members)
            if len(rows) != size:
                raise InputError(
                    f"in the {self.owner}'s model, {len(rows)} algebraic equations read "
                    f"{', '.join(members)}, where {size} are needed. gnmpc takes systems of index 1; "
                    "differentiate each equation that reads only differential states"
                )
            groups[name] = AlgebraicGroup(members, stacked(rows))
        return groups


class Point:
    """What a model's variables are at one place in the problem, such as the start of a stage.

    A variable is looked up when a formula first reads it, and an algebraic state is then declared in
    `[SIDE.algebraic]`. So the file holds no equation that nothing needs.
    """

    def __init__(
        self,
        equations: Equations,
        side: str,
        look_up: Callable[[Key], SX],
        guesses: dict[str, np.ndarray],
        name_of: Callable[[str], str],
    ) -> None:
        """`guesses` and `name_of` are for the algebraic states."""
        self.equations, self._side, self._look_up = equations, side, look_up
        self._guesses, self._name_of = guesses, name_of
        self._values: dict[Key, SX] = {}
        self._origin: Point | None = None

    def moved(self, suffix: str, look_up: Callable[[Key], SX | None]) -> "Point":
        """Another point. Where `look_up` gives None, a variable is as it is here."""

        def value(key: Key) -> SX:
            found = look_up(key)
            return self[key] if found is None else found

        names = self.equations.draft.names
        point = Point(
            self.equations, self._side, value, self._guesses, lambda z: names.claim(f"{z}_{suffix}")
        )
        point._origin = self
        return point

    def with_states(self, suffix: str, states: SX, look_up: Callable[[Key], SX | None]) -> "Point":
        """As `moved`, with all the states in one column."""
        positions = self.equations.model.x.f
        return self.moved(
            suffix, lambda key: states[positions[key.name]] if key.kind == "x" else look_up(key)
        )

    def __getitem__(self, key: Key) -> SX:
        self.equations.looked_up.add(key)
        if key not in self._values:
            if key.kind == "z":
                self._solve_for(self.equations.groups[key.name])
            else:
                self._values[key] = self._look_up(key)
        return self._values[key]

    def __call__(self, expression: SX) -> SX:
        """An expression of the neutral symbols, at this point."""
        equations = self.equations
        keys = equations.reads(expression)
        symbols, values = stacked([equations.symbols[key] for key in keys]), stacked([self[k] for k in keys])
        return equations.draft.expansion.substitute(expression, symbols, values)

    def _solve_for(self, group: AlgebraicGroup) -> None:
        equations, origin = self.equations, self._origin
        keys = [Key("z", name) for name in group.names]
        given = [key for key in equations.reads(group.residuals) if key.kind != "z"]
        if origin is not None and all(is_same(self[key], origin[key]) for key in given):
            self._values |= {key: origin[key] for key in keys}
            return
        known = shapes(equations.model.z)
        unknowns = [Variable(self._name_of(name), flat_shape(known[name])) for name in group.names]
        self._values |= {key: unknown.symbols() for key, unknown in zip(keys, unknowns, strict=True)}
        guesses = [z.shaped(self._guesses[name]) for name, z in zip(group.names, unknowns, strict=True)]
        add_algebraic(equations.draft, self._side, unknowns, self(group.residuals), guesses)


def add_algebraic(
    draft: Draft, side: str, unknowns: Sequence[Variable], residuals: SX, guesses: Sequence[Any]
) -> None:
    """The rules are solved together, so each unknown simply takes the next ones."""
    start = 0
    for unknown, guess in zip(unknowns, guesses, strict=True):
        what = f"the algebraic equation of '{unknown.name}'"
        rule = draft.graph.add(residuals[start : start + unknown.size], what, "== 0")
        entry = {"rule": rule, "guess": draft.number_or_formula(guess, what)}
        draft.table(f"{side}.algebraic")[unknown.name] = entry | unknown.size_entry()
        start += unknown.size


def is_same(first: SX, second: SX) -> bool:
    """Whether two columns are plainly equal. Our symbols are known by their names."""
    return first.shape == second.shape and all(
        a.name() == b.name() if a.is_symbolic() and b.is_symbolic() else ca.is_equal(a, b)
        for a, b in zip(first.nonzeros(), second.nonzeros(), strict=True)
    )


def users_expression(draft: Draft, expression: Any, known: Sequence[tuple[Any, SX]], what: str) -> SX:
    """An expression of do-mpc's own symbols. `known` pairs a column of those with what it stands for."""
    if not isinstance(expression, ca.SX | ca.MX):
        try:
            return ca.vec(ca.densify(ca.SX(ca.DM(expression))))
        except (NotImplementedError, RuntimeError):
            raise InputError(f"{what} must be a CasADi expression of the model's variables") from None
    usable = [(symbols, value) for symbols, value in known if isinstance(symbols, type(expression))]
    function = ca.Function("given", [symbols for symbols, _ in usable], [expression], {"allow_free": True})
    return draft.call(function, [value for _, value in usable], what)
