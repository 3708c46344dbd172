"""MCMC convergence diagnostics: R-hat and the effective sample size (Vehtari et al. 2021).

Arrays have the shape (chains, draws). The tests hold these to ArviZ, which takes longer to import
than a whole assessment does to run.
"""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from biomasa.arrays import Array, floats, median

RHAT_LIMIT = 1.01


def mixing_diagnostics(chains: Array) -> dict[str, float]:
    """Rank-normalised split `rhat`, the worse of bulk and tails, and the bulk's `ess`."""
    if not np.ptp(chains) > 0:
        return {"rhat": math.inf, "ess": 1.0}
    bulk = _split(_rank_normalised(chains))
    folded = _split(_rank_normalised(np.abs(chains - median(chains))))
    return {"rhat": max(_rhat(bulk), _rhat(folded)), "ess": _effective_size(bulk)}


def nested_mixing_diagnostics(chains: Array, n_superchains: int) -> dict[str, float]:
    """For many short chains, of which every `n_superchains`-th began at the same point.

    Split R-hat asks a hundred effective draws of every chain. Nested R-hat (Margossian et al.
    2024) asks only that the superchains agree, and so that the chains have forgotten their start.
    The two halves of the run must agree too. `ess_tail` is that of the 5% and 95% points.
    """
    if not np.ptp(chains) > 0:
        return {"rhat": math.inf, "ess": 1.0, "ess_tail": 1.0}
    bulk = _rank_normalised(chains)
    folded = _rank_normalised(np.abs(chains - median(chains)))
    rhats = []
    for scores in (bulk, folded):
        if n_superchains < len(chains):
            superchains = [scores[first::n_superchains] for first in range(n_superchains)]
            rhats.append(_nested_rhat(superchains))
            rhats.append(_nested_rhat(np.array_split(scores, 2, axis=1)))
        else:
            rhats.append(_rhat(_split(scores)))
    tail_sizes = []
    for limit in np.quantile(chains, [0.05, 0.95]):
        is_below = _split(1.0 * (chains <= limit))
        tail_sizes.append(_effective_size(is_below) if np.ptp(is_below) else 1.0)
    return {"rhat": max(rhats), "ess": _effective_size(_split(bulk)), "ess_tail": min(tail_sizes)}


def monte_carlo_error(chains: Array) -> float:
    """The standard error of the mean."""
    sd = float(chains.std(ddof=1))
    return sd / math.sqrt(_effective_size(_split(chains / sd))) if sd else math.nan


def _nested_rhat(superchains: list[Array]) -> float:
    """Each superchain has the shape (chains, draws)."""
    within = np.mean(
        [
            chains.mean(axis=1).var(ddof=1) + chains.var(axis=1, ddof=1).mean()
            for chains in superchains
        ]
    )
    between = np.var([chains.mean() for chains in superchains], ddof=1)
    return math.sqrt(1 + between / within)


def _split(chains: Array) -> Array:
    """Each chain as two, so that one that drifts disagrees with itself."""
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _variances(chains: Array) -> tuple[float, float]:
    """The variance within chains, and the pooled one, which counts their disagreement too."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: Array) -> float:
    within, pooled = _variances(chains)
    return math.sqrt(pooled / within) if within > 0 else math.inf


def _effective_size(chains: Array) -> float:
    """By Geyer's (1992) initial monotone sequence of autocorrelations, summed in pairs."""
    length = chains.shape[1]
    within, pooled = _variances(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    autocovariances = np.fft.irfft(power)[:length] / length
    autocorrelations = 1 - (within - autocovariances) / pooled
    autocorrelations[0] = 1
    pairs = autocorrelations[: max((length - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    n_positive = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    # Of the pair that ends the sum only the first lag counts, which lessens the estimate's noise.
    last_lag = max(autocorrelations[2 * n_positive], 0)
    autocorrelation_time = 2 * np.minimum.accumulate(pairs[:n_positive]).sum() + last_lag - 1
    # Chains that alternate can beat independent draws, but not by more than can be measured.
    return float(chains.size / max(autocorrelation_time, 1 / math.log10(chains.size)))


def _rank_normalised(draws: Array) -> Array:
    """Normal scores of the ranks, which have a variance however heavy the tails."""
    scores = np.empty(draws.size)
    scores[np.argsort(draws, axis=None)] = _normal_scores(draws.size)
    return scores.reshape(draws.shape)


@lru_cache(maxsize=1)
def _normal_scores(size: int) -> Array:
    """Blom's approximation to the expected order statistics."""
    probabilities = (np.arange(size) + 5 / 8) / (size + 1 / 4)
    return floats(list(map(NormalDist().inv_cdf, probabilities.tolist())))
