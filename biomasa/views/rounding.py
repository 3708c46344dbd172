"""Numbers as people should read them: to the precision that they have, and never impossible."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from biomasa.messages import Text
from biomasa.messages.wording import symbol
from biomasa.render.description import OPEN, Column, Values, label

# Significant figures: no fewer and no more than these, and so many where there is no interval.
_FEWEST, _MOST, _USUAL = 2, 6, 3
# Of a stock's own size. Anything smaller is a stock that is gone.
_NEGLIGIBLE = 1e-4


def rounded(value: float, low: float = math.nan, high: float = math.nan) -> dict[str, Text]:
    """A positive quantity's `value`, `low` and `high` for a sentence.

    The last digit is that of the distance to the nearer limit, or the next if that distance
    begins with 1 or 2: so 184.28 (169.9 to 198.7) reads 184 (170 to 199).
    """
    margin = min((own for own in (value - low, high - value) if math.isfinite(own)), default=-1)
    if not margin > 0:
        places = [_place(own, _MOST if margin == 0 else _USUAL) for own in (value, low, high)]
    else:
        # An upper limit can lie much farther off, and is then known less well.
        places = [
            math.floor(math.log10(own / 3))
            for own in (margin, margin, _reach(margin, high - value))
        ]
    texts = [_at(own, place) for own, place in zip((value, low, high), places, strict=True)]
    return {
        "value": texts[0],
        "low": texts[1] if low >= 0 else OPEN,
        "high": texts[2] if high < math.inf else OPEN,
    }


def ratio(value: float, low: float = math.nan, high: float = math.nan) -> dict[str, Text]:
    """The same, with digits enough to show on which side of 1 each number lies."""
    found = rounded(value, low, high)
    for key, number in {"value": value, "low": low, "high": high}.items():
        place = -2
        while isinstance(text := found[key], str) and float(text) == 1 and place > -_MOST:
            found[key], place = f"{number:.{-place}f}", place - 1
    return found | ({"value": "0"} if value < _NEGLIGIBLE else {})


def quantiles(values: Mapping[str, Any]) -> dict[str, Text]:
    """The same for a posterior's median, q05 and q95, which may have either sign."""
    median, low, high = (values[key] for key in ("median", "q05", "q95"))
    margin = min(median - low, high - median) or (high - low) / 2
    place = math.floor(math.log10(margin / 3)) if margin > 0 else _place(median, _MOST)
    return {"median": _at(median, place), "q05": _at(low, place), "q95": _at(high, place)}


def _reach(margin: float, distance: float) -> float:
    return max(margin, distance / 10) if math.isfinite(distance) else margin


def _place(value: float, figures: int) -> int:
    """The power of ten of a number's last digit, when it has so many figures."""
    has_size = math.isfinite(value) and value != 0
    return math.floor(math.log10(abs(value))) - figures + 1 if has_size else 0


def _at(value: float, place: int) -> str:
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    first = _place(value, 1)
    place = max(min(place, first - _FEWEST + 1), first - _MOST + 1)
    if not -5 < first < 11:
        return f"{value:.{first - place}e}"
    return f"{round(value, -place):.{max(-place, 0)}f}"


def open_limits(limits: Values) -> list[Any]:
    """A limit of a positive quantity that is negative or infinite says only that there is none."""
    return [OPEN if own < 0 or own == math.inf else own for own in limits]


def or_gone(values: Values, size: float) -> list[float]:
    """Zero for what a collapse leaves of a stock of this size."""
    return [0.0 if own < _NEGLIGIBLE * size else own for own in values]


def biomass_column(key: str, values: Values, size: float) -> Column:
    name = symbol(key) if key[0].isupper() else label(key)
    return Column(key, name, values, shown=or_gone(values, size))
