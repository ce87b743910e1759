"""The tables of results, as data frames."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from gnmpc._arrays import Array
from gnmpc._core import InputError
from gnmpc._extras import require
from gnmpc._requirements import JudgedRequirement
from gnmpc._spelling import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame

    from gnmpc._check import CheckResult, Finding
    from gnmpc._evaluate import Evaluation, FailedSolve
    from gnmpc._fit import FitResult
    from gnmpc._parameters import Parameters
    from gnmpc._problem import Layout, Variable
    from gnmpc._solve import Solution, Solutions
    from gnmpc._tradeoff import Tradeoff, TradeoffPoint
    from gnmpc._train import HistoryRow, TrainingResult, Validation
    from gnmpc._update import UpdateResult

# Pairs and not a mapping, because a parameter or a state may have the name of another column.
Columns = Sequence[tuple[str, Any]]

VERDICTS = ("met", "undecided", "broken")


def of_parameters(parameters: "Parameters") -> "DataFrame":
    return _by_parameter(parameters, [("value", parameters.vector)])


def of_evaluation(result: "Evaluation", table: str) -> "DataFrame":
    def by_parameter(matrix: Array | None, level: str) -> "DataFrame":
        kept = _kept(matrix, table, f'derivatives="{level}"')
        return _by_parameter(result.parameters, list(zip(result.parameters.elements(), kept.T, strict=True)))

    return _choose(
        table,
        trajectories=lambda: _trajectories(_kept(result.trajectories, table, "trajectories=True")),
        returns=lambda: _frame([("return", result.returns)], "episode", range(len(result.returns))),
        gradient=lambda: _gradient(result),
        episode_gradients=lambda: _episode_gradients(result),
        gauss_newton=lambda: by_parameter(result.gauss_newton, "gauss-newton"),
        newton_term=lambda: by_parameter(result.newton_term, "newton"),
        requirements=lambda: _requirements(result.requirements),
        failures=lambda: _failures(result.failures, result.layout),
    )


def of_training(result: "TrainingResult", table: str) -> "DataFrame":
    return _choose(
        table,
        history=lambda: _history(result.history),
        parameters=lambda: _before_and_after(result.history[0].parameters, result.parameters),
        validation=lambda: _validation(result.validation),
        requirements=lambda: _requirements(result.requirements),
        failures=lambda: _failures(result.failures, result.layout),
    )


def of_update(result: "UpdateResult", table: str) -> "DataFrame":
    predicted = np.array(list(result.predicted_values.values()), dtype=float)
    return _choose(
        table,
        history=lambda: _history(result.history),
        parameters=lambda: _before_and_after(result.logged_parameters, result.parameters),
        requirements=lambda: _requirements(result.requirements).assign(predicted_value=predicted),
    )


def of_fit(result: "FitResult", table: str) -> "DataFrame":
    figures = {"rms": result.rms, "held_out_rms": result.held_out_rms, "sensor_noise": result.sensor_noise}
    columns = [(name, list(values.values())) for name, values in figures.items()]
    return _choose(
        table,
        values=lambda: _fitted_values(result),
        measurements=lambda: _frame(columns, "measurement", list(result.rms)),
    )


def of_tradeoff(result: "Tradeoff", table: str) -> "DataFrame":
    limits = [point.limit for point in result.points]
    return _choose(
        table,
        points=lambda: _points(result.points),
        parameters=lambda: _frame(_parameter_columns(result.points), "limit", limits),
    )


def of_check(result: "CheckResult", table: str) -> "DataFrame":
    return _choose(
        table,
        findings=lambda: _findings(result.findings),
        failures=lambda: _failures(result.failures, result.layout),
    )


def of_solution(solution: "Solution", layout: "Layout") -> "DataFrame":
    states, inputs = solution.planned_states, solution.planned_inputs
    if not len(states):
        raise InputError("an explicit policy makes no plan")
    # The last node has no input.
    inputs = np.vstack([inputs, np.full(inputs.shape[1], np.nan)])
    columns = [*_named(layout.states, states), *_named(layout.inputs, inputs)]
    return _frame(columns, "stage", range(len(states)))


def of_solutions(solutions: "Solutions", layout: "Layout") -> "DataFrame":
    figures = ("status", "cost", "iterations", "kkt_residual", "message")
    return _frame(
        [*_named(layout.inputs, solutions.action), *((name, getattr(solutions, name)) for name in figures)]
    )


def _choose(table: str, **makers: Callable[[], "DataFrame"]) -> "DataFrame":
    if table not in makers:
        raise unknown_name("table", table, makers)
    return makers[table]()


def _kept(value: Any, table: str, argument: str) -> Any:
    if value is None:
        raise InputError(f"this evaluation has no table '{table}': evaluate with {argument}")
    return value


def _frame(columns: Columns, index_name: str | None = None, index: Sequence[Any] = ()) -> "DataFrame":
    require("pandas", "pandas", "to_frame")
    import pandas

    labels = pandas.Index(index, name=index_name) if index_name else None
    frame = pandas.DataFrame({place: values for place, (_, values) in enumerate(columns)}, index=labels)
    return frame.set_axis([name for name, _ in columns], axis="columns")


def _by_parameter(parameters: "Parameters", columns: Columns) -> "DataFrame":
    return _frame(columns, "parameter", list(parameters.elements()))


def _named(variables: Sequence["Variable"], rows: Array) -> Columns:
    if len(variables) != rows.shape[1]:
        raise InputError("this is not the problem that was solved")
    return [(variable.name, column) for variable, column in zip(variables, rows.T, strict=True)]


def _column(rows: Sequence[object], attribute: str, dtype: type = object) -> Any:
    """Typed, so that a table without rows has the same kinds of column."""
    return np.array([getattr(row, attribute) for row in rows], dtype=dtype)


def _trajectories(trajectories: Mapping[str, Array]) -> "DataFrame":
    # A missing reading is NaN too, but every step that ran has a reward.
    ran = ~np.isnan(trajectories["reward"])
    episodes, steps = np.nonzero(ran)
    values = [(name, table[ran]) for name, table in trajectories.items()]
    return _frame([("episode", episodes), ("step", steps), *values])


def _gradient(result: "Evaluation") -> "DataFrame":
    gradient = _kept(result.gradient, "gradient", 'derivatives="gradient"')
    columns = [("gradient", gradient), ("standard_error", result.gradient_standard_error)]
    return _by_parameter(result.parameters, [("value", result.parameters.vector), *columns])


def _episode_gradients(result: "Evaluation") -> "DataFrame":
    rows = _kept(result.episode_gradients, "episode_gradients", "episode_gradients=True")
    return _frame(list(zip(result.parameters.elements(), rows.T, strict=True)), "episode", range(len(rows)))


def _requirements(requirements: Mapping[str, JudgedRequirement]) -> "DataFrame":
    types = {"met": bool, "is_minimum": bool, "episodes": int}
    types |= dict.fromkeys(("verdict", "kind", "formula", "message"), object)
    rows = list(requirements.values())
    names = [field.name for field in fields(JudgedRequirement) if field.name != "name"]
    columns = [(name, _column(rows, name, types.get(name, float))) for name in names]
    return _frame(columns, "requirement", list(requirements))


def _failures(failures: Sequence["FailedSolve"], layout: "Layout | None") -> "DataFrame":
    variables = layout.states if layout else ()
    states = np.reshape(
        [failure.state[: len(variables)] for failure in failures], (len(failures), len(variables))
    )
    counts = [(name, _column(failures, name, int)) for name in ("episode", "step")]
    texts = [(name, _column(failures, name)) for name in ("status", "message")]
    return _frame([*counts, *_named(variables, states), *texts])


def _parameter_columns(rows: Sequence["HistoryRow"] | Sequence["TradeoffPoint"]) -> Columns:
    vectors = np.array([row.parameters.vector for row in rows])
    return list(zip(rows[0].parameters.elements(), vectors.T, strict=True))


def _history(rows: Sequence["HistoryRow"]) -> "DataFrame":
    return _frame(
        [
            ("iteration", _column(rows, "iteration", int)),
            ("episodes", _column(rows, "episodes", int)),
            ("return", _column(rows, "mean_return", float)),
            ("seconds", _column(rows, "seconds", float)),
            ("standard_error", _column(rows, "standard_error", float)),
            ("failed_solves", _column(rows, "failed_solves", int)),
            *_parameter_columns(rows),
        ]
    )


def _before_and_after(before: "Parameters", after: "Parameters") -> "DataFrame":
    return _by_parameter(after, [("before", before.vector), ("after", after.vector)])


def _validation(validation: "Validation | None") -> "DataFrame":
    if validation is None:
        raise InputError("this training has no table 'validation': train with validation_episodes above 0")
    sides = ("before", "after")
    columns = [
        (name, [getattr(validation, f"{name}_{side}") for side in sides])
        for name in ("failed_solves", "mean_length", "ended_early")
    ]
    return _frame([("return", [validation.before, validation.after]), *columns], "parameters", sides)


def _fitted_values(result: "FitResult") -> "DataFrame":
    names = [
        f"{name}{list(index)}" if index else name
        for name, value in result.values.items()
        for index in np.ndindex(np.shape(value))
    ]
    figures = {"value": result.values, "standard_error": result.standard_errors}
    columns = [(name, np.concatenate(list(map(np.ravel, parts.values())))) for name, parts in figures.items()]
    return _frame(columns, "number", names)


def _points(points: Sequence["TradeoffPoint"]) -> "DataFrame":
    worst = [max((one.verdict for one in p.requirements.values()), key=VERDICTS.index) for p in points]
    return _frame(
        [
            ("limit", _column(points, "limit", float)),
            ("value", _column(points, "value", float)),
            ("return", _column(points, "mean_return", float)),
            ("verdict", worst),
            ("episodes", _column(points, "episodes", int)),
        ]
    )


def _findings(findings: Sequence["Finding"]) -> "DataFrame":
    texts = [(name, _column(findings, name)) for name in ("severity", "topic", "message", "remedy")]
    return _frame([*texts, ("names", [list(finding.names) for finding in findings])])
