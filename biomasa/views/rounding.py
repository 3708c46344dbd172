"""Numbers as people should read them: to the precision that they have, and never impossible."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from biomasa.messages import Text
from biomasa.messages.wording import symbol
from biomasa.render.description import OPEN, Column, Values, label

# Significant figures: no fewer and no more than these, and so many where there is no interval.
_FEWEST_FIGURES = 2
_MOST_FIGURES = 6
_USUAL_FIGURES = 3
# Of a stock's own size. Anything smaller is a stock that is gone.
_NEGLIGIBLE = 1e-4


def rounded(value: float, low: float = math.nan, high: float = math.nan) -> dict[str, Text]:
    """A positive quantity's `value`, `low` and `high` for a sentence.

    The last digit is that of the distance to the nearer limit, or the next if that distance
    begins with 1 or 2: so 184.28 (169.9 to 198.7) reads 184 (170 to 199).
    """
    distances = [distance for distance in (value - low, high - value) if math.isfinite(distance)]
    margin = min(distances, default=math.nan)
    if margin > 0:
        value_place = low_place = high_place = _place_for_margin(margin)
        # An upper limit can lie much farther off, and is then known less well.
        if math.isfinite(high - value):
            high_place = _place_for_margin(max(margin, (high - value) / 10))
    else:
        figures = _MOST_FIGURES if margin == 0 else _USUAL_FIGURES
        value_place, low_place, high_place = (
            _place_for_figures(number, figures) for number in (value, low, high)
        )
    return {
        "value": _rounded_at(value, value_place),
        "low": _rounded_at(low, low_place) if low >= 0 else OPEN,
        "high": _rounded_at(high, high_place) if high < math.inf else OPEN,
    }


def ratio(value: float, low: float = math.nan, high: float = math.nan) -> dict[str, Text]:
    """As `rounded`, with digits enough to show on which side of 1 each number lies."""
    texts = rounded(value, low, high)
    for key, number in {"value": value, "low": low, "high": high}.items():
        for decimals in range(2, _MOST_FIGURES):
            text = texts[key]
            if not isinstance(text, str) or float(text) != 1:
                break
            texts[key] = f"{number:.{decimals}f}"
    if value < _NEGLIGIBLE:
        texts["value"] = "0"
    return texts


def quantiles(values: Mapping[str, Any]) -> dict[str, Text]:
    """As `rounded`, for a posterior's `median`, `q05` and `q95`, which may have either sign."""
    median, low, high = (values[key] for key in ("median", "q05", "q95"))
    margin = min(median - low, high - median)
    if margin == 0:
        margin = (high - low) / 2
    place = _place_for_margin(margin) if margin > 0 else _place_for_figures(median, _MOST_FIGURES)
    return {
        "median": _rounded_at(median, place),
        "q05": _rounded_at(low, place),
        "q95": _rounded_at(high, place),
    }


def _place_for_margin(margin: float) -> int:
    """The power of ten of the last digit worth showing, for a number known to within `margin`."""
    return math.floor(math.log10(margin / 3))


def _place_for_figures(value: float, figures: int) -> int:
    """The power of ten of a number's last digit, when it has so many significant figures."""
    if not math.isfinite(value) or value == 0:
        return 0
    return math.floor(math.log10(abs(value))) - figures + 1


def _rounded_at(value: float, place: int) -> str:
    """The number to the nearest 10^place, but within the fewest and the most figures."""
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    exponent = _place_for_figures(value, 1)
    place = min(place, _place_for_figures(value, _FEWEST_FIGURES))
    place = max(place, _place_for_figures(value, _MOST_FIGURES))
    if not -5 < exponent < 11:
        return f"{value:.{exponent - place}e}"
    return f"{round(value, -place):.{max(-place, 0)}f}"


def open_limits(limits: Values) -> list[Any]:
    """A limit of a positive quantity that is negative or infinite says only that there is none."""
    return [OPEN if limit < 0 or limit == math.inf else limit for limit in limits]


def or_gone(values: Values, size: float) -> list[float]:
    """The values, with zero for what a collapse leaves of a stock of this size (in their unit)."""
    return [0.0 if value < _NEGLIGIBLE * size else value for value in values]


def biomass_column(key: str, values: Values, size: float) -> Column:
    """A column in which people read 0 for what is negligible beside `size`. Exports keep it.

    A `key` that begins with a capital is a symbol, such as B_Bmsy. Another has a label.
    """
    name = symbol(key) if key[0].isupper() else label(key)
    return Column(key, name, values, shown=or_gone(values, size))
