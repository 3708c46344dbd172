"""A synthetic stock with an index, from the ODE solver."""

import numpy as np

import biomasa
from tests.support import ode_path

TRUTH = {"B0": 900.0, "K": 1000.0, "MSY": 100.0, "q": 1.0, "n": 2.0}
PRESSURE = 0.2 * np.interp(range(36), [0, 15, 22, 29, 35], [0.1, 1.8, 1.5, 0.4, 0.8])


def synthetic(noise=0.0, seed=0, F=PRESSURE, **changes):
    """Catch with an index of the year's mean biomass, from the ODE solver; and the year ends."""
    catch, ends = ode_path(**TRUTH | changes, effort=F, rtol=1e-11)
    index = (
        0.003
        * catch
        / np.where(F > 0, F, np.nan)
        * np.random.default_rng(seed).lognormal(0, noise, len(F))
    )
    return biomasa.Series(catch=catch, indices={"cpue": index}, year=1980 + np.arange(len(F))), ends
