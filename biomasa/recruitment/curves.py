"""The recruitment curves, on logarithms and with their derivatives.

Each takes b, the linear predictor of beta (of ln beta, where beta must be positive), and s, the
log escapement. It gives ln F - ln alpha and its derivatives by s and by b.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array

Terms = tuple[Array, Array, Array]


def _cushing(b: Array, s: Array) -> Terms:
    return b * s, b, s


def _ricker(b: Array, s: Array) -> Terms:
    crowding = -np.exp(b + s)
    return s + crowding, 1 + crowding, crowding


def _beverton_holt(b: Array, s: Array) -> Terms:
    competitors = 1 + np.exp(b + s)
    survival = 1 / competitors
    return s - np.log(competitors), survival, survival - 1


@dataclass(frozen=True)
class Curve:
    terms: Callable[[Array, Array], Terms]
    # Whether the coefficients of beta predict its logarithm.
    log_beta: bool
    # Whether F is multiplied by Clark's exp(-theta/S).
    depensation: bool = False


CURVES = {
    "cushing": Curve(_cushing, log_beta=False),
    "ricker": Curve(_ricker, log_beta=True),
    "beverton_holt": Curve(_beverton_holt, log_beta=True),
    "clark_cushing": Curve(_cushing, log_beta=False, depensation=True),
    "clark_ricker": Curve(_ricker, log_beta=True, depensation=True),
}
