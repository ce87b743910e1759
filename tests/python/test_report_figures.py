"""What report.json says of the closed loop, against `evaluate` and closed forms."""

import json
import re

import numpy as np
import pytest

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")


def with_report(problem, tables):
    return gnmpc.loads(problem.to_toml() + "\n" + tables)


def record_of(folder):
    return json.loads((folder / "report.json").read_text())


def by_name(entries):
    return {entry["name"]: entry for entry in entries}


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    """The result and the record of a short run. Its totals are the whole of its reward."""
    folder = tmp_path_factory.mktemp("building")
    extra = {"report.plots.flow": "heat + gains + 0.8 * (wall - room) + 0.1 * (outside - room)"}
    result = gnmpc.train(
        gnmpc.example("building", extra), out=folder, iterations=2, episodes=8, validation_episodes=24
    )
    return result, record_of(folder)


def test_the_totals_add_up_to_the_validated_return(building):
    # The reward reads the true room, which a noisy sensor hides from the controller.
    result, record = building
    for side in ("before", "after"):
        bill, discomfort, whole = record[side]["totals"]
        assert -bill["mean"] - discomfort["mean"] == pytest.approx(getattr(result.validation, side))
    assert whole["paired_error"] == pytest.approx(result.validation.standard_error)


def test_with_an_observer_the_totals_are_still_those_of_the_plant(tmp_path):
    settings = {"report.totals.all": "cost", "training.discount": 0.9}
    result = gnmpc.train(
        gnmpc.example("lqg", settings), out=tmp_path, max_episodes=16, validation_episodes=16
    )
    assert record_of(tmp_path)["after"]["totals"][0]["mean"] == pytest.approx(-result.validation.after)


def test_a_plot_reads_the_hidden_states_and_the_draws_that_moved_the_plant(building):
    tracks = by_name(building[1]["after"]["tracks"])
    room, wall, flow = (np.array(tracks[name]["typical"]) for name in ("room", "wall", "flow"))
    # The plant is linear, so a step is the series x + Σ Aᵏ⁻¹ẋ/k!.
    outside = np.array(tracks["outside"]["typical"])
    rate = np.array([flow / 2, (0.8 * (room - wall) + 0.15 * (outside - wall)) / 15])
    matrix = np.array([[-0.9 / 2, 0.8 / 2], [0.8 / 15, -0.95 / 15]])
    moved = room.copy()
    for order in range(1, 15):
        moved += rate[0]
        rate = matrix @ rate / (order + 1)
    assert moved[:-1] == pytest.approx(room[1:], abs=1e-3)


def test_the_mpcs_own_constraint_is_drawn_as_a_moving_limit(building):
    result, record = building
    tracks = by_name(record["after"]["tracks"])
    named, own = tracks["room"]["guides"]
    comfort = np.array(tracks["comfort"]["typical"])
    assert (own["kind"], own["source"], named["values"]) == ("min", "warm", comfort.tolist())
    assert own["values"] == pytest.approx(comfort + result.parameters["margin"]) and np.ptp(comfort) == 3
    assert result.parameters["margin"] != 0 and not tracks["wall"]["guides"]


def test_the_figures_are_those_of_a_geometric_approach(tmp_path, tracker):
    # x halves its distance to 0.5 in each step, from 0.25. So it is within 5% after five.
    settings = {"report.set_points.x": 0.5, "sample_time": 2, "time_unit": "min"}
    gnmpc.train(tracker.with_settings(settings), out=tmp_path, iterations=0, steps=40)
    after = record_of(tmp_path)["after"]
    (response,), (use,) = after["responses"], after["inputs"]
    assert (response["settling_time"], response["settled"]) == (10, 16)
    assert (response["overshoot"], response["offset"]) == pytest.approx((0, 0), abs=1e-6)
    assert (use["travel"], use["at_bounds"]) == pytest.approx((0.125, 0), abs=1e-6)
    assert "10 min" in (tmp_path / "report.html").read_text()


def test_the_worth_is_what_evaluate_loses_without_that_change(tmp_path, tracker):
    result = gnmpc.train(tracker, out=tmp_path)
    worths = record_of(tmp_path)["measured_worth"]
    for worth in worths:
        values = result.parameters.vector.copy()
        values[worth["first"]] = tracker.parameters.vector[worth["first"]]
        returns = [gnmpc.evaluate(tracker, one).mean_return for one in (result.parameters, values)]
        assert worth["loss"] == pytest.approx(returns[0] - returns[1]) and worth["loss"] != 0
    assert sorted(by_name(worths)) == ["target", "weight"]


def test_a_log_gives_what_it_can_and_says_what_it_cannot(tmp_path):
    problem = gnmpc.example("building", {"training.episodes": 4})
    parameters = problem.parameters
    for _ in range(2):
        columns = gnmpc.evaluate(problem, parameters, trajectories=True).trajectories
        episode, step = np.indices(columns["room"].shape)
        logged = (episode, step, columns["room"], columns["heat"], columns["reward"])
        rows = np.column_stack([column.ravel() for column in logged])
        np.savetxt(
            tmp_path / "log.csv", rows, delimiter=",", header="episode,step,room,heat,reward", comments=""
        )
        parameters = gnmpc.update(problem, tmp_path / "log.csv", out=tmp_path / "run").parameters
    record = record_of(tmp_path / "run")
    for side in ("before", "after"):
        assert [*by_name(record[side]["tracks"])] == ["room", "heat", "forecast", "comfort", "price"]
    assert record["after"]["tracks"][0]["high"] == pytest.approx(np.percentile(columns["room"], 95, axis=0))
    page = (tmp_path / "run/report.html").read_text()
    assert re.search("outside.* is left out.*the draw .*forecast_error", page) and "the hidden state" in page
    assert "was not measured" in page and record["measured_worth"] == []


def test_what_is_not_a_number_is_left_out_with_a_note(tmp_path, tracker):
    tables = '[report]\nplots.root = "sqrt(x - 0.3)"\ntotals.root = "sqrt(x - 0.3)"\nset_points.root = 0'
    gnmpc.train(with_report(tracker, tables), out=tmp_path, iterations=0)
    after = record_of(tmp_path)["after"]
    assert [*by_name(after["totals"])] == ["return"] and after["responses"] == []
    assert (tmp_path / "report.html").read_text().count("is not a finite number") == 2


def test_the_table_may_change_on_resuming(tmp_path, tracker):
    gnmpc.train(tracker, out=tmp_path / "run", iterations=1)
    tables = '[report]\nplots.a = "2 * x * u + violation(u)"\nlimits.x = { max = "1 + shift" }'
    changed = with_report(tracker, tables).with_settings({"time_unit": "s"})
    assert len(gnmpc.train(changed, out=tmp_path / "run", resume=True).history) == 4
    assert "a" in by_name(record_of(tmp_path / "run")["after"]["tracks"])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("set_point.x = 1", "did you mean 'set_points'"),
        ("set_points.y = 1", r"unknown state, input or plot 'y' in \[report.set_points\]"),
        ('set_points.x = "target"', "the report cannot depend on the parameter 'target'"),
        ("set_points.x = [1, 2]", "wrong shape"),
        ("limits.x = 1", "a table with min, max or both"),
        ("limits.x = { min = 2, max = 1 }", "not below its max"),
        ('plots.u = "x"', "has a chart already"),
        ('plots.move = "u - prev(u)"', "does not keep this value of 'u'"),
        ('plots.a = { value = "x", units = "m" }', "did you mean 'unit'"),
        ('totals.a = "x + strat"', r"unknown name 'strat' in \[report.totals\] a"),
        ("totals = 1", "must be a table"),
    ],
)
def test_a_bad_entry_is_refused_at_its_place(tracker, entry, message):
    line = tracker.to_toml().count("\n") + 3
    with pytest.raises(gnmpc.InputError, match=f"(?s):{line}:\\d+: .*{message}"):
        with_report(tracker, f"[report]\n{entry}")


def test_limits_come_from_bounds_and_from_rules_that_are_linear_in_one_quantity(tmp_path, tracker):
    rules = {"low": "3 * x + 2 >= target", "round": "x^2 <= 9", "both": "x + u <= 9", "slow": "0.5 >= 2 * u"}
    settings = {"mpc.constraints": rules, "mpc.bounds.x.max": "4 - weight", "training.iterations": 0}
    gnmpc.train(tracker.with_settings(settings), out=tmp_path)
    x, u, _ = record_of(tmp_path)["after"]["tracks"]
    found = [
        (guide["source"], guide["kind"], *guide["values"]) for guide in x["guides"][2:] + u["guides"][2:]
    ]
    assert found == [("[mpc.bounds]", "max", 3), ("low", "min", -0.5), ("slow", "max", 0.25)]
