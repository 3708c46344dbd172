"""Sensitivity equations of a biomass path that is conditioned on catch, for all years at once.

A year maps its first state y (see `dynamics`) and its F to the next state Y and to
m = ln(mean B/K). The catch equation is ln F + m + ln K = ln(catch). So if a change in the
parameters moves Y by dY, and the left side of the catch equation by dC, then

    d ln F = -(dC + m_y dy) / (1 + m_F)        dy' = dY + Y_y dy + Y_F d ln F

where subscripts are partial derivatives by y and by ln F, and dy' is next year's dy. 1 + m_F is
the elasticity of the catch to F. A year without catch, or whose F is at its limit, keeps its F.

That recursion is linear. It gives the path's derivatives by the parameters, and Newton's step
from a nearby F, with no root to solve each year.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from biomasa.arrays import Array, Mask, floats
from biomasa.production.dynamics import (
    BiomassPath,
    Stock,
    linear_recursion,
    one_year,
    states_under,
)

# Of the forward differences of one year's map, in logarithms.
_DIFFERENCE_STEP = 1e-7
# For a derivative that is itself differenced.
_WIDE_DIFFERENCE_STEP = 1e-4

_MAX_NEWTON_STEPS = 8
_MAX_LOG_F_STEP = 1.0
# A catch is met when its logarithm is missed by less.
_CATCH_TOLERANCE = 1e-13
# Newton's next step would be about the square of this: exact, or good enough for a coarse path.
_STEP_TOLERANCE = 3e-7
_COARSE_STEP_TOLERANCE = 1e-3

# Where more F brings this little more catch, the catch is about to be out of reach. The penalty
# of `beyond_peak_catch` begins at the second, so that the first is not reached.
_MIN_ELASTICITY = 1e-4
_SAFE_ELASTICITY = 5e-4
# Under this F, no year's catch is near the most that any F would take.
HEAVY_F = 1.5


class LinearisedPath:
    """The path under the mortalities F, with the partial derivatives of each year's map.

    F and the derivatives are (years, vectors). `catch` (years,) is what F should take.
    """

    def __init__(
        self, stock: Stock, F: Array, catch: Array, max_f: float, coarse_nodes: int
    ) -> None:
        self.stock = stock
        self.F = F
        self.coarse_nodes = coarse_nodes
        self.y, z = states_under(stock, F)

        # Each year three times: as it is, with a step in y, and with a step in F.
        y = self.y[:-1]
        y_step = _DIFFERENCE_STEP * (1 - stock.e * y)
        next_y, log_mean = one_year(
            stock,
            np.array([y, y + y_step, y]),
            np.array([F, F, F * (1 + _DIFFERENCE_STEP)]),
            coarse_nodes,
        )
        # Y, Y_y and Y_F; then m, m_y and m_F.
        self.next_y = next_y[0]
        self.next_y_by_y = np.exp(-z)
        self.next_y_by_log_f = (next_y[2] - next_y[0]) / _DIFFERENCE_STEP
        self.log_mean = log_mean[0]
        self.log_mean_by_y = (log_mean[1] - log_mean[0]) / y_step
        self.log_mean_by_log_f = (log_mean[2] - log_mean[0]) / _DIFFERENCE_STEP

        # ln(catch taken / catch observed)
        catch_error = np.log(F * stock.K / catch[:, None]) + self.log_mean
        is_short_at_limit = (max_f <= F) & ~(catch_error > 0)
        self.keeps_f = (catch[:, None] == 0) | is_short_at_limit
        self.catch_error = np.where(self.keeps_f, 0, catch_error)

    @property
    def elasticity(self) -> Array:
        """d ln(catch) / d ln F within each year."""
        return floats(1 + self.log_mean_by_log_f)

    def newton_step(self) -> Array:
        """The change in ln F (years, vectors) that takes the catches exactly, to first order."""
        _, d_log_f = self._propagate(np.zeros(1), 0.0, self.catch_error[:, None])
        return d_log_f[:, 0]

    def perturbed(self, nearby: Stock) -> BiomassPath:
        """To first order, the paths of stocks (changes, vectors) near this one.

        The result has changes × vectors columns: all the vectors of one change, then the next.
        """
        d_y, d_log_f, d_log_mean = self._first_order_changes(nearby)
        biomass = nearby.biomass(self.y[:, None] + d_y)
        mean_biomass = nearby.K * np.exp(self.log_mean[:, None] + d_log_mean)
        F = self.F[:, None] * np.exp(d_log_f)
        years = len(F)
        return BiomassPath(
            biomass.reshape(years + 1, -1), mean_biomass.reshape(years, -1), F.reshape(years, -1)
        )

    def _propagate(
        self, d_first_y: Array, d_next_y: Array | float, d_log_catch: Array
    ) -> tuple[Array, Array]:
        """The recursion of the module's docstring: from dy[0], dY and dC to dy and d ln F.

        dC and the results are (years, changes, vectors), and dy has one more year.
        """
        log_f_by_catch = np.where(
            self.keeps_f, 0, -1 / np.maximum(self.elasticity, _MIN_ELASTICITY)
        )
        log_f_by_y = log_f_by_catch * self.log_mean_by_y
        log_f_by_y[np.isnan(log_f_by_y)] = 0
        # The part of d ln F that does not come through dy.
        direct_d_log_f = np.where(self.keeps_f[:, None], 0, log_f_by_catch[:, None] * d_log_catch)
        factors = self.next_y_by_y + self.next_y_by_log_f * log_f_by_y
        terms = d_next_y + self.next_y_by_log_f[:, None] * direct_d_log_f
        d_y = linear_recursion(d_first_y, factors[:, None], terms)
        return d_y, direct_d_log_f + log_f_by_y[:, None] * d_y[:-1]

    def _first_order_changes(self, nearby: Stock) -> list[Array]:
        """The changes in y, ln F and ln(mean B/K), each (years, changes, vectors)."""
        # First what the growth parameters do to each year, with its y and F held.
        d_next_y = np.zeros(1)
        d_log_mean = np.zeros(1)
        for log_change, stepped_stock in self._growth_changes(nearby):
            next_y, log_mean = one_year(stepped_stock, self.y[:-1], self.F, self.coarse_nodes)
            d_next_y = d_next_y + (next_y - self.next_y)[:, None] * log_change / _DIFFERENCE_STEP
            d_log_mean = (
                d_log_mean + (log_mean - self.log_mean)[:, None] * log_change / _DIFFERENCE_STEP
            )
        d_first_y = nearby.state(nearby.B0) - self.y[0]
        d_log_catch = d_log_mean + np.log(nearby.K / self.stock.K)
        d_y, d_log_f = self._propagate(d_first_y, d_next_y, d_log_catch)
        d_log_mean = (
            d_log_mean
            + self.log_mean_by_y[:, None] * d_y[:-1]
            + self.log_mean_by_log_f[:, None] * d_log_f
        )
        # An extinct stock has no derivatives, and stays as it is.
        return [np.where(np.isfinite(change), change, 0) for change in (d_y, d_log_f, d_log_mean)]

    def _growth_changes(self, nearby: Stock) -> list[tuple[Array, Stock]]:
        """For R, and for n if it moves: the change in its logarithm, and a stock one step up it."""
        stock = self.stock
        step_factor = 1 + _DIFFERENCE_STEP
        changes = [(np.log(nearby.R / stock.R), replace(stock, MSY=stock.MSY * step_factor))]
        if (nearby.n != stock.n).any():
            larger_n = replace(stock, n=stock.n * step_factor)
            larger_n_same_r = replace(larger_n, MSY=stock.MSY * stock.R / larger_n.R)
            changes.append((np.log(nearby.n / stock.n), larger_n_same_r))
        return changes


def solve_f_by_newton(
    stock: Stock, nearby_f: Array, catch: Array, max_f: float, coarse_nodes: int
) -> tuple[Array, Mask]:
    """The F (years, vectors) that takes the catches (years,), by Newton's method on all years.

    It starts from `nearby_f`. The mask (vectors,) says which vectors converged to the smallest F
    that takes each catch; the others' F is of no use.
    """
    tolerance = _COARSE_STEP_TOLERANCE if coarse_nodes else _STEP_TOLERANCE
    F = nearby_f.copy()
    n_vectors = F.shape[1]
    converged = np.zeros(n_vectors, bool)
    active = np.arange(n_vectors)
    previous_size = np.full(n_vectors, np.inf)
    for iteration in range(_MAX_NEWTON_STEPS):
        path = LinearisedPath(stock, F[:, active], catch, max_f, coarse_nodes)
        # An unstable path would magnify even the rounding of catches that are already met.
        meets_catches = np.abs(path.catch_error).max(axis=0) < _CATCH_TOLERANCE
        step = np.where(meets_catches, 0, path.newton_step())
        limited_step = np.clip(step, -_MAX_LOG_F_STEP, _MAX_LOG_F_STEP)
        F[:, active] = np.minimum(path.F * np.exp(limited_step), max_f)

        step_size = np.abs(step).max(axis=0)
        is_first_root = (path.keeps_f | (path.elasticity > _MIN_ELASTICITY)).all(axis=0)
        converged[active] = (step_size <= tolerance) & is_first_root
        continues = step_size > tolerance
        if iteration >= 2:
            # A vector whose steps have stopped shrinking is not waited for.
            continues &= step_size < previous_size
        if not continues.any():
            break
        active = active[continues]
        previous_size = step_size[continues]
        if not continues.all():
            stock = stock.take(continues)
    return F, converged


def beyond_peak_catch(stock: Stock, F: Array, coarse_nodes: int) -> Array:
    """A penalty (vectors,) on years whose F (years, vectors) is past the one that catches most.

    Under very heavy fishing two F give the same catch, and the model means the smaller. The
    penalty sums how far each year's elasticity of catch to F has fallen below a safe one.
    """
    heavy_years = np.flatnonzero((F > HEAVY_F).any(axis=1))
    if len(heavy_years) == 0:
        return np.zeros(F.shape[1])
    y, _ = states_under(stock, F)
    f_and_stepped_f = np.multiply.outer([1, 1 + _WIDE_DIFFERENCE_STEP], F[heavy_years])
    _, log_mean = one_year(stock, y[heavy_years], f_and_stepped_f, coarse_nodes)
    log_mean_by_log_f = (log_mean[1] - log_mean[0]) / _WIDE_DIFFERENCE_STEP
    return floats(np.fmax(_SAFE_ELASTICITY - 1 - log_mean_by_log_f, 0).sum(axis=0))
