"""Several rules in closed loop, on shared noise."""

from __future__ import annotations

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
from biomasa.arrays import Integers, numerics
from biomasa.management import presets, tuning
from biomasa.management.advice import standing_advice
from biomasa.management.closed_loop import BELIEFS, Conditions, World, simulate
from biomasa.management.harvest_control_rules import LIMIT, Chr, Constant, Rule
from biomasa.management.performance import Performance, performance
from biomasa.management.stock_information import Basis, basis_of
from biomasa.messages import InputError, Message
from biomasa.production import Bootstrap
from biomasa.results import Result, keeps_inputs

if TYPE_CHECKING:
    from biomasa.management.stock_information import Source

MAX_SIMULATIONS, MAX_YEARS, MAX_SIMULATED_YEARS, MAX_RULES, MAX_LAG = (
    20_000,
    1_000,
    2_000_000,
    50,
    10,
)
_USUAL = ("ices", "albacore", "regulator", "2-over-3", "fmsy=1")
_NO_FISHING = Constant(amount=0, of="catch")
_FEWEST_EFFECTIVE = 10
_LARGEST_SD = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result, Mapping[str, Performance]):
    """A mapping from each rule, as it was typed, to its `Performance`.

    Attributes
    ----------
    year : ndarray
    unfished : Performance
        With no fishing at all: no rule can be safer.
    settings : dict
        What was assumed, with the defaults filled in.
    doubts : tuple of str
        The grave lines of its checklist that the estimate fails.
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
    rules: Sequence[presets.Typed] | Mapping[str, presets.Typed] | None = None,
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
    limit: float = LIMIT,
    stress: Mapping[str, float] | None = None,
    tune: Mapping[str, float] | None = None,
    index: str | None = None,
    bootstrap: Bootstrap | None = None,
    seed: Seed = None,
    progress: Progress = no_progress,
) -> Evaluation:
    """How each rule would fare if the production model is right, each draw in turn being true.

    Parameters
    ----------
    source : Assessment, Fit or Draws
    rules : sequence or mapping, optional
        Those of `advise`, and "catch=X", "effort=X" or "fmsy=X". A mapping gives them names.
    simulations, years : int
    burn_in : int
        The first years, which are not scored.
    lag : int
        Whole years between the end of the data and the advice. `last_advice` stands in them.
    process_sd, rho : float, optional
        Of the yearly shock to ln B. By default the assessment's own, or else 0.1; and 0.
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
    """
    parsed = (
        None if rules is None else {name: presets.parse(own) for name, own in _named(rules).items()}
    )
    target = None if tune is None else tuning.Target.checked(tune)
    resampling, for_scores, for_tuning = generator(seed).spawn(3)
    basis = basis_of(source, index, bootstrap, resampling, progress)
    draws, years = basis.stock("evaluate"), count("years", years, 1, MAX_YEARS)
    given = Conditions(
        count_with(
            "simulations", simulations, 1, MAX_SIMULATIONS, "years", years, MAX_SIMULATED_YEARS
        ),
        years,
        count("lag", lag, 0, MAX_LAG),
        standing_advice(basis, last_advice),
        None if process_sd is None else _sd("process_sd", process_sd),
        _inside_one("rho", rho),
        basis.index_sd if index_sd is None else _sd("index_sd", index_sd),
        _sd("implementation_sd", implementation_sd),
        **_stresses(stress or {}),
    )
    scoring = count("burn_in", burn_in, 0, years - 1), positive("limit", limit)
    ready = (
        _usual(basis)
        if parsed is None
        else {k: _ready(own, k, basis, given) for k, own in parsed.items()}
    )
    world, search = (World.drawn(draws, given, rng) for rng in (for_scores, for_tuning))
    total, done = (
        len(ready) * (1 if target is None else tuning.BISECTIONS + 3),
        iter(range(1, 10**6)),
    )

    def trial(rule: Rule, name: str = "", noise: World = search) -> Performance:
        paths, sizes = simulate(rule, basis, given, noise)
        if (
            noise is world
            and len(draws) > BELIEFS
            and len(sizes)
            and np.median(sizes) < _FEWEST_EFFECTIVE
        ):
            narrowed.append(name)
        progress(min(next(done), total), total)
        return performance(name, paths, *scoring)

    narrowed: list[str] = []
    results, unfished, warnings = {}, trial(_NO_FISHING, "catch=0", world), list(basis.warnings)
    for name, rule in ready.items():
        tuned: dict[str, float | str] = {}
        if target is not None:
            rule, outcome = tuning.tune(rule, basis, target, trial)
            tuned = {"number": rule.knob, "value": getattr(rule, rule.knob), "outcome": outcome}
        results[name] = replace(trial(rule, name, world), tuned=tuned)
    if any(rule.sees == "index" for rule in ready.values()):
        warnings += basis.index_notes()
    warnings += [Message("filter_narrowed", names=narrowed)] * bool(narrowed)
    if given.last_advice == 0 and (shut := [k for k, own in ready.items() if _multiplies(own)]):
        warnings.append(Message("rules_stay_closed", names=shut))
    settings = asdict(given) | {"burn_in": scoring[0], "limit": scoring[1], "index": basis.index}
    settings["process_sd"] = float(np.median(draws.dynamics.noise(draws, given.process_sd)[0]))
    settings["tune"] = None if target is None else {target.name: target.value}
    return Evaluation(
        results, basis.year + np.arange(years), unfished, settings, basis.doubts, tuple(warnings)
    )


def _named(
    rules: Sequence[presets.Typed] | Mapping[str, presets.Typed],
) -> dict[str, presets.Typed]:
    if isinstance(rules, Mapping):
        found = dict(rules)
    else:
        found = {}
        listed = (
            rules.split(",") if isinstance(rules, str) else [rules] if callable(rules) else rules
        )
        for rule in dict.fromkeys(listed):
            name = presets.name_of(rule)
            found[f"{name} {len(found) + 1}" if name in found else name] = rule
    count("rules", len(found), 1, MAX_RULES)
    return found


def _multiplies(rule: Rule) -> bool:
    """Whether its advice is a multiple of the last."""
    return rule.sees == "index" and not isinstance(rule, Chr)


def _ready(rule: Rule, name: str, basis: Basis, given: Conditions) -> Rule:
    rule = presets.for_stock(rule, name, basis)
    if _multiplies(rule) and np.isnan(given.last_advice):
        raise InputError("needs_last_advice", rule=name)
    return rule


def _usual(basis: Basis) -> dict[str, Rule]:
    """Those that this stock's data allow, and going on with the last catch."""
    found = {}
    for name in (
        *_USUAL,
        *[f"catch={float(f'{basis.last_catch:.4g}'):.12g}"] * (basis.last_catch > 0),
    ):
        with suppress(InputError):
            found[name] = presets.for_stock(presets.parse(name), name, basis)
    return found


def _sd(name: str, value: float) -> float:
    if non_negative(name, value) > _LARGEST_SD:
        raise InputError("sd_too_large", name=name, value=value, limit=_LARGEST_SD)
    return float(value)


def _inside_one(name: str, value: float) -> float:
    if not abs(finite(name, value)) < 1:
        raise InputError("not_inside_one", name=name, value=value)
    return float(value)


def _stresses(given: Mapping[str, float]) -> dict[str, float]:
    checks = {"msy": positive, "creep": _inside_one}
    names = {
        choice("stress", key.lower(), checks): own for key, own in mapping("stress", given).items()
    }
    return {name: checks[name](name, value) for name, value in names.items()}
