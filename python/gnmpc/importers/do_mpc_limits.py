"""What a do-mpc controller may hold that gnmpc cannot represent, or represents differently."""

import numpy as np

from gnmpc._core import InputError
from gnmpc.importers.do_mpc_borrowing import with_fresh_nlp
from gnmpc.importers.do_mpc_model import column
from gnmpc.importers.draft import Draft
from gnmpc.importers.lazy_casadi import DoMpcObject, ca

_MOST_RADAU_STAGES = 5


def check_model(model: DoMpcObject, owner: str) -> None:
    if getattr(model, "integer", None):  # do-mpc 4 has none.
        raise InputError(
            f"the {owner}'s model has integer inputs ({', '.join(model.integer)}), which gnmpc cannot "
            "represent; declare them as continuous inputs, and round the actions"
        )


def is_robust(mpc: DoMpcObject) -> bool:
    return bool(mpc.settings.n_robust > 0 and mpc.n_combinations > 1)


def check_controller(mpc: DoMpcObject, as_nominal: bool) -> None:
    """Raises InputError for what would be lost."""
    if not hasattr(mpc, "rterm_factor"):
        raise InputError(f"expected a do_mpc.controller.MPC, not {type(mpc).__name__}")
    if not mpc.flags["setup"]:
        raise InputError("the controller is not set up; call mpc.setup() first")
    check_model(mpc.model, "controller")
    settings = mpc.settings
    if is_robust(mpc) and not as_nominal:
        raise InputError(
            f"the controller has a scenario tree (n_robust = {settings.n_robust}), which gnmpc cannot "
            "represent; nominal=True imports its first scenario, and lets the plant draw from all of them"
        )
    if mpc.model.model_type == "continuous":
        if settings.collocation_type != "radau":
            raise InputError(f"collocation_type is '{settings.collocation_type}', but gnmpc has only 'radau'")
        if settings.collocation_deg > _MOST_RADAU_STAGES:
            raise InputError(
                f"collocation_deg is {settings.collocation_deg}, but gnmpc has at most {_MOST_RADAU_STAGES}; "
                "raise collocation_ni instead"
            )
    if settings.nl_cons_check_colloc_points and mpc._nl_cons.size:
        raise InputError(
            "nl_cons_check_colloc_points is on, but gnmpc's constraints hold at the sample times; turn it off"
        )
    if settings.nl_cons_single_slack and mpc.n_eps and settings.n_horizon > 1:
        raise InputError("nl_cons_single_slack is on, but gnmpc has a slack for each stage; turn it off")


def check_nlp_is_unedited(mpc: DoMpcObject) -> None:
    """The import reads the controller's settings, so the NLP must be the one that they give."""
    ours, theirs = _fingerprint(with_fresh_nlp(mpc)), _fingerprint(mpc)
    for part, values in ours.items():
        if values.shape != theirs[part].shape or not np.allclose(
            values, theirs[part], 1e-12, 0, equal_nan=True
        ):
            raise InputError(
                f"the controller's {part} was edited after prepare_nlp(), or a setting after setup(). "
                "gnmpc imports only what set_objective, set_rterm, set_nl_cons and the bounds gave; "
                "add other terms to the saved problem file"
            )


def _fingerprint(mpc: DoMpcObject) -> dict[str, np.ndarray]:
    def joined(parts: DoMpcObject) -> DoMpcObject:
        return ca.vertcat(*parts) if isinstance(parts, list) else parts

    nlp = ca.Function("nlp", [mpc.opt_x, mpc.opt_p], [mpc.nlp_obj, joined(mpc.nlp_cons)])
    random = np.random.default_rng(0)
    objective, constraints = nlp(*(random.uniform(0.5, 1, nlp.numel_in(i)) for i in range(2)))
    return {
        "nlp_cons": column(constraints),
        "nlp_obj": column(objective),
        "nlp_cons_lb": column(ca.DM(joined(mpc.nlp_cons_lb))),
        "nlp_cons_ub": column(ca.DM(joined(mpc.nlp_cons_ub))),
        "lb_opt_x": column(mpc._lb_opt_x.cat),
        "ub_opt_x": column(mpc._ub_opt_x.cat),
    }


def warn_of_differences(draft: Draft, mpc: DoMpcObject) -> None:
    if mpc.flags.get("rterm_fun") and (column(mpc._u_scaling.cat) != 1).any():
        draft.warn(
            "do-mpc gives a custom rterm the unscaled input but the scaled u_prev. The imported controller "
            "does the same; multiply u_prev by the input's scaling if you meant their difference."
        )
