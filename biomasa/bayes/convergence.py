"""Whether chains have mixed, and how precise their draws make an answer."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from biomasa.arguments import Array, floats


def mixing(chains: Array) -> dict[str, float]:
    """Rank-normalised split R-hat and bulk effective size (Vehtari et al. 2021) of (chains, draws).

    The ranks are taken here, once and in single precision: arviz's own take five times as long.
    """
    from arviz_stats.base import array_stats

    if not np.ptp(chains) > 0:
        return {"rhat": math.inf, "ess": 1.0}
    bulk, tails = _scores(chains), _scores(np.abs(chains - np.median(chains)))
    rhat = max(float(array_stats.rhat(scores, method="split")) for scores in (bulk, tails))
    return {"rhat": rhat, "ess": float(array_stats.ess(bulk, method="mean"))}


def monte_carlo_error(chains: Array) -> float:
    from arviz_stats.base import array_stats

    # arviz takes a range under 1e-15 for a constant, whatever the unit.
    spread = float(chains.std())
    return spread * float(array_stats.mcse(chains / spread, method="mean")) if spread else math.nan


def _scores(values: Array) -> Array:
    scores = np.empty(values.size)
    scores[np.argsort(values, axis=None)] = _normal_scores(values.size)
    return scores.reshape(values.shape)


@lru_cache(maxsize=1)
def _normal_scores(size: int) -> Array:
    from scipy.special import ndtri

    return floats(ndtri((np.arange(size) + 5 / 8) / (size + 1 / 4)))
