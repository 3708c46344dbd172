"""Depletion within one short season.

An area's catch rate is u = qN/(1 + a qN), where a is handling time over aggregation biomass, and
its profitability is P u - c. Two logarithms describe how far it has been fished: t = ln(N0/N) and
d = ln(u0/u). With x = a q N0,

    q E = t + x (1 - exp(-t)),    t = d + ln(1 + x (1 - exp(-d))).

In these terms nothing cancels, however slight or deep the depletion.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats

_BLOCK = 8_192


@dataclass(frozen=True, eq=False)
class Grounds:
    """Areas that can be fished. `revenue` is P u0, and `saturation` is x."""

    q: Array
    cost: Array
    revenue: Array
    saturation: Array

    def __len__(self) -> int:
        return len(self.q)

    def __getitem__(self, which: Integers | Mask | slice) -> Grounds:
        return Grounds(self.q[which], self.cost[which], self.revenue[which], self.saturation[which])

    @property
    def profitability(self) -> Array:
        return self.revenue - self.cost

    def effort_for(self, d: Array) -> tuple[Array, Array]:
        """The effort that lowers each catch rate by the factor exp(d), and its derivative by d."""
        x, d = self.saturation, np.maximum(d, 0)
        freed = -x * np.expm1(-d)
        t = d + np.log1p(freed)
        return (t - x * np.expm1(-t)) / self.q, ((1 + x) / (1 + freed)) ** 2 / self.q

    def effort_at(self, level: float) -> Array:
        """The effort that brings each area down to `level`; infinite if it never gets there."""
        effort = self.effort_for(np.log(self.revenue / np.maximum(level + self.cost, 0)))[0]
        return np.where(self.profitability > level, effort, 0.0)

    def total_at(self, level: float) -> float:
        """The sum of `effort_at`, in blocks that stay in the processor's cache."""
        starts = range(0, len(self), _BLOCK)
        return sum(float(self[i : i + _BLOCK].effort_at(level).sum()) for i in starts)

    def depletion(self, effort: Array) -> Array:
        """t after this effort. Newton's method rises to it, because qE is concave in t."""
        x, pressure = self.saturation, self.q * effort
        t = np.maximum(pressure / (1 + x), pressure - x)
        for _ in range(100):
            step = (pressure - t + x * np.expm1(-t)) / (1 + x * np.exp(-t))
            t += np.maximum(step, 0)
            if not (step > 1e-13 * t).any():
                break
        return floats(t)

    def log_revenue_at(self, t: Array) -> Array:
        x = self.saturation
        return floats(np.log(self.revenue * ((1 + x) / (1 + x * np.exp(-t)))) - t)
