"""A prior on one line, as every Bayesian command takes it."""

from __future__ import annotations

import re
from typing import Any

from biomasa import typed
from biomasa.bayes.priors import FAMILIES
from biomasa.messages import InputError

_PRIOR = re.compile(r"\s*([^=\s]+)\s*=\s*([A-Za-z_-]+)\s*[(:,]?(.*?)\)?\s*")
_SPANISH = {"uniforme": "uniform", "fijo": "fixed", "fija": "fixed", "flat": "uniform"}


def prior(text: str) -> dict[str, dict[str, Any]]:
    """``q=lognormal(-8,1)`` or ``q=jeffreys(lower=1e-6,upper=0.01)``; a colon may replace (...)."""
    match = _PRIOR.fullmatch(text[:500])
    if match is None:
        raise InputError("bad_prior_text", text=text)
    family = match[2].lower().replace("-", "_")
    family, values = _SPANISH.get(family, family), {}
    keys = list(dict.fromkeys([*FAMILIES.get(family, ()), "lower", "upper"]))
    for item in filter(str.strip, re.split(";" if ";" in match[3] else "[,:]", match[3])):
        key, named, value = item.rpartition("=")
        if not named and not keys:
            raise InputError("bad_prior_text", text=text)
        values[key.strip() if named else keys.pop(0)] = typed.number(value)
    return {match[1]: {"family": family, **values}}
