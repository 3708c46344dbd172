"""The Kalman effort regulator (D'Attellis and Gregorio 1979; D'Attellis 1980).

The linear model is in deviations of biomass p and effort u from an equilibrium:

    p[k+1] = alpha p[k] + beta u[k] + noise of variance Q
    y[k]   = p[k] + noise of variance R

`variances` is always (Q, R, S0), where S0 is the variance of p[0] around `initial_mean`.
"""

from biomasa.regulator.advice import Advice, regulate
from biomasa.regulator.delay_model import DelayResponse, delay_response
from biomasa.regulator.identification import Identified, identify
from biomasa.regulator.innovations import NoiseEstimate, Whiteness, estimate_noise, whiteness
from biomasa.regulator.kalman import Filtered, FilterErrors, filter_errors, kalman_filter
from biomasa.regulator.simulation import ClosedLoop, closed_loop

__all__ = [
    "Advice",
    "ClosedLoop",
    "DelayResponse",
    "FilterErrors",
    "Filtered",
    "Identified",
    "NoiseEstimate",
    "Whiteness",
    "closed_loop",
    "delay_response",
    "estimate_noise",
    "filter_errors",
    "identify",
    "kalman_filter",
    "regulate",
    "whiteness",
]
