"""A fit with the analyses asked of it, for one stock or for many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from biomasa.arguments import Progress, no_progress
from biomasa.messages import BiomasaError
from biomasa.production.analyses.many_stocks import each_stock
from biomasa.production.analyses.projection import Projection, project
from biomasa.production.analyses.retrospection import (
    Hindcast,
    Retrospective,
    hindcast,
    retrospective,
)
from biomasa.production.least_squares.fitting import fit
from biomasa.production.least_squares.hypotheses import HypothesisTest, wald_test
from biomasa.production.least_squares.profiles import Profile, profile
from biomasa.production.least_squares.resampling import Bootstrap, bootstrap
from biomasa.production.least_squares.result import Fit
from biomasa.series import Series

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True)
class Request:
    """Keyword arguments for `fit`, and for each analysis that is wanted."""

    fit: Mapping[str, Any]
    tests: Sequence[str] = ()
    bootstrap: Mapping[str, Any] | None = None
    profiles: Sequence[str] = ()
    retro: int | None = None
    hindcast: int | None = None
    projection: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    fit: Fit
    tests: Sequence[HypothesisTest] = ()
    bootstrap: Bootstrap | None = None
    profiles: Sequence[Profile] = field(default_factory=tuple)
    retrospective: Retrospective | None = None
    hindcast: Hindcast | None = None
    projections: Sequence[Projection] = ()


def carry_out(data: Series, request: Request, progress: Progress = no_progress) -> Findings:
    """A fit that has not converged comes back alone: nothing could be built on it."""
    result = fit(data, **request.fit)
    if result.status == "not_converged":
        return Findings(result)
    tests = [wald_test(result, text) for text in request.tests]
    resampled = (
        None
        if request.bootstrap is None
        else bootstrap(result, **request.bootstrap, progress=progress)
    )
    return Findings(
        result,
        tests,
        resampled,
        [profile(result, name, progress=progress) for name in request.profiles],
        retrospective(result, request.retro, progress=progress) if request.retro else None,
        hindcast(result, request.hindcast, progress=progress) if request.hindcast else None,
        ()
        if request.projection is None
        else project(result, **request.projection, bootstrap=resampled, progress=progress),
    )


def fit_many(
    stocks: Mapping[str, Series],
    *,
    executor: Executor | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> dict[str, Fit | BiomasaError]:
    """Fit each stock. One that cannot be fitted gets its error, and the rest go on.

    Parameters
    ----------
    stocks : mapping of name to Series
    executor : concurrent.futures.Executor, optional
        Any: threads, processes, Dask or MPI. The results are the same.
    **options
        For `fit`.

    Returns
    -------
    dict
        A Fit or a BiomasaError for each name, in the order given.
    """
    return each_stock(partial(fit, **options), stocks, executor, progress)
