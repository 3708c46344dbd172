"""The state estimator, which stands in for a yearly reassessment in the closed loop.

The manager holds particles: weighted draws of the stock's parameters, each with its own estimate
of ln B. A year of data updates each particle's ln B by an extended Kalman filter, and reweights
the particle by the likelihood of the index that it predicted. The parameters never move and there
is no resampling, so this is a bank of Kalman filters (Magill 1965).

Given the year's catch, the production model gives the biomass B' at the year's end and the biomass
M that the index I measures. Let a and c be the slopes of ln B' and ln M by ln B, P the variance of
ln B, and s the sd of ln I. The year's process errors add the mean mu and the variance Q to ln B'.
Where they act within the year, they also add R to the variance of ln M, and the covariance S:

    innovation      v = ln(I/(q M))
    its variance    V = c² P + R + s²
    Kalman gain     k = (a c P + S)/V

    ln B <- ln B' + k v + mu     P <- a² P - k² V + Q     weight <- weight exp(-v²/2V)/√V

Under robust errors v is taken as Student's t with the squared scale V: that gives the weight, and
a large v moves ln B less (Masreliez 1975).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.production.distributions import ROBUST_DEGREES_OF_FREEDOM
from biomasa.production.draws import Draws, Trajectory, biomass_at

# The finite-difference step in ln B that gives the slopes a and c.
_SLOPE_STEP = 1e-5
# No particle's biomass goes below this share of K, so that it keeps a logarithm.
_MIN_DEPLETION = 1e-12
# Keeps V positive when the index has no error.
_MIN_INNOVATION_VARIANCE = 1e-12
# A cumulative weight that falls short of a probability only by rounding has reached it.
_WEIGHT_TOLERANCE = 1e-12


def project_one_year(draws: Draws, kind: str, amount: Array, q: Array | None = None) -> Trajectory:
    """A year of each draw under its own fishing, without process error. F is capped.

    `amount` has the shape (draws,), and `kind` says whether it is a "catch", an "effort" or a
    multiple of "fmsy". An effort needs each draw's catchability `q`.
    """
    if kind == "catch":
        return draws.dynamics.under_catch(draws, amount[None], None)
    Fmsy = draws.stock.Fmsy
    F = amount * (Fmsy if q is None or kind == "fmsy" else q)
    F_Fmsy = np.minimum(F, draws.dynamics.max_f) / Fmsy
    return draws.dynamics.under_fmsy(draws, F_Fmsy[None], None)


@dataclass(frozen=True, eq=False)
class Particles:
    """The manager's estimate of the stock in each simulation, as weighted draws.

    `weights` has the shape (simulations, particles), and each row sums to 1. `draws`, `q` and
    `log_biomass_variance` (P) have a value for every particle, in the order of `weights.ravel()`.
    """

    draws: Draws
    weights: Array
    # The catchability of the index that is followed; None if there is no index.
    q: Array | None
    log_biomass_variance: Array | float = 0.0

    @classmethod
    def from_draws(cls, draws: Draws, q: Array | None = None) -> Particles:
        """A single simulation, whose particles are all the draws."""
        weights = np.ones(len(draws)) if draws.weights is None else draws.weights
        return cls(draws, weights[None] / weights.sum(), q)

    @property
    def effective_size(self) -> Array:
        """Each simulation's effective number of particles, 1/Σw²."""
        return floats(1 / np.square(self.weights).sum(axis=1))

    def fractile(self, values: Array, probability: float = 0.5) -> Array:
        """For each simulation, the smallest value whose cumulative weight reaches `probability`.

        `values` has one for every particle. The default is the weighted median.
        """
        n_simulations, n_particles = self.weights.shape
        first_particles = n_particles * np.arange(n_simulations)
        order = values.reshape(self.weights.shape).argsort(axis=1) + first_particles[:, None]
        cumulative_weight = self.weights.take(order).cumsum(axis=1)
        has_reached = cumulative_weight >= probability * (1 - _WEIGHT_TOLERANCE)
        chosen_particles = order.take(first_particles + has_reached.argmax(axis=1))
        return floats(values.take(chosen_particles))

    def forecast(self, kind: str, amount: Array) -> Trajectory:
        """Every particle's next year, under an `amount` of fishing for each simulation."""
        return project_one_year(self.draws, kind, self._by_particle(amount), self.q)

    def advanced(self, kind: str, amount: Array) -> Particles:
        """The particles after a year of that fishing, such as an intermediate year, unobserved."""
        return self._with_biomass(self.forecast(kind, amount).biomass[1])

    def updated(
        self,
        catch: Array,
        index: Array,
        timing: str,
        index_sd: float,
        process_sd: float | None,
        *,
        robust: bool = False,
    ) -> Particles:
        """The particles after a year of data, by the equations at the top of this module.

        `catch` and `index` have the shape (simulations,); the index is NaN where it is missing,
        and `timing` is when in the year it is taken. A `process_sd` of None is each draw's own.
        """
        # Predict ln B' and ln M, and linearise them.
        log_end, log_measured = self._predict_log_biomass(catch, timing)
        perturbed = self._with_biomass(self.draws.biomass * np.exp(_SLOPE_STEP))
        perturbed_end, perturbed_measured = perturbed._predict_log_biomass(catch, timing)
        a = (perturbed_end - log_end) / _SLOPE_STEP
        c = (perturbed_measured - log_measured) / _SLOPE_STEP
        P = self.log_biomass_variance
        noise = self.draws.dynamics.process_noise(
            self.draws, process_sd, self._by_particle(catch), timing
        )

        # Compare with the index. Where it is missing, the gain and the log likelihood are 0.
        log_q = np.nan if self.q is None else np.log(self.q)
        innovation = self._by_particle(np.log(index)) - log_measured - log_q
        V = c * c * P + (noise.measured_variance + index_sd**2 + _MIN_INNOVATION_VARIANCE)
        gain = (a * c * P + noise.covariance) / V
        misfit = innovation * innovation / V
        if robust:
            df = ROBUST_DEGREES_OF_FREEDOM
            gain *= np.minimum((df + 1) / (df + misfit), 1)
            misfit = (df + 1) * np.log1p(misfit / df)
        log_likelihood = (misfit + np.log(V)) / -2
        is_missing = ~np.isfinite(innovation)
        if is_missing.any():
            for values in (innovation, gain, log_likelihood):
                values[is_missing] = 0

        log_weights = np.log(self.weights) + log_likelihood.reshape(self.weights.shape)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))

        # Near collapse the slopes are huge, and the linear update can overshoot anything.
        max_biomass = np.maximum(np.exp(log_end), 3 * self.draws.K)
        biomass = np.minimum(np.exp(log_end + gain * innovation + noise.end_mean), max_biomass)
        return replace(
            self._with_biomass(biomass),
            weights=weights / weights.sum(axis=1, keepdims=True),
            log_biomass_variance=np.maximum(a * a * P - gain * gain * V + noise.end_variance, 0),
        )

    def _predict_log_biomass(self, catch: Array, timing: str) -> tuple[Array, Array]:
        """ln B', at the year's end, and ln M, which the index measures."""
        trajectory = self.forecast("catch", catch)
        min_biomass = _MIN_DEPLETION * self.draws.K
        log_end = np.log(np.fmax(trajectory.biomass[1], min_biomass))
        log_measured = np.log(np.fmax(biomass_at(trajectory, timing)[0], min_biomass))
        return log_end, log_measured

    def _with_biomass(self, biomass: Array) -> Particles:
        biomass = np.fmax(biomass, _MIN_DEPLETION * self.draws.K)
        return replace(self, draws=self.draws.with_biomass(biomass))

    def _by_particle(self, by_simulation: Array) -> Array:
        return np.repeat(by_simulation, self.weights.shape[1])
