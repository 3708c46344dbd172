"""A production model, linearised at an equilibrium and followed by the Kalman filter."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import (
    Array,
    choice,
    positive,
)
from biomasa.messages import InputError, Message
from biomasa.production.dynamics import Stock
from biomasa.regulator.filtering import forward, smooth
from biomasa.regulator.linear import discretise

TARGETS = ("B/Bmsy", "B/K", "biomass", "effort")
# Q, R and S0.
Variances = tuple[float, float, float]


@dataclass(frozen=True)
class Linear:
    """The model around (p0, f0). It observes c p + d u: the year's mean, or else its start."""

    p0: float
    f0: float
    alpha: float
    beta: float
    c: float = 1.0
    d: float = 0.0


def at_target(stock: Stock, q: float, target: float | Mapping[str, float]) -> Linear:
    named = dict(target) if isinstance(target, Mapping) else {"B/Bmsy": target}
    if len(named) != 1:
        raise InputError("not_choice", name="target", value=", ".join(named), choices=TARGETS)
    ((kind, value),) = named.items()
    K, R, e = float(stock.K[0]), float(stock.R[0]), float(stock.e[0])
    value = positive("target", value)
    if choice("target", kind, TARGETS) == "effort":
        p0 = float(stock.equilibrium(np.array([q * value]))[0])
        if not p0 > 1e-9 * K:
            raise InputError("no_equilibrium", effort=value, limit=R / e / q if e > 1e-9 else value)
    else:
        p0 = value * {"B/Bmsy": float(stock.Bmsy[0]), "B/K": K, "biomass": 1.0}[kind]
        if p0 >= K * (1 - 1e-9):
            raise InputError("target_above_k", biomass=p0, K=K)
    A, B = -R * (p0 / K) ** e, -q * p0
    c = math.expm1(A) / A
    f0 = float(stock.production(np.array([p0]))[0]) / (q * p0)
    return Linear(p0, f0, *discretise(A, B), c, B * (c - 1) / A)


@dataclass(frozen=True, eq=False)
class Track:
    """Biomass as the filter has it. Arrays have a value a year, and then one for the next."""

    # As each year begins; the linear model can make it negative.
    biomass: Array
    variance: Array
    # The mean of each year of data, as CPUE sees it.
    seen: Array
    standard_innovations: Array
    variances: Variances
    warnings: list[Message]


def track(
    model: Linear, observed: Array, effort: Array, B0: float, given: Variances | None
) -> Track:
    """Filter the `observed` biomass, with the likeliest variances unless they are given."""
    u, start, warnings = effort - model.f0, B0 - model.p0, list[Message]()
    # Dividing by c leaves an observation of the state itself, with variance R/c².
    y = (observed - model.p0 - model.d * u) / model.c
    Q, R, S0 = given or _most_likely(y, model.beta * u, model, start, warnings)
    found = smooth(y, model.beta * u, model.alpha, (Q, R / model.c**2, S0), start)
    coming = model.alpha * found.filtered[-1] + model.beta * u[-1]
    return Track(
        model.p0 + np.append(found.filtered, coming),
        np.append(found.filtered_variance, model.alpha**2 * found.filtered_variance[-1] + Q),
        model.p0 + model.c * found.filtered + model.d * u,
        found.innovations / np.sqrt(found.innovation_variance),
        (Q, R, S0),
        warnings,
    )


def _most_likely(
    y: Array, drive: Array, model: Linear, start: float, warnings: list[Message]
) -> tuple[float, float, float]:
    """Q and R of greatest likelihood, on ever finer grids of their logarithms."""
    S0, least, most = model.p0**2, -7.0, 1.0
    centre, half = np.full(2, (least + most) / 2), (most - least) / 2
    for _ in range(10):
        axes = np.clip(centre[:, None] + half * np.linspace(-1, 1, 17), least, most)
        grid = np.array(np.meshgrid(*axes)).reshape(2, -1)
        Q, R = S0 * 10**grid
        mean, S, _, _ = forward(y, drive, model.alpha, (Q, R / model.c**2, S0 + 0 * Q), start)
        S = S + R / model.c**2
        loss = np.nansum(np.log(S) + (y[:, None] - mean) ** 2 / S, axis=0)
        centre, half = grid[:, np.argmin(loss)], half / 3
    if names := [name for name, value in zip("QR", centre, strict=True) if value < least + 0.01]:
        warnings.append(Message("variance_at_zero", names=names))
    return float(S0 * 10 ** centre[0]), float(S0 * 10 ** centre[1]), S0
