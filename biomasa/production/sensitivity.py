"""How a path that takes given catches responds to small changes, for all its years at once.

A year maps its first state y and its F to the next state Y and to m = ln(mean B/K). Its catch
fixes ln F + m + ln K. So if something else moves Y by dY, and ln(catch) away from its value by dC,

    d ln F = -(dC + m_y dy) / (1 + m_F)        dy' = dY + Y_y dy + Y_F d ln F

where subscripts are slopes by y and by ln F. That recursion is linear. It gives the path's
derivatives by the parameters, and Newton's step from a nearby F, with no root to solve each year.
A year without catch, or whose F is at its limit, keeps its F.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from biomasa.arrays import Array, Mask, floats
from biomasa.production.dynamics import BiomassPath, Stock, one_year, recursion, states

# Of the forward differences of one year's map, in logarithms.
_STEP = 1e-7
_NEWTON_STEPS, _LONGEST_STEP, _MET = 8, 1.0, 1e-13
# Newton's next step would be about the square of this: exact, or good enough for a rough path.
_LAST_STEP, _LAST_ROUGH_STEP = 3e-7, 1e-3
# Where more F brings less than this much more catch, the catch is about to be out of reach.
_LEAST_GAIN, _SAFE_GAIN = 1e-4, 5e-4
# Under this F, no year's catch is near the most that any F would take.
HEAVY_F = 1.5
# For a slope that is itself differenced.
_WIDE_STEP = 1e-4


class Years:
    """The path under the mortalities F, with each year's slopes. Arrays are (years, vectors)."""

    def __init__(self, stock: Stock, F: Array, catch: Array, max_f: float, rough: int) -> None:
        self.stock, self.F, self.rough = stock, F, rough
        self.y, z = states(stock, F)
        y = self.y[:-1]
        nudge = _STEP * (1 - stock.e * y)
        points = np.array([y, y + nudge, y]), np.array([F, F, F * (1 + _STEP)])
        ends, means = one_year(stock, *points, rough)
        self.end, self.mean = ends[0], means[0]
        self.end_by_y, self.end_by_f = np.exp(-z), (ends[2] - ends[0]) / _STEP
        self.mean_by_y, self.mean_by_f = (
            (means[1] - means[0]) / nudge,
            (means[2] - means[0]) / _STEP,
        )
        excess = np.log(F * stock.K / catch[:, None]) + self.mean
        self.is_held = (catch[:, None] == 0) | ((max_f <= F) & ~(excess > 0))
        self.excess = np.where(self.is_held, 0, excess)

    def response(self, first: Array, d_end: Array | float, d_catch: Array) -> tuple[Array, Array]:
        """The changes in y and in ln F. `d_catch` is (years, changes, vectors)."""
        share = np.where(self.is_held, 0, -1 / np.maximum(1 + self.mean_by_f, _LEAST_GAIN))
        by_y = share * self.mean_by_y
        by_y[np.isnan(by_y)] = 0
        own = np.where(self.is_held[:, None], 0, share[:, None] * d_catch)
        factors, terms = self.end_by_y + self.end_by_f * by_y, d_end + self.end_by_f[:, None] * own
        d_y = recursion(first, factors[:, None], terms)
        return d_y, own + by_y[:, None] * d_y[:-1]

    def moved(self, others: Stock) -> BiomassPath:
        """To first order, for stocks (moves, vectors) near this one; flattened in that order."""
        d_y, d_f, d_mean = self._changes(others)
        biomass = others.biomass(self.y[:, None] + d_y)
        mean, F = others.K * np.exp(self.mean[:, None] + d_mean), self.F[:, None] * np.exp(d_f)
        return BiomassPath(*(own.reshape(len(own), -1) for own in (biomass, mean, F)))

    def correction(self) -> Array:
        """The change in ln F that takes the catches exactly, to first order."""
        return self.response(np.zeros(1), 0.0, self.excess[:, None])[1][:, 0]

    def _changes(self, others: Stock) -> list[Array]:
        """In y, ln F and ln(mean B/K), each (years, moves, vectors)."""
        stock, d_end, d_mean = self.stock, np.zeros(1), np.zeros(1)
        for change, nudged in self._growth_changes(others):
            end, mean = one_year(nudged, self.y[:-1], self.F, self.rough)
            d_end = d_end + (end - self.end)[:, None] * change / _STEP
            d_mean = d_mean + (mean - self.mean)[:, None] * change / _STEP
        first = others.state(others.B0) - self.y[0]
        d_y, d_f = self.response(first, d_end, d_mean + np.log(others.K / stock.K))
        d_mean = d_mean + self.mean_by_y[:, None] * d_y[:-1] + self.mean_by_f[:, None] * d_f
        # An extinct stock has no slopes, and stays as it is.
        return [np.where(np.isfinite(own), own, 0) for own in (d_y, d_f, d_mean)]

    def _growth_changes(self, others: Stock) -> list[tuple[Array, Stock]]:
        """For R, and for n if it moves: each change in its logarithm, and a stock nudged so."""
        stock, up = self.stock, 1 + _STEP
        found = [(np.log(others.R / stock.R), replace(stock, MSY=stock.MSY * up))]
        if (others.n != stock.n).any():
            reshaped = replace(stock, n=stock.n * up)
            same_r = replace(reshaped, MSY=stock.MSY * stock.R / reshaped.R)
            found.append((np.log(others.n / stock.n), same_r))
        return found


def refined(stock: Stock, F: Array, catch: Array, max_f: float, rough: int) -> tuple[Array, Mask]:
    """The F that takes the catches, by Newton's method from F; and which vectors found it."""
    last, F = _LAST_ROUGH_STEP if rough else _LAST_STEP, F.copy()
    is_found, going, before = (
        np.zeros(F.shape[1], bool),
        np.arange(F.shape[1]),
        np.full(F.shape[1], np.inf),
    )
    for done in range(_NEWTON_STEPS):
        years = Years(stock, F[:, going], catch, max_f, rough)
        # An unstable path would magnify even the rounding of catches that are already met.
        step = np.where(np.abs(years.excess).max(axis=0) < _MET, 0, years.correction())
        F[:, going] = np.minimum(
            years.F * np.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)), max_f
        )
        size = np.abs(step).max(axis=0)
        is_first_root = (years.is_held | (1 + years.mean_by_f > _LEAST_GAIN)).all(axis=0)
        is_found[going] = (size <= last) & is_first_root
        # A vector whose steps have stopped shrinking is not waited for.
        goes_on = (size > last) & ((size < before) | (done < 2))
        if not goes_on.any():
            break
        going, before = going[goes_on], size[goes_on]
        stock = stock if goes_on.all() else stock.take(goes_on)
    return F, is_found


def overshoot(stock: Stock, F: Array, rough: int) -> Array:
    """How far the years' F go past the one that would catch most, summed for each vector.

    Under very heavy fishing two F give the same catch, and the model means the smaller.
    """
    heavy = np.flatnonzero((F > HEAVY_F).any(axis=1))
    if not len(heavy):
        return np.zeros(F.shape[1])
    y, rates = states(stock, F)[0][heavy], np.multiply.outer([1, 1 + _WIDE_STEP], F[heavy])
    at, above = one_year(stock, y, rates, rough)[1]
    return floats(np.fmax(_SAFE_GAIN - 1 - (above - at) / _WIDE_STEP, 0).sum(axis=0))
