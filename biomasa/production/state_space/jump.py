"""The jump, which redraws the few quantities that the whole path depends on and carries it along.

Given theta, the path is nearly normal, with a centre c and a tridiagonal curvature L D Lᵀ that a
few Gauss-Newton steps find. So z = √D Lᵀ (x - c) is nearly standard normal whatever theta is, and
a chain may keep its z and take a distant theta. Without this move, noisy indices leave sigma
nearly frozen.

Several thetas are proposed from a mixture fitted during the warm-up. One of them, or the present
one, is chosen in proportion to its posterior density in (theta, z) over its proposal density.
That is exact as long as c and the curvature depend on theta alone, and never on the present path.
"""

from __future__ import annotations

import numpy as np

from biomasa.arguments import Array, floats
from biomasa.bayes.mixture import fit_mixture
from biomasa.bayes.tridiagonal import Tridiagonal
from biomasa.production.state_space.columns import DYNAMICS
from biomasa.production.state_space.density import Density, State

_PROPOSALS, _NEWTON_STEPS = 5, 2
# The steps need only come near: they are clipped, and lightly damped.
_LONGEST_STEP, _DAMPING = 0.7, 0.01
# With more taus than this, only their mean jumps: a proposal seldom hits in many dimensions.
_SEPARATE_TAUS = 3


class Jump:
    def __init__(self, density: Density, past: State, rng: np.random.Generator) -> None:
        self.density, self.summaries = density, _summaries(density)
        self.mean_theta, self.mean_path = past.theta.mean(axis=0), past.x.mean(axis=0)
        free, gaps = density.columns.free, past.theta - self.mean_theta
        jumping = past.theta @ self.summaries
        self.mixture = fit_mixture(jumping, rng)
        # The rest of theta follows the jump by regression, and so does the first guess at the path.
        self.carries = _regression(jumping - jumping.mean(axis=0), gaps * free)
        self.carries += (
            np.eye(len(self.carries)) - self.carries @ self.summaries
        ) @ np.linalg.pinv(self.summaries)
        self.carries *= free
        self.guesses = _regression(gaps * free, past.x - self.mean_path)

    def move(self, state: State, rng: np.random.Generator) -> State:
        chains, sets = len(state.x), 1 + _PROPOSALS
        present = state.theta @ self.summaries
        proposed = np.vstack([present, self.mixture.sample(_PROPOSALS * chains, rng)])
        tiled = state.take(np.tile(np.arange(chains), sets))
        theta = tiled.theta + (proposed - np.tile(present, (sets, 1))) @ self.carries
        centre, curvature = self._normal_paths(theta, tiled.catch)
        white = curvature.whiten(tiled.x - centre)[:chains]
        x = centre + curvature.colour(np.tile(white, (sets, 1)))
        x[:chains] = state.x
        candidates = State(x, theta, tiled.catch)
        scores = self.density.log_density(candidates) - curvature.log_root_determinant()
        scores -= self.mixture.log_density(proposed)
        # Adding Gumbel noise and taking the largest chooses in proportion to exp(score).
        scores = np.fmax(scores + rng.gumbel(size=len(scores)), -np.inf).reshape(sets, chains)
        return candidates.take(scores.argmax(axis=0) * chains + np.arange(chains))

    def _normal_paths(self, theta: Array, catch: Array) -> tuple[Array, Tridiagonal]:
        """The centre and the curvature of the path for each theta."""
        density, precisions = self.density, self.density.precisions(theta)
        x = self.mean_path + (theta - self.mean_theta) @ self.guesses
        for _ in range(_NEWTON_STEPS):
            error, by_x, _ = density.slopes(State(x, theta, catch), by_theta=False)
            misses = density.residuals(x, theta) * precisions.observation
            gradient = density.path_gradient(x, error * precisions.process, by_x, misses)
            stiffness = density.stiffness(x) + _DAMPING
            curvature = Tridiagonal(*density.path_curvature(precisions, by_x, by_x**2, stiffness))
            x += np.minimum(np.maximum(curvature.solve(gradient), -_LONGEST_STEP), _LONGEST_STEP)
        return x, curvature


def _summaries(density: Density) -> Array:
    """What jumps, as the columns of a matrix that theta is multiplied by."""
    columns, axes = density.columns, np.eye(density.columns.size)
    groups = [[column] for column in (*DYNAMICS, columns.sigma)]
    groups.append(list(range(len(DYNAMICS), columns.sigma)))
    taus = columns.taus.tolist()
    groups += [[tau] for tau in taus] if len(taus) <= _SEPARATE_TAUS else [taus]
    kept = [axes[group].mean(axis=0) for group in groups if group and columns.free[group[0]]]
    return floats(kept).reshape(-1, columns.size).T


def _regression(inputs: Array, outputs: Array) -> Array:
    return floats(np.linalg.lstsq(inputs, outputs, rcond=1e-8)[0])
