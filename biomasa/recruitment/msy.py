"""The maximum sustainable yield of a stock-recruitment curve, for both models.

At a constant escapement S the sustainable catch is F(S) - S. It is largest where F'(S) falls
through 1. Both statements need recruits and spawners in one unit. One search serves every curve,
so a new curve needs nothing here.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from biomasa.arrays import Array, Mask
from biomasa.messages import Message
from biomasa.recruitment.process_equation import RecruitmentModel

# With a larger share of draws that have no MSY, the rest do not speak for the posterior.
MAX_SHARE_WITHOUT_MSY = 0.5
# Above this share of such draws, the user is told.
_NOTABLE_SHARE_WITHOUT_MSY = 0.05
# ln(S / typical S): close together where the data are, and out to what a float can hold.
_SEARCH_GRID = np.sinh(np.linspace(-6.3, 6.3, 121))
_BISECTIONS = 45


def escapement_at_msy(
    model: RecruitmentModel, sample: Array, covariates: Mapping[str, float], amounts: Array
) -> tuple[Array, Array]:
    """The escapement S at MSY, and the fishing mortality ln(F(S)/S) that takes its surplus.

    Each has shape (draws,) for a `sample` (coordinates, draws), and is NaN for a draw that has no
    maximum. A grid about the data's `amounts` of fish brackets the first point where F'(S) falls
    through 1, and bisection finds it.
    """

    def yield_is_rising(log_escapement: Array) -> Mask:
        """Whether F'(S) > 1. F' is F/S times the derivative of ln F by ln S."""
        log_recruits, elasticity = model.curve_at(sample, log_escapement, covariates)
        return log_recruits - log_escapement + np.log(elasticity) > 0

    grid = np.log(amounts).mean() + _SEARCH_GRID
    rising = yield_is_rising(grid[:, None])
    brackets_maximum = rising[:-1] & ~rising[1:]
    first_bracket = brackets_maximum.argmax(axis=0)
    low = grid[first_bracket]
    high = grid[first_bracket + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below_maximum = yield_is_rising(middle[None])[0]
        low = np.where(is_below_maximum, middle, low)
        high = np.where(is_below_maximum, high, middle)

    log_recruits, _ = model.curve_at(sample, low[None], covariates)
    fishing_mortality = log_recruits[0] - low
    has_maximum = brackets_maximum.any(axis=0) & (fishing_mortality > 0)
    fishing_mortality[~has_maximum] = np.nan
    return np.where(has_maximum, np.exp(low), np.nan), fishing_mortality


def sustained_catch(escapement: Array, fishing_mortality: Array) -> dict[str, Array]:
    """MSY, the escapement and the harvest_rate, from what `escapement_at_msy` gives."""
    return {
        "MSY": escapement * np.expm1(fishing_mortality),
        "escapement": escapement,
        "harvest_rate": -np.expm1(-fishing_mortality),
    }


def msy_warnings(share_without_maximum: float, at_msy: float, seen: Array) -> list[Message]:
    """Warn if many draws have no MSY, or if the escapement `at_msy` lies beyond those `seen`."""
    warnings = []
    if share_without_maximum > _NOTABLE_SHARE_WITHOUT_MSY:
        warnings.append(Message("no_maximum", share=share_without_maximum))
    low = seen.min()
    high = seen.max()
    if share_without_maximum <= MAX_SHARE_WITHOUT_MSY and not low <= at_msy <= high:
        warnings.append(Message("escapement_unseen", best=at_msy, low=low, high=high))
    return warnings
