"""Problems, and the ways to get one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from gnmpc import _core
from gnmpc._arrays import Array, as_vector
from gnmpc._frames.arguments import labelled_parameters
from gnmpc._frames.signal_settings import FrameSignals
from gnmpc._frames.signals import Signals, frame_signals
from gnmpc._notebook import html_paragraphs, html_table
from gnmpc._parameters import Parameters
from gnmpc._settings import Settings, as_assignments
from gnmpc._spelling import unknown_name

FilePath = str | os.PathLike[str]
# By name, where the problem's own values stand for the names left out; a flat vector; or a parameters.toml.
ParametersLike = Mapping[str, ArrayLike] | ArrayLike | FilePath | None

EXAMPLES = Path(_core.__file__).parent / "examples"


@dataclass(frozen=True)
class Variable:
    """One element of the state vector, the action or the parameter vector."""

    name: str
    unit: str
    min: float
    max: float


@dataclass(frozen=True)
class Layout:
    """What each position in a problem's vectors means."""

    states: tuple[Variable, ...]
    """What the controller sees: the states in file order, any that only it has, then each prev(u)."""
    inputs: tuple[Variable, ...]
    parameters: tuple[Variable, ...]
    previous_inputs: tuple[int, ...]
    """For each prev(u) and then each delay(u, n) at the end of `states`, the input that it remembers."""
    signals: tuple[str, ...]
    horizon: int
    """0 for an explicit policy."""
    sample_time: float
    measurements: tuple[Variable, ...] = ()
    """What the sensors report. If there are any, an observer makes `states` from them."""


class Problem:
    """A checked problem: plant, controller, parameters and training settings.

    Get one from `load`, `loads`, `example`, `from_do_mpc` or `from_casadi`. It is immutable, can be pickled
    and is safe to share between threads. Its kernel is compiled on first use.
    """

    def __init__(self, core: _core.Problem) -> None:
        if not isinstance(core, _core.Problem):
            raise TypeError("to get a Problem, call gnmpc.load(path) or gnmpc.loads(text)")
        self._core = core
        self._frame_signals = FrameSignals()
        fields = core.layout()
        self._shapes = {name: tuple(shape) for name, shape in fields.pop("parameter_shapes").items()}
        for kind in ("states", "inputs", "parameters", "measurements"):
            fields[kind] = tuple(Variable(**variable) for variable in fields[kind])
        for kind in ("previous_inputs", "signals"):
            fields[kind] = tuple(fields[kind])
        self._layout = Layout(**fields)

    @property
    def name(self) -> str:
        """The file's name, as messages give it."""
        return self._core.name()

    @property
    def notes(self) -> list[str]:
        """What was done to read the signals' files and data frames, such as sorting and resampling."""
        return self._core.notes() + self._frame_signals.notes

    @property
    def layout(self) -> Layout:
        """The names, units and bounds of the states, inputs and parameters."""
        return self._layout

    @property
    def parameters(self) -> Parameters:
        """The values in [parameters]."""
        return self._named(self._core.parameters())

    @property
    def training(self) -> dict[str, Any]:
        """A copy of [training], with its defaults. None stands for the method's own value."""
        return self._core.training()

    def with_settings(self, settings: Settings) -> "Problem":
        """This problem with other values for some keys: {"mpc.horizon": 30}, or ["mpc.horizon=30"]."""
        return _derived(*self._frame_signals.after_settings(self._core, as_assignments(settings)))

    def with_signals(self, signals: Signals) -> "Problem":
        """This problem with some signals replaced by pandas data, which are read as a file's would be.

        Args:
            signals: A data frame whose columns are named like the signals, or a Series that is. Or by name, a
                Series for each, or a data frame for a vector. A `TimeSeries` adds options to any of these.
        """
        return _derived(*self._frame_signals.with_more(self._core, frame_signals(signals)))

    def with_parameters(self, parameters: ParametersLike) -> "Problem":
        """This problem with these values in [parameters]."""
        return _derived(self._core.with_parameters(self._vector(parameters)), self._frame_signals)

    def to_toml(self) -> str:
        """The text of one self-contained problem file."""
        return self._core.to_toml()

    def save(self, path: FilePath) -> None:
        """Writes one self-contained problem file, which the command line opens."""
        self._core.save(path)

    def save_parameters(self, path: FilePath, parameters: ParametersLike = None) -> None:
        """Writes a parameters.toml, which reads back to the same bits."""
        self._core.write_parameters(self._vector(parameters), path)

    def _named(self, vector: Array) -> Parameters:
        return Parameters(self._shapes, vector)

    def _vector(self, parameters: ParametersLike) -> Array:
        if parameters is None:
            return self._core.parameters()
        if isinstance(parameters, str | os.PathLike):
            return self._core.read_parameters(parameters)
        if isinstance(parameters, Mapping):
            return self.parameters.replace(parameters).vector
        if (labelled := labelled_parameters(parameters, lambda: self.parameters)) is not None:
            return labelled
        vector = as_vector(parameters, "the parameters")
        # The library would read an empty vector as "the problem's own".
        if vector.size == 0 and self._shapes:
            raise _core.InputError("the parameters are empty; pass None for the problem's own")
        return vector

    def _with_training(self, settings: Mapping[str, object]) -> "Problem":
        for key in settings.keys() - self.training.keys():
            raise unknown_name("argument or [training] key", key, self.training)
        given = {f"training.{key}": value for key, value in settings.items() if value is not None}
        return self.with_settings(given) if given else self

    def __reduce__(self) -> tuple[Any, ...]:
        return loads, (self.to_toml(), self.name)

    def __deepcopy__(self, _: object) -> "Problem":
        return self  # it cannot change

    def __repr__(self) -> str:
        layout = self.layout
        sizes = f"states={len(layout.states)} inputs={len(layout.inputs)} parameters={len(layout.parameters)}"
        return f"<Problem {self.name!r} {sizes} horizon={layout.horizon}>"

    def _repr_html_(self) -> str:
        layout = self.layout
        kinds = {
            "state": layout.states,
            "measurement": layout.measurements,
            "input": layout.inputs,
            "parameter": layout.parameters,
        }
        values = self.parameters.elements()
        rows = [
            (variable.name, kind, values.get(variable.name, ""), variable.min, variable.max, variable.unit)
            for kind, variables in kinds.items()
            for variable in variables
        ]
        controller = f"an MPC with a horizon of {layout.horizon}" if layout.horizon else "an explicit policy"
        return html_paragraphs([f"{self.name}: {controller}"]) + html_table(
            ["name", "kind", "value", "min", "max", "unit"], rows
        )


def _derived(core: _core.Problem, frame_signals: FrameSignals) -> Problem:
    problem = Problem(core)
    problem._frame_signals = frame_signals
    return problem


def load(path: FilePath, settings: Settings = ()) -> Problem:
    """Reads a problem file. `settings` are as in `Problem.with_settings`."""
    return Problem(_core.Problem.load(path, as_assignments(settings)))


def loads(text: str, name: str = "problem.toml", directory: FilePath = ".") -> Problem:
    """Reads the text of a problem file.

    `name` stands for the file in messages. Files that the text names are found relative to `directory`.
    """
    return Problem(_core.Problem.from_text(text, name, directory))


def examples() -> list[str]:
    """The names that `example` takes."""
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def example(name: str, settings: Settings = ()) -> Problem:
    """A problem that ships with the package, such as "cstr"."""
    if name not in examples():
        raise unknown_name("example", name, examples())
    return load(EXAMPLES / f"{name}.toml", settings)
