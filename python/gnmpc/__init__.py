"""Tunes model predictive controllers by reinforcement learning.

problem = gnmpc.example("cstr")
result = gnmpc.train(problem, iterations=20)
action = gnmpc.Controller(problem, result.parameters)(state)
"""

import importlib
from typing import TYPE_CHECKING

from gnmpc import _compiler, _core, _extras, _interrupts, _registry
from gnmpc._check import CheckResult, Finding, check
from gnmpc._console import ClosedLoopWarning
from gnmpc._core import ComputationError, Error, InputError
from gnmpc._evaluate import Evaluation, FailedSolve, evaluate, evaluate_batch
from gnmpc._files import export_controller, report
from gnmpc._fit import FitResult, fit
from gnmpc._frames.signals import TimeSeries
from gnmpc._parameters import Parameters
from gnmpc._problem import Layout, Problem, Variable, example, examples, load, loads
from gnmpc._requirements import JudgedRequirement
from gnmpc._solve import Controller, Solution, Solutions, solve, solve_batch
from gnmpc._tradeoff import Tradeoff, TradeoffPoint, tradeoff
from gnmpc._train import HistoryRow, TrainingInterrupted, TrainingResult, Validation, train
from gnmpc._update import UpdateResult, update

__version__ = _core.version()
_core.offer_zig(_compiler.zig_program())
_interrupts.watch_the_main_thread()
_registry.register_examples()

# Without the names that need an extra, so that `from gnmpc import *` always works.
__all__ = [
    "CheckResult",
    "ClosedLoopWarning",
    "ComputationError",
    "Controller",
    "Error",
    "Evaluation",
    "FailedSolve",
    "Finding",
    "HistoryRow",
    "InputError",
    "JudgedRequirement",
    "Layout",
    "Parameters",
    "Problem",
    "Solution",
    "Solutions",
    "TimeSeries",
    "Tradeoff",
    "TradeoffPoint",
    "TrainingInterrupted",
    "TrainingResult",
    "FitResult",
    "fit",
    "UpdateResult",
    "Validation",
    "Variable",
    "check",
    "evaluate",
    "evaluate_batch",
    "example",
    "examples",
    "export_controller",
    "load",
    "loads",
    "report",
    "solve",
    "solve_batch",
    "tradeoff",
    "train",
    "update",
]

# Imported on first use: the module that has the name, the package that it needs, and that package's extra.
_OPTIONAL = {
    "Environment": ("_environment", "gymnasium", "gymnasium"),
    "VectorEnvironment": ("_environment", "gymnasium", "gymnasium"),
    "from_casadi": ("importers", "casadi", "casadi"),
    "from_do_mpc": ("importers", "casadi", "do-mpc"),
    "compare_with_do_mpc": ("importers", "casadi", "do-mpc"),
    "DoMpcComparison": ("importers", "casadi", "do-mpc"),
    "write_to_do_mpc": ("importers", "casadi", "do-mpc"),
}

if TYPE_CHECKING:
    from gnmpc import torch as torch
    from gnmpc._environment import Environment as Environment
    from gnmpc._environment import VectorEnvironment as VectorEnvironment
    from gnmpc.importers import DoMpcComparison as DoMpcComparison
    from gnmpc.importers import compare_with_do_mpc as compare_with_do_mpc
    from gnmpc.importers import from_casadi as from_casadi
    from gnmpc.importers import from_do_mpc as from_do_mpc
    from gnmpc.importers import write_to_do_mpc as write_to_do_mpc
else:

    def __getattr__(name: str) -> object:
        if name == "torch":
            return importlib.import_module("gnmpc.torch")
        if name not in _OPTIONAL:
            raise AttributeError(f"module 'gnmpc' has no attribute '{name}'")
        module, package, extra = _OPTIONAL[name]
        _extras.require(package, extra, f"gnmpc.{name}")
        return getattr(importlib.import_module(f"gnmpc.{module}"), name)

    def __dir__() -> list[str]:
        usable = [name for name, (_, package, _) in _OPTIONAL.items() if _extras.is_installed(package)]
        return [*globals(), *usable]
