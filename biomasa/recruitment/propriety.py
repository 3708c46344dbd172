"""Refuse priors under which the posterior has no finite total.

Where the likelihood levels off, or falls too slowly, the prior must do the bounding.
"""

from __future__ import annotations

import numpy as np

from biomasa.messages import InputError, Message
from biomasa.recruitment.configuration import Regression
from biomasa.recruitment.priors import ModelPrior


def refuse_improper(model: Regression) -> None:
    for name, prior in model.priors.items():
        if why := _fault(prior, model):
            raise InputError("improper_posterior", name=name, reason=Message(f"improper_{why}"))
    for part, design in (("alpha", model.alpha_design), ("beta", model.beta_design)):
        names = list(model.config[f"{part}_terms"])
        flat = [i for i, name in enumerate(names) if not model.priors[name].is_proper]
        if part == "beta" and model.curve.log_beta:
            for i in (i for i in flat if model.priors[names[i]].kind == "slope"):
                raise InputError(
                    "improper_posterior", name=names[i], reason=Message("improper_both")
                )
        columns = design[:, flat] / np.linalg.norm(design[:, flat], axis=0)
        if flat and np.linalg.matrix_rank(np.nan_to_num(columns), tol=1e-9) < len(flat):
            why_not = Message("improper_collinear")
            raise InputError("improper_posterior", name=[names[i] for i in flat], reason=why_not)
    flats, years = (
        sum(not model.priors[name].is_proper for name in model.terms),
        len(model.alpha_design) + 1,
    )
    if flats > years - 3:
        raise InputError("too_few_years", found=years, needed=flats + 3)


def _fault(prior: ModelPrior, model: Regression) -> str:
    kind, above, below = prior.kind, prior.open_above, prior.open_below
    # Only where a second noise can take over the data does one precision run away.
    if kind == "precision" and above and "h_v" in model.priors:
        return "precision"
    free_level = any(p.kind in ("alpha", "X0") and not p.is_proper for p in model.priors.values())
    if kind == "q" and (above or (below and (free_level or prior.extra is None))):
        return "large_q" if above else "small_q"
    if kind == "alpha" and above and prior.slope > 0:
        return "alpha"
    if kind == "X0" and above and (prior.slope or not model.config["first_catch_observed"]):
        return "above"
    if kind == "theta" or (kind == "beta" and model.curve.log_beta):
        saturates = kind == "theta" or model.config["recruitment"] == "beverton_holt"
        return "below" if below else "above" if above and saturates else ""
    return ""
