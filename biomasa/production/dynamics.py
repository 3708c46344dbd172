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

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats

# Stands in for e = 0 and z = 0, where the formulas have a removable singularity.
_TINY = 1e-100
_EXTINCT = -1e200
_EXACT_NODES = 8
# With so few, a loop over the years would spend its time in calling numpy.
_FEW_VECTORS = 64
# Enough to find the right basin.
SEARCH_NODES = 5
# In solving for a year's F. Hardly any is exact before the fewest steps, so none is checked.
_FEWEST_SECANT_STEPS, _ROUGH_SECANT_STEPS, _MOST_SECANT_STEPS = 4, 5, 40
# A gap that falls more slowly than this has no root nearby; dividing by it sends F to its limit.
_FLATTEST_GAP = 0.02


@dataclass(frozen=True, eq=False)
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
        return self.K * bmsy_over_k(self.n)

    @cached_property
    def Fmsy(self) -> Array:
        return self.MSY / self.Bmsy

    @cached_property
    def R(self) -> Array:
        return self.n * self.Fmsy

    @cached_property
    def is_fleeting(self) -> bool:
        """Whether growth is so fast that Schaefer's closed form would overflow."""
        return bool((self.R > 600).any())

    def take(self, vectors: Mask) -> Stock:
        B0, K, MSY, n = (own[vectors] for own in (self.B0, self.K, self.MSY, self.n))
        return Stock(B0, K, MSY, n, self.is_schaefer)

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


@dataclass(frozen=True, eq=False)
class BiomassPath:
    """A stock through the years. `biomass` is (years + 1, vectors), the rest (years, vectors)."""

    biomass: Array
    mean_biomass: Array
    F: Array

    @property
    def catch(self) -> Array:
        return self.F * self.mean_biomass

    def take(self, vectors: Integers) -> BiomassPath:
        return BiomassPath(
            self.biomass[:, vectors], self.mean_biomass[:, vectors], self.F[:, vectors]
        )


def bmsy_over_k(n: Array) -> Array:
    """Bmsy/K for the shape n."""
    e = _nonzero(n - 1)
    return np.exp(-np.log1p(e) / e)


def fish_at(stock: Stock, F: Array, *, rough: int = 0, span: float = 1.0) -> BiomassPath:
    """Follow the stock under the fishing mortality F, constant in each period of `span` years.

    A `rough` path uses just that many quadrature nodes a period, however fast the stock moves.
    """
    y, z = states(stock, F, span)
    mean = stock.K * _averager(stock, y[:-1], stock.R * span, rough)(F * span, z)
    return BiomassPath(stock.biomass(y), mean, np.broadcast_to(F, mean.shape))


def states(stock: Stock, F: Array, span: float = 1.0) -> tuple[Array, Array]:
    """The state y as each period begins and as the last ends, and each period's z."""
    z = _nonzero(stock.R - stock.e * F) * span
    y = recursion(stock.state(stock.B0), np.exp(-z), F * span / z * np.expm1(-z))
    return np.fmax(y, _EXTINCT), z


def recursion(first: Array, factors: Array, terms: Array) -> Array:
    """y[0] = first, and y[t + 1] = factors[t] y[t] + terms[t]."""
    y = np.empty((len(terms) + 1, *terms.shape[1:]))
    y[0] = first
    if terms[0].size <= _FEW_VECTORS:
        return _by_doubling(y, factors.copy(), terms)
    for now, then, factor, term in zip(y, y[1:], factors, terms, strict=False):
        np.multiply(now, factor, out=then)
        then += term
    return y


def _by_doubling(y: Array, factors: Array, terms: Array) -> Array:
    """The same in log2(years) passes, after each of which a row sums twice as many years."""
    y[1:] = terms
    y[1] += factors[0] * y[0]
    sums, reach = y[1:], 1
    while reach < len(sums):
        sums[reach:] += factors[reach:] * sums[:-reach]
        factors[reach:] *= factors[:-reach]
        reach *= 2
    return y


def one_year(stock: Stock, y: Array, F: Array, rough: int) -> tuple[Array, Array]:
    """From any states y: the state a year on, and ln(mean B/K). Only R and e matter."""
    z = _nonzero(stock.R - stock.e * F)
    return y + (y + F / z) * np.expm1(-z), np.log(_averager(stock, y, stock.R, rough)(F, z))


def take_catches(stock: Stock, catch: Array, max_f: float, *, rough: int = 0) -> BiomassPath:
    """Follow the stock while each year's F, at most `max_f`, is solved to give that year's catch.

    `catch` is (years,) or (years, vectors). Where it cannot be taken, the path's catch is less.
    """
    y = np.empty((len(catch) + 1, len(stock.K)))
    y[0] = stock.state(stock.B0)
    F, mean = np.empty_like(y[1:]), np.empty_like(y[1:])
    for year, taken in enumerate(catch):
        F[year], z, mean[year] = _mortality(stock, y[year], taken / stock.K, max_f, rough)
        y[year + 1] = np.fmax(y[year] + (y[year] + F[year] / z) * np.expm1(-z), _EXTINCT)
    return BiomassPath(stock.biomass(y), stock.K * mean, F)


def _mortality(
    stock: Stock, y: Array, catch: Array, max_f: float, rough: int
) -> tuple[Array, Array, Array]:
    """The smallest F that takes `catch` (in units of K) from state y, its z, and the mean B/K.

    The gap catch/mean(F) - F is convex and nearly straight, with a slope between -1 and 0 up to
    its first root, so the secant method needs few steps. Where the gap stops falling it has no
    root, and F runs to its limit.
    """
    average = _averager(stock, y, stock.R, rough)
    steps = _ROUGH_SECANT_STEPS if rough else _MOST_SECANT_STEPS
    F = np.fmin(catch / _depletion(y, stock.e), min(0.5, max_f)) * (catch > 0)
    last_F, last_gap = F, F
    for step in range(steps):
        z = _nonzero(stock.R - stock.e * F)
        mean = average(F, z)
        gap = np.fmax(catch / mean, 0) - F
        if step == steps - 1 or (step >= _FEWEST_SECANT_STEPS and _all_solved(F, gap, max_f)):
            break
        # The first step has no secant yet, and takes the slope that a stock without growth has.
        fall = (last_gap - gap) / (F - last_F) if step else 1 - np.minimum(F, 0.5) / 2
        last_F, last_gap = F, gap
        F = np.minimum(np.abs(F + gap / np.maximum(np.fmin(fall, 1), _FLATTEST_GAP)), max_f)
    return F, z, mean


def _all_solved(F: Array, gap: Array, max_f: float) -> bool:
    """Whether every F takes its catch to rounding error, or is at its limit and still short."""
    room = np.where(gap < 0, np.inf, max_f - F)
    return not (np.minimum(np.abs(gap), room) > 2e-14 * F).any()


def _nonzero(values: Array) -> Array:
    # No difference of doubles of ordinary size is -_TINY, so this only moves exact zeros.
    return values + _TINY


def _depletion(y: Array, e: Array) -> Array:
    return np.exp(np.log1p(-e * y) / -e)


def _averager(stock: Stock, y: Array, R: Array, rough: int) -> Callable[[Array, Array], Array]:
    """Mean B/K over one unit of time from the state y, as a function of F and z."""
    if stock.is_schaefer and not stock.is_fleeting:
        start = R / (1 - y)
        return lambda F, z: np.log1p(start * np.expm1(z) / z) / R
    if rough:
        return lambda F, z: _quadrature(y, z, F, stock.e, 1.0, rough)
    return lambda F, z: _mean_by_panels(y, z, F, stock.e)


@cache
def _gauss_legendre(size: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return floats(nodes + 1) / 2, floats(weights) / 2


def _quadrature(
    y: Array, z: Array, F: Array, e: Array, width: Array | float, size: int = _EXACT_NODES
) -> Array:
    """Mean B/K over a panel of time. In place, since every fit spends most of its time here."""
    nodes, weights = _gauss_legendre(size)
    values = np.multiply.outer(nodes, -z * width)
    np.expm1(values, out=values)
    values *= -e * (y + F / z)
    values -= e * y
    np.log1p(values, out=values)
    values *= -1 / e
    np.exp(values, out=values)
    mean: Array = np.einsum("i,i...->...", weights, values)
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
