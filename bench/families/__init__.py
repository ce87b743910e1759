"""Seeded families of problems. A family is one structure with random numbers, and is named for its file."""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench.families import degenerate, equality, linear, long, nonsmooth, process, scaled, unstable
from bench.families.problem import Problem

FAMILIES: dict[str, Callable[[np.random.Generator], Problem]] = {
    f"{family.__module__.rpartition('.')[2]}-{family.__name__}".replace("_", "-"): family
    for family in (
        linear.battery,
        linear.lossless_store,
        linear.free_inputs,
        linear.network,
        linear.polytope,
        degenerate.repeated,
        degenerate.dependent,
        degenerate.pinned,
        degenerate.weakly_active,
        scaled.units,
        scaled.origin,
        scaled.cost,
        scaled.everything,
        scaled.store,
        scaled.huge_bounds,
        scaled.tiny_starts,
        scaled.separate_weights,
        scaled.weight_as_constraint,
        scaled.map_coordinates,
        unstable.linear,
        unstable.cart_pole,
        long.masses,
        long.store,
        long.swing_up,
        equality.linear,
        equality.oscillator,
        equality.circle,
        nonsmooth.largest_error,
        nonsmooth.absolute_values,
        nonsmooth.norm,
        nonsmooth.power_of_error,
        nonsmooth.drag,
        nonsmooth.power_at_bound,
        nonsmooth.inflection,
        nonsmooth.peak_charge,
        nonsmooth.absolute_constraints,
        nonsmooth.norm_constraints,
        process.exothermic_reactor,
        process.four_tanks,
        process.fermenter,
    )
}


def draw_problem(family: str, seed: int, index: int) -> Problem:
    """The same problem whichever others are drawn."""
    problem = FAMILIES[family](np.random.default_rng([seed, zlib.crc32(family.encode()), index]))
    return _with_initial_ranges(problem) if index % 2 else problem


def _with_initial_ranges(problem: Problem) -> Problem:
    """gnmpc's scaling may read `[plant.initial]`, and must also do without it."""
    define, initial, first = dict(problem.tables["define"]), {}, 0
    for name, entry in problem.tables["states"].items():
        starts = problem.starts[:, slice(first, first + entry["size"]) if "size" in entry else first]
        define |= {f"least_{name}": starts.min(axis=0), f"most_{name}": starts.max(axis=0)}
        initial[name] = f"uniform(least_{name}, most_{name})"
        first += entry.get("size", 1)
    return replace(problem, tables=problem.tables | {"define": define, "plant": {"initial": initial}})
