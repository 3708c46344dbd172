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

_MAX_CONFIG_BYTES = 1_000_000


def presets() -> dict[str, Path]:
    """The presets' files, by name."""
    paths = sorted((examples.ROOT / "data" / "presets").glob("*.toml"))
    return {path.stem: path for path in paths}


def read_config(source: Source) -> dict[str, Any]:
    """A TOML file's tables and values. A fault of syntax is refused with its line."""
    data = source.read()
    if len(data) > _MAX_CONFIG_BYTES:
        raise InputError("file_too_large", path=source.name, limit=_MAX_CONFIG_BYTES // 10**6)
    try:
        return tomllib.loads(decode(data, source.name)[0])
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause, _, where = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", where)
        place = Message("at_line", path=source.name, line=line[1]) if line else source.name
        raise InputError("bad_toml", cause=cause).at(place) from None
