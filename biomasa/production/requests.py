"""An estimate with the analyses asked of it, for one stock or for many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from biomasa.arguments import Progress, count, generator, no_progress
from biomasa.arrays import numerics
from biomasa.messages import BiomasaError, InputError
from biomasa.production.analyses.many_stocks import each_stock, until_stopped
from biomasa.production.least_squares.fitting import fit
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.result import Fit
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.parameters import named_values
from biomasa.series import Series

# Each analysis is imported where it is asked for: together they take a tenth of a short run.
if TYPE_CHECKING:
    from concurrent.futures import Executor

    from biomasa.production.analyses.comparison import ComparisonCase
    from biomasa.production.analyses.projection import Projection
    from biomasa.production.analyses.retrospective import Hindcast, Retrospective
    from biomasa.production.least_squares.bootstrap import Bootstrap
    from biomasa.production.least_squares.hypotheses import HypothesisTest
    from biomasa.production.least_squares.profiles import Profile
    from biomasa.production.scenarios import Scenario
    from biomasa.production.state_space.assessment import Assessment

# Errors that the options cause, given data of some kind. If no stock escapes, they are the run's.
_OF_THE_OPTIONS = (
    "not_count",
    "joint_limit",
    "unknown_parameter",
    "restricts_both",
    "restricts_fixed",
    "nothing_free",
    "ar_needs_one_series",
    "bad_hypothesis",
    "dependent_rows",
    "cannot_profile",
    "needs_one_q",
    "depletion_year_outside",
    "prior_k_too_small",
    "prior_r_too_large",
)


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
    comparison: Sequence[ComparisonCase] = ()


Job = tuple[Series, Request]


def run_request(
    data: Series,
    request: Request,
    progress: Progress = no_progress,
    executor: Executor | None = None,
) -> Findings:
    """Nothing is built on an estimate that has not converged. Other scenarios may do better."""
    check_options(request)
    _check_with_data(data, request)
    if request.is_state_space:
        from biomasa.production.state_space.assessment import assess

        found = Findings(assess(data, **request.fit, progress=progress))
    else:
        found = _with_inference(fit(data, **request.fit), request, progress)
    if request.compare or request.scenarios:
        from biomasa.production.scenarios import compare, standard_scenarios

        scenarios = [
            *(standard_scenarios(found.fit) if request.compare else ()),
            *request.scenarios,
        ]
        found = replace(found, comparison=compare(found.fit, scenarios, executor, progress))
    return found if found.fit.status == "not_converged" else _analysed(found, request, progress)


def check_options(request: Request) -> None:
    """Refuse what is wrong whatever the data. The priors are checked where they are read."""
    if not request.is_state_space:
        choices = dict(request.fit)
        named_values(choices.pop("start", None) or {})
        resolve_fit_settings(Series(catch=[1]), **choices)
    if request.bootstrap is not None:
        generator(request.bootstrap.get("seed"))
    generator(request.fit.get("seed"))
    _check_sizes(request, None)


def _check_sizes(request: Request, years: int | None) -> None:
    """The limits on the analyses, for a stock of so many years or for any."""
    for peels in filter(None, (request.retro, request.hindcast)):
        from biomasa.production.analyses.retrospective import MAX_PEELS

        count("peels", peels, 1, MAX_PEELS if years is None else min(MAX_PEELS, years - 1))
    draws = request.fit.get("draws") or 1
    if request.bootstrap is not None:
        from biomasa.production.least_squares.bootstrap import check_replicates

        draws = request.bootstrap["replicates"]
        check_replicates(draws, years or 1)
    if request.projection is not None:
        from biomasa.production.analyses.projection import check_projection

        check_projection(draws, **request.projection)


@numerics()
def _check_with_data(data: Series, request: Request) -> None:
    """Refuse, without fitting, what these data cannot be asked."""
    if request.is_state_space:
        _check_assessment(data, request)
        return
    choices = dict(request.fit)
    start = named_values(choices.pop("start", None) or {})
    problem = make_problem(data, resolve_fit_settings(data, **choices))
    problem.space.check_start_names(start)
    _check_sizes(request, len(problem.series))
    _check_efforts(request, len(problem.space.q_names))
    for hypothesis in request.tests:
        from biomasa.production.least_squares.hypotheses import check_hypothesis

        check_hypothesis(hypothesis, problem.space)
    for name in request.profiles:
        from biomasa.production.least_squares.profiles import check_profile

        check_profile(name, problem.space)


def _check_efforts(request: Request, catchabilities: int) -> None:
    if catchabilities != 1 and len((request.projection or {}).get("efforts", ())):
        raise InputError("needs_one_q")


def _check_assessment(data: Series, request: Request) -> None:
    from biomasa.production.state_space import settings as choices
    from biomasa.production.state_space.model import StateSpaceModel
    from biomasa.production.state_space.model_data import prepare_model_data
    from biomasa.production.state_space.priors import with_default_priors

    settings = choices.resolve(**request.fit)
    evidence = prepare_model_data(data, settings.catch_only)
    _check_sizes(request, len(evidence.data))
    _check_efforts(request, len(evidence.indices))
    if evidence.indices or settings.depletion:
        # It refuses priors that do not suit the data.
        StateSpaceModel(evidence, with_default_priors(settings, float(evidence.data.catch.max())))


def check_stocks(stocks: Mapping[str, Job | BiomasaError]) -> None:
    """Options that suit no stock are the user's error, and not that of every stock."""
    refusals = []
    for job in stocks.values():
        if isinstance(job, BiomasaError):
            continue
        try:
            _check_with_data(*job)
        except BiomasaError as error:
            if error.code in _OF_THE_OPTIONS:
                refusals.append(error)
        else:
            return
    if refusals:
        raise refusals[0]


def run_request_by_stock(
    stocks: Mapping[str, Series | BiomasaError],
    request: Request,
    workers: AbstractContextManager[Executor | None],
    progress: Progress,
    exceptions: Mapping[str, Request | BiomasaError] | None = None,
) -> tuple[dict[str, Findings | BiomasaError], BaseException | None]:
    """As `until_stopped`, once the options are checked. `exceptions` replace a stock's request."""
    check_options(request)
    jobs: dict[str, Job | BiomasaError] = {}
    for name, data in stocks.items():
        asked = (exceptions or {}).get(name, request)
        if isinstance(data, BiomasaError):
            jobs[name] = data
        else:
            jobs[name] = asked if isinstance(asked, BiomasaError) else (data, asked)
    check_stocks(jobs)
    return until_stopped(_run_and_thin, jobs, workers, progress)


def _analysed(found: Findings, request: Request, progress: Progress) -> Findings:
    result = found.fit
    if request.retro:
        from biomasa.production.analyses.retrospective import retrospective

        found = replace(
            found, retrospective=retrospective(result, request.retro, progress=progress)
        )
    if request.hindcast:
        from biomasa.production.analyses.retrospective import hindcast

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
        from biomasa.production.least_squares.bootstrap import bootstrap

        found = replace(found, bootstrap=bootstrap(result, **request.bootstrap, progress=progress))
    if request.profiles:
        from biomasa.production.least_squares.profiles import profile

        profiles = [profile(result, name, progress=progress) for name in request.profiles]
        found = replace(found, profiles=profiles)
    return found


def _run_and_thin(job: Job) -> Findings:
    """For one of many stocks: the draws of hundreds of assessments would fill the memory."""
    found = run_request(*job)
    if isinstance(found.fit, Fit):
        return found
    from biomasa.production.state_space.assessment import Assessment, thinned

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
