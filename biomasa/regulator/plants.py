"""The true stock of a closed loop, for many runs at once. Deviations are (states, runs)."""

from __future__ import annotations

import math
from collections import deque
from typing import Protocol

import numpy as np

from biomasa.arguments import Array, floats
from biomasa.regulator.logistic import Logistic

_SUBSTEPS = 20


class Plant(Protocol):
    def advance(self, u: Array, shock: Array) -> Array:
        """One period under the effort deviation u; gives the new biomass deviation."""


class LinearPlant:
    def __init__(self, Phi: Array, Gamma: Array, start: Array) -> None:
        self.Phi, self.Gamma = Phi, Gamma[:, None]
        self.state = np.zeros((len(Phi), len(start)))
        self.state[0] = start

    def advance(self, u: Array, shock: Array) -> Array:
        self.state = apply(self.Phi, self.state)
        self.state += self.Gamma * u
        self.state[0] += shock
        return floats(self.state[0])


class LogisticPlant:
    """Exact without a delay. With one, the delayed biomass is held through short substeps."""

    def __init__(self, stock: Logistic, period: float, start: Array) -> None:
        self.stock, self.substeps = stock, _SUBSTEPS if stock.tau else 1
        self.h = period / self.substeps
        self.biomass = np.maximum(stock.biomass + start, 0)
        self.lag = stock.tau / self.h
        # Mean biomass in each substep so far, newest first; before time 0, the equilibrium.
        self.past: deque[Array] = deque(maxlen=math.floor(min(self.lag, 1e9)) + 1)

    def advance(self, u: Array, shock: Array) -> Array:
        stock = self.stock
        crowding = stock.a1 if stock.tau else stock.a1 + stock.a2
        for _ in range(self.substeps):
            rate = stock.b - stock.q * (stock.effort + u) - self._delayed_crowding() + 1e-100
            before, grown = self.biomass, np.expm1(rate * self.h)
            self.biomass = before * (1 + grown) / (1 + crowding * before * grown / rate)
            self.past.appendleft((before + self.biomass) / 2)
        self.biomass = np.where(self.biomass > 0, np.maximum(self.biomass + shock, 0), self.biomass)
        return self.biomass - stock.biomass

    def _delayed_crowding(self) -> Array | float:
        if not self.stock.tau:
            return 0.0

        def back(steps: int) -> Array | float:
            if steps == 0:
                return self.biomass
            return self.past[steps - 1] if steps <= len(self.past) else self.stock.biomass

        whole, part = divmod(self.lag, 1)
        return self.stock.a2 * ((1 - part) * back(int(whole)) + part * back(int(whole) + 1))


def apply(matrix: Array, states: Array) -> Array:
    # BLAS is many times slower than a product when the matrix is 1 by 1.
    return matrix * states if len(matrix) == 1 else matrix @ states
