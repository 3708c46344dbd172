"""In words: the steps, regimes, covariates, robust errors and creep of an assessment or a pool.

A function that takes any `source` of advice says nothing of one that has none of these.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.state_space.assessment import Assessment, covariates_of
from biomasa.production.state_space.checklist import prior_words
from biomasa.production.state_space.fitted_effects import (
    covariate_series,
    observed_seasons,
    robust_weights,
)
from biomasa.production.state_space.settings import AssessmentSettings
from biomasa.render.description import Column, Table, column, label
from biomasa.series.creep import creep_by_index, creep_texts
from biomasa.series.periods import WHOLE_YEAR
from biomasa.views.production.fit import interval_columns
from biomasa.views.rounding import ratio

if TYPE_CHECKING:
    from biomasa.production.analyses.pooling import Pooled

# From this r on, a stock renews itself within about a year.
_FAST_R = 1.0
# An observation with less than this weight is over 3.5 scales from what the model expects.
_OUTLIER_WEIGHT = 0.25
_MOST_OUTLIERS_NAMED = 3


def _is_pool(source: object) -> TypeGuard[Pooled]:
    """Told without its class, which a single run would then have to load."""
    return isinstance(getattr(source, "base", None), Assessment)


def _runs(source: object) -> Sequence[Assessment]:
    if _is_pool(source):
        return source.runs
    return [source] if isinstance(source, Assessment) else []


def has_changing_productivity(source: object) -> bool:
    return any(run.settings.regime or run.settings.covariate for run in _runs(source))


def covariates_used(source: object) -> dict[str, Array]:
    """For the table of data. Those of a pool's runs count if they have the first run's years."""
    runs = _runs(source)
    covariates: dict[str, Array] = {}
    for run in runs:
        if np.array_equal(run.year, runs[0].year):
            covariates |= covariate_series(run)
    return covariates


# Titles and names


def option_words(settings: AssessmentSettings) -> list[Text]:
    """A few words for each option in use."""
    words: list[Text] = []
    if settings.steps > 1:
        words.append(Message("with_steps", steps=settings.steps))
    if settings.regime:
        words.append(Message("with_regime", years=settings.regime))
    if settings.covariate:
        words.append(Message("with_covariate", names=list(settings.covariate)))
    if settings.robust:
        words.append(Message("feature_robust"))
    if any(settings.creep.values()):
        words.append(Message("with_creep", rates=creep_texts(settings.creep)))
    return words


def options_for_title(source: object) -> Text:
    """What ends the title of advice: the options of an assessment, or of such settings."""
    settings = source.settings if isinstance(source, Assessment) else source
    words = option_words(settings) if isinstance(settings, AssessmentSettings) else []
    return Message("options_in_title", options=words) if words else ""


def quantity_name(name: str) -> Text:
    """A row of the table of estimates, as people read it."""
    kind, _, rest = name.partition("_")
    if kind in ("regime", "effect"):
        return Message(f"row_{kind}", name=rest)
    if kind == "season":
        season, _, index = rest.partition("_")
        row = Message("row_season", season=season)
        return Message("with_unit", name=row, unit=index) if index else row
    return Message("in_average_year", name="r") if name == "r_average" else symbol(name)


def prior_name(name: str, result: Assessment) -> Text:
    """Where productivity changes, a prior on it is for the average year."""
    if name in ("r", "Fmsy", "MSY") and has_changing_productivity(result):
        return Message("in_average_year", name=name)
    return quantity_name(name) if name.startswith(("regime_", "effect_")) else prior_words(name)


# What the reference points are for


def _conditions(
    settings: AssessmentSettings, result: Assessment | None, *, in_future: bool = False
) -> list[Message]:
    """Without a `result`, they are those of many stocks, each of which has its own mean."""
    conditions = []
    if settings.regime:
        conditions.append(Message("condition_regime", year=settings.regime[-1]))
    covariates = {each.label: each for each in covariates_of(result)} if result else {}
    for name, value in settings.covariate.items():
        if value is not None:
            chosen = covariates[name].value if result else value
            conditions.append(Message("condition_value", name=name, value=chosen))
        elif in_future:
            conditions.append(Message("condition_varying", name=name))
        elif result:
            mean, sd = covariates[name].mean, covariates[name].sd
            # To a tenth of its spread or finer, and 0 for an anomaly.
            shown = round(mean, 1 - int(np.floor(np.log10(sd * 3)))) + 0.0
            conditions.append(Message("condition_mean", name=name, value=shown))
        else:
            conditions.append(Message("condition_own_mean", name=name))
    return conditions


def conditions_of(source: object, *, in_future: bool = False) -> Text:
    """The regime and the covariates' values, as a phrase. The runs of a pool may differ."""
    if not has_changing_productivity(source):
        return ""
    phrases = []
    for run in _runs(source):
        conditions = _conditions(run.settings, run, in_future=in_future)
        phrases.append(Message("all_of", items=conditions or [Message("condition_constant")]))
    if not _is_pool(source) or len(set(map(str, phrases))) == 1:
        return phrases[0]
    by_run = [
        Message("of_run", name=name, text=phrase)
        for name, phrase in zip(source.labels, phrases, strict=True)
    ]
    return Message("conditions_by_run", runs=by_run)


def basis_sentences(source: object) -> list[Text]:
    """What the reference points are for, the size of each effect, and any correction for creep."""
    sentences: list[Text] = []
    if conditions := conditions_of(source):
        sentences.append(Message("answer_conditions", conditions=conditions))
    if isinstance(source, Assessment):
        sentences += _assumed_values(source)
        return [*sentences, *_effect_sentences(source), *_creep_sentences(source)]
    if _is_pool(source):
        # Each effect once, by the first run that has it.
        by_subject: dict[str, Text] = {}
        for name, run in zip(source.labels, source.runs, strict=True):
            for sentence in (*_effect_sentences(run), *_creep_sentences(run)):
                subject = str(sentence.values.get("name", sentence))
                by_subject.setdefault(subject, Message("in_run", name=name, text=sentence))
            for caveat in caveat_sentences(run):
                by_subject.setdefault(caveat.code, Message("in_run", name=name, text=caveat))
        sentences += by_subject.values()
    return sentences


def future_sentences(source: object) -> list[Text]:
    """For a projection or a closed loop."""
    conditions = conditions_of(source, in_future=True)
    return [Message("answer_future_conditions", conditions=conditions)] if conditions else []


def loop_assumptions(source: object) -> list[Text]:
    """What a closed loop keeps of the steps, the robust errors and the creep."""
    runs = _runs(source)
    sentences: list[Text] = []
    if any(run.settings.steps > 1 for run in runs):
        sentences.append(Message("loop_has_steps"))
    if runs and runs[0].settings.robust and runs[0].observations.series:
        sentences.append(Message("loop_has_t_errors"))
    if any(map(_creep_sentences, runs)):
        sentences.append(Message("loop_has_no_creep"))
    return sentences


def many_stocks_sentences(settings: AssessmentSettings) -> list[Text]:
    sentences: list[Text] = []
    if conditions := _conditions(settings, None):
        phrase = Message("all_of", items=conditions)
        sentences.append(Message("answer_conditions", conditions=phrase))
    if any(settings.creep.values()) and not settings.catch_only:
        sentences.append(Message("answer_creep_of_stocks", rates=creep_texts(settings.creep)))
    return sentences


# The effects


def _effect_names(result: Assessment) -> list[str]:
    return [name for name in result.quantities if name.startswith(("regime_", "effect_"))]


def _could_be_no_change(result: Assessment, name: str) -> bool:
    low, high = result.intervals[name]
    return low <= 1 <= high


def _assumed_values(result: Assessment) -> list[Message]:
    """How much of MSY comes from each covariate's value that the user chose."""
    sentences = []
    for covariate in covariates_of(result):
        if covariate.value is not None:
            sds_to_mean = (covariate.mean - covariate.value) / covariate.sd
            sentences.append(
                Message(
                    "answer_value_assumed",
                    name=covariate.label,
                    value=covariate.value,
                    mean=covariate.mean,
                    factor=result.quantities[covariate.name] ** sds_to_mean,
                )
            )
    return sentences


def _effect_sentences(result: Assessment) -> list[Message]:
    sds = {covariate.name: covariate.sd for covariate in covariates_of(result)}
    sentences = []
    for name in _effect_names(result):
        kind, _, subject = name.partition("_")
        values = {
            **ratio(result.quantities[name], *result.intervals[name]),
            "name": subject,
            "level": result.settings.level,
            "verdict": Message("includes_no_change") if _could_be_no_change(result, name) else "",
        }
        if kind == "regime":
            values["verdict"] = values["verdict"] or Message("if_year_not_searched")
            sentences.append(Message("answer_regime", **values))
        else:
            sentences.append(
                Message("answer_covariate_of_r", **values, sd=float(f"{sds[name]:.2g}"))
            )
    return sentences


def unshown_effects(source: object) -> list[Message]:
    """A note of each effect whose interval includes no change, for one stock's advice of many."""
    notes = []
    for run in _runs(source):
        names = [name for name in _effect_names(run) if _could_be_no_change(run, name)]
        notes += [Message("note_effect_not_shown", name=prior_words(name)) for name in names]
    return notes


def effects_by_stock(results: Mapping[str, Assessment]) -> tuple[list[Text], list[Table]]:
    """For each effect, how many stocks show it; and a table of them all, if there are any."""
    rows = [(stock, name) for stock, result in results.items() for name in _effect_names(result)]
    if not rows:
        return [], []
    sentences: list[Text] = []
    for name in dict.fromkeys(name for _, name in rows):
        unclear = sum(_could_be_no_change(result, name) for result in results.values())
        counts = {"unclear": unclear, "stocks": len(results)}
        sentences.append(Message("answer_effect_in_stocks", name=prior_words(name), **counts))
    names = [name for _, name in rows]
    medians = [results[stock].quantities[name] for stock, name in rows]
    limits = [results[stock].intervals[name] for stock, name in rows]
    columns = [
        column("stock", [stock for stock, _ in rows]),
        Column("quantity", label("quantity"), names, shown=list(map(quantity_name, names))),
        Column("median", Message("statistic_median"), medians),
        *interval_columns(limits, next(iter(results.values())).settings.level),
    ]
    return sentences, [Table("effects", Message("title_effects_on_r"), columns)]


# Creep, outliers and steps


def creep_phrases(rate_by_index: Mapping[str, float]) -> list[Message]:
    """One for each index that is corrected."""
    return [
        Message("creep_of_index", name=name, percent=100 * rate)
        for name, rate in rate_by_index.items()
        if rate
    ]


def _creep_sentences(result: Assessment) -> list[Message]:
    used = result.yearly_status().indices
    if not used:
        return []
    rates = creep_by_index(result.settings.creep, result.data.abundance())
    phrases = creep_phrases({name: rates[name] for name in used})
    return [Message("answer_creep", indices=phrases, year=result.year[-1])] if phrases else []


def caveat_sentences(result: Assessment) -> list[Message]:
    """The observations that robust errors set aside, and what a fast stock leaves unsure."""
    sentences = []
    if result.settings.robust and result.observations.series:
        sentences.append(_outliers_sentence(result))
    r = result.quantities.get("r_average", result.quantities["r"])
    if result.settings.steps > 1 and r >= _FAST_R:
        sentences.append(Message("answer_fast_stock"))
    return sentences


def _outliers_sentence(result: Assessment) -> Message:
    weights = robust_weights(result)
    n_outliers = int(np.sum(weights < _OUTLIER_WEIGHT))
    observations = result.observations
    outliers = []
    for row in np.argsort(weights)[: min(max(n_outliers, 1), _MOST_OUTLIERS_NAMED)]:
        season = observed_seasons(result)[row]
        when: Text = str(observations.year[row])
        if season != WHOLE_YEAR:
            when = Message("season_of_year", season=season, year=when)
        name = observations.series[row]
        outliers.append(Message("outlier_weight", name=name, when=when, weight=weights[row]))
    return Message("answer_outliers" if n_outliers else "answer_no_outliers", outliers=outliers)


def symbols_note(result: Assessment) -> Message:
    """What follows the table of estimates."""
    steps = result.settings.steps
    parts = [Message("assess_symbols")]
    parts.append(Message("f_of_steps", steps=steps) if steps > 1 else Message("f_of_one_step"))
    if any(name.startswith("season_") for name in result.quantities):
        parts.append(Message("about_season_factors"))
    if result.settings.regime:
        parts.append(Message("about_past_fmsy"))
    return Message("sentences_in_turn", parts=parts)
