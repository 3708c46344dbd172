"""Run an estimator and the analyses requested with it, for one stock or for many.

A `Request` says what to run, and its `Findings` hold the results. Every option is checked before
the first fit starts, so that a mistake never costs a long run.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arguments import Progress, count, generator, no_progress
from biomasa.arrays import numerics
from biomasa.messages import BiomasaError, InputError
from biomasa.production.analyses.many_stocks import Outcome, map_stocks, until_stopped
from biomasa.production.least_squares.fitting import fit
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.result import Fit, with_lags
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.parameters import named_values
from biomasa.series import Series

# Each analysis is imported where it is asked for: together they take a tenth of a short run.
if TYPE_CHECKING:
    from concurrent.futures import Executor

    from biomasa.production.analyses.comparison import ComparisonCase
    from biomasa.production.analyses.pooling import Pooled
    from biomasa.production.analyses.projection import Projection
    from biomasa.production.analyses.retrospective import Hindcast, Retrospective
    from biomasa.production.least_squares.bootstrap import Bootstrap
    from biomasa.production.least_squares.hypotheses import HypothesisTest
    from biomasa.production.least_squares.profiles import Profile
    from biomasa.production.scenarios import Scenario
    from biomasa.production.state_space.assessment import Assessment

# Errors that the options cause with some data. If no stock passes, they are the whole run's.
_OPTION_ERROR_CODES = (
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
    "prior_q_needs_index",
    "prior_r_too_large",
)


@dataclass(frozen=True)
class Request:
    """Keyword arguments for the estimator, and for each analysis to run on its estimate."""

    fit: Mapping[str, Any]
    # Hypotheses for Wald tests.
    tests: Sequence[str] = ()
    bootstrap: Mapping[str, Any] | None = None
    # The quantities whose likelihood is profiled.
    profiles: Sequence[str] = ()
    # Numbers of peels.
    retro: int | None = None
    hindcast: int | None = None
    projection: Mapping[str, Any] | None = None
    # Whether the estimator is `assess`, which takes no tests, bootstrap or profiles.
    is_state_space: bool = False
    # Whether to run the standard scenarios, and any others to set beside them.
    compare: bool = False
    scenarios: Sequence[Scenario] = ()
    # Whether to join the base run and its scenarios with equal weights.
    pool: bool = False
    # The last lag of a fit's autocorrelations, in place of the usual one.
    lags: int | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """An estimate, and the result of each analysis that was made of it."""

    fit: Fit | Assessment
    tests: Sequence[HypothesisTest] = ()
    bootstrap: Bootstrap | None = None
    profiles: Sequence[Profile] = field(default_factory=tuple)
    retrospective: Retrospective | None = None
    hindcast: Hindcast | None = None
    projections: Sequence[Projection] = ()
    comparison: Sequence[ComparisonCase] = ()
    pooled: Pooled | None = None

    @property
    def basis(self) -> Fit | Assessment | Pooled:
        """What the status, projections and advice rest on: the pool, if there is one."""
        return self.pooled or self.fit


StockJob = tuple[Series, Request]


def run_request(
    data: Series,
    request: Request,
    progress: Progress = no_progress,
    executor: Executor | None = None,
) -> Findings:
    """Check the request, estimate the stock and run the analyses. `executor` runs the scenarios.

    Nothing is built on an estimate that has not converged. Its scenarios still run, for they may
    do better.
    """
    check_options(request)
    _check_against_data(data, request)
    if request.is_state_space:
        from biomasa.production.state_space.assessment import assess

        findings = Findings(assess(data, **request.fit, progress=progress))
    else:
        findings = _least_squares_inference(fit(data, **request.fit), request, progress)

    if request.compare or request.scenarios:
        from biomasa.production.scenarios import compare, standard_scenarios

        scenarios = standard_scenarios(findings.fit) if request.compare else []
        scenarios += request.scenarios
        cases = compare(findings.fit, scenarios, executor, progress)
        findings = replace(findings, comparison=cases)
    if request.pool:
        from biomasa.production.analyses.pooling import pool

        findings = replace(findings, pooled=pool(findings.comparison))
    if findings.fit.status != "not_converged":
        findings = _with_peels(findings, request, progress)
    if request.projection is not None and findings.basis.status != "not_converged":
        from biomasa.production.analyses.projection import project

        projections = project(
            findings.basis, **request.projection, bootstrap=findings.bootstrap, progress=progress
        )
        findings = replace(findings, projections=projections)
    return findings


def _least_squares_inference(result: Fit, request: Request, progress: Progress) -> Findings:
    """The fit with the analyses that only a fit has: Wald tests, bootstrap and profiles."""
    if request.lags is not None:
        result = with_lags(result, request.lags)
    findings = Findings(result)
    if result.status == "not_converged":
        return findings
    if request.tests:
        from biomasa.production.least_squares.hypotheses import wald_test

        tests = [wald_test(result, hypothesis) for hypothesis in request.tests]
        findings = replace(findings, tests=tests)
    if request.bootstrap is not None:
        from biomasa.production.least_squares.bootstrap import bootstrap

        replicates = bootstrap(result, **request.bootstrap, progress=progress)
        findings = replace(findings, bootstrap=replicates)
    if request.profiles:
        from biomasa.production.least_squares.profiles import profile

        profiles = [profile(result, name, progress=progress) for name in request.profiles]
        findings = replace(findings, profiles=profiles)
    return findings


def _with_peels(findings: Findings, request: Request, progress: Progress) -> Findings:
    """Add the retrospective and the hindcast, which serve any estimate."""
    estimate = findings.fit
    if request.retro:
        from biomasa.production.analyses.retrospective import retrospective

        peeled = retrospective(estimate, request.retro, progress=progress)
        findings = replace(findings, retrospective=peeled)
    if request.hindcast:
        from biomasa.production.analyses.retrospective import hindcast

        predicted = hindcast(estimate, request.hindcast, progress=progress)
        findings = replace(findings, hindcast=predicted)
    return findings


# Checks before the run


def check_options(request: Request) -> None:
    """Refuse what is wrong whatever the data. The priors are checked where they are read."""
    if request.pool and not request.is_state_space:
        raise InputError("pool_needs_state_space")
    # Each of these calls is made only for the error that it may raise.
    if not request.is_state_space:
        fit_options = dict(request.fit)
        named_values(fit_options.pop("start", None) or {})
        resolve_fit_settings(Series(catch=[1]), **fit_options)
    if request.bootstrap is not None:
        generator(request.bootstrap.get("seed"))
    if "seed" in request.fit:
        generator(request.fit["seed"])
    _check_sizes(request, None)


def _check_sizes(request: Request, n_years: int | None) -> None:
    """The limits on the analyses, for a stock of so many years or, with None, for any."""
    for n_peels in (request.retro, request.hindcast):
        if n_peels:
            from biomasa.production.analyses.retrospective import MAX_PEELS

            max_peels = MAX_PEELS if n_years is None else min(MAX_PEELS, n_years - 1)
            count("peels", n_peels, 1, max_peels)
    n_draws = request.fit.get("draws") or 1
    if request.bootstrap is not None:
        from biomasa.production.least_squares.bootstrap import check_replicates

        n_draws = request.bootstrap["replicates"]
        check_replicates(n_draws, n_years or 1)
    if request.projection is not None:
        from biomasa.production.analyses.projection import check_projection

        check_projection(n_draws, **request.projection)


@numerics()
def _check_against_data(data: Series, request: Request) -> None:
    """Refuse, without fitting, what these data cannot be asked."""
    if request.is_state_space:
        _check_assessment(data, request)
    else:
        _check_fit(data, request)


def _check_fit(data: Series, request: Request) -> None:
    fit_options = dict(request.fit)
    start = named_values(fit_options.pop("start", None) or {})
    problem = make_problem(data, resolve_fit_settings(data, **fit_options))
    problem.space.check_start_names(start)
    _check_sizes(request, len(problem.series))
    _check_effort_projections(request, len(problem.space.q_names))
    if request.lags is not None:
        longest_series = int(np.bincount(problem.index_position).max())
        count("lags", request.lags, 1, longest_series - 1)
    for hypothesis in request.tests:
        from biomasa.production.least_squares.hypotheses import check_hypothesis

        check_hypothesis(hypothesis, problem.space)
    for name in request.profiles:
        from biomasa.production.least_squares.profiles import check_profile

        check_profile(name, problem.space)


def _check_assessment(data: Series, request: Request) -> None:
    from biomasa.production.state_space.model import StateSpaceModel
    from biomasa.production.state_space.model_data import prepare_model_data
    from biomasa.production.state_space.priors import with_default_priors
    from biomasa.production.state_space.settings import resolve

    settings = resolve(**request.fit)
    model_data = prepare_model_data(data, settings)
    _check_sizes(request, len(model_data.series))
    _check_effort_projections(request, len(model_data.indices))
    if model_data.indices or settings.yearly_priors():
        # Building the model refuses priors that do not suit the data.
        largest_catch = float(model_data.series.catch.max())
        StateSpaceModel(model_data, with_default_priors(settings, largest_catch))


def _check_effort_projections(request: Request, n_catchabilities: int) -> None:
    """Effort has a unit only where there is a single catchability."""
    if request.projection is None:
        return
    if n_catchabilities != 1 and len(request.projection.get("efforts", ())):
        raise InputError("needs_one_q")


def _check_some_stock_suits(jobs: Mapping[str, StockJob | BiomasaError]) -> None:
    """Options that suit no stock are the user's error, and not that of every stock."""
    option_errors = []
    for job in jobs.values():
        if isinstance(job, BiomasaError):
            continue
        try:
            _check_against_data(*job)
        except BiomasaError as error:
            if error.code in _OPTION_ERROR_CODES:
                option_errors.append(error)
        else:
            return
    if option_errors:
        raise option_errors[0]


# Many stocks


def run_request_by_stock(
    task: Callable[[StockJob], Outcome],
    stocks: Mapping[str, Series | BiomasaError],
    request: Request,
    workers: AbstractContextManager[Executor | None],
    progress: Progress,
    exceptions: Mapping[str, Request | BiomasaError] | None = None,
) -> tuple[dict[str, Outcome | BiomasaError], BaseException | None]:
    """Each stock's outcome or error, and any Ctrl-C or loss of `workers` that cut the run short.

    The `task`, such as `run_and_thin`, runs one stock's request. `exceptions` replace the request
    for the stocks that they name.
    """
    check_options(request)
    jobs: dict[str, StockJob | BiomasaError] = {}
    for name, data in stocks.items():
        stock_request = (exceptions or {}).get(name, request)
        if isinstance(data, BiomasaError):
            jobs[name] = data
        elif isinstance(stock_request, BiomasaError):
            jobs[name] = stock_request
        else:
            jobs[name] = data, stock_request
    _check_some_stock_suits(jobs)
    return until_stopped(task, jobs, workers, progress)


def run_and_thin(job: StockJob) -> Findings:
    """Run one of many stocks, keeping few draws: hundreds of posteriors would fill the memory."""
    findings = run_request(*job)
    cases = [replace(case, estimate=None) for case in findings.comparison]
    findings = replace(findings, comparison=cases, pooled=None)
    if isinstance(findings.fit, Fit):
        return findings
    from biomasa.production.state_space.assessment import Assessment, thinned

    retrospective = findings.retrospective
    if retrospective is not None:
        peels = []
        for peel in retrospective.peels:
            if isinstance(peel.fit, Assessment):
                peel = replace(peel, fit=thinned(peel.fit))
            peels.append(peel)
        retrospective = replace(retrospective, peels=tuple(peels))
    return replace(findings, fit=thinned(findings.fit), retrospective=retrospective)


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
        A Fit or a BiomasaError for each name, in the order of `stocks`.
    """
    return map_stocks(partial(fit, **options), stocks, executor, progress)
