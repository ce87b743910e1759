"""Trained values, back in the do-mpc controller."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_model import ModelVariables
from gnmpc.importers.lazy_casadi import DoMpcObject, ca
from gnmpc.importers.names import Names


def write_to_do_mpc(mpc: DoMpcObject, parameters: Mapping[str, ArrayLike]) -> None:
    """Makes the controller use these values of its `_p` from its next step on.

    Args:
        mpc: The controller that was imported, or another of the same model.
        parameters: Values by name, such as a training result's `parameters`. The other `_p` still come from
            the controller's own `p_fun`.

    Raises:
        InputError: For a name that is not a `_p` of the model, or a wrong shape. Nothing is written then.
    """
    if not getattr(mpc, "flags", {}).get("set_p_fun"):
        raise InputError("expected a do_mpc.controller.MPC whose _p have values")
    if not hasattr(parameters, "keys"):
        raise InputError("the parameters must be given by name, as a training result's are")
    variables = ModelVariables.of(mpc.model, Names()).p
    original = {name: name for name in variables} | {
        variable.name: name for name, variable in variables.items()
    }
    values = {}
    for key, given in dict(parameters).items():
        if key not in original:
            raise InputError(f"'{key}' is not a _p of the model, which has {', '.join(variables) or 'none'}")
        name, value = original[key], np.asarray(given, dtype=float)
        if value.squeeze().shape != variables[name].shape or not np.isfinite(value).all():
            raise InputError(
                f"'{key}' must be finite numbers of shape {variables[name].shape}, not {given!r}"
            )
        values[name] = ca.DM(value.reshape(mpc.model.p[name].shape))
    mpc.set_p_fun(_Overridden(mpc, values))


class _Overridden:
    """The controller's `p_fun`, with some values of the nominal scenario replaced."""

    def __init__(self, mpc: DoMpcObject, values: dict[str, Any]) -> None:
        earlier = mpc.p_fun
        is_rewrite = isinstance(earlier, _Overridden)
        self.original: Any = earlier.original if is_rewrite else earlier
        self.values: dict[str, Any] = earlier.values | values if is_rewrite else values
        self._merged = mpc.get_p_template(mpc.n_combinations)

    def __call__(self, time: Any) -> Any:
        self._merged.master = ca.DM(self.original(time).cat)  # A copy: the user's template keeps its values.
        for name, value in self.values.items():
            self._merged["_p", 0, name] = value
        return self._merged
