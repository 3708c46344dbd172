"""What stands between the linear rule and the advice: closure, and limits on change."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from biomasa.arguments import Array
from biomasa.production.dynamics import fish_at
from biomasa.production.simulation import single_stock

# Below this share of Bmsy the fishery is closed: the usual limit for a production model.
CLOSURE = 0.3
# A doubtful fit can ask for a hundredfold effort. At this pace the data can correct it in time.
CAUTIOUS_RISE = 0.15


def limited(
    wanted: float, effort: Array, target: float, max_change: float | None, is_doubtful: bool
) -> float:
    """The wanted effort, within the limits on its change from the last of `effort`."""
    rise = fall = math.inf if max_change is None else max_change
    if max_change is None and is_doubtful:
        rise = CAUTIOUS_RISE
    last = float(effort[-1])
    # After a closed year there is no effort to take a share of. The last open year's stands in,
    # or the target's if that is less.
    base = last or min(float(effort[effort > 0][-1]), target)
    return max(min(max(wanted, last - fall * base), last + rise * base), 0.0)


def carried_forward(parameters: Mapping[str, float], mean_biomass: float, F: Array) -> float:
    """Biomass after the years of F, from its mean in the first, by the production model.

    The linear model would not do: it has a collapsed stock rebound as fast as a healthy one.
    """
    halves = np.repeat(F, 2)[1:, None]
    stock = single_stock({**parameters, "B0": max(mean_biomass, 1e-12 * parameters["K"])})
    return float(fish_at(stock, halves, span=0.5).biomass[-1, 0])
