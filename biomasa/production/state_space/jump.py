"""The jump, which redraws the few quantities that the whole path depends on and carries it along.

`bayes.non_centred` has the method. Without this move, noisy indices leave sigma nearly frozen.
"""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.mixture import fit_mixture
from biomasa.bayes.non_centred import carry_paths, choose_rows, regression
from biomasa.production.state_space.model import State, StateSpaceModel
from biomasa.production.state_space.parameters import DYNAMICS

_PROPOSALS = 5
# With more taus than this, only their mean jumps: a proposal seldom hits in many dimensions.
_SEPARATE_TAUS = 3


class Jump:
    def __init__(self, density: StateSpaceModel, past: State, rng: np.random.Generator) -> None:
        self.density, self.summaries = density, _summaries(density)
        self.mean_theta, self.mean_path = past.theta.mean(axis=0), past.x.mean(axis=0)
        free, gaps = density.columns.free, past.theta - self.mean_theta
        jumping = past.theta @ self.summaries
        self.mixture = fit_mixture(jumping, rng)
        # The rest of theta follows the jump by regression, and so does the first guess at the path.
        self.carries = regression(jumping - jumping.mean(axis=0), gaps * free)
        self.carries += (
            np.eye(len(self.carries)) - self.carries @ self.summaries
        ) @ np.linalg.pinv(self.summaries)
        self.carries *= free
        self.guesses = regression(gaps * free, past.x - self.mean_path)

    def move(self, state: State, rng: np.random.Generator) -> State:
        chains, sets = len(state.x), 1 + _PROPOSALS
        present = state.theta @ self.summaries
        proposed = np.vstack([present, self.mixture.sample(_PROPOSALS * chains, rng)])
        tiled = state.take(np.tile(np.arange(chains), sets))
        theta = tiled.theta + (proposed - np.tile(present, (sets, 1))) @ self.carries
        density, precisions = self.density, self.density.precisions(theta)

        def derivatives(x: Array) -> tuple[Array, Array, Array]:
            error, by_x, _ = density.slopes(State(x, theta, tiled.catch), by_theta=False)
            misses = density.residuals(x, theta) * precisions.observation
            gradient = density.path_gradient(x, error * precisions.process, by_x, misses)
            return gradient, *density.path_curvature(
                precisions, by_x, by_x**2, density.stiffness(x)
            )

        guess = self.mean_path + (theta - self.mean_theta) @ self.guesses
        x, log_jacobian = carry_paths(state.x, guess, derivatives)
        candidates = State(x, theta, tiled.catch)
        weights = (
            density.log_density(candidates) + log_jacobian - self.mixture.log_density(proposed)
        )
        return candidates.take(choose_rows(weights, chains, rng))


def _summaries(density: StateSpaceModel) -> Array:
    """What jumps, as the columns of a matrix that theta is multiplied by."""
    columns, axes = density.columns, np.eye(density.columns.size)
    groups = [[column] for column in (*DYNAMICS, columns.sigma)]
    groups.append(list(range(len(DYNAMICS), columns.sigma)))
    taus = columns.taus.tolist()
    groups += [[tau] for tau in taus] if len(taus) <= _SEPARATE_TAUS else [taus]
    kept = [axes[group].mean(axis=0) for group in groups if group and columns.free[group[0]]]
    return floats(kept).reshape(-1, columns.size).T
