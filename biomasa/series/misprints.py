"""Signs of a misprint in a series: an outlier, or a CPUE that is not catch over effort."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, floats, numerics
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.series.yearly import Series

# A value this many times any other of its series is more likely a code, such as 9999, or a slip.
_OUTLIER_RATIO = 20
# Among fewer values, a young fishery can grow by that much.
_MIN_DISTINCT_VALUES = 8


def outliers(series: Series) -> list[Message]:
    """A warning for any catch, effort or index whose largest value stands far above the rest."""
    columns: list[tuple[Text, Array]] = [(symbol("catch"), series.catch)]
    if series.effort is not None:
        columns.append((symbol("effort"), series.effort))
    columns += [(name, index.values) for name, index in series.indices.items()]
    warnings = []
    for name, values in columns:
        distinct = sorted(set(values[values > 0].tolist()))
        if len(distinct) >= _MIN_DISTINCT_VALUES and distinct[-1] / _OUTLIER_RATIO > distinct[-2]:
            years = series.year[values == distinct[-1]]
            warnings.append(
                Message("value_far_above", name=name, years=years, times=_OUTLIER_RATIO)
            )
    return warnings


@numerics()
def cpue_disagreements(series: Series) -> list[Message]:
    """A warning of the years whose CPUE is not catch over effort, by more than their rounding."""
    if series.effort is None:
        return []
    warnings = []
    for name, index in series.indices.items():
        ratio = index.values * series.effort / series.catch
        is_usable = np.isfinite(ratio) & (ratio > 0)
        if not is_usable.any():
            continue
        # To first order, the relative errors of the three factors add up.
        factors = (series.catch, series.effort, index.values)
        tolerance = np.sum([_rounding_error(values) / values for values in factors], axis=0) + 1e-6
        # CPUE may be in other units: then the ratio is a power of ten, or at least steady.
        median_ratio = float(np.median(ratio[is_usable]))
        median_tolerance = np.median(tolerance[is_usable])
        expected_ratio = 10.0 ** round(np.log10(median_ratio))
        if abs(median_ratio / expected_ratio - 1) > median_tolerance:
            expected_ratio = median_ratio
            tolerance = tolerance + median_tolerance
        disagrees = is_usable & (np.abs(ratio / expected_ratio - 1) > 1.05 * tolerance)
        # A survey is not expected to agree at all.
        is_cpue = "cpue" in name.lower() or 4 * disagrees.sum() < is_usable.sum()
        if disagrees.any() and is_cpue:
            warnings.append(Message("cpue_disagrees", name=name, years=series.year[disagrees]))
    return warnings


def _rounding_error(values: Array) -> Array:
    """Half a unit of the last digit, in a column with fixed decimals or fixed figures."""
    positive_values = values[np.isfinite(values) & (values > 0)]
    mantissas = positive_values / 10 ** np.floor(np.log10(positive_values))
    last_decimal = 10.0 ** -_decimal_places(positive_values)
    last_figure = 10 ** np.floor(np.log10(values)) * 10.0 ** -_decimal_places(mantissas)
    return floats(0.5 * np.fmax(last_decimal, last_figure))


def _decimal_places(numbers: Array) -> int:
    """The fewest that write all the numbers exactly, up to 12."""
    for places in range(12):
        if np.allclose(np.round(numbers, places), numbers, rtol=1e-12, atol=0):
            return places
    return 12
