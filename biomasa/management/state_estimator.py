"""What a manager believes of the stock: weighted draws, a set for each simulation.

A year of data updates them by a Kalman filter on each draw's ln B, and weighs each draw by how
well it foresaw the index. With a and c the slopes of ln(end biomass) and of ln(the biomass that
the index sees) by ln B, P the variance of ln B, and s the index's sd:

    v = ln(I/(q M))     V = c² P + s²     k = a c P/V
    ln B <- ln B' + k v + mu     P <- a² P - k² V + sigma²     weight <- weight exp(-v²/2V)/√V
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.production.draws import Draws, Trajectory

# The step in ln B that gives the slopes.
_NUDGE = 1e-5
# A stock is never believed to be below this share of K, so that it keeps a logarithm.
_LEAST = 1e-12
_LEAST_VARIANCE, _ROUNDING = 1e-12, 1e-12


def one_year(draws: Draws, kind: str, amount: Array, q: Array | None = None) -> Trajectory:
    """Each draw under its own catch, effort or multiple of Fmsy, without noise. F is capped."""
    if kind == "catch":
        return draws.dynamics.under_catch(draws, amount[None], None)
    Fmsy = draws.stock.Fmsy
    F = amount * (Fmsy if q is None or kind == "fmsy" else q)
    return draws.dynamics.under_fmsy(
        draws, (np.minimum(F, draws.dynamics.max_f) / Fmsy)[None], None
    )


@dataclass(frozen=True, eq=False)
class Cloud:
    """`weights` is (simulations, draws each), and sums to 1 by row. The rest is that, flattened."""

    draws: Draws
    weights: Array
    q: Array | None
    variance: Array | float = 0.0

    @classmethod
    def single(cls, draws: Draws, q: Array | None) -> Cloud:
        weights = np.ones(len(draws)) if draws.weights is None else draws.weights
        return cls(draws, weights[None] / weights.sum(), q)

    @property
    def effective_size(self) -> Array:
        return floats(1 / np.square(self.weights).sum(axis=1))

    def fractile(self, values: Array, share: float = 0.5) -> Array:
        """For each simulation, the smallest value whose cumulative weight reaches the share."""
        rows = values.reshape(self.weights.shape)
        order, each = rows.argsort(axis=1), np.arange(len(rows))
        reached = self.weights[each[:, None], order].cumsum(axis=1) >= share * (1 - _ROUNDING)
        return floats(rows[each, order[each, reached.argmax(axis=1)]])

    def fished(self, kind: str, amount: Array) -> Trajectory:
        """A year of each simulation's amount."""
        return one_year(self.draws, kind, self._each(amount), self.q)

    def carried(self, kind: str, amount: Array) -> Cloud:
        """A year on, with nothing learnt."""
        return self._at(self.fished(kind, amount).biomass[1])

    def updated(
        self, catch: Array, index: Array, timing: str, index_sd: float, process_sd: float | None
    ) -> Cloud:
        """A year on, given its catch and its index, which is NaN if there is none."""
        clouds = self, self._at(self.draws.biomass * np.exp(_NUDGE))
        (end, seen), (end_up, seen_up) = (own._logs(catch, timing) for own in clouds)
        a, c, P = (end_up - end) / _NUDGE, (seen_up - seen) / _NUDGE, self.variance
        v = self._each(np.log(index)) - seen - (np.nan if self.q is None else np.log(self.q))
        is_seen, V = np.isfinite(v), c * c * P + index_sd**2 + _LEAST_VARIANCE
        v, k = np.where(is_seen, v, 0), is_seen * a * c * P / V
        sigma, mu = self.draws.dynamics.noise(self.draws, process_sd)
        logs = np.log(self.weights) - (is_seen * (v * v / V + np.log(V)) / 2).reshape(
            self.weights.shape
        )
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        # Near collapse the slopes are huge, and the linear update can overshoot anything.
        biomass = np.minimum(np.exp(end + k * v + mu), np.maximum(np.exp(end), 3 * self.draws.K))
        return replace(
            self._at(biomass),
            weights=weights / weights.sum(axis=1, keepdims=True),
            variance=np.maximum(a * a * P - k * k * V, 0) + sigma * sigma,
        )

    def _logs(self, catch: Array, timing: str) -> tuple[Array, Array]:
        path, least = self.fished("catch", catch), _LEAST * self.draws.K
        end, seen = (
            np.log(np.fmax(own, least)) for own in (path.biomass[1], path.biomass_at(timing)[0])
        )
        return end, seen

    def _at(self, biomass: Array) -> Cloud:
        return replace(
            self, draws=replace(self.draws, biomass=np.fmax(biomass, _LEAST * self.draws.K))
        )

    def _each(self, values: Array) -> Array:
        return np.repeat(values, self.weights.shape[1])
