"""The process equation: Pella and Tomlinson's (1969) surplus production in continuous time.

With e = n - 1 and R = (MSY/K) n^(n/e), biomass follows (Villa Diharce 1987, chapter 2)

    dB/dt = R B (1 - (B/K)^e) / e - F B,        catch of a year = F × mean B.

n = 2 is Schaefer's model, and n = 1 is Fox's. The state y = (1 - (B/K)^-e) / e, which is ln(B/K)
at n = 1, obeys the linear equation dy/dt = -z y - F with z = R - e F, which is no
mortality. R is the state-space model's r. So

    y(t) = y0 + (y0 + F/z) expm1(-z t)

while F is constant, and only the mean of B over the year needs quadrature.

`fish_at` follows a stock under known fishing mortalities, and `take_catches` under known catches.
Both work on many *vectors*, or sets of parameters, at once. Arrays have years first and vectors
last, so that a year is contiguous. Callers silence floating-point warnings: overflow is how a stock
reaches zero.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats

# Stands in for e = 0 and z = 0, where the formulas have a removable singularity.
_TINY = 1e-100
# The state y of an extinct stock, in place of minus infinity.
_EXTINCT = -1e200
# Gauss-Legendre nodes in each panel of an exact path.
_EXACT_NODES = 8
# Nodes a year in a coarse path that is good enough to find the right basin of the objective.
SEARCH_NODES = 5
# With so few parameter vectors, a loop over the years would spend its time in calling numpy.
_FEW_VECTORS = 64

# Secant steps in solving for a year's F. Hardly any F is exact before the least number of steps,
# so none is checked until then.
_MIN_SECANT_STEPS = 4
_COARSE_SECANT_STEPS = 5
_MAX_SECANT_STEPS = 40
# A gap that falls more slowly than this has no root nearby; dividing by it sends F to its limit.
_MIN_GAP_DECLINE = 0.02


@dataclass(frozen=True, eq=False)
class Stock:
    """Parameters of the biomass dynamics, each of shape (vectors,).

    B0 (biomass as the first year begins) and K are in the unit of catch, and MSY in that unit a
    year. n is the shape.
    """

    B0: Array
    K: Array
    MSY: Array
    n: Array
    # Whether n is fixed at 2, which has a closed form. An n that only happens to be 2 must not
    # use it: differences between its values and the quadrature's would pass for derivatives.
    is_schaefer: bool = False

    @cached_property
    def e(self) -> Array:
        """The exponent n - 1."""
        return _nonzero(self.n - 1)

    @cached_property
    def Bmsy(self) -> Array:
        return self.K * bmsy_over_k(self.n)

    @cached_property
    def Fmsy(self) -> Array:
        return self.MSY / self.Bmsy

    @cached_property
    def R(self) -> Array:
        """The growth rate of the process equation, a year. At n = 2 it is Schaefer's r."""
        return self.n * self.Fmsy

    @cached_property
    def overflows_closed_form(self) -> bool:
        """Whether growth is so fast that Schaefer's closed form would overflow."""
        return bool((self.R > 600).any())

    def starting_from(self, B0: Array) -> Stock:
        """The stock with another first biomass. Its reference points are not worked out again."""
        stock = copy(self)
        object.__setattr__(stock, "B0", B0)
        return stock

    def take(self, vectors: Mask) -> Stock:
        """The stock with only these parameter vectors."""
        return Stock(
            self.B0[vectors], self.K[vectors], self.MSY[vectors], self.n[vectors], self.is_schaefer
        )

    def state(self, biomass: Array) -> Array:
        """The state y at this biomass."""
        return -np.expm1(-self.e * np.log(biomass / self.K)) / self.e

    def biomass(self, state: Array) -> Array:
        """The biomass at this state y."""
        return self.K * _depletion(state, self.e)

    def equilibrium(self, F: Array) -> Array:
        """Biomass that a constant F sustains; zero for n > 1 once F reaches R/e."""
        return self.K * np.exp(np.log1p(np.maximum(-self.e * F / self.R, -1)) / self.e)

    def production(self, biomass: Array) -> Array:
        """Surplus production a year at this biomass."""
        return -self.R * biomass * np.expm1(self.e * np.log(biomass / self.K)) / self.e


@dataclass(frozen=True, eq=False)
class BiomassPath:
    """A stock through the years, for each parameter vector."""

    # (years + 1, vectors): as each year begins, and as the last one ends.
    biomass: Array
    # (years, vectors)
    mean_biomass: Array
    F: Array

    @property
    def catch(self) -> Array:
        return self.F * self.mean_biomass

    def take(self, vectors: Integers) -> BiomassPath:
        """The paths of only these parameter vectors."""
        return BiomassPath(
            self.biomass[:, vectors], self.mean_biomass[:, vectors], self.F[:, vectors]
        )


def bmsy_over_k(n: Array) -> Array:
    """Bmsy/K = n^(-1/(n - 1)), where production peaks: 1/2 for Schaefer, and exp(-1) for Fox."""
    e = _nonzero(n - 1)
    return np.exp(-np.log1p(e) / e)


def _nonzero(values: Array) -> Array:
    # No difference of doubles of ordinary size is -_TINY, so this only moves exact zeros.
    return values + _TINY


def _depletion(y: Array, e: Array) -> Array:
    """B/K at the state y."""
    return np.exp(np.log1p(-e * y) / -e)


# Under known fishing mortalities


def fish_at(stock: Stock, F: Array, *, coarse_nodes: int = 0, span: float = 1.0) -> BiomassPath:
    """Follow the stock under the yearly rates F, each constant for a period of `span` years.

    F, per year, is (periods, vectors) or (periods, 1). With `coarse_nodes`, the path is quicker and
    approximate: it uses just that many quadrature nodes a period, however fast the stock moves.
    """
    y, z_span = states_under(stock, F, span)
    mean_depletion = _mean_depletion_function(stock, y[:-1], stock.R * span, coarse_nodes)
    mean_biomass = stock.K * mean_depletion(F * span, z_span)
    return BiomassPath(stock.biomass(y), mean_biomass, np.broadcast_to(F, mean_biomass.shape))


def states_under(stock: Stock, F: Array, span: float = 1.0) -> tuple[Array, Array]:
    """The states y (periods + 1, vectors) under F, and each period's z times its span."""
    z_span = _nonzero(stock.R - stock.e * F) * span
    forcing = F * span / z_span * np.expm1(-z_span)
    y = linear_recursion(stock.state(stock.B0), np.exp(-z_span), forcing)
    return np.fmax(y, _EXTINCT), z_span


def one_year(stock: Stock, y: Array, F: Array, coarse_nodes: int) -> tuple[Array, Array]:
    """From states y under F, both (..., vectors): the states a year on, and ln(mean B/K).

    Of the stock, only R and e matter.
    """
    z = _nonzero(stock.R - stock.e * F)
    mean_depletion = _mean_depletion_function(stock, y, stock.R, coarse_nodes)
    return _advance(y, F, z), np.log(mean_depletion(F, z))


def _advance(y: Array, F: Array, z: Array) -> Array:
    """The state a year on: the solution of dy/dt = -z y - F."""
    return y + (y + F / z) * np.expm1(-z)


def linear_recursion(first: Array, factors: Array, terms: Array) -> Array:
    """y[0] = first, and y[t + 1] = factors[t] y[t] + terms[t]. y has one row more than `terms`."""
    y = np.empty((len(terms) + 1, *terms.shape[1:]))
    y[0] = first
    if terms[0].size <= _FEW_VECTORS:
        return _recursion_by_doubling(y, factors.copy(), terms)
    for this_year, next_year, factor, term in zip(y, y[1:], factors, terms, strict=False):
        np.multiply(this_year, factor, out=next_year)
        next_year += term
    return y


def _recursion_by_doubling(y: Array, factors: Array, terms: Array) -> Array:
    """The same as a prefix sum, in log2(years) passes. It overwrites y and `factors`.

    After each pass, a row has summed twice as many of the years before it.
    """
    y[1:] = terms
    y[1] += factors[0] * y[0]
    sums = y[1:]
    lag = 1
    while lag < len(sums):
        sums[lag:] += factors[lag:] * sums[:-lag]
        factors[lag:] *= factors[:-lag]
        lag *= 2
    return y


# Under known catches


def take_catches(stock: Stock, catch: Array, max_f: float, *, coarse_nodes: int = 0) -> BiomassPath:
    """Follow the stock while each year's F, at most `max_f`, is solved to give that year's catch.

    `catch` is (years,) or (years, vectors). Where it cannot be taken, the path's catch is less.
    `coarse_nodes` is as in `fish_at`.
    """
    y = np.empty((len(catch) + 1, len(stock.K)))
    y[0] = stock.state(stock.B0)
    F = np.empty_like(y[1:])
    mean_depletion = np.empty_like(y[1:])
    for year, year_catch in enumerate(catch):
        F[year], z, mean_depletion[year] = _solve_catch_equation(
            stock, y[year], year_catch / stock.K, max_f, coarse_nodes
        )
        y[year + 1] = np.fmax(_advance(y[year], F[year], z), _EXTINCT)
    return BiomassPath(stock.biomass(y), stock.K * mean_depletion, F)


def _solve_catch_equation(
    stock: Stock, y: Array, catch_over_k: Array, max_f: float, coarse_nodes: int
) -> tuple[Array, Array, Array]:
    """The smallest F that takes one year's catch from the state y; its z; and the mean B/K.

    It is the root of gap(F) = catch / mean biomass(F) - F. The gap is convex and nearly straight,
    with a slope between -1 and 0 up to its first root, so the secant method needs few steps.
    Where the gap stops falling it has no root, and F runs to its limit.
    """
    mean_depletion_at = _mean_depletion_function(stock, y, stock.R, coarse_nodes)
    max_steps = _COARSE_SECANT_STEPS if coarse_nodes else _MAX_SECANT_STEPS
    is_fished = catch_over_k > 0
    F = np.fmin(catch_over_k / _depletion(y, stock.e), min(0.5, max_f)) * is_fished
    previous_f = previous_gap = F
    for step in range(max_steps):
        z = _nonzero(stock.R - stock.e * F)
        mean_depletion = mean_depletion_at(F, z)
        gap = np.fmax(catch_over_k / mean_depletion, 0) - F
        if step == max_steps - 1 or (step >= _MIN_SECANT_STEPS and _all_solved(F, gap, max_f)):
            break
        if step == 0:
            # There is no secant yet, so take the slope that a stock without growth has.
            decline = 1 - np.minimum(F, 0.5) / 2
        else:
            decline = (previous_gap - gap) / (F - previous_f)
        decline = np.maximum(np.fmin(decline, 1), _MIN_GAP_DECLINE)
        previous_f = F
        previous_gap = gap
        F = np.minimum(np.abs(F + gap / decline), max_f)
    return F, z, mean_depletion


def _all_solved(F: Array, gap: Array, max_f: float) -> bool:
    """Whether every F takes its catch to rounding error, or is at its limit and still short."""
    distance_to_limit = np.where(gap < 0, np.inf, max_f - F)
    return not (np.minimum(np.abs(gap), distance_to_limit) > 2e-14 * F).any()


# The mean biomass of a year


def _mean_depletion_function(
    stock: Stock, y: Array, R: Array, coarse_nodes: int
) -> Callable[[Array, Array], Array]:
    """Mean B/K over one unit of time from the state y, as a function of F and z.

    R, F and z are rates for that unit of time.
    """
    if stock.is_schaefer and not stock.overflows_closed_form:
        r_times_depletion = R / (1 - y)
        return lambda F, z: np.log1p(r_times_depletion * np.expm1(z) / z) / R
    if coarse_nodes:
        return lambda F, z: _panel_mean(y, z, F, stock.e, 1.0, coarse_nodes)
    return lambda F, z: _adaptive_mean(y, z, F, stock.e)


@cache
def _gauss_legendre(n_nodes: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    return floats(nodes + 1) / 2, floats(weights) / 2


def _panel_mean(
    y: Array, z: Array, F: Array, e: Array, width: Array | float, n_nodes: int = _EXACT_NODES
) -> Array:
    """Mean B/K over `width` of time from the state y, by Gauss-Legendre quadrature.

    At the nodes t, B/K = (1 - e y(t))^(-1/e). That is built up in one array, in place, since
    every fit spends most of its time here.
    """
    nodes, weights = _gauss_legendre(n_nodes)
    values = np.multiply.outer(nodes, -z * width)
    np.expm1(values, out=values)
    values *= -e * (y + F / z)
    values -= e * y  # -e y(t)
    np.log1p(values, out=values)
    values *= -1 / e
    np.exp(values, out=values)  # B(t)/K
    mean: Array = np.einsum("i,i...->...", weights, values)
    return mean


def _adaptive_mean(y: Array, z: Array, F: Array, e: Array) -> Array:
    """Mean B/K over one unit of time, to about 1e-9.

    Most years are one panel. Those in which the stock moves fast go on with further panels.
    """
    width = np.fmin(_widest_panel(y, z, F, e), 1.0)
    integral = width * _panel_mean(y, z, F, e, width)
    unfinished = np.flatnonzero(width < 1)
    if len(unfinished) == 0:
        return integral
    y, z, F, e, width = (
        np.broadcast_to(array, integral.shape).flat[unfinished] for array in (y, z, F, e, width)
    )
    elapsed = width
    while len(unfinished):
        y = np.fmax(y + (y + F / z) * np.expm1(-z * width), _EXTINCT)
        # The floor bounds the number of panels when a collapse never slows down.
        width = np.fmin(np.fmax(_widest_panel(y, z, F, e), elapsed / 10), 1 - elapsed)
        integral.flat[unfinished] += width * _panel_mean(y, z, F, e, width)
        elapsed = elapsed + width
        has_time_left = elapsed < 1 - 1e-14
        unfinished = unfinished[has_time_left]
        y, z, F, e, width, elapsed = (
            array[has_time_left] for array in (y, z, F, e, width, elapsed)
        )
    return integral


def _widest_panel(y: Array, z: Array, F: Array, e: Array) -> Array:
    """The longest time that eight nodes cover: clear of the integrand's nearest singularity."""
    # |d ln B/dt|, and the rate at which y nears its equilibrium unless it is there already.
    biomass_rate = np.abs((z * y + F) / (1 - e * y)) * np.maximum(np.abs(e), 1)
    is_moving = biomass_rate > 1e-10 * z
    relaxation_rate = np.abs(z) * is_moving
    return floats(np.maximum(1 / np.maximum(biomass_rate / 1.5, relaxation_rate / 5), 1e-14))
