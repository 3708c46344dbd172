"""Columns that are headed like a role and may be something else: "Survey depth", "Catch limit".

No list of words can settle that: "Survey day" may be a date, or the index of the daytime hauls.
So each judgement here is a warning, and columns that the user names are not judged.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from biomasa.messages import Message
from biomasa.reading.columns import YEARLY, Track
from biomasa.reading.vocabulary import words_of

_SAMPLING = (
    "hauls|tows|stations|samples|lances|estaciones|muestras|swept|coverage|cobertura|length|talla"
    "|depth|profundidad|temperature|temperatura|salinity|salinidad|month|mes|date|fecha|timing"
)
_SUMMARY = "min|max|minimum|maximum|minimo|maximo|sem|fit|hat|smoothed|anomaly|anomalia|change"
_DESCRIBES = re.compile(
    rf"\b({_SAMPLING}|{_SUMMARY})$|^(n|no|num|number|numero)( of| de)? ({_SAMPLING})\b"
    r"|\b(2 5|97 5)$"
)
# These head a true index about as often as not.
_AMBIGUOUS = re.compile(r"\b(day|dia|vessel|barco)$|recruit|recluta")
# A unit that is not in brackets, as in "CPUE kg per day" or "CPUE_t_day", ends the heading.
_UNIT = re.compile(r" (per|por|kg|t|mt|tons?|tonnes|lbs?|g|ind)\b.*")
# What tells apart the members of a family: index1 and index2, CPUE and CPUE B.
_SERIAL = re.compile(r"[0-9]+|[a-h]")

_INDEX_WORDS = set(" ".join(YEARLY.roles["index"]).split())
# Words that leave a catch a catch, and an effort an effort.
_NEUTRAL = re.compile(
    "total|annual|yearly|nominal|commercial|reported|observed|obs|fishing|in|of|t|kg|mt|tons|tonnes"
    "|days|hours|anual|totales|comercial|pesquero|pesca|de|en|toneladas|dias|horas"
)


def doubts_of_role(track: Track, role: str, rivals: Sequence[Track]) -> list[Message]:
    """A warning if its heading says more than its role, while `rivals` go unused."""
    words = [own for own in words_of(track.name).split() if not _NEUTRAL.fullmatch(own)]
    if len(words) < 2 or not rivals:
        return []
    others = [own.name for own in rivals]
    return [Message("role_in_doubt", name=track.name, role=role, others=others)]


def screened(indices: Sequence[Track]) -> tuple[list[Track], list[Message]]:
    """Those to fit, and the warnings. A look-alike is left out only if a better index remains."""
    describing = [own for own in indices if _DESCRIBES.search(_subject(own))]
    kept = [own for own in indices if own not in describing] or list(indices)
    left_out = [own.name for own in indices if own not in kept]
    headings = {own: set(words_of(own.name).split()) for own in kept}
    in_doubt = [
        own.name
        for own in kept
        if own in describing
        or (len(kept) > 1 and _AMBIGUOUS.search(_subject(own)))
        or any(_is_outshone(headings[own], headings[other]) for other in _beside(own, kept))
    ]
    found = (("look_alikes_left_out", left_out), ("look_alikes_kept", in_doubt))
    return kept, [Message(code, names=names) for code, names in found if names]


def _subject(track: Track) -> str:
    """The words of its heading, without any unit."""
    return _UNIT.sub("", words_of(track.name.replace("/", " per ")))


def _beside(track: Track, among: Sequence[Track]) -> list[Track]:
    """Those of its own table. In another, the same heading is for another index."""
    return [own for own in among if own.sheet.path == track.sheet.path]


def _is_outshone(words: set[str], other: set[str]) -> bool:
    """Beside "CPUE", both "CPUE scaled" and "Hooks" are more likely about it than like it."""
    if other and other < words:
        return not all(map(_SERIAL.fullmatch, words - other))
    return len(other) == 1 and other < _INDEX_WORDS and not YEARLY.role_of(" ".join(words))
