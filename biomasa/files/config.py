"""Configurations of the recruitment models: TOML files, the presets, and priors on one line."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from biomasa.files import examples, typed
from biomasa.files.source import Source, decode
from biomasa.messages.errors import InputError, Message
from biomasa.recruitment.priors import FAMILIES

_LARGEST = 1_000_000
_PRIOR = re.compile(r"\s*([^=\s]+)\s*=\s*([A-Za-z_-]+)\s*[(:,]?(.*?)\)?\s*")
_SPANISH = {"uniforme": "uniform", "fijo": "fixed", "fija": "fixed", "flat": "uniform"}


def presets() -> dict[str, Path]:
    paths = sorted((examples.ROOT / "data" / "presets").glob("*.toml"))
    return {path.stem: path for path in paths}


def read_config(source: Source) -> dict[str, Any]:
    data = source.read()
    if len(data) > _LARGEST:
        raise InputError("file_too_large", path=source.name, limit=_LARGEST // 10**6)
    try:
        return tomllib.loads(decode(data, source.name)[0])
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause, _, where = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", where)
        place = Message("at_line", path=source.name, line=line[1]) if line else source.name
        raise InputError("bad_toml", cause=cause).at(place) from None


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
