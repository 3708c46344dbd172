"""The Pella-Tomlinson model in continuous time, for many parameter vectors at once.

With e = n - 1 and R = (MSY/K) n^(n/e), biomass follows (Villa Diharce 1987, chapter 2)

    dB/dt = R B (1 - (B/K)^e) / e - F B.

The state y = (1 - (B/K)^-e) / e, which is ln(B/K) at n = 1, obeys the linear equation
dy/dt = -z y - F with z = R - e F. So y(t) = y0 + (y0 + F/z) expm1(-z t) while F is constant,
and only the integral of B over the year needs quadrature.

Arrays here have years first and parameter vectors last, so that a year is contiguous. Callers
silence floating-point warnings: overflow is how a stock reaches zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biomasa.arguments import Array, Integers, floats

# Stands in for e = 0 and z = 0, where the formulas have a removable singularity.
_TINY = 1e-100
_EXTINCT = -1e200
# Eight-point Gauss-Legendre rule on [0, 1].
_POINTS = [0.1834346424956498, 0.5255324099163290, 0.7966664774136267, 0.9602898564975363]
_MASSES = [0.3626837833783620, 0.3137066458778873, 0.2223810344533745, 0.1012285362903763]
_NODES = 0.5 + 0.5 * np.concatenate([np.negative(_POINTS), _POINTS])
_WEIGHTS = 0.5 * np.concatenate([_MASSES, _MASSES])


@dataclass(frozen=True)
class Stock:
    """Parameters of the biomass dynamics, each of shape (vectors,)."""

    B0: Array
    K: Array
    MSY: Array
    n: Array
    # Whether n is fixed at 2, which has a closed form. An n that only happens to be 2 must not
    # use it: differences between its values and the quadrature's would pass for derivatives.
    is_schaefer: bool = False

    @cached_property
    def e(self) -> Array:
        return _nonzero(self.n - 1)

    @cached_property
    def Bmsy(self) -> Array:
        return self.K * peak(self.n)

    @cached_property
    def Fmsy(self) -> Array:
        return self.MSY / self.Bmsy

    @cached_property
    def R(self) -> Array:
        return self.n * self.Fmsy

    def state(self, biomass: Array) -> Array:
        return -np.expm1(-self.e * np.log(biomass / self.K)) / self.e

    def biomass(self, state: Array) -> Array:
        return self.K * _depletion(state, self.e)

    def equilibrium(self, F: Array) -> Array:
        """Biomass that a constant F sustains; zero for n > 1 once F reaches R/e."""
        return self.K * np.exp(np.log1p(np.maximum(-self.e * F / self.R, -1)) / self.e)

    def production(self, biomass: Array) -> Array:
        """Surplus production a year at this biomass."""
        return -self.R * biomass * np.expm1(self.e * np.log(biomass / self.K)) / self.e


@dataclass(frozen=True)
class Path:
    """A stock through the years. `biomass` is (years + 1, vectors), the rest (years, vectors)."""

    biomass: Array
    mean_biomass: Array
    F: Array

    @property
    def catch(self) -> Array:
        return self.F * self.mean_biomass

    def take(self, vectors: Integers) -> Path:
        return Path(self.biomass[:, vectors], self.mean_biomass[:, vectors], self.F[:, vectors])


def peak(n: Array) -> Array:
    """Bmsy/K for the shape n."""
    e = _nonzero(n - 1)
    return np.exp(-np.log1p(e) / e)


def fish_at(stock: Stock, F: Array, *, rough: bool = False, span: float = 1.0) -> Path:
    """Follow the stock under the fishing mortality F, constant in each period of `span` years.

    `rough` trades accuracy in very fast years for speed, for a first look at many vectors.
    """
    z = _nonzero(stock.R - stock.e * F) * span
    decay, shift = np.exp(-z), F * span / z * np.expm1(-z)
    y = np.empty((len(F) + 1, *z.shape[1:]))
    y[0] = stock.state(stock.B0)
    for now, then, factor, term in zip(y, y[1:], decay, shift, strict=False):
        np.multiply(now, factor, out=then)
        then += term
    y = np.fmax(y, _EXTINCT)
    mean = stock.K * _mean_depletion(stock, y[:-1], z, F * span, rough)
    return Path(stock.biomass(y), mean, np.broadcast_to(F, mean.shape))


def take_catches(stock: Stock, catch: Array, max_f: float, *, rough: bool = False) -> Path:
    """Follow the stock while each year's F, at most `max_f`, is solved to give that year's catch.

    `catch` is (years,) or (years, vectors). Where it cannot be taken, the path's catch is less.
    """
    y = np.empty((len(catch) + 1, len(stock.K)))
    y[0] = stock.state(stock.B0)
    F, mean = np.empty_like(y[1:]), np.empty_like(y[1:])
    for year, taken in enumerate(catch):
        F[year], mean[year] = _mortality(stock, y[year], taken / stock.K, max_f, rough)
        z = _nonzero(stock.R - stock.e * F[year])
        y[year + 1] = np.fmax(y[year] + (y[year] + F[year] / z) * np.expm1(-z), _EXTINCT)
    return Path(stock.biomass(y), stock.K * mean, F)


def _mortality(
    stock: Stock, y: Array, catch: Array, max_f: float, rough: bool
) -> tuple[Array, Array]:
    """The smallest F that takes `catch` (in units of K) from state y, and the mean B/K.

    The gap catch/mean(F) - F is convex and nearly straight, so the secant method needs few
    steps. Once the gap stops falling it has no root: the catch cannot be taken.
    """
    tolerance, steps = (1e-10, 5) if rough else (2e-14, 30)
    F = np.fmin(catch / _depletion(y, stock.e), min(0.25, max_f)) * (catch > 0)
    last_F, last_gap = F, F
    for step in range(steps):
        mean = _mean_depletion(stock, y, _nonzero(stock.R - stock.e * F), F, rough)
        gap = catch / mean - F
        unsettled = np.abs(gap) > tolerance * F
        if step == steps - 1 or (step > 2 and not (unsettled & ((max_f > F) | (gap < 0))).any()):
            break
        move = gap * ((F - last_F) / (last_gap - gap)) if step else gap
        move[~(move * gap > 0)] = max_f
        last_F, last_gap = F, gap
        F = np.where(unsettled, np.minimum(np.abs(F + move), max_f), F)
    return F, mean


def _nonzero(values: Array) -> Array:
    # No difference of doubles of ordinary size is -_TINY, so this only moves exact zeros.
    return values + _TINY


def _depletion(y: Array, e: Array) -> Array:
    return np.exp(np.log1p(-e * y) / -e)


def _mean_depletion(stock: Stock, y: Array, z: Array, F: Array, rough: bool) -> Array:
    """Mean B/K over one unit of time from the state y."""
    if stock.is_schaefer:
        # ln(1 + R (B/K) (exp(z) - 1)/z) / R, split so that a large z cannot overflow.
        R, capped = z + F, np.minimum(z, 600.0)
        mean: Array = (np.log1p(R / (1 - y) * np.expm1(capped) / z) + (z - capped)) / R
        return mean
    if rough:
        return _quadrature(y, z, F, stock.e, 1.0)
    return _mean_by_panels(y, z, F, stock.e)


def _quadrature(y: Array, z: Array, F: Array, e: Array, width: Array | float) -> Array:
    """Mean B/K over a panel of time. In place, since every fit spends most of its time here."""
    values = np.multiply.outer(_NODES, -z * width)
    np.expm1(values, out=values)
    values *= -e * (y + F / z)
    values -= e * y
    np.log1p(values, out=values)
    values *= -1 / e
    np.exp(values, out=values)
    mean: Array = np.einsum("i,i...->...", _WEIGHTS, values)
    return mean


def _mean_by_panels(y: Array, z: Array, F: Array, e: Array) -> Array:
    """Mean B/K to about 1e-9. Most years are one panel; the fast ones go on with more."""
    width = np.fmin(_reach(y, z, F, e), 1.0)
    total = width * _quadrature(y, z, F, e, width)
    cells = np.flatnonzero(width < 1)
    if len(cells):
        y, z, F, e, width = (
            np.broadcast_to(a, total.shape).flat[cells] for a in (y, z, F, e, width)
        )
        elapsed = width
    while len(cells):
        y = np.fmax(y + (y + F / z) * np.expm1(-z * width), _EXTINCT)
        # The floor bounds the number of panels when a collapse never slows down.
        width = np.fmin(np.fmax(_reach(y, z, F, e), elapsed / 10), 1 - elapsed)
        total.flat[cells] += width * _quadrature(y, z, F, e, width)
        elapsed = elapsed + width
        going = elapsed < 1 - 1e-14
        cells, y, z, F, e, width, elapsed = (a[going] for a in (cells, y, z, F, e, width, elapsed))
    return total


def _reach(y: Array, z: Array, F: Array, e: Array) -> Array:
    """The widest panel that eight nodes cover: clear of the integrand's nearest singularity."""
    rate = np.abs((z * y + F) / (1 - e * y)) * np.maximum(np.abs(e), 1)
    relaxing = np.abs(z) * (rate > 1e-10 * z)
    return floats(np.maximum(1 / np.maximum(rate / 1.5, relaxing / 5), 1e-14))
