"""A prior on one line, as every Bayesian model takes it."""

from __future__ import annotations

import re
from typing import Any

from biomasa import typed
from biomasa.bayes.priors import FAMILIES
from biomasa.messages import InputError

_LONGEST = 500
_FAMILY = re.compile(r"\s*([A-Za-z_-]+)\s*[(:,]?(.*?)\)?\s*")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
_SPANISH = {"uniforme": "uniform", "fijo": "fixed", "fija": "fixed", "flat": "uniform"}
_SPANISH |= {"rango": "range", "intervalo": "range", "mediana": "median"}


def prior(text: str) -> dict[str, dict[str, Any]]:
    """``NAME=SPEC``, as a mapping from the name to its `specification`."""
    # cmd.exe and the menu pass on the single quotes that a POSIX shell would remove.
    name, _, rest = text.strip("'").partition("=")
    if len(name.split()) != 1 or not rest.strip():
        raise InputError("bad_prior_text", text=text)
    return {name.strip(): specification(rest)}


def specification(text: str) -> dict[str, Any]:
    """A family and its values, from ``lognormal(-8,1)`` or ``lognormal(median=0.3,sdlog=0.5)``.

    A colon may replace the brackets. ``0.2:0.8`` alone is a range, and one number a fixed value.
    """
    if re.match(r"\s*[-+.0-9]", text):
        if ":" in text:
            return {
                "family": "range",
                **dict(zip(FAMILIES["range"], typed.pair(text), strict=True)),
            }
        # In 0,5 the comma is decimal; 2,5 might as well be the ends of a range.
        if re.search("[1-9].*,", text) and len(typed.split_at_commas(text)) > 1:
            raise InputError("bad_prior_text", text=text)
        return {"family": "fixed", "value": typed.number(text)}
    match = _FAMILY.fullmatch(text[:_LONGEST])
    if match is None:
        raise InputError("bad_prior_text", text=text)
    family = _english(match[1].replace("-", "_"))
    # A value without a name takes the first of these that is still open.
    open_keys = list(dict.fromkeys([*FAMILIES.get(family, ()), "lower", "upper"]))
    values = {}
    for item in filter(str.strip, _items(match[2])):
        name, is_named, value = item.rpartition("=")
        if not is_named and not open_keys:
            raise InputError("bad_prior_text", text=text)
        if not name.strip():
            key = open_keys[0]
        else:
            key = _english(name) if name.strip().islower() else name.strip()
        if key in values:
            raise InputError("given_twice", name=key)
        values[key] = typed.number(value)
        filled_key = "meanlog" if key == "median" else key
        if filled_key in open_keys:
            open_keys.remove(filled_key)
    return {"family": family, **values}


def _items(text: str) -> list[str]:
    """What stands between a family's brackets, value by value."""
    if ";" in text:
        return text.split(";")
    items = []
    parts = re.split(r":|,\s+", text)
    for part in parts:
        if len(parts) > 1 and _THOUSANDS.fullmatch(part.rpartition("=")[2].strip()):
            items.append(part)
        else:
            items += typed.split_at_commas(part)
    return items


def _english(word: str) -> str:
    return _SPANISH.get(word.strip().lower(), word.strip().lower())
