"""Trained values, back in the do-mpc controller."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_borrowing import copy_of_struct, set_up_again
from gnmpc.importers.do_mpc_equations import Key
from gnmpc.importers.do_mpc_limits import check_nlp_is_unedited, is_robust
from gnmpc.importers.do_mpc_model import shapes
from gnmpc.importers.do_mpc_tunables import Backoff, Tunable, name_everything
from gnmpc.importers.draft import Variable
from gnmpc.importers.lazy_casadi import DoMpcObject, ca
from gnmpc.importers.names import Names


def write_to_do_mpc(
    mpc: DoMpcObject, parameters: Mapping[str, ArrayLike], *, estimator: DoMpcObject = None
) -> list[str]:
    """Makes the controller use these values from its next step on.

    A `_p` or `_tvp` goes in by wrapping its function, so the others keep their source. A weight or the limit
    of an `nl_cons` is part of the NLP, which is built again; the record and the warm start are kept.

    Args:
        mpc: The controller that was imported, or another that was set up in the same way.
        parameters: Values by name, such as a training result's `parameters`.
        estimator: The EKF, which gets the `_p` and `_tvp` too, as the imported observer did.

    Returns:
        For each value, what to change in the script that sets the controller up.

    Raises:
        InputError: For a name that the controller lacks, or a wrong shape. Nothing is written then.
    """
    if not hasattr(mpc, "rterm_factor"):
        raise InputError(f"expected a do_mpc.controller.MPC, not {type(mpc).__name__}")
    if not hasattr(parameters, "keys"):
        raise InputError("the parameters must be given by name, as a training result's are")
    values, tuned = _sorted_out(mpc, dict(parameters))
    for kind in {key.kind for key in values}:
        if not mpc.flags[f"set_{kind}_fun"]:
            raise InputError(f"expected a do_mpc.controller.MPC whose _{kind} have values")
    changes_nlp = mpc.flags["setup"] and any(
        not isinstance(t, Backoff) or t.group == "nl_cons" for t, _ in tuned
    )
    if changes_nlp:
        check_nlp_is_unedited(mpc)

    lines = [
        f"the _{key.kind} {key.name!r} = {value.full().squeeze().tolist()}" for key, value in values.items()
    ]
    lines += [tunable.write(mpc, numbers) for tunable, numbers in tuned]
    if changes_nlp:
        set_up_again(mpc)
    for owner in [mpc, *([estimator] if hasattr(estimator, "P0") else [])]:
        for kind in ("p", "tvp"):
            own = {
                key.name: value
                for key, value in values.items()
                if key.kind == kind and key.name in shapes(owner.model[kind])
            }
            if own:
                setattr(owner, f"{kind}_fun", _Overridden(getattr(owner, f"{kind}_fun"), kind, own))
    if mpc.flags["setup"] and is_robust(mpc):
        warnings.warn(
            "these values were trained for the nominal controller, and this one has a scenario tree. "
            "A _p went into its first scenario only. It acts as in training only with n_robust = 0.",
            stacklevel=2,
        )
    return lines


def _sorted_out(
    mpc: DoMpcObject, parameters: dict[str, ArrayLike]
) -> tuple[dict[Key, Any], list[tuple[Tunable, np.ndarray]]]:
    """The `_p` and `_tvp` as do-mpc's matrices, and the rest."""
    variables, tunables = name_everything(mpc, Names())
    declared = {Key("tvp", name): variable for name, variable in variables.tvp.items()}
    declared |= {Key("p", name): variable for name, variable in variables.p.items()}
    keys = {key.name: key for key in declared} | {variable.name: key for key, variable in declared.items()}
    values, tuned = {}, []
    for name, given in parameters.items():
        if name in tunables:
            tuned.append((tunables[name], _checked(name, given, tunables[name].variable).ravel()))
        elif name in keys:
            key = keys[name]
            values[key] = ca.DM(
                _checked(name, given, declared[key]).reshape(mpc.model[key.kind][key.name].shape)
            )
        else:
            known = ", ".join([*variables.p, *variables.tvp, *tunables]) or "nothing"
            raise InputError(
                f"'{name}' is not a _p, nor anything else that can be trained; this controller offers {known}"
            )
    return values, tuned


def _checked(name: str, given: ArrayLike, variable: Variable) -> np.ndarray:
    value = np.array(given, dtype=float)
    if value.squeeze().shape != variable.shape or not np.isfinite(value).all():
        raise InputError(f"'{name}' must be finite numbers of shape {variable.shape}, not {given!r}")
    return value


class _Overridden:
    """A `p_fun` or `tvp_fun` with some values replaced: at every node, but only in the nominal scenario."""

    def __init__(self, earlier: Any, kind: str, values: dict[str, Any]) -> None:
        is_rewrite = isinstance(earlier, _Overridden)
        self.__wrapped__: Any = earlier.__wrapped__ if is_rewrite else earlier
        self.written: dict[str, Any] = earlier.written | values if is_rewrite else values
        self._kind = kind

    def __call__(self, time: Any) -> Any:
        self.wrapped_template = template = self.__wrapped__(time)
        merged = copy_of_struct(template)  # The user's keeps its values.
        prefixes: list[tuple[Any, ...]] = [()]  # An estimator's has no scenarios or nodes.
        if template.keys() == [f"_{self._kind}"]:
            prefixes = (
                [("_p", 0)] if self._kind == "p" else [("_tvp", k) for k in range(len(template["_tvp"]))]
            )
        for prefix in prefixes:
            for name, value in self.written.items():
                merged[(*prefix, name)] = value
        return merged
