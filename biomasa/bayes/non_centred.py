"""An independence move of the parameters that carries a hidden path along. A chain is a row.

Given the parameters, a path is nearly normal, with a mode c and a tridiagonal precision L D Lᵀ
that a few Gauss-Newton steps find. So z = √D Lᵀ (x - c) is nearly standard normal whatever the
parameters are, and a chain may keep its z and take other parameters: a non-centred
parameterisation (Papaspiliopoulos, Roberts and Sköld 2007). That frees the process and observation
variances, which otherwise hold the path and are held by it.

Each chain is offered several sets of parameters. One of them, or its current one, is chosen in
proportion to its posterior density in (parameters, z) over its proposal density. That is exact as
long as c and the precision depend on the parameters alone, and never on the current path.

The *candidates* are every chain as it is, and then every chain under each proposal in turn.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.bayes.tridiagonal import Tridiagonal

# The steps need only come near the mode, so they are few, clipped, and lightly damped.
_NEWTON_STEPS = 2
_LONGEST_STEP = 0.7
_DAMPING = 0.01

# From paths: the log density's gradient, and the diagonal and off-diagonal of its precision.
Derivatives = Callable[[Array], tuple[Array, Array, Array]]


def carry_paths(
    current_paths: Array, first_guess: Array, derivatives: Derivatives
) -> tuple[Array, Array]:
    """Each candidate's path, and the log Jacobian of that path by its z.

    `current_paths` has the shape (chains, length), and `first_guess` (candidates, length).
    """
    n_chains = len(current_paths)
    mode = first_guess
    for _ in range(_NEWTON_STEPS):
        gradient, diagonal, off_diagonal = derivatives(mode)
        precision = Tridiagonal(diagonal + _DAMPING, off_diagonal)
        step = precision.solve(gradient)
        mode = mode + np.minimum(np.maximum(step, -_LONGEST_STEP), _LONGEST_STEP)
    repeats = (len(mode) // n_chains, 1)
    z = precision.whiten(np.tile(current_paths, repeats) - mode)[:n_chains]
    paths = mode + precision.unwhiten(np.tile(z, repeats))
    paths[:n_chains] = current_paths
    return paths, -precision.log_root_determinant()


def choose_rows(log_weights: Array, chains: int, rng: np.random.Generator) -> Integers:
    """For each chain one of its candidates, in proportion to their weights. NaN weighs nothing."""
    # The largest after adding Gumbel noise is such a choice.
    scores = np.fmax(log_weights + rng.gumbel(size=len(log_weights)), -np.inf)
    rows: Integers = scores.reshape(-1, chains).argmax(axis=0) * chains + np.arange(chains)
    return rows


def regression(inputs: Array, outputs: Array) -> Array:
    """The slopes (inputs, outputs) that predict centred outputs from centred inputs."""
    return floats(np.linalg.lstsq(inputs, outputs, rcond=1e-8)[0])
