"""Data frames as scenarios and as parameters."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from gnmpc import _core
from gnmpc._arrays import Array, as_vector
from gnmpc._frames.cells import is_frame, is_series
from gnmpc._frames.table import Table
from gnmpc._parameters import Parameters
from gnmpc._spelling import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame

    from gnmpc._problem import Variable

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextmanager
def scenario_file(scenarios: Any) -> Iterator[Any]:
    """The path of a data frame's file. Anything else stays as it is."""
    if not is_frame(scenarios):
        if is_series(scenarios):
            raise _core.InputError("the scenarios must be a path or a pandas DataFrame, not a Series")
        yield scenarios
        return
    table = _table(Table(scenarios, "the data frame of scenarios"), scenarios, lambda _: True)
    with table.as_file() as path:
        yield path


def takes_scenario_frames(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that hands its keyword `scenarios` to the library as a path."""

    @functools.wraps(function)
    def with_a_file(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with scenario_file(keywords.get("scenarios")) as path:
            keywords["scenarios"] = path
            return function(*arguments, **keywords)

    return with_a_file


def parameter_rows(frame: "DataFrame", problem: _core.Problem, known: Parameters) -> Array:
    # The reader would skip a row of blanks.
    table = Table(frame, "the data frame of parameter sets", missing="nan")
    with _table(table, frame, known.elements().__contains__).as_file() as path:
        return problem.read_parameter_sets(path)


def labelled_parameters(values: Any, problems_own: Callable[[], Parameters]) -> Array | None:
    """From a Series, or a frame of one column, whose index names parameters. None for anything else."""
    if not is_series(values) and not (is_frame(values) and values.shape[1] == 1):
        return None
    own = problems_own()
    elements = own.elements()
    if not any(label in elements or label in own for label in values.index):
        return None
    if not values.index.is_unique:
        raise _core.InputError(f"the parameter {values.index[values.index.duplicated()][0]!r} is given twice")
    given = dict(zip(values.index, as_vector(values, "the parameters"), strict=True))
    whole = {label: value for label, value in given.items() if label not in elements}
    for label in whole.keys() - own.keys():
        raise unknown_name("parameter", label, elements)
    filled = own.replace(whole).elements()
    return as_vector([given.get(name, value) for name, value in filled.items()], "the parameters")


def in_order(values: Any, variables: "Sequence[Variable]") -> Any:
    """A frame's columns or a Series' labels go by name, if they are the variables' names."""
    if not is_frame(values) and not is_series(values):
        return values
    labels, names = list(values.keys()), [variable.name for variable in variables]
    if len(labels) == len(names) and set(labels) == set(names):
        return values[names]
    for label, name in zip(labels, names, strict=False):
        if label != name and label in names and len(labels) == len(names):
            raise _core.InputError(f"{label!r} stands in the place of {name!r}. Use the names {names}")
    return values


def _table(table: Table, frame: "DataFrame", is_wanted: Callable[[str], bool]) -> Table:
    """With the frame's columns, and the named levels of its index that are wanted."""
    for label, column in frame.items():
        table.add(str(label), column)
    for place, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns and is_wanted(str(name)):
            table.add(str(name), frame.index.get_level_values(place))
    return table
