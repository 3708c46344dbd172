"""How effort depletes each fishing ground within one short season (Naya 2008).

Only fishing changes a ground's abundance N. Its catch rate is Holling's disc equation,

    u = qN/(1 + a qN),    dN/dE = -u,

where E is effort and a is handling time over aggregation biomass. Its profitability is P u - c:
the revenue less the cost of one more unit of effort.

Two logarithms describe how far it has been fished: the abundance decline t = ln(N0/N) and the
catch rate decline d = ln(u0/u). With the saturation x = a q N0,

    q E = t + x (1 - exp(-t)),    t = d + ln(1 + x (1 - exp(-d))).

In these terms nothing cancels, however slight or deep the depletion.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats

_BLOCK_SIZE = 8_192
_MAX_NEWTON_STEPS = 100


@dataclass(frozen=True, eq=False)
class FishingGrounds:
    """The areas that can be fished. Every array, here and in the methods, has shape (areas,)."""

    q: Array
    cost: Array  # c, of a unit of effort
    initial_revenue: Array  # P u0, of a unit of effort
    saturation: Array  # x

    def __len__(self) -> int:
        return len(self.q)

    def __getitem__(self, areas: Integers | Mask | slice) -> FishingGrounds:
        return FishingGrounds(
            self.q[areas], self.cost[areas], self.initial_revenue[areas], self.saturation[areas]
        )

    @property
    def initial_profitability(self) -> Array:
        return self.initial_revenue - self.cost

    def effort_for_rate_decline(self, rate_decline: Array) -> tuple[Array, Array]:
        """The effort that lowers each catch rate by the factor exp(d), and its derivative by d."""
        x = self.saturation
        d = np.maximum(rate_decline, 0)
        handling_term = -x * np.expm1(-d)
        t = d + np.log1p(handling_term)
        effort = (t - x * np.expm1(-t)) / self.q
        derivative = ((1 + x) / (1 + handling_term)) ** 2 / self.q
        return effort, derivative

    def effort_to_reach(self, level: float) -> Array:
        """The effort that brings each area's profitability down to `level`.

        It is zero for an area that starts below it, and infinite for one that never gets there.
        """
        final_revenue = np.maximum(level + self.cost, 0)
        effort, _ = self.effort_for_rate_decline(np.log(self.initial_revenue / final_revenue))
        return np.where(self.initial_profitability > level, effort, 0.0)

    def total_effort_to_reach(self, level: float) -> float:
        """The sum of `effort_to_reach`, in blocks that stay in the processor's cache."""
        blocks = (self[start : start + _BLOCK_SIZE] for start in range(0, len(self), _BLOCK_SIZE))
        return sum(float(block.effort_to_reach(level).sum()) for block in blocks)

    def abundance_decline(self, effort: Array) -> Array:
        """t after this effort. Newton's method rises to it, because qE is concave in t."""
        x = self.saturation
        qE = self.q * effort
        t = np.maximum(qE / (1 + x), qE - x)  # both are lower bounds
        for _ in range(_MAX_NEWTON_STEPS):
            step = (qE - t + x * np.expm1(-t)) / (1 + x * np.exp(-t))
            t += np.maximum(step, 0)
            if not (step > 1e-13 * t).any():
                break
        return floats(t)

    def log_revenue_after(self, abundance_decline: Array) -> Array:
        """ln(P u), for the revenue of a unit of effort once abundance has fallen by exp(t)."""
        x = self.saturation
        t = abundance_decline
        return floats(np.log(self.initial_revenue * ((1 + x) / (1 + x * np.exp(-t)))) - t)
