"""A jump to distant parameters that carries a hidden path along with them. A chain is a row.

Given the parameters, a path is nearly normal, with a centre c and a tridiagonal curvature L D Lᵀ
that a few Gauss-Newton steps find. So z = √D Lᵀ (x - c) is nearly standard normal whatever the
parameters are, and a chain may keep its z and take others. That frees the two noises, which
otherwise hold the path and are held by it.

Each chain is offered several sets of parameters. One of them, or its present one, is chosen in
proportion to its posterior density in (parameters, z) over its proposal density. That is exact as
long as c and the curvature depend on the parameters alone, and never on the present path.

The rows here are every chain as it is, and then every chain under each proposal in turn.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.bayes.tridiagonal import Tridiagonal

# The steps need only come near, so they are few, clipped, and lightly damped.
_NEWTON_STEPS, _LONGEST_STEP, _DAMPING = 2, 0.7, 0.01
# From paths, the log density's gradient, and its curvature's diagonal and what stands beside that.
Derivatives = Callable[[Array], tuple[Array, Array, Array]]


def carry_paths(present: Array, guess: Array, derivatives: Derivatives) -> tuple[Array, Array]:
    """The present paths under each row's parameters, and the log Jacobian of each from its z."""
    centre, chains = guess, len(present)
    for _ in range(_NEWTON_STEPS):
        gradient, diagonal, beside = derivatives(centre)
        curvature = Tridiagonal(diagonal + _DAMPING, beside)
        centre = centre + np.minimum(
            np.maximum(curvature.solve(gradient), -_LONGEST_STEP), _LONGEST_STEP
        )
    sets = (len(centre) // chains, 1)
    white = curvature.whiten(np.tile(present, sets) - centre)[:chains]
    paths = centre + curvature.colour(np.tile(white, sets))
    paths[:chains] = present
    return paths, -curvature.log_root_determinant()


def choose_rows(log_weights: Array, chains: int, rng: np.random.Generator) -> Integers:
    """For each chain one of its rows, in proportion to their weights. NaN weighs nothing."""
    # The largest of them after Gumbel noise is such a choice.
    scores = np.fmax(log_weights + rng.gumbel(size=len(log_weights)), -np.inf)
    rows: Integers = scores.reshape(-1, chains).argmax(axis=0) * chains + np.arange(chains)
    return rows


def regression(inputs: Array, outputs: Array) -> Array:
    """The matrix that predicts centred outputs from centred inputs, for a first guess at a path."""
    return floats(np.linalg.lstsq(inputs, outputs, rcond=1e-8)[0])
