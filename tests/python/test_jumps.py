"""Warnings of jumps that the gradient misses."""

import warnings
from pathlib import Path

import pytest

import gnmpc

THRESHOLD = Path(__file__).parents[1] / "data/cases/training/threshold.toml"


def jump_warnings(problem, parameters=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = gnmpc.evaluate(problem, parameters, derivatives="gradient", episodes=32)
    return [text for text in found.warnings if "misses a jump" in text]


@pytest.mark.parametrize("level", [0, 1])
def test_evaluate_and_check_name_the_threshold_in_a_reward(level):
    problem = gnmpc.load(THRESHOLD)
    assert "[plant] reward" in jump_warnings(problem, [level])[0]
    (finding,) = [one for one in gnmpc.check(problem, [level]).findings if "misses a jump" in one.message]
    assert (finding.severity, finding.topic) == ("warning", "gradient")
    assert "threshold.toml:14" in finding.message


def test_a_threshold_far_from_every_episode_is_no_cause():
    assert jump_warnings(gnmpc.load(THRESHOLD, ["plant.initial.x=-2"]), [-2]) == []


# One kernel serves all of these: each number switches one term on.
SWITCHES = """
format = 1
sample_time = 1
[states]
x = {}
clock = {}
[inputs]
u = {}
[parameters]
k = 0.5
[define]
kink = 0
tariff = 0
valve = 0
relay = 0
event = 0
limit = 100
[ode]
x = "u + valve * (u > 0.1) + event * (x > 0.2)"
clock = "1"
[plant]
reward = "-x^2 - kink * if(x > 0.3, x - 0.3, 0) - tariff * (clock > 2.5) * u^2"
end_when = "x > limit"
initial = { x = "uniform(-1, 1)", clock = 0 }
[policy]
u = "-k * x - relay * (x > 0.4)"
[training]
steps = 5
"""


@pytest.mark.parametrize(
    ("setting", "place"),
    [
        ("kink=1", None),
        ("tariff=1", None),
        ("event=0.1", None),
        ("valve=0.1", "[ode] x"),
        ("relay=0.1", "[policy] u"),
        ("limit=0.3", "[plant] end_when"),
    ],
)
def test_only_a_jump_that_the_parameters_can_move_is_warned_of(setting, place):
    found = jump_warnings(gnmpc.loads(SWITCHES).with_settings([f"define.{setting}"]))
    assert [place in text for text in found] == ([True] if place else [])
