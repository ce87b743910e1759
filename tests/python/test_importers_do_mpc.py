"""do-mpc is the reference: an imported controller must act as the original does."""

import json
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi as ca
import do_mpc
import numpy as np
import pytest
import tomllib
from do_mpc_examples import Edit, carts, closed_loop, new_mpc, new_simulator, reactor, room

import gnmpc

STEPS = 20
TRAINING = {"steps": STEPS, "episodes": 1}


def trajectories(problem: gnmpc.Problem, parameters: Any = None) -> dict[str, np.ndarray]:
    evaluation = gnmpc.evaluate(problem, parameters, trajectories=True)
    assert evaluation.failed_solves == 0
    assert evaluation.trajectories is not None
    return {name: values[0] for name, values in evaluation.trajectories.items()}


def assert_same_actions(problem: gnmpc.Problem, mpc: Any, simulator: Any, parameters: Any = None) -> None:
    """Each side runs its own closed loop, so this compares the plants too."""
    ours = trajectories(problem, parameters)
    theirs = closed_loop(mpc, simulator, STEPS)
    for i, variable in enumerate(problem.layout.inputs):
        assert np.ptp(theirs[:, i]) > 0.1 * (variable.max - variable.min)
        assert ours[variable.name] == pytest.approx(theirs[:, i], abs=1e-5 * (variable.max - variable.min))


def test_a_scaled_continuous_controller_with_soft_constraints_acts_as_in_do_mpc() -> None:
    mpc, simulator = reactor()
    problem = gnmpc.from_do_mpc(mpc, ["k"], simulator=simulator, training=TRAINING)
    assert_same_actions(problem, mpc, simulator)
    assert mpc.data["_x", "T"].max() > 356  # The soft constraint gave way,
    assert (mpc.data["_u", "heat"] * mpc.data["_u", "feed"]).max() == pytest.approx(600)  # the hard one held.


def test_a_discrete_controller_with_matrices_acts_as_in_do_mpc() -> None:
    mpc, simulator = carts()
    problem = gnmpc.from_do_mpc(mpc, "B", simulator=simulator, training=TRAINING)
    assert problem.parameters["B"].tolist() == [[0.02, 0], [0.25, 0.05], [-0.04, 0.3]]
    assert_same_actions(problem, mpc, simulator)


def test_a_controller_with_tvp_acts_as_in_do_mpc() -> None:
    mpc, simulator = room()
    with pytest.warns(UserWarning, match="scaled u_prev"):
        problem = gnmpc.from_do_mpc(mpc, simulator=simulator, training=TRAINING)
    assert_same_actions(problem, mpc, simulator)
    assert len(tomllib.loads(problem.to_toml())["signals"]["outside"]["values"]) == STEPS + 5


@pytest.mark.parametrize(("example", "trained"), [(reactor, "k"), (carts, "B")])
def test_the_optimal_cost_is_do_mpcs(example: Callable[[], Any], trained: str) -> None:
    mpc, simulator = example()
    problem = gnmpc.from_do_mpc(mpc, trained, simulator=simulator, training=TRAINING)
    solution = gnmpc.solve(problem, ca.vertcat(mpc.x0.cat, mpc.u0.cat).full().ravel())
    mpc.make_step(mpc.x0)
    objective = ca.Function("objective", [mpc.opt_x, mpc.opt_p], [mpc.nlp_obj])
    assert solution.cost == pytest.approx(float(objective(mpc.opt_x_num, mpc.opt_p_num)), rel=1e-7)


def test_the_default_reward_is_minus_the_stage_cost_with_its_penalties() -> None:
    mpc, simulator = reactor()
    loop = trajectories(gnmpc.from_do_mpc(mpc, "k", simulator=simulator, training=TRAINING))
    cost = 50 * (loop["c"] - 0.3) ** 2 + (loop["feed"] - 0.8) ** 2 + 1e-8 * loop["heat"] ** 2
    cost += 0.5 * (np.diff(loop["feed"], prepend=0.5) / 0.5) ** 2
    cost += 0.2 * (np.diff(loop["heat"], prepend=400) / 2000) ** 2
    assert loop["reward"] == pytest.approx(-cost - 0.03 * np.maximum(0, loop["T"] - 355))


def test_training_improves_a_wrong_model_and_do_mpc_acts_on_the_result() -> None:
    mpc, simulator = reactor()
    problem = gnmpc.from_do_mpc(mpc, {"k": {"min": 0.1}}, simulator=simulator, training=TRAINING)
    result = gnmpc.train(problem, validation_episodes=1)
    assert result.validation is not None
    assert result.validation.after > 0.9 * result.validation.before  # Returns are negative.
    assert result.parameters["k"] == pytest.approx(1, abs=0.2)  # the simulator's

    template = mpc.p_fun(0)
    gnmpc.write_to_do_mpc(mpc, result.parameters)
    assert float(template["_p", 0, "k"]) == 0.6
    assert_same_actions(problem, mpc, simulator, result.parameters)


def test_the_comparison_runs_do_mpcs_loop_with_the_tuned_values_and_leaves_no_trace() -> None:
    mpc, simulator = reactor()
    comparison = gnmpc.compare_with_do_mpc(mpc, "k", simulator=simulator, parameters={"k": 0.8})
    assert comparison.agrees and "agrees with do-mpc over 20 steps" in str(comparison)
    assert float(mpc.p_fun(0)["_p", 0, "k"]) == 0.6 and not mpc.data["_x"].size
    gnmpc.write_to_do_mpc(mpc, {"k": 0.8})
    assert np.array_equal(comparison.do_mpc_actions, closed_loop(mpc, simulator, STEPS))
    gaps = np.abs(comparison.actions - comparison.do_mpc_actions) / [1.4, 6000]
    assert comparison.difference == pytest.approx(gaps.max())


def test_the_comparison_blames_a_loose_tolerance_and_a_failed_solve() -> None:
    for options, cause in [
        ({"ipopt.tol": 1e-2, "ipopt.compl_inf_tol": 1e-2}, "solver tolerance"),
        ({"ipopt.max_iter": 2}, "failed solve"),
    ]:
        mpc, simulator = reactor(lambda mpc, options=options: mpc.settings.nlpsol_opts.update(options))
        assert gnmpc.compare_with_do_mpc(mpc, "k", simulator=simulator, steps=2).cause == cause


def test_a_matrix_is_written_back_the_right_way_round() -> None:
    mpc, _ = carts()
    gnmpc.write_to_do_mpc(mpc, {"B": np.zeros((3, 2))})
    gnmpc.write_to_do_mpc(mpc, {"B": [[1, 2], [3, 4], [5, 6]]})
    with pytest.raises(gnmpc.InputError, match=r"shape \(3, 2\)"):
        gnmpc.write_to_do_mpc(mpc, {"B": np.ones((2, 3))})
    with pytest.raises(gnmpc.InputError, match="'A' is not a _p"):
        gnmpc.write_to_do_mpc(mpc, {"A": 1})
    assert mpc.p_fun(0)["_p", 0, "B"].full().tolist() == [[1, 2], [3, 4], [5, 6]]


def test_the_saved_file_runs_in_the_command_line(tmp_path: Path) -> None:
    mpc, simulator = carts()
    problem = gnmpc.from_do_mpc(mpc, "B", simulator=simulator, training=TRAINING)
    problem.save(tmp_path / "carts.toml")
    command = [sys.executable, "-m", "gnmpc", "evaluate", str(tmp_path / "carts.toml"), "--json"]
    output = subprocess.run(command, capture_output=True, check=True).stdout
    assert json.loads(output)["return"] == gnmpc.evaluate(problem).mean_return


def test_the_tutorial_runs_and_improves_its_controller(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    page = (Path(__file__).parents[2] / "docs" / "guides" / "do-mpc.md").read_text()
    monkeypatch.chdir(tmp_path)
    names: dict[str, Any] = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    assert abs(names["before"] - 1) > 0.1
    assert abs(names["after"] - 1) < 0.02
    assert "The import agrees with do-mpc" in capsys.readouterr().out


def lag(
    edit: Edit = lambda _: None, rhs: Callable[[Any, Any, Any], Any] | None = None, kind: str = "SX"
) -> Any:
    """A small controller to break. `rhs` receives the model, the state and the input."""
    model = do_mpc.model.Model("continuous", kind)
    x, u = model.set_variable("_x", "x"), model.set_variable("_u", "u")
    gain = model.set_variable("_p", "gain")
    model.set_rhs("x", rhs(model, x, u) if rhs else gain * u - x)
    model.setup()
    mpc = new_mpc(model, horizon=2, t_step=1)
    mpc.set_objective(lterm=model.x["x"] ** 2, mterm=ca.DM(0))
    mpc.set_rterm(u=1)
    mpc.set_uncertainty_values(gain=[1, 2])
    mpc.set_nl_cons("low", model.x["x"], ub=1, soft_constraint=True)
    if getattr(model, "integer", None):
        mpc.settings.nlpsol_opts.clear()  # do-mpc then solves with Bonmin.
    edit(mpc)
    if not mpc.flags["setup"]:
        mpc.setup()
    return mpc


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("n_robust", 1),
        ("collocation_type", "legendre"),
        ("collocation_deg", 6),
        ("nl_cons_single_slack", True),
        ("nl_cons_check_colloc_points", True),
    ],
)
def test_a_setting_that_gnmpc_lacks_is_refused_by_name(setting: str, value: object) -> None:
    with pytest.raises(gnmpc.InputError, match=setting):
        gnmpc.from_do_mpc(lag(lambda mpc: mpc.set_param(**{setting: value})))


def of_index_two(model: Any, x: Any, u: Any) -> Any:
    model.set_alg("balance", x - u)
    return model.set_variable("_z", "flow") - x


def with_smoothed_table(_: Any, x: Any, u: Any) -> Any:
    return u - ca.interpolant(
        "pump_curve", "bspline", [[0, 1, 2, 3]], [0, 1, 5, 4], {"algorithm": "smooth_linear"}
    )(x)


def with_root(_: Any, x: Any, u: Any) -> Any:
    y, given = ca.MX.sym("y"), ca.MX.sym("given")
    return u - ca.rootfinder("cube_root", "newton", {"x": y, "p": given, "g": y**3 + y - given})(0, x)


@pytest.mark.parametrize(
    ("rhs", "kind", "words"),
    [
        (of_index_two, "SX", "0 algebraic equations read flow.*index 1"),
        (
            lambda model, x, u: model.set_variable("_u", "gear", 1, True) * u - x,
            "SX",
            r"integer inputs \(gear\)",
        ),
        (lambda _, x, u: u - ca.erfinv(x), "SX", r"rhs of 'x' uses erfinv\(\)"),
        (with_smoothed_table, "MX", "pump_curve"),
        (with_root, "MX", "cube_root.*algebraic states"),
    ],
)
def test_a_model_that_gnmpc_cannot_represent_is_refused_by_name(rhs: Any, kind: str, words: str) -> None:
    with pytest.raises(gnmpc.InputError, match=words):
        gnmpc.from_do_mpc(lag(rhs=rhs, kind=kind))


@pytest.mark.parametrize("part", ["nlp_obj", "nlp_cons", "ub_opt_x"])
def test_an_nlp_that_was_edited_by_hand_is_refused(part: str) -> None:
    def edit(mpc: Any) -> None:
        mpc.prepare_nlp()
        first_input = mpc.opt_x["_u", 0, 0]
        if part == "nlp_obj":
            mpc.nlp_obj += 1e-3 * first_input**2
        elif part == "nlp_cons":
            mpc.nlp_cons.append(first_input)
            mpc.nlp_cons_lb.append(np.zeros(1))
            mpc.nlp_cons_ub.append(np.ones(1))
        else:
            mpc.ub_opt_x["_u", 1] = 0.5
        mpc.create_nlp()

    with pytest.raises(gnmpc.InputError, match=f"{part} was edited"):
        gnmpc.from_do_mpc(lag(edit))


def test_mistakes_in_the_arguments_are_named() -> None:
    mpc = lag()
    mistakes: list[tuple[dict[str, Any], str]] = [
        ({"train": ["gian"]}, "cannot train 'gian'.*gain"),
        ({"train": {"gain": 2}}, "must be a dict"),
        ({"initial": {"y": 1}}, r"unknown name 'y' in initial; it takes x, prev\(u\)"),
        ({"reward": ca.SX.sym("stray")}, "free variables: stray"),
        ({"reward": "-x^2"}, "CasADi expression"),
        ({"simulator": new_simulator(mpc.model, 0.3, {})}, "t_step is 0.3.*simulator_steps"),
        ({"values": {"gian": 1}}, "unknown name 'gian' in values; it takes gain"),
        ({"values": {"gain": [1, 2]}}, r"'gain' must be finite numbers of shape \(\)"),
        ({"values": {"gain": "normal(0, 1)"}}, "is a draw.*per_episode"),
        ({"values": {"gain": mpc.model.u["u"]}}, "value of 'gain' has free variables: u"),
        ({"state_map": {"x": "y"}}, "state_map needs a simulator"),
        (
            {"simulator": new_simulator(mpc.model, 1, {}), "state_map": {"x": ca.SX.sym("y")}},
            r"state_map\['x'\] must be",
        ),
        ({"simulator": carts()[1]}, "no input 'u' of the shape.*input_map"),
        ({"simulator": carts()[1], "input_map": {"u": [0, 0]}}, "no state 'x' of the controller's shape"),
        ({"training": {"steps": 0}}, "steps"),
    ]
    for arguments, words in mistakes:
        with pytest.raises(gnmpc.InputError, match=words):
            gnmpc.from_do_mpc(mpc, **arguments)
    with pytest.raises(gnmpc.InputError, match=r"call mpc\.setup"):
        gnmpc.from_do_mpc(do_mpc.controller.MPC(mpc.model))
    with pytest.raises(gnmpc.InputError, match=r"'price'.*changes it over time"):
        gnmpc.from_do_mpc(room()[0], "price")


def test_names_that_a_file_cannot_hold_are_changed_without_collisions_and_written_back() -> None:
    def rhs(model: Any, x: Any, u: Any) -> Any:
        extra = [
            model.set_variable("_p", name) for name in ("x", "k 1", "k_1", "exp", "2θ", 'a"\nb', "term1")
        ]
        return u - ca.sin(x) * ca.sin(x) * sum(extra)

    mpc = lag(rhs=rhs)
    problem = gnmpc.from_do_mpc(mpc, ["x", "k 1", "k_1", "exp", "2θ", 'a"\nb', "term1"])
    assert list(problem.parameters) == ["x_", "k_1_", "k_1", "exp_", "_2θ", "a__b", "term1"]
    gnmpc.write_to_do_mpc(mpc, dict(zip(problem.parameters, range(2, 9), strict=True)))
    assert mpc.p_fun(0)["_p", 0].full().ravel().tolist() == [1, 2, 3, 4, 5, 6, 7, 8]


def test_the_reward_takes_from_the_simulator_only_what_its_equations_read() -> None:
    mpc = lag(rhs=lambda model, x, u: model.set_variable("_p", "true_gain") * u - x)
    model = mpc.model
    simulator = new_simulator(
        model, 1, {"true_gain": 3}
    )  # It leaves `gain`, which is 1 in the controller, at 0.
    reward = model.p["gain"] * model.x["x"] + model.p["true_gain"] * mpc.u_prev["u"]
    draws = {"true_gain": "uniform(2, 4)"}
    problem = gnmpc.from_do_mpc(
        mpc, ["gain", "true_gain"], simulator=simulator, reward=reward, per_step=draws
    )
    document = tomllib.loads(problem.to_toml())
    assert document["plant"]["reward"] == "gain_plant * x + true_gain_plant * prev(u)"
    assert (document["define"]["gain_plant"], document["define"]["true_gain_plant"]) == (1, 3)
    assert document["plant"]["per_step"] == {"true_gain_plant": "uniform(2, 4)"}


def test_a_sparse_nl_cons_keeps_its_rows_apart_from_the_next_one() -> None:
    def edit(mpc: Any) -> None:
        sparse = ca.SX(3, 1)
        sparse[0], sparse[2] = mpc.model.u["u"], -mpc.model.u["u"]
        mpc.set_nl_cons("both", sparse, ub=2)
        mpc.set_nl_cons("unlimited", mpc.model.x["x"])
        mpc.set_nl_cons("last", mpc.model.x["x"], ub=3)

    assert tomllib.loads(gnmpc.from_do_mpc(lag(edit)).to_toml())["mpc"]["constraints"] == {
        "low": {"rule": "x <= 1", "penalty": 1},
        "both_0": "u <= 2",
        "both_1": "-u <= 2",
        "last": "x <= 3",
    }
