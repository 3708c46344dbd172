"""The quadrants of the Kobe plot: a stock's status against the MSY reference points.

                   B < Bmsy    B >= Bmsy
    F > Fmsy       red         orange
    F <= Fmsy      yellow      green

A stock on a boundary is on its safe side.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arrays import Mask, floats

# For projections: a stock held exactly at MSY meets its reference points only to rounding.
ROUNDING_TOLERANCE = 1e-9


def quadrants(B_Bmsy: ArrayLike, F_Fmsy: ArrayLike, tolerance: float = 0.0) -> dict[str, Mask]:
    """For green, yellow, orange and red, which points lie there, in the shape of the arguments.

    A ratio within `tolerance` of 1 counts as 1.
    """
    is_above_bmsy = np.greater_equal(floats(B_Bmsy), 1 - tolerance)
    is_below_fmsy = np.less_equal(floats(F_Fmsy), 1 + tolerance)
    return {
        "green": is_above_bmsy & is_below_fmsy,
        "yellow": ~is_above_bmsy & is_below_fmsy,
        "orange": is_above_bmsy & ~is_below_fmsy,
        "red": ~is_above_bmsy & ~is_below_fmsy,
    }


def quadrant_shares(B_Bmsy: ArrayLike, F_Fmsy: ArrayLike) -> dict[str, float]:
    """The share of the points in each quadrant. Of equally weighted draws, its probability."""
    return {colour: float(inside.mean()) for colour, inside in quadrants(B_Bmsy, F_Fmsy).items()}


def quadrant_of(B_Bmsy: float, F_Fmsy: float) -> str:
    """The colour of the quadrant that holds one point."""
    return next(colour for colour, inside in quadrants(B_Bmsy, F_Fmsy).items() if inside)
