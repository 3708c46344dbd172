"""Configuration files in TOML, and the recruitment models' presets."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from biomasa.files import examples
from biomasa.files.source import Source
from biomasa.messages import InputError, Message
from biomasa.reading.text import decode

_LARGEST = 1_000_000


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
