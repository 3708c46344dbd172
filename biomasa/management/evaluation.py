"""Management strategy evaluation (MSE): several harvest control rules in closed loop.

This module checks the arguments, tunes each rule if asked to, and scores all the rules on common
random numbers. `closed_loop` has the operating model and the management procedure.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arguments import (
    Progress,
    Seed,
    choice,
    count,
    count_with,
    finite,
    generator,
    mapping,
    no_progress,
    non_negative,
    positive,
)
from biomasa.arrays import Array, Integers, median, numerics
from biomasa.management import presets, tuning
from biomasa.management.cap import is_subject_to_cap
from biomasa.management.closed_loop import (
    N_PARTICLES,
    CommonRandomNumbers,
    LoopSettings,
    run_closed_loop,
)
from biomasa.management.harvest_control_rules import (
    BLIM_BMSY,
    ConstantRule,
    HarvestControlRule,
    IndexRatioRule,
)
from biomasa.management.last_advice import last_catch_warning
from biomasa.management.performance import Performance, performance_statistics
from biomasa.management.stock_information import StockInformation, stock_information
from biomasa.messages import InputError, Message
from biomasa.production import Bootstrap
from biomasa.results import Result, keeps_inputs

if TYPE_CHECKING:
    from biomasa.management.stock_information import Source

MAX_SIMULATIONS = 20_000
MAX_YEARS = 1_000
MAX_SIMULATED_YEARS = 2_000_000
MAX_RULES = 50
MAX_LAG = 10
_MAX_SD = 2.0
_DEFAULT_RULES = ("ices", "albacore", "regulator", "2-over-3", "fmsy=1")
_NO_FISHING = ConstantRule(amount=0, quantity="catch")
# A warning says when the state estimator's median effective size ends under this.
_MIN_EFFECTIVE_PARTICLES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result, Mapping[str, Performance]):
    """A mapping from each rule, as it was typed, to its `Performance`.

    Attributes
    ----------
    year : ndarray, shape (years,)
    unfished : Performance
        With no fishing at all: no rule can be safer.
    settings : dict
        What was assumed, with the defaults filled in.
    doubts : tuple of str
        Those of the estimate. Any but "reading_guessed" keeps the cap on rises in force in every
        simulated year.
    warnings : tuple of Message
    """

    _results: dict[str, Performance]
    year: Integers = field(repr=False)
    unfished: Performance = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    doubts: tuple[str, ...]
    warnings: tuple[Message, ...]

    def __getitem__(self, rule: str) -> Performance:
        return self._results[rule]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)


@keeps_inputs
@numerics()
def evaluate(
    source: Source,
    rules: Sequence[presets.RuleSpec] | Mapping[str, presets.RuleSpec] | None = None,
    *,
    simulations: int = 500,
    years: int = 30,
    burn_in: int = 0,
    lag: int = 1,
    last_advice: float | None = None,
    process_sd: float | None = None,
    rho: float = 0.0,
    index_sd: float | None = None,
    implementation_sd: float = 0.0,
    limit: float = BLIM_BMSY,
    stress: Mapping[str, float] | None = None,
    tune: Mapping[str, float] | None = None,
    index: str | None = None,
    bootstrap: Bootstrap | None = None,
    seed: Seed = None,
    progress: Progress = no_progress,
) -> Evaluation:
    """How each harvest control rule would fare in closed loop, if the production model is right.

    Each simulation takes one draw of the estimate as its operating model.

    Parameters
    ----------
    source : Assessment, Fit or Draws
    rules : sequence or mapping, optional
        Those of `advise` but rfb, which needs lengths, and "catch=X", "effort=X" or "fmsy=X".
        A mapping gives them names.
    simulations, years : int
    burn_in : int
        The first years, which are not scored.
    lag : int
        Whole years between the end of the data and the advice. `last_advice` stands in them.
    process_sd, rho : float, optional
        The sd and the autocorrelation of the yearly process error in ln B. By default the sd is
        the assessment's, or else 0.1.
    index_sd, implementation_sd : float, optional
        Of the logarithms of the index, and of what the fleet attempts.
    limit : float
        Blim over Bmsy.
    stress : mapping, optional
        Hidden from the rules: "msy", a factor on the true MSY, and "creep", q's yearly rise.
    tune : mapping, optional
        One target for every rule, such as {"green": 0.6} or {"risk3": 0.05}.
    last_advice, index, bootstrap
        As for `advise`.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from biomasa.management import Draws, evaluate
    >>> stock = Draws(biomass=500, K=1000, MSY=100, n=2)
    >>> evaluate(stock, ["ices", "catch=150"], process_sd=0, seed=1)["catch=150"].risk3
    1.0
    """
    # The rules and the target are checked first, for the stock may need a long bootstrap.
    parsed_rules = None
    if rules is not None:
        parsed_rules = {
            name: presets.parse_for_loop(rule) for name, rule in _rules_by_name(rules).items()
        }
    target = None if tune is None else tuning.TuningTarget.from_mapping(tune)
    bootstrap_rng, scoring_rng, tuning_rng = generator(seed).spawn(3)
    stock = stock_information(source, index, bootstrap, bootstrap_rng, progress)
    draws = stock.require_draws("evaluate")

    years = count("years", years, 1, MAX_YEARS)
    settings = LoopSettings(
        simulations=count_with(
            "simulations", simulations, 1, MAX_SIMULATIONS, "years", years, MAX_SIMULATED_YEARS
        ),
        years=years,
        lag=count("lag", lag, 0, MAX_LAG),
        last_advice=stock.standing_advice(last_advice),
        process_sd=None if process_sd is None else _checked_sd("process_sd", process_sd),
        rho=_checked_within_one("rho", rho),
        index_sd=stock.index_sd if index_sd is None else _checked_sd("index_sd", index_sd),
        implementation_sd=_checked_sd("implementation_sd", implementation_sd),
        robust=stock.is_robust,
        **_checked_stresses(stress or {}),
    )
    burn_in = count("burn_in", burn_in, 0, years - 1)
    limit = positive("limit", limit)
    if parsed_rules is None:
        control_rules = _default_rules(stock)
    else:
        control_rules = {
            name: presets.complete_for_stock(rule, name, stock)
            for name, rule in parsed_rules.items()
        }

    # A tuned rule is scored on other random numbers than it was tuned on, which would flatter it.
    scoring_numbers = CommonRandomNumbers.sample(draws, settings, scoring_rng)
    if target is not None:
        tuning_numbers = CommonRandomNumbers.sample(draws, settings, tuning_rng)
    n_runs = len(control_rules) * (1 if target is None else tuning.MAX_TRIALS + 1)
    run_counter = itertools.count(1)

    def run_and_score(
        rule: HarvestControlRule, name: str, random_numbers: CommonRandomNumbers
    ) -> tuple[Performance, Array]:
        history, effective_sizes = run_closed_loop(rule, stock, settings, random_numbers)
        progress(min(next(run_counter), n_runs), n_runs)
        return performance_statistics(name, history, burn_in, limit), effective_sizes

    def tuning_trial(rule: HarvestControlRule) -> Performance:
        return run_and_score(rule, "", tuning_numbers)[0]

    unfished, _ = run_and_score(_NO_FISHING, "catch=0", scoring_numbers)
    performances = {}
    degenerate_filters = []
    for name, rule in control_rules.items():
        tuned: dict[str, float | str] = {}
        if target is not None:
            rule, outcome = tuning.tune(rule, stock, target, tuning_trial)
            parameter = rule.tuning_parameter
            tuned = {"number": parameter, "value": getattr(rule, parameter), "outcome": outcome}
        performance, effective_sizes = run_and_score(rule, name, scoring_numbers)
        performances[name] = replace(performance, tuned=tuned)
        if _is_degenerate(effective_sizes, len(draws)):
            degenerate_filters.append(name)

    process_sd_by_draw, _ = draws.dynamics.noise(draws, settings.process_sd)
    assumptions = asdict(settings) | {
        "process_sd": median(process_sd_by_draw),
        "burn_in": burn_in,
        "limit": limit,
        "index": stock.index_name,
        "capped_rules": [
            name
            for name, rule in control_rules.items()
            if is_subject_to_cap(rule) and len(stock.catches)
        ],
        "tune": None if target is None else {target.name: target.value},
    }
    warnings = _warnings(control_rules, stock, last_advice, degenerate_filters)
    simulated_years = stock.advice_year + np.arange(years)
    return Evaluation(performances, simulated_years, unfished, assumptions, stock.doubts, warnings)


def _rules_by_name(
    rules: Sequence[presets.RuleSpec] | Mapping[str, presets.RuleSpec],
) -> dict[str, presets.RuleSpec]:
    """The rules of a mapping, a list, a text with commas or a lone function, each with a name."""
    if isinstance(rules, str):
        rules = rules.split(",")
    by_name: dict[str, presets.RuleSpec] = {}
    if isinstance(rules, Mapping):
        by_name.update(rules)
    else:
        distinct_rules = dict.fromkeys([rules] if callable(rules) else rules)
        for rule in distinct_rules:
            name = presets.name_of(rule)
            if name in by_name:  # as with two lambdas
                name = f"{name} {len(by_name) + 1}"
            by_name[name] = rule
    count("rules", len(by_name), 1, MAX_RULES)
    return by_name


def _default_rules(stock: StockInformation) -> dict[str, HarvestControlRule]:
    """Those that this stock's data allow, and going on with the last catch."""
    names = list(_DEFAULT_RULES)
    if stock.last_catch > 0:
        rounded_catch = float(f"{stock.last_catch:.4g}")
        names.append(f"catch={rounded_catch:.12g}")
    rules = {}
    for name in names:
        with suppress(InputError):
            rules[name] = presets.complete_for_stock(presets.parse(name), name, stock)
    return rules


def _is_degenerate(effective_sizes: Array, n_draws: int) -> bool:
    """Whether the weight ends on a few particles, where those are only a sample of the draws."""
    if n_draws <= N_PARTICLES or not len(effective_sizes):
        return False
    return bool(median(effective_sizes) < _MIN_EFFECTIVE_PARTICLES)


def _warnings(
    rules: Mapping[str, HarvestControlRule],
    stock: StockInformation,
    given_advice: float | None,
    degenerate_filters: list[str],
) -> tuple[Message, ...]:
    warnings = list(stock.warnings)
    if given_advice is None and len(stock.catches):
        warnings.append(last_catch_warning(stock))
    if any(rule.sees == "index" for rule in rules.values()):
        warnings += stock.index_end_notes()
    if degenerate_filters:
        warnings.append(Message("filter_narrowed", names=degenerate_filters))
    never_reopen = [name for name, rule in rules.items() if isinstance(rule, IndexRatioRule)]
    if stock.standing_advice(given_advice) == 0 and never_reopen:
        warnings.append(Message("rules_stay_closed", names=never_reopen))
    return tuple(warnings)


def _checked_sd(name: str, value: float) -> float:
    if non_negative(name, value) > _MAX_SD:
        raise InputError("sd_too_large", name=name, value=value, limit=_MAX_SD)
    return float(value)


def _checked_within_one(name: str, value: float) -> float:
    if not abs(finite(name, value)) < 1:
        raise InputError("not_inside_one", name=name, value=value)
    return float(value)


def _checked_stresses(stress: Mapping[str, float]) -> dict[str, float]:
    checks = {"msy": positive, "creep": _checked_within_one}
    by_name = {}
    for name, value in mapping("stress", stress).items():
        by_name[choice("stress", name.lower(), checks)] = value
    return {name: checks[name](name, value) for name, value in by_name.items()}
