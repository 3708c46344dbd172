"""What a column's heading says, whether it comes from a file or a DataFrame."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

_LONGEST = 200
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_INDEX = re.compile(
    "cpue|index|indice|survey|lpue"
    r"|(catch|captura)s? (rate|effort|esfuerzo|(\w+ )?(per|por) (?!year|yr|ano|annum))"
)
# Other things that have an index.
_NOT_ABUNDANCE = (
    "nao|enso|oni|pdo|amo|soi|mei|nino|sst|climate|climatico|upwelling|afloramiento|surgencia"
    "|price|precios?|condition|condicion|gonadosomatic|gonadosomatico"
)
# An error, a limit or a fitted value of some measure, the effort that a survey took, or an index of
# something else.
_DERIVED = re.compile(
    r"\b(cv|se|sd|stderr|std|ee|error|var|variance|ci|ic|[lu]c[li]|lwr|upr|lower|upper|inferior"
    r"|superior|low|high|lo|hi|expected|predicted|fitted|esperad[ao]|residual|log|ln)\b"
    r"|\b(stdev|stddev|rse|pred|resid|residuals|[lu]9[05]|[qp](025|05|95|975))\b"
    r"|(survey|index|indice)( of| de| del)? (effort|esfuerzo)"
    rf"|\b({_NOT_ABUNDANCE}) index|(index|indice)( of| de| del)? ({_NOT_ABUNDANCE})\b"
)
# A weight; or an error that is run into its index's name, as in cpueCV, or written with points.
_BESIDE_INDEX = re.compile(
    r"\b(weights?|wt|w|pesos?|ponderacion|cv|se|sd)\b"
    r"|(pue|index|indice|survey) ?[0-9]* ?(cv|se|sd|ee|de|sigma)$"
    r"|^(cv|se|sd)([cl]pue|index|indice|survey)|\b(c v|s e|s d|e e|d e)$"
)

_TONNES = "t|mt|tm|(metric )?ton(ne)?s?|toneladas?"
_UNITS = {
    "t": _TONNES,
    "1000 t": f"kt|(1 ?000|000s?|thousands?( of)?|mil|miles de) ?({_TONNES})",
    "kg": "kgs?|kilos?|kilogram(me|o)?s",
    "lb": "lbs?|pounds|libras",
    "numbers": "numbers?|numeros?|individuals|individuos",
    "days": "days?|dias?",
    "hours": "h|hrs?|hours?|horas?",
    "hooks": "hooks|anzuelos",
    "trips": "trips|viajes|mareas",
}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation; ``CatchTons`` is two."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])|(?<=[A-Za-z]{4})(?=[0-9])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def unit_of(heading: str) -> str:
    match = _BRACKETS.search(heading)
    return match[1].strip() if match else ""


def without_unit(heading: str) -> str:
    return _BRACKETS.sub("", heading).strip()


@lru_cache(maxsize=4096)
def words_of(heading: str) -> str:
    """Its plain words, less the unit."""
    return plain(_BRACKETS.sub(" ", heading[:_LONGEST]))


def is_derived(heading: str) -> bool:
    """Whether it heads something about a measure, and not the measure."""
    return _DERIVED.search(words_of(heading)) is not None


def mentions_index(heading: str) -> bool:
    return _INDEX.search(words_of(heading)) is not None


def could_head_index(heading: str) -> bool:
    """False for a CV, an error, a limit or a weight, also when only the brackets say so."""
    spellings = (plain(heading[:_LONGEST]), words_of(heading))
    return not any(_DERIVED.search(text) or _BESIDE_INDEX.search(text) for text in spellings)


def is_error_of(heading: str, index: str) -> bool:
    """Whether it heads the yearly standard errors of that index: NAME_se or NAME_cv."""
    own, name = (words_of(text).replace(" ", "") for text in (heading, index))
    return own in (f"{name}se", f"{name}cv", f"{name}ee", f"se{name}", f"cv{name}")


def heads_errors(name: str) -> bool:
    """Whether a sheet's name says that it holds the errors of indices."""
    return bool({"se", "cv", "ee"} & set(words_of(name).split()))


def known_unit(heading: str, unit: str) -> str | None:
    """The unit in one spelling, if it is plainly a unit: brackets may also hold a fleet's name."""
    ending = re.search(r"\b(t|kg|lbs?|tonnes|tons)$", words_of(heading))
    text = plain(unit) or (ending[0] if ending else "")
    return next((name for name, spelled in _UNITS.items() if re.fullmatch(spelled, text)), None)
