"""The Hamiltonian move (Neal 2011) for many chains at once.

A model supplies a `Flow`, which knows its gradient and its metric. Any flow that preserves volume
and can be retraced gives an exact move, so it may steer in single precision as long as the end
point is judged in double.
"""

from __future__ import annotations

from typing import Any, Protocol, cast

import numpy as np

from biomasa.arrays import Array, Mask


class HamiltonianSystem(Protocol):
    def kick(self, point: Array) -> Array:
        """The change that the gradient makes to the velocity over one whole leap."""

    def drift(self, point: Array, velocity: Array) -> None:
        """Carry the point through one leap, in place."""


def leapfrog(flow: HamiltonianSystem, point: Array, velocity: Array, leaps: int) -> None:
    """Follow the flow, changing the point and the velocity in place."""
    velocity += flow.kick(point) / 2
    for left in range(leaps, 0, -1):
        flow.drift(point, velocity)
        velocity += flow.kick(point) if left > 1 else flow.kick(point) / 2


def metropolis(gain: Array, rng: np.random.Generator) -> tuple[Mask, Array]:
    """Which chains accept a gain in log density, and the chance that each had. NaN has none."""
    chance = np.where(np.isnan(gain), 0, np.exp(np.minimum(gain, 0)))
    return rng.random(gain.shape) < chance, chance


def as_float32(values: Any) -> Array:
    """In single precision, which is twice as fast and good enough to steer by."""
    return cast(Array, np.asarray(values, dtype=np.float32))
