"""Compare estimates that have already been made, and pool them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from biomasa.messages import InputError
from biomasa.production.analyses import pooling
from biomasa.production.analyses.comparison import ComparisonCase
from biomasa.production.least_squares.result import Fit
from biomasa.production.scenarios import case_of
from biomasa.production.state_space.assessment import Assessment
from biomasa.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Estimates side by side.

    Attributes
    ----------
    cases : tuple
        For each: its label, status, parameters, reference_points, stock_status, intervals, doubts
        and estimate.
    pooled : Pooled or None
        The runs joined with equal weights, if that was asked for. It can be given to `advise`.
    """

    cases: tuple[ComparisonCase, ...]
    pooled: pooling.Pooled | None = field(default=None)


def compare(estimates: Mapping[str, Fit | Assessment], pool: bool = False) -> Comparison:
    """Set estimates of one stock side by side. The first is the base.

    Parameters
    ----------
    estimates : mapping of label to Fit or Assessment
    pool : bool
        Whether also to join them with equal weights. They must be assessments that end in the
        same year. One that has not converged is left out, with a warning.

    Returns
    -------
    Comparison
    """
    if not isinstance(estimates, Mapping) or len(estimates) < 2:
        raise InputError("compare_needs_estimates")
    if not all(isinstance(estimate, Fit | Assessment) for estimate in estimates.values()):
        raise InputError("compare_needs_estimates")
    cases = tuple(case_of(str(label), estimate) for label, estimate in estimates.items())
    return Comparison(cases, pooling.pool(cases) if pool else None)
