"""Rules that turn each period's observations into an effort deviation, for many runs at once."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from biomasa.arguments import Array, Integers, floats
from biomasa.regulator.identification import Identifier, alternate
from biomasa.regulator.linear import optimal_gain
from biomasa.regulator.plants import apply


class Controller(Protocol):
    def decide(self, y: Array) -> Array:
        """The effort deviation wanted after seeing y."""

    def applied(self, u: Array) -> None:
        """Learn the deviation that was really applied."""

    def belief(self) -> tuple[float, float, float, float]:
        """Alpha, beta, the estimated deviation and the iterations taken, in the first run."""


class KnownModel:
    """A Kalman filter and a fixed gain. The variances, and so the filter's gain, serve all runs."""

    def __init__(
        self, Phi: Array, Gamma: Array, gain: Array, variances: tuple[float, ...], means: Array
    ) -> None:
        self.Phi, self.Gamma, self.gain = Phi, Gamma, gain
        self.Q, self.R, S0 = variances
        self.mean, self.S = np.zeros((len(Phi), len(means))), np.zeros_like(Phi)
        self.mean[0], self.S[0, 0] = means, S0

    def decide(self, y: Array) -> Array:
        K = self.S[:, 0] / (self.S[0, 0] + self.R)
        self.mean += K[:, None] * (y - self.mean[0])
        self.S = self.S - np.outer(K, self.S[0])
        return floats(np.einsum("i,ij->j", -self.gain, self.mean))

    def applied(self, u: Array) -> None:
        self.mean = apply(self.Phi, self.mean)
        self.mean += self.Gamma[:, None] * u
        self.S = self.Phi @ self.S @ self.Phi.T
        self.S[0, 0] += self.Q

    def belief(self) -> tuple[float, float, float, float]:
        return self.Phi[0, 0], self.Gamma[0], self.mean[0, 0], 0


class Adaptive:
    """The paper's scheme: estimate alpha, beta and the state anew, then take their best gain."""

    def __init__(self, how: Identifier, theta: Array, weights: tuple[float, float]) -> None:
        self.how, self.theta, self.weights = how, theta, weights
        self.y: list[Array] = []
        self.u: list[Array] = []
        self.iterations: Integers = np.zeros(len(theta), dtype=np.int64)
        self.unsettled = 0

    def decide(self, y: Array) -> Array:
        self.y.append(y)
        if self.u:
            found = alternate(np.transpose(self.y), np.transpose(self.u), self.theta, self.how)
            self.theta, self.iterations = found.theta, found.iterations
            self.estimate = found.states[:, -1]
            self.unsettled += int(np.sum(~found.converged))
        else:
            (_, R, S0), m0 = self.how.variances, self.how.initial_mean
            self.estimate = m0 + S0 / (S0 + R) * (y - m0)
        return -optimal_gain(self.theta[:, 0], self.theta[:, 1], self.weights) * self.estimate

    def applied(self, u: Array) -> None:
        self.u.append(u)

    def belief(self) -> tuple[float, float, float, float]:
        return self.theta[0, 0], self.theta[0, 1], self.estimate[0], self.iterations[0]
