"""What a series could be, by its heading and its values."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.reading.annual import MISSING_CODES
from biomasa.reading.cells import to_numbers
from biomasa.reading.columns import YEARLY, Track
from biomasa.reading.totals import sum_among
from biomasa.reading.vocabulary import could_head_index, is_derived, plain, words_of

# What R and pandas call a column that had no name.
_UNNAMED = re.compile(r"|x|x? ?[0-9]+|unnamed [0-9]+")
RATE = re.compile(
    r"pressure|mortalit|mortalidad|harvest|exploitation|explotacion|\bratio\b|msy|^(f|fbar|er|u)(best)?$"
)
_QUOTA = re.compile(r"\b(tac|quota|cuota)\b")
_PART_OF_CATCH = re.compile(rf"discard|descarte|bycatch|\bibc\b|{_QUOTA.pattern}")


def role_of(track: Track) -> str | None:
    return YEARLY.role_of(track.name)


def code_of(track: Track) -> str:
    return words_of(track.name).replace(" ", "")


def is_exact(track: Track, role: str) -> bool:
    """Whether its heading is a word for the role and nothing more, a unit or "total" aside."""
    aside = r"^total | total\b| (t|kg|mt|tons|tonnes|toneladas)$"
    words = re.sub(aside, "", words_of(track.name))
    is_code = re.fullmatch(YEARLY.codes[role], code_of(track))
    return bool(is_code) or words in " ".join(YEARLY.roles[role]).split()


def sum_of_rest(tracks: Sequence[Track]) -> list[Track]:
    """The one whose values are the sum of the others', if there is one."""
    if len(tracks) < 2 or len({len(own.times) for own in tracks}) != 1:
        return []
    whole = sum_among(np.array([values_of(own) for own in tracks]))
    return [] if whole is None else [tracks[whole]]


def values_of(track: Track) -> Array:
    """NaN for whatever is no number."""
    cells = track.sheet.cells(track.column)
    values = floats(to_numbers(cells, track.sheet.decimal or "."))
    return np.where(np.isin(values, MISSING_CODES), np.nan, values)


def could_be_measure(track: Track) -> bool:
    is_unnamed = _UNNAMED.fullmatch(plain(track.name))
    return track.has_numbers and not is_unnamed and could_head_index(track.name)


def is_other_measure(track: Track) -> bool:
    """A part of the catch or a rate, unless the heading also says that it is an index."""
    words, role = words_of(track.name), role_of(track)
    is_named = _PART_OF_CATCH.search(words) or RATE.search(words) or role in ("catch", "effort")
    return bool(is_named) and role != "index"


def has_no_meaning(track: Track) -> bool:
    """Numbers under a heading that tells nothing of their part in the model."""
    is_told = role_of(track) or is_derived(track.name) or is_other_measure(track)
    return track.has_numbers and not is_told and not _UNNAMED.fullmatch(plain(track.name))


def could_be_catch(track: Track) -> bool:
    words = words_of(track.name)
    is_other = RATE.search(words) or _QUOTA.search(words)
    is_counter = role_of(track) != "catch" and _is_row_number(track)
    return could_be_measure(track) and not is_other and not is_counter


def _is_row_number(track: Track) -> bool:
    values = np.sort(values_of(track))
    return len(values) > 2 and values[0] % 1 == 0 and bool((np.diff(values) == 1).all())


def could_be_index(track: Track) -> bool:
    """Not a constant, a row number or the time again."""
    if not could_be_measure(track) or is_other_measure(track):
        return False
    values = values_of(track)
    known = np.unique(values[~np.isnan(values)])
    if len(known) < 2 or _is_row_number(track):
        return False
    return not (known[0] > 1000 and np.nanmax(np.abs(values - floats(track.times))) < 2)
