"""Options that both fronts take: how to read a file, and the seed."""

from __future__ import annotations

from argparse import Namespace

from biomasa.arguments import count
from biomasa.files import typed
from biomasa.files.table import Reading
from biomasa.options import Option, chosen


def _columns(text: str) -> dict[str, str]:
    """``catch=NAME,effort=NAME``; a name may hold spaces."""
    spanish = {"año": "year", "ano": "year", "anio": "year", "indice": "index"}
    roles = ((typed.keyword(role), name) for role, name in typed.assignments(text).items())
    return {spanish.get(role, role): name for role, name in roles}


def _timing(text: str) -> dict[str, str]:
    return {name: typed.keyword(value) for name, value in typed.assignments(text).items()}


def _seed(text: str) -> int:
    return count("seed", typed.integer(text), 0, 2**62)


SEED = Option("--seed", "N", _seed)
READING = (
    Option("--sheet", "NAME"),
    Option("--columns", "ROLE=NAME,...", _columns),
    Option("--decimal", ".|,"),
    Option("--encoding", "NAME"),
)
INDICES = (
    Option("--indices", "A,B", typed.names),
    Option("--timing", "A=start|mean|end", _timing),
    Option("--weights", "A=W,...", typed.named_numbers),
    Option("--cv", "A=COLUMN,...", typed.assignments),
    Option("--year-weights", "A=COLUMN,...", typed.assignments),
    Option("--absolute", "A,B", typed.names),
)


def reading(values: Namespace) -> Reading:
    return Reading(**chosen(values, READING))
