"""The stock-recruitment curves R = F(S), on the log scale and with their derivatives.

    Cushing (1971)          F = alpha S^beta
    Ricker (1954)           F = alpha S exp(-beta S)
    Beverton-Holt (1957)    F = alpha S/(1 + beta S)
    Clark (1974)            Cushing's or Ricker's, times exp(-theta/S)

Each function takes the linear predictor of beta (of ln beta, where beta must be positive) and
ln S, which broadcast together. It gives ln F - ln alpha, the derivative of that by ln S, and its
derivative by the predictor. `process_equation` adds ln alpha and Clark's factor.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array

ValueAndDerivatives = tuple[Array, Array, Array]


def _cushing(beta: Array, log_spawners: Array) -> ValueAndDerivatives:
    return beta * log_spawners, beta, log_spawners


def _ricker(log_beta: Array, log_spawners: Array) -> ValueAndDerivatives:
    log_survival = -np.exp(log_beta + log_spawners)
    return log_spawners + log_survival, 1 + log_survival, log_survival


def _beverton_holt(log_beta: Array, log_spawners: Array) -> ValueAndDerivatives:
    denominator = 1 + np.exp(log_beta + log_spawners)
    survival = 1 / denominator
    return log_spawners - np.log(denominator), survival, survival - 1


@dataclass(frozen=True)
class RecruitmentCurve:
    # ln F - ln alpha, and its two derivatives.
    log_shape: Callable[[Array, Array], ValueAndDerivatives]
    # Whether the coefficients of beta predict its logarithm.
    log_beta: bool
    # Whether F is multiplied by Clark's exp(-theta/S).
    depensation: bool = False


CURVES = {
    "cushing": RecruitmentCurve(_cushing, log_beta=False),
    "ricker": RecruitmentCurve(_ricker, log_beta=True),
    "beverton_holt": RecruitmentCurve(_beverton_holt, log_beta=True),
    "clark_cushing": RecruitmentCurve(_cushing, log_beta=False, depensation=True),
    "clark_ricker": RecruitmentCurve(_ricker, log_beta=True, depensation=True),
}
