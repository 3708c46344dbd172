"""Hamiltonian Monte Carlo (HMC; Neal 2011) for many chains at once.

A model supplies a `HamiltonianSystem`, which holds its gradient, step size and mass matrix. Any
integrator that preserves volume and is reversible gives an exact move, so a trajectory may be
followed in single precision as long as its end is judged in double.
"""

from __future__ import annotations

from typing import Any, Protocol, cast

import numpy as np

from biomasa.arrays import Array, Mask

# A trajectory whose energy rises by more than this has diverged, as Stan counts them.
_DIVERGENT_ENERGY_ERROR = 1_000


class HamiltonianSystem(Protocol):
    def kick(self, position: Array) -> Array:
        """The change that the gradient makes to the velocity over one whole step."""

    def drift(self, position: Array, velocity: Array) -> None:
        """Advance the position by one step, in place."""


def leapfrog(system: HamiltonianSystem, position: Array, velocity: Array, n_steps: int) -> None:
    """One trajectory of `n_steps` >= 1 leapfrog steps, in place."""
    velocity += system.kick(position) / 2
    for _ in range(n_steps - 1):
        system.drift(position, velocity)
        velocity += system.kick(position)
    system.drift(position, velocity)
    velocity += system.kick(position) / 2


def metropolis(log_ratio: Array, rng: np.random.Generator) -> tuple[Mask, Array]:
    """Which proposals are accepted, and their acceptance probabilities. NaN is rejected."""
    probability = np.where(np.isnan(log_ratio), 0, np.exp(np.minimum(log_ratio, 0)))
    return rng.random(log_ratio.shape) < probability, probability


def count_divergences(log_ratio: Array) -> int:
    """Of trajectories with these log acceptance ratios. One that ends in NaN has diverged too."""
    return int(np.count_nonzero(~(log_ratio > -_DIVERGENT_ENERGY_ERROR)))


def as_float32(values: Any) -> Array:
    """Single precision is twice as fast, and good enough to follow a trajectory."""
    return cast(Array, np.asarray(values, dtype=np.float32))
