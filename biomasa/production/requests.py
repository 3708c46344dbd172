"""An estimate with the analyses asked of it, for one stock or for many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from biomasa.arguments import Progress, no_progress
from biomasa.messages import BiomasaError
from biomasa.production.analyses.many_stocks import each_stock
from biomasa.production.least_squares.fitting import fit
from biomasa.production.least_squares.result import Fit
from biomasa.series import Series

# Each analysis is imported where it is asked for: together they take a tenth of a short run.
if TYPE_CHECKING:
    from concurrent.futures import Executor

    from biomasa.production.analyses.comparison import Case
    from biomasa.production.analyses.projection import Projection
    from biomasa.production.analyses.retrospection import Hindcast, Retrospective
    from biomasa.production.least_squares.hypotheses import HypothesisTest
    from biomasa.production.least_squares.profiles import Profile
    from biomasa.production.least_squares.resampling import Bootstrap
    from biomasa.production.scenarios import Scenario
    from biomasa.production.state_space.posterior import Assessment


@dataclass(frozen=True)
class Request:
    """Keyword arguments for the estimator, and for each analysis that is wanted."""

    fit: Mapping[str, Any]
    tests: Sequence[str] = ()
    bootstrap: Mapping[str, Any] | None = None
    profiles: Sequence[str] = ()
    retro: int | None = None
    hindcast: int | None = None
    projection: Mapping[str, Any] | None = None
    # Whether the estimator is `assess`, which takes no tests, bootstrap or profiles.
    is_state_space: bool = False
    # Whether to run the usual scenarios, and any others to set beside them.
    compare: bool = False
    scenarios: Sequence[Scenario] = ()


@dataclass(frozen=True, eq=False)
class Findings:
    fit: Fit | Assessment
    tests: Sequence[HypothesisTest] = ()
    bootstrap: Bootstrap | None = None
    profiles: Sequence[Profile] = field(default_factory=tuple)
    retrospective: Retrospective | None = None
    hindcast: Hindcast | None = None
    projections: Sequence[Projection] = ()
    comparison: Sequence[Case] = ()


def carry_out(
    data: Series,
    request: Request,
    progress: Progress = no_progress,
    executor: Executor | None = None,
) -> Findings:
    """Nothing is built on an estimate that has not converged. Other scenarios may do better."""
    if request.is_state_space:
        from biomasa.production.state_space.posterior import assess

        found = Findings(assess(data, **request.fit, progress=progress))
    else:
        found = _with_inference(fit(data, **request.fit), request, progress)
    if request.compare or request.scenarios:
        from biomasa.production.scenarios import compare, usual

        scenarios = [*(usual(found.fit) if request.compare else ()), *request.scenarios]
        found = replace(found, comparison=compare(found.fit, scenarios, executor, progress))
    return found if found.fit.status == "not_converged" else _analysed(found, request, progress)


def _analysed(found: Findings, request: Request, progress: Progress) -> Findings:
    result = found.fit
    if request.retro:
        from biomasa.production.analyses.retrospection import retrospective

        found = replace(
            found, retrospective=retrospective(result, request.retro, progress=progress)
        )
    if request.hindcast:
        from biomasa.production.analyses.retrospection import hindcast

        found = replace(found, hindcast=hindcast(result, request.hindcast, progress=progress))
    if request.projection is not None:
        from biomasa.production.analyses.projection import project

        paths = project(result, **request.projection, bootstrap=found.bootstrap, progress=progress)
        found = replace(found, projections=paths)
    return found


def _with_inference(result: Fit, request: Request, progress: Progress) -> Findings:
    found = Findings(result)
    if result.status == "not_converged":
        return found
    if request.tests:
        from biomasa.production.least_squares.hypotheses import wald_test

        found = replace(found, tests=[wald_test(result, text) for text in request.tests])
    if request.bootstrap is not None:
        from biomasa.production.least_squares.resampling import bootstrap

        found = replace(found, bootstrap=bootstrap(result, **request.bootstrap, progress=progress))
    if request.profiles:
        from biomasa.production.least_squares.profiles import profile

        profiles = [profile(result, name, progress=progress) for name in request.profiles]
        found = replace(found, profiles=profiles)
    return found


def in_brief(job: tuple[Series, Request]) -> Findings:
    """For one of many stocks: the draws of hundreds of assessments would fill the memory."""
    found = carry_out(*job)
    if isinstance(found.fit, Fit):
        return found
    from biomasa.production.state_space.posterior import Assessment, thinned

    looked_back = found.retrospective and replace(
        found.retrospective,
        peels=tuple(
            replace(peel, fit=thinned(peel.fit)) if isinstance(peel.fit, Assessment) else peel
            for peel in found.retrospective.peels
        ),
    )
    return replace(found, fit=thinned(found.fit), retrospective=looked_back)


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
