"""Whether a table's values agree with one another, as those with a misprint do not."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, floats, numerics
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.series.yearly import Series

# A value this many times any other of its series is more likely a code, such as 9999, or a slip.
_FAR_ABOVE = 20
# Among fewer values, a young fishery can grow by that much.
_FEWEST_VALUES = 8


def outliers(series: Series) -> list[Message]:
    """The years of a value that stands far above the rest of its series."""
    columns: list[tuple[Text, Array | None]] = [
        (symbol("catch"), series.catch),
        (symbol("effort"), series.effort),
        *((name, index.values) for name, index in series.indices.items()),
    ]
    found = []
    for name, values in columns:
        if values is None or len(distinct := np.unique(values[values > 0])) < _FEWEST_VALUES:
            continue
        if distinct[-1] / _FAR_ABOVE > distinct[-2]:
            years = series.year[values == distinct[-1]]
            found.append(Message("value_far_above", name=name, years=years, times=_FAR_ABOVE))
    return found


@numerics()
def cpue_disagreements(series: Series) -> list[Message]:
    """Years whose CPUE is not catch over effort, by more than the rounding of the three."""
    if series.effort is None:
        return []
    found = []
    for name, index in series.indices.items():
        ratio = index.values * series.effort / series.catch
        usable = np.isfinite(ratio) & (ratio > 0)
        if not usable.any():
            continue
        shares = [_rounding(v) / v for v in (series.catch, series.effort, index.values)]
        slack = np.sum(shares, axis=0) + 1e-6
        # CPUE may be in other units: then the ratio is steady, but not one.
        scale = float(np.median(ratio[usable]))
        steady = 10.0 ** round(np.log10(scale))
        if abs(scale / steady - 1) > np.median(slack[usable]):
            steady, slack = scale, slack + np.median(slack[usable])
        wrong = usable & (np.abs(ratio / steady - 1) > 1.05 * slack)
        # A survey is not expected to agree at all.
        if wrong.any() and ("cpue" in name.lower() or 4 * wrong.sum() < usable.sum()):
            found.append(Message("cpue_disagrees", name=name, years=series.year[wrong]))
    return found


def _rounding(values: Array) -> Array:
    """Half a unit of the last digit, in a column with fixed decimals or fixed figures."""
    known = values[np.isfinite(values) & (values > 0)]
    size = 10 ** np.floor(np.log10(known))

    def digits(numbers: Array) -> int:
        exact = (d for d in range(12) if np.allclose(np.round(numbers, d), numbers, 1e-12, 0))
        return next(exact, 12)

    by_figures = 10 ** np.floor(np.log10(values)) * 10.0 ** -digits(known / size)
    return floats(0.5 * np.fmax(10.0 ** -digits(known), by_figures))
