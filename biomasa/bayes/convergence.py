"""Whether chains have mixed, and how precise their draws make an answer (Vehtari et al. 2021).

Arrays are (chains, draws). The tests hold these to ArviZ, which takes longer to import than a
whole assessment does to run.
"""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from biomasa.arrays import Array, floats

RHAT_LIMIT = 1.01


def mixing_diagnostics(chains: Array) -> dict[str, float]:
    """Rank-normalised split R-hat, the worse of bulk and tails, and the bulk's effective size."""
    if not np.ptp(chains) > 0:
        return {"rhat": math.inf, "ess": 1.0}
    bulk = _halves(_scores(chains))
    tails = _halves(_scores(np.abs(chains - np.median(chains))))
    return {"rhat": max(_rhat(bulk), _rhat(tails)), "ess": _effective_size(bulk)}


def nested_mixing_diagnostics(chains: Array, groups: int) -> dict[str, float]:
    """As `mixing`, for many short chains of which every `groups`-th began at the same point.

    Split R-hat asks a hundred effective draws of every chain. Nested R-hat (Margossian et al.
    2024) asks only that the groups agree, and so that the chains have forgotten their start. The
    two halves of the run must agree too. The effective size of the tails is given as well.
    """
    if not np.ptp(chains) > 0:
        return {"rhat": math.inf, "ess": 1.0, "ess_tail": 1.0}
    bulk, tails = _scores(chains), _scores(np.abs(chains - np.median(chains)))
    rhats = []
    for scores in (bulk, tails):
        if groups < len(chains):
            rhats.append(_nested_rhat([scores[group::groups] for group in range(groups)]))
            rhats.append(_nested_rhat(np.array_split(scores, 2, axis=1)))
        else:
            rhats.append(_rhat(_halves(scores)))
    beyond = (_halves(1.0 * (chains <= limit)) for limit in np.quantile(chains, [0.05, 0.95]))
    ess_tail = min(_effective_size(each) if np.ptp(each) else 1.0 for each in beyond)
    return {"rhat": max(rhats), "ess": _effective_size(_halves(bulk)), "ess_tail": ess_tail}


def _nested_rhat(groups: list[Array]) -> float:
    within = np.mean([g.mean(axis=1).var(ddof=1) + g.var(axis=1, ddof=1).mean() for g in groups])
    return math.sqrt(1 + np.var([group.mean() for group in groups], ddof=1) / within)


def monte_carlo_error(chains: Array) -> float:
    """Of the mean."""
    spread = float(chains.std(ddof=1))
    return spread / math.sqrt(_effective_size(_halves(chains / spread))) if spread else math.nan


def _halves(chains: Array) -> Array:
    """Each chain as two, so that one that drifts disagrees with itself."""
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _variances(chains: Array) -> tuple[float, float]:
    """The variance within chains, and an estimate of the whole that counts their disagreement."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: Array) -> float:
    within, whole = _variances(chains)
    return math.sqrt(whole / within) if within > 0 else math.inf


def _effective_size(chains: Array) -> float:
    """From the autocorrelations, summed in pairs while those are positive and falling."""
    length = chains.shape[1]
    within, whole = _variances(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=0))[:length] / length
    correlations = 1 - (within - covariances) / whole
    correlations[0] = 1
    pairs = correlations[: max((length - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    # Of the pair that ends the sum only the first lag counts, which lessens the estimate's noise.
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() + max(correlations[2 * last], 0) - 1
    # Chains that alternate can beat independent draws, but not by more than can be measured.
    return float(chains.size / max(time, 1 / math.log10(chains.size)))


def _scores(values: Array) -> Array:
    """Normal scores of the ranks, which have a variance however heavy the tails."""
    scores = np.empty(values.size)
    scores[np.argsort(values, axis=None)] = _normal_scores(values.size)
    return scores.reshape(values.shape)


@lru_cache(maxsize=1)
def _normal_scores(size: int) -> Array:
    shares = (np.arange(size) + 5 / 8) / (size + 1 / 4)
    return floats(list(map(NormalDist().inv_cdf, shares.tolist())))
