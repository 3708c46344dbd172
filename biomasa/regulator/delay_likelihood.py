"""The likelihood of the delay model, from the innovations of its augmented Kalman filter.

Paynter's approximation turns dx/dt = A1 x + A2 x(t - tau) + B u into a system with a finite state
s, whose first value is x. With effort held through each period,

    s[k+1] = Phi s[k] + Gamma u[k] + noise of variance Q, on x alone
    y[k]   = x[k] + noise of variance R

The filter's innovations v are independent and normal, with variances F. So minus twice the
log-likelihood, the deviance, is Σ (ln 2πF + v²/F). Time is counted in periods here.

A *trial* is a row (A1, A2, B, Q, R). Everything is computed for many trials at once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomasa.arrays import Array
from biomasa.regulator.delay_model import paynter_system

PARAMETERS = ("A1", "A2", "B", "Q", "R")
# f(x + ih) = f(x) + ih f'(x) to rounding error (Squire and Trapp 1998): no step has to be tuned.
_COMPLEX_STEP = 1e-30


class Score(NamedTuple):
    """A trial's deviance, its log-likelihood's gradient, and the Fisher information."""

    deviance: float
    gradient: Array
    information: Array


@dataclass(frozen=True, eq=False)
class DelayLikelihood:
    """The data and what is taken as known.

    x starts from N(initial_mean, S0). Before that it stood at an unknown level, from N(0, S0).
    """

    y: Array
    u: Array
    tau: float
    order: int
    initial_mean: float
    S0: float

    def innovations(self, trials: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """v and F, each of shape (observations, trials). Trials may be complex."""
        A1, A2, B, Q, R = trials.T
        Phi, unit_Gamma, history_direction = self._sampled_systems(A1, A2)
        Phi_transposed = Phi.mT.copy()
        Gamma = unit_Gamma * B[:, None, None]
        mean = np.zeros_like(Gamma)
        mean[:, 0, 0] = self.initial_mean
        covariance = np.zeros_like(Phi) + self.S0 * np.outer(history_direction, history_direction)
        covariance[:, 0, 0] = self.S0

        innovations = []
        variances = []
        for observed, effort in zip(self.y.tolist(), self.u.tolist(), strict=True):
            if not math.isnan(observed):
                innovation = observed - mean[:, 0, 0]
                variance = covariance[:, 0, 0] + R
                kalman_gain = covariance[:, :, :1] / variance[:, None, None]
                mean = mean + kalman_gain * innovation[:, None, None]
                covariance = covariance - kalman_gain * covariance[:, :1, :]
                innovations.append(innovation)
                variances.append(variance)
            mean = Phi @ mean + Gamma * effort
            covariance = Phi @ covariance @ Phi_transposed
            # In an unstable system, the asymmetry that rounding leaves would grow.
            covariance = (covariance + covariance.mT) / 2
            covariance[:, 0, 0] += Q
        return np.array(innovations), np.array(variances)

    def _sampled_systems(
        self, A1: NDArray[Any], A2: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any], Array]:
        """Each trial's Phi and, for B = 1, Gamma as a column; and the state of a unit history."""
        from scipy.linalg import expm

        # The system's matrix is linear in A1 and A2.
        delay_line, input_vector, basis = paynter_system(0, 0, 1, self.tau, self.order)
        per_A1 = paynter_system(1, 0, 1, self.tau, self.order)[0] - delay_line
        per_A2 = paynter_system(0, 1, 1, self.tau, self.order)[0] - delay_line
        n_states = len(delay_line)
        blocks = np.zeros((len(A1), n_states + 1, n_states + 1), dtype=A1.dtype)
        blocks[:, :-1, :-1] = delay_line + A1[:, None, None] * per_A1 + A2[:, None, None] * per_A2
        blocks[:, :-1, -1] = input_vector
        exponentials = expm(blocks)
        history_direction = basis[:, 1] if self.tau else np.zeros(1)
        return exponentials[:, :-1, :-1].copy(), exponentials[:, :-1, -1:], history_direction

    def scores(self, trials: Array) -> list[Score]:
        """Each trial's score, by the formulas of Harvey (1989, section 3.4).

        A trial whose filter overflows has an infinite deviance.
        """
        n_trials, n_parameters = trials.shape
        stepped = trials[:, None, :] + 1j * _COMPLEX_STEP * np.eye(n_parameters)
        all_v, all_F = self.innovations(stepped.reshape(-1, n_parameters))
        all_v = all_v.reshape(-1, n_trials, n_parameters)
        all_F = all_F.reshape(-1, n_trials, n_parameters)
        scores = []
        for i in range(n_trials):
            v = all_v[:, i, 0].real
            F = all_F[:, i, 0].real
            v_slopes = all_v[:, i].imag / _COMPLEX_STEP
            log_F_slopes = all_F[:, i].imag / _COMPLEX_STEP / F[:, None]
            deviance = float(np.sum(np.log(2 * math.pi * F) + v * v / F))
            gradient = (v * v / F - 1) @ log_F_slopes / 2 - (v / F) @ v_slopes
            information = (v_slopes.T / F) @ v_slopes + log_F_slopes.T @ log_F_slopes / 2
            if not (math.isfinite(deviance) and np.isfinite(information).all()):
                deviance = math.inf
            scores.append(Score(deviance, gradient, information))
        return scores
