"""Training to [requirements], on a linear plant whose right answers have closed forms."""

import json
import subprocess
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from scipy import optimize, stats

import gnmpc

pytestmark = pytest.mark.filterwarnings("ignore::gnmpc.ClosedLoopWarning")

LINEAR = Path(__file__).with_name("back_off.toml")
SIGMA = 0.1
BELOW = {"rule": "x <= 1", "steps": 0.05}


def linear(settings=None, **requirements):
    return gnmpc.load(LINEAR, {"requirements": requirements, **(settings or {})})


def back_off_for(share, kind="steps", sigma=SIGMA):
    """Step 0 is at x = 0, and the other 20 are independent and normal."""
    return sigma * stats.norm.isf(share * 21 / 20 if kind == "steps" else 1 - (1 - share) ** (1 / 20))


def true_share(result, sigma=SIGMA):
    return 20 / 21 * stats.norm.sf(result.parameters["back_off"] / sigma)


@pytest.mark.parametrize("method", ["auto", "gauss-newton", "adam"])
@pytest.mark.parametrize(("kind", "share"), [("steps", 0.05), ("steps", 0.002), ("episodes", 0.05)])
def test_the_back_off_is_that_of_the_closed_form(method, kind, share):
    result = gnmpc.train(linear(below={"rule": "x <= 1", kind: share}), method=method, iterations=10)
    below = result.requirements["below"]
    assert 1 <= result.parameters["back_off"] / back_off_for(share, kind) < 1.06
    assert (below.met, below.verdict, result.failed) == (True, "met", False)
    assert below.value < below.upper_bound <= share == below.limit
    assert below.start_value > 0.4
    assert not [warning for warning in result.warnings if "worse than the start" in warning]


def test_the_price_is_the_slope_of_the_best_return():
    """The best return is 20 (1 - back-off)."""
    slope = 20 * (back_off_for(0.0499) - back_off_for(0.0501)) / 0.0002
    result = gnmpc.train(linear(below=BELOW, loose={"rule": "x <= 3", "steps": 0.05}))
    assert result.requirements["below"].price == pytest.approx(slope, rel=0.1)
    assert result.requirements["loose"].price == 0
    mean = gnmpc.train(linear(low={"mean": "x", "max": 0.5}))
    assert mean.requirements["low"].price == pytest.approx(21, rel=1e-3)
    assert 0.495 < 20 / 21 * (1 - mean.parameters["back_off"]) <= 0.5


def test_a_minimum_is_kept_against_a_reward_that_wants_less():
    result = gnmpc.train(linear({"plant.reward": "-x"}, high={"mean": "x", "min": 0.5}))
    high = result.requirements["high"]
    assert high.met and high.is_minimum and 0.5 <= high.lower_bound < high.value < 0.505


@pytest.mark.parametrize("start", [-2.5, 5])
def test_it_comes_from_where_the_rule_always_fails_or_always_holds(start):
    """At -2.5 the MPC's constraint is inactive as well, and the gradient zero."""
    result = gnmpc.train(linear({"parameters.back_off": start}, below=BELOW))
    assert result.requirements["below"].met and 0.04 < true_share(result) < 0.05


def test_a_gain_and_an_offset_reach_the_constrained_optimum():
    """x' = (0.9 - gain) x + gain · aim + w is normal. A higher gain narrows it, and costs input."""
    problem = gnmpc.loads("""
        format = 1
        states.x = {}
        inputs.u = {}
        parameters = { gain = 0.2, aim = 1 }
        next.x = "0.9 * x + u"
        plant = { reward = "x - 10 * (u - 0.1 * x)^2", initial.x = 0.5, noise.x = "normal(0, 0.2)" }
        policy.u = "gain * (aim - x)"
        requirements.below = { rule = "x <= 1", steps = 0.05 }
        training = { steps = 40, discount = 1 }
        """)

    def exact(gain, aim):
        mean, variance, total, broken = 0.5, 0.0, 0.0, 0.0
        for _ in range(40):
            total += mean - 10 * ((gain * aim - (gain + 0.1) * mean) ** 2 + (gain + 0.1) ** 2 * variance)
            broken += stats.norm.sf(1, mean, np.sqrt(variance) + 1e-12) / 40
            mean, variance = (0.9 - gain) * mean + gain * aim, (0.9 - gain) ** 2 * variance + 0.04
        return total, broken

    rule = {"type": "eq", "fun": lambda p: 0.05 - exact(*p)[1]}
    best = -optimize.minimize(lambda p: -exact(*p)[0], [0.3, 0.7], constraints=rule).fun
    for method in ("auto", "gauss-newton"):
        total, broken = exact(*gnmpc.train(problem, method=method).parameters.vector)
        assert broken <= 0.05 and best - 0.3 < total <= best


def test_a_plant_that_draws_nothing_is_judged_exactly():
    result = gnmpc.train(linear({"plant.noise.x": 0.05}, never={"rule": "x <= 1", "episodes": 0}))
    never = result.requirements["never"]
    assert (never.met, never.value, never.standard_error, never.episodes) == (True, 0, 0, 1)
    assert 0.05 < result.parameters["back_off"] < 0.0501


def test_a_met_requirement_is_truly_met_though_the_steps_are_correlated():
    """Most of the variance is a drift that lasts the episode, so counting steps would claim far too much."""
    problem = linear({"plant.per_episode.drift": "normal(0, 0.3)"}, below=BELOW)
    results = [gnmpc.train(problem, seed=seed, max_episodes=300, validation_episodes=0) for seed in range(40)]
    shares = [true_share(one, np.hypot(SIGMA, 0.3)) for one in results if one.requirements["below"].met]
    assert len(shares) >= 35 and sum(share > 0.05 for share in shares) <= 2


def test_with_an_observer_it_is_judged_on_the_true_state():
    """The prediction is held at the limit less the back-off, and the state scatters by its error."""
    observed = {
        "measurements.seen": "x",
        "plant.sensor_noise.seen": "normal(0, 0.2)",
        "observer": {
            "method": "kalman",
            "initial": {"x": 0},
            "initial_std": {"x": 0.09},
            "process_std": {"x": 0.1},
            "sensor_std": {"seen": 0.2},
        },
    }
    variance = optimize.brentq(lambda p: 0.64 * p * 0.04 / (p + 0.04) + 0.01 - p, 0, 1)
    result = gnmpc.train(linear(observed, below=BELOW))
    assert result.requirements["below"].met
    assert result.parameters["back_off"] == pytest.approx(back_off_for(0.05, sigma=variance**0.5), rel=0.05)


class Drifting(gymnasium.Env):
    """The plant of the file, with a push of 0.3 that the model lacks."""

    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (1,), np.float64)
    action_space = gymnasium.spaces.Box(-10, 10, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x = 0.0
        return np.array([self.x]), {}

    def step(self, action):
        reward, self.x = self.x, 0.8 * self.x + action[0] + 0.3 + self.np_random.normal(0, SIGMA)
        return np.array([self.x]), reward, False, False, {}


def test_a_black_box_is_trained_through_the_model():
    result = gnmpc.train(linear(below=BELOW), plant=Drifting(), max_episodes=400)
    assert result.requirements["below"].met and result.episodes <= 400
    assert 1 < (result.parameters["back_off"] - 0.3) / back_off_for(0.05) < 1.2
    with pytest.raises(gnmpc.InputError, match="critic.*cannot train to"):
        gnmpc.train(linear(below=BELOW), estimator="critic")
    with pytest.raises(gnmpc.InputError, match="'below' reads the unobserved draw 'drift'"):
        hidden = linear({"plant.per_episode.drift": 0}, below={"rule": "x + drift <= 1", "steps": 0.05})
        gnmpc.evaluate(hidden, plant=Drifting())


@pytest.mark.parametrize("method", ["auto", "gauss-newton"])
def test_requirements_in_conflict_are_named_and_one_of_them_is_kept(method):
    problem = linear(below=BELOW, high={"mean": "x", "min": 0.9}, idle={"rule": "x <= 3", "steps": 0.1})
    result = gnmpc.train(problem, method=method, iterations=15)
    assert (result.stop_reason, result.failed) == ("infeasible", True)
    assert "'below' and 'high' conflict" in result.stop_message and "idle" not in result.stop_message
    limits = np.array([1 - 0.9 * 21 / 20, back_off_for(0.05)])
    assert abs(result.parameters["back_off"] - limits).min() < 0.01
    assert sorted(one.verdict for one in result.requirements.values()) == ["broken", "met", "met"]


def test_a_bound_in_the_way_is_named():
    result = gnmpc.train(linear({"parameters.back_off": {"value": 0, "max": 0.05}}, below=BELOW))
    assert "`min` or `max` of 'back_off'" in result.stop_message and result.parameters["back_off"] == 0.05


def test_the_nearest_controller_mends_every_step_that_can_be_mended():
    """Step 0 breaks the rule whatever the controller does."""
    problem = linear({"plant.initial.x": 2}, below={"rule": "x <= 1", "steps": 0.01})
    result = gnmpc.train(problem)
    assert result.stop_reason == "infeasible"
    assert result.requirements["below"].value == pytest.approx(1 / 21, abs=1e-3)
    assert result.parameters["back_off"] < 0.6
    (finding,) = [one for one in gnmpc.check(problem).findings if one.severity == "error"]
    assert "100% of the episodes break its rule at their first step" in finding.message


def test_a_run_that_is_cut_short_does_not_claim_a_conflict():
    problem = linear({"parameters.back_off": -1.9}, below=BELOW)
    result = gnmpc.train(problem, method="gauss-newton", iterations=0, max_episodes=340, episodes=100)
    assert (
        result.stop_reason == "iterations" and "does not show that they cannot be met" in result.stop_message
    )


def test_a_return_that_jumps_is_searched_under_the_requirement():
    """The chance of 0.75 < x < 1.2 is largest at a back-off of 0.025, which the requirement forbids."""
    result = gnmpc.train(linear({"plant.reward": "if(x > 0.75 and x < 1.2, 1, 0)"}, below=BELOW), [0.4])
    assert result.requirements["below"].met and 0.025 < true_share(result) < 0.05


@pytest.mark.parametrize("method", ["auto", "gauss-newton"])
def test_a_run_resumes_to_the_same_bits_from_any_row(method, tmp_path):
    problem = linear(below=BELOW).with_settings({"training": {"method": method, "max_episodes": 2000}})
    problem = problem.with_settings({"training.iterations": 4}) if method != "auto" else problem
    whole = gnmpc.train(problem, threads=1)
    for row in range(len(whole.history) - 1):
        folder = tmp_path / str(row)
        cut = gnmpc.train(problem, out=folder, callback=lambda found, row=row: found.iteration < row)
        assert cut.stop_reason == "interrupted" and cut.requirements["below"].episodes > 0
        resumed = gnmpc.train(problem, out=folder, resume=True)
        assert resumed.parameters.vector.tolist() == whole.parameters.vector.tolist()
        assert (resumed.requirements, resumed.episodes) == (whole.requirements, whole.episodes)


def test_a_larger_budget_confirms_what_a_small_one_could_not(tmp_path):
    problem = linear(rare={"rule": "x <= 1", "episodes": 0.002})
    first = gnmpc.train(problem, out=tmp_path, max_episodes=300)
    assert (first.requirements["rare"].verdict, first.failed) == ("undecided", False)
    assert any("too small for the budget to show" in warning for warning in first.warnings)
    assert gnmpc.train(problem, out=tmp_path, resume=True, max_episodes=8000).requirements["rare"].met


def test_the_command_lines_exit_code_follows_the_verdict(program, tmp_path):
    def run(command, share, *flags):
        rule = f'requirements.below={{ rule = "x <= 1", episodes = {share} }}'
        words = [program, command, LINEAR, "--json", "--set", rule, *flags]
        done = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path)
        return done.returncode, json.loads(done.stdout)["requirements"]["below"], done.stderr

    code, below, _ = run("train", 0.1)
    assert (code, below["met"], below["limit"]) == (0, True, 0.1) and 0 < below["standard_error"] < 0.01
    code, below, errors = run("train", 1e-9, "--set", "training.max_episodes=300")
    assert (code, below["met"], below["standard_error"]) == (0, False, 0) and "too small" in errors
    code, below, errors = run("train", 0.1, "--set", "plant.initial.x=2", "--set", "training.search=false")
    assert (code, below["verdict"]) == (1, "broken") and "cannot all be met" in errors
    assert run("evaluate", 0.1)[0] == 1
    assert run("evaluate", 0.1, "--parameters", "runs/back_off")[0] == 0


def test_the_trade_off_follows_the_closed_form(tmp_path):
    found = gnmpc.tradeoff(linear(below=BELOW), out=tmp_path, max_episodes=4000)
    assert [point.limit for point in found.points] == [0.0125, 0.025, 0.05, 0.1, 0.2]
    for point in found.points:
        assert point.met and (point.run_folder / "parameters.toml").exists()
        assert point.mean_return == pytest.approx(20 * (1 - back_off_for(point.limit)), abs=0.2)
    assert "<svg" in found.page.read_text() and (tmp_path / "tradeoff.csv").read_text().count("\n") == 6
    with pytest.raises(gnmpc.InputError, match="no requirement 'belov'.*'below'"):
        gnmpc.tradeoff(linear(below=BELOW), "belov")
    with pytest.raises(gnmpc.InputError, match="1% is written 0.01"):
        gnmpc.tradeoff(linear(below=BELOW), limits=[0.5, 5])


def test_the_pages_give_the_verdict_first_and_keep_names_as_text(tmp_path):
    name = "<b>a.b</b>"
    problem = gnmpc.loads(LINEAR.read_text() + f'[requirements]\n"{name}" = {{ rule = "x<1", steps = 0.05 }}')
    found = gnmpc.tradeoff(problem, limits=[0.05], out=tmp_path, max_episodes=500)
    report = gnmpc.report(found.points[0].run_folder)
    assert report.index("The requirement is met") < report.index("What keeping to the requirements costs")
    for page in (report, found.page.read_text()):
        assert name not in page and "x<1" not in page and "&#60;b&#62;a.b" in page


def update_from(problem, back_off, folder, seed=0, **options):
    loop = gnmpc.evaluate(problem, [back_off], episodes=60, seed=seed, trajectories=True).trajectories
    episodes, steps = np.indices(loop["x"].shape)
    rows = np.column_stack([part.ravel() for part in (episodes, steps, loop["x"], loop["u"])])
    np.savetxt(folder / "log.csv", rows, delimiter=",", header="episode,step,x,u", comments="")
    return gnmpc.update(problem, folder / "log.csv", [back_off], **options)


@pytest.mark.parametrize("options", [{}, {"method": "gauss-newton", "learning_rate": 0.5}])
def test_update_stops_short_of_a_limit_that_holds_and_mends_one_that_does_not(options, tmp_path):
    limit = back_off_for(0.05)
    assert update_from(gnmpc.load(LINEAR), 0.22, tmp_path, **options).parameters["back_off"] < limit
    guarded = update_from(linear(below=BELOW), 0.22, tmp_path, **options)
    assert limit < guarded.parameters["back_off"] < 0.21
    assert guarded.requirements["below"].value < guarded.predicted_values["below"] <= 0.05

    mended = update_from(linear(below=BELOW), 0.1, tmp_path, **options)
    assert mended.requirements["below"].verdict == "broken" and not mended.held_back
    assert mended.parameters["back_off"] > limit and mended.predicted_gain < 0


def test_update_does_not_break_one_requirement_to_mend_another(tmp_path):
    result = update_from(linear(below=BELOW, high={"mean": "x", "min": 0.95}), 0.22, tmp_path)
    assert result.requirements["high"].verdict == "broken"
    assert result.parameters["back_off"] > back_off_for(0.05) and result.predicted_values["below"] <= 0.05


def test_scenarios_that_the_plant_cannot_draw_are_kept_to_and_confirm_nothing(tmp_path):
    episodes, steps = np.indices((300, 21))
    noise = np.random.default_rng(0).normal(0, SIGMA, episodes.shape)
    rows = np.column_stack([episodes.ravel(), steps.ravel(), noise.ravel()])
    np.savetxt(tmp_path / "past.csv", rows, delimiter=",", header="episode,step,noise(x)", comments="")
    result = gnmpc.train(linear({"plant.noise.x": 0}, below=BELOW), scenarios=tmp_path / "past.csv")
    assert result.requirements["below"].verdict == "undecided" and 0.02 < true_share(result) < 0.05
    assert any("there are no fresh episodes" in warning for warning in result.warnings)
    assert gnmpc.train(linear(below=BELOW), scenarios=tmp_path / "past.csv").requirements["below"].met


def test_a_narrow_conflict_gets_the_episodes_that_show_it():
    """The rule needs a back-off of 0.162, and the mean allows 0.152."""
    result = gnmpc.train(linear(below=BELOW, high={"mean": "x", "min": 20 / 21 * 0.848}))
    assert result.stop_reason == "infeasible" and "'below' and 'high' conflict" in result.stop_message


def test_a_blind_gradient_is_not_blamed_on_the_plant():
    result = gnmpc.train(linear({"parameters.back_off": -1000}, below=BELOW), search=False)
    assert result.failed and "'below' does not respond to the parameters here" in result.stop_message


def test_a_conflict_that_the_budget_cuts_short_still_ends_near_one_of_them():
    problem = gnmpc.example("building-requirements", {"requirements.thrift": {"mean": "heat", "max": 3.5}})
    result = gnmpc.train(problem, max_episodes=3000, validation_episodes=0)
    assert result.failed and not [warning for warning in result.warnings if "does not use" in warning]
    assert min(one.value / one.limit for one in result.requirements.values()) < 1.01
    assert all(one.price is None for one in result.requirements.values())


@pytest.mark.parametrize("method", ["auto", "gauss-newton"])
@pytest.mark.parametrize("noise", ["0", '"normal(0, 0.002)"'])
def test_a_transient_whose_steps_move_differently_is_tuned(method, noise):
    """With r = 1 - gain, u_k = gain · aim · r^k. Three steps may have u above 0.1.
    So u_3 = 0.1 decides, and the return is best at the highest gain."""
    problem = gnmpc.loads(f"""
        format = 1
        states.x = {{}}
        inputs.u = {{}}
        parameters = {{ gain = {{ value = 0.2, min = 0.01, max = 0.5 }}, aim = 1.5 }}
        next.x = "x + u"
        plant = {{ reward = "-(x - 2)^2", initial.x = 0, noise.x = {noise} }}
        policy.u = "gain * (aim - x)"
        requirements.gentle = {{ rule = "u <= 0.1", steps = 0.17 }}
        training = {{ steps = 20, discount = 1 }}
        """)
    best = -np.sum((0.1 / 0.5**4 * (1 - 0.5 ** np.arange(20)) - 2) ** 2)
    # Below a gain of 0.25 lies another optimum, which only `auto` leaves.
    result = gnmpc.train(problem, [0.2 if method == "auto" else 0.3, 1.5], method=method)
    assert result.requirements["gentle"].met
    assert result.validation.after == pytest.approx(best, rel=0.03)


def test_an_estimate_that_no_sensor_backs_confirms_nothing():
    def verdict(measurement):
        problem = linear({"measurements.seen": measurement, "observer.method": "kalman"}, below=BELOW)
        return gnmpc.evaluate(problem, [1], plant=Drifting()).requirements["below"]

    assert verdict("x").met
    assert "No sensor reads" in verdict("x + 0.01 * x^3").message


def test_daily_updates_do_not_creep_over_a_limit(tmp_path):
    back_offs = [0.2]
    for day in range(20):
        result = update_from(linear(below=BELOW), back_offs[-1], tmp_path, day, out=tmp_path / "run")
        back_offs.append(float(result.parameters["back_off"]))
    assert back_off_for(0.05) < min(back_offs) and np.mean(back_offs) < 0.185
