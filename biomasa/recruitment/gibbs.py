"""Moves that update some coordinates given the others. Each changes the state z in place."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, Mask, floats
from biomasa.recruitment.process_equation import Process
from biomasa.recruitment.state_space.model import Density

# The scale of the jump in ln q: its tail must be heavier than the posterior's, which has scale 1.
_JUMP = 1.2


def draw_coefficients(density: Process, z: Array, rng: np.random.Generator) -> None:
    """One normal block: the free coefficients that the process equation is linear in."""
    stop = density.alpha.stop if density.model.curve.log_beta else density.beta.stop
    rows = density.free[density.free < stop]
    if len(rows) == 0:
        return
    (errors, by_b), h = density.errors(z), np.exp(z[density.h_w])[:, None, None]
    columns = [np.broadcast_to(a[:, None], errors.shape) for a in density.A.T]
    columns += [np.broadcast_to(b[:, None] * by_b, errors.shape) for b in density.B.T]
    D = np.array([columns[row] for row in rows]).transpose(2, 0, 1)
    precision = h * (D @ D.swapaxes(1, 2)) + np.diag(density.precision[rows, 0])
    pull = density.slope[rows] - density.precision[rows] * (z[rows] - density.centre[rows])
    pull = pull.T[..., None] + h * (D @ errors.T[..., None])
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(pull.shape)
    proposal = z.copy()
    proposal[rows] += np.linalg.solve(precision, pull + noise)[..., 0].T
    np.copyto(z, proposal, where=density.inside(proposal))


def draw_precisions(density: Density, z: Array, rng: np.random.Generator) -> None:
    """Gamma conditionals. A draw outside the bounds leaves the old value."""
    rows = slice(density.h_w, density.first)
    squares = density.squares(density.parts(z))
    rate = density.rate[rows] * np.exp(-density.log_scale[rows]) + squares / 2
    drawn = np.log(rng.standard_gamma(density.slope[rows] + density.counts / 2, rate.shape) / rate)
    np.copyto(z[rows], drawn, where=(drawn > density.lower[rows]) & (drawn < density.upper[rows]))


def draw_states(density: Density, z: Array, rng: np.random.Generator) -> None:
    """Odd years, then even: propose from the year's own process and catch equations."""
    first = density.first
    margin, (h_w, h_v) = z[first:], np.exp(z[density.h_w : first])
    expected = density.expected_margin(z)[0]
    for years in (slice(1, None, 2), slice(2, None, 2)):
        parts, proposal = density.parts(z, expected), z.copy()
        moved, before = proposal[first:][years], slice(years.start - 1, None, 2)
        moved += (h_v * parts.catch[years] - h_w * parts.process[before]) / (h_w + h_v)
        moved += rng.standard_normal(moved.shape) / np.sqrt(h_w + h_v)
        # The proposal accounts for everything but next year's process equation.
        gain = np.zeros_like(margin)
        gain[:-1] = h_w / 2 * (parts.process**2 - density.parts(proposal, expected).process ** 2)
        np.copyto(margin[years], moved, where=_accept(gain[years], rng) & (moved > 0))


def walk_states(density: Density, z: Array, steps: Array, rng: np.random.Generator) -> Array:
    """Random-walk Metropolis on odd years, then even. Gives each year's acceptance rate."""
    first, margin = density.first, z[density.first :]
    accepted = np.zeros((len(margin), 1))
    for years in (slice(1, None, 2), slice(0, None, 2)):
        proposal = z.copy()
        moved = proposal[first:][years]
        moved += steps[first:][years] * rng.standard_normal(moved.shape)
        keep = _accept((_local(density, proposal) - _local(density, z))[years], rng)
        keep &= (moved > density.lower[first:][years]) & (moved < density.upper[first:][years])
        np.copyto(margin[years], moved, where=keep)
        accepted[years, 0] = keep.mean(axis=1)
    return accepted


def walk(density: Process, z: Array, row: int, step: float, rng: np.random.Generator) -> float:
    """Random-walk Metropolis on one coordinate. Gives its acceptance rate."""
    proposal = z.copy()
    proposal[row] += step * rng.standard_normal(z.shape[1])
    keep = _accept(density.log_density(proposal) - density.log_density(z), rng)
    np.copyto(z, proposal, where=keep)
    return float(keep.mean())


def jump_along_ridge(density: Density, z: Array, centre: float, rng: np.random.Generator) -> None:
    """Draw ln q afresh around `centre`, with the biomass and the intercept that make up for it.

    Towards q = 0 the posterior has a long thin tail, where the Hamiltonian move is out of tune
    and a chain would stay for hundreds of sweeps. The shifts are shears, so the Jacobian is 1.
    """
    if density.q not in density.free:
        return
    proposal, years = z.copy(), slice(density.unobserved, None)
    proposal[density.q] = rng.laplace(centre, _JUMP, z.shape[1])
    old, new = density.expected_margin(z)[0], density.expected_margin(proposal)[0]
    proposal[density.first :][years] += (new - old)[years]
    before, after = density.parts(z, old), density.parts(proposal, new)
    for row in (i for i, p in enumerate(density.priors) if p.kind == "alpha" and not p.is_fixed):
        shift = (after.process - before.process).mean(axis=0)
        proposal[row] += shift
        after.process -= shift
    gain = density.log_density(proposal, after) - density.log_density(z, before)
    gain += (np.abs(proposal[density.q] - centre) - np.abs(z[density.q] - centre)) / _JUMP
    np.copyto(z, proposal, where=_accept(gain, rng))


def _accept(gain: Array, rng: np.random.Generator) -> Mask:
    return gain > -rng.standard_exponential(gain.shape)


def _local(density: Density, z: Array) -> Array:
    """For each year, the terms of the log density that its state enters."""
    parts, (h_w, h_v) = density.parts(z), np.exp(z[density.h_w : density.first])
    terms, process = -h_v / 2 * parts.catch**2, -h_w / 2 * parts.process**2
    terms[1:] += process
    terms[:-1] += process
    terms[0] += density.priors[-1].log_density(z[density.first] + density.shift[-1])
    return floats(terms)
