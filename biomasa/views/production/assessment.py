"""A state-space assessment as words, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.doubts import SHARED_CHECKS
from biomasa.production.state_space.assessment import Assessment, covariates_of, why_no_track_record
from biomasa.production.state_space.checklist import driving_priors, prior_words
from biomasa.production.state_space.derived_quantities import name_for
from biomasa.production.state_space.fitted_effects import observed_seasons, robust_weights
from biomasa.production.state_space.prior_posterior import PriorAndPosterior, priors_and_posteriors
from biomasa.production.state_space.sampling import monitored
from biomasa.production.state_space.track_record import REGRESSIONS
from biomasa.render.description import (
    Block,
    Chart,
    Checklist,
    Column,
    Description,
    Layer,
    Note,
    Table,
    column,
    in_panels,
    label,
    level_line,
    with_unit,
)
from biomasa.series.creep import creep_texts
from biomasa.views.doubts import doubt_sentences
from biomasa.views.production.effect_charts import productivity_charts, season_charts
from biomasa.views.production.fit import fit_summary, interval_columns, model_name, status_words
from biomasa.views.production.model_options import (
    basis_sentences,
    caveat_sentences,
    covariates_used,
    option_words,
    prior_name,
    quantity_name,
    symbols_note,
)
from biomasa.views.production.residual_checks import runs_note
from biomasa.views.production.stock_charts import (
    ChartUncertainty,
    dates_of,
    index_chart,
    residual_chart,
    summary_figure,
)
from biomasa.views.rounding import rounded
from biomasa.views.stock_data import catch_unit, data_table, stock_name

if TYPE_CHECKING:
    from biomasa.production.analyses.pooling import Pooled

# An export keeps evenly spaced draws, about this many, or as many as were asked for.
_EXPORTED_DRAWS = 10_000
# With so many indices a reader expects these checks, and is told if they could not be made.
_INDICES_TO_MENTION = {"residuals": 1, "process_errors": 1, "indices_agree": 2}


def describe_assessment(
    result: Assessment, checks: Mapping[str, bool | None] | None = None
) -> Description:
    """Describe the posterior: the answer, estimates, diagnostics and the checklist.

    `checks` are further lines for the checklist, from analyses of this assessment.
    """
    checklist = {**result.checklist, **(checks or {})}
    priors = priors_and_posteriors(result)
    has_index = bool(result.runs)
    series = _series_table(result)
    uncertainty = _chart_uncertainty(result)
    summary = summary_figure(result, uncertainty)

    blocks: list[Block] = [_estimates_table(result), Note(symbols_note(result))]
    blocks.append(_sampler_note(result))
    blocks += track_record_blocks(result.track_record, result.kobe, result.settings.level)
    if has_index:
        blocks += [_indices_table(result), runs_note(len(result.runs)), _residuals_table(result)]
    if priors:
        blocks += [_priors_table(result, priors), _sensitivity_table(result)]
    blocks.append(series)
    blocks += _charts(result, summary, uncertainty.label, priors)
    blocks += [_draws_table(result), _checklist(result, checklist)]

    payload: dict[str, Any] = {
        **fit_summary(result),
        "kobe": result.kobe,
        "intervals": result.intervals,
        "posterior": result.posterior,
        "sampler": result.sampler,
        "prior_sensitivity": result.prior_sensitivity,
        "diagnostics": {
            "runs": {name: asdict(test) for name, test in result.runs.items()},
            "year": result.observations.year,
            "series": result.observations.series,
            "residuals": _log_residuals(result),
        },
        "checklist": checklist,
        "doubts": result.doubts,
        "track_record": result.track_record,
        "series": series.records(),
    }
    if result.settings.steps > 1:
        payload["diagnostics"]["date"] = dates_of(result.observations)
    method = Message("state_space" if has_index else "state_space_catch_only")
    model = [model_name(result.settings.model), method, *option_words(result.settings)]
    return Description(
        name="assess",
        title=Message("title_fit", stock=stock_name(result.data), model=model),
        answer=_answer(result),
        warnings=result.warnings,
        blocks=blocks,
        payload=payload,
        settings=_settings(result),
        data=data_table(result.data, covariates_used(result)),
        usable=result.status != "not_converged",
        summary=summary,
    )


def _settings(result: Assessment) -> dict[str, Any]:
    """What the run used, with each index's timing and the number of draws as they turned out."""
    settings = {"data": result.data.name, **asdict(result.settings)}
    settings["jabba"] = {
        key: value for key, value in settings["jabba"].items() if value is not None
    }
    indices = result.yearly_status().indices
    settings["timing"] = {name: index.timing for name, index in indices.items()}
    settings["covariate"] = [
        each.label if each.value is None else f"{each.label}={each.value:.12g}"
        for each in covariates_of(result)
    ]
    settings["creep"] = creep_texts(result.settings.creep)
    settings["draws"] = result.draws["K"].size
    return settings


def _answer(result: Assessment) -> list[Text]:
    """Any reason for distrust, then MSY, the stock's status, and the chances to quote."""
    return [*doubt_sentences(result.doubts, "assess"), *assessment_sentences(result)]


def assessment_sentences(result: Assessment) -> list[Text]:
    return [
        *estimate_sentences(result, result.settings.level),
        *caveat_sentences(result),
        *chance_sentences(result),
    ]


def estimate_sentences(result: Assessment | Pooled, level: float) -> list[Text]:
    """MSY and the stock's status, and what they are for."""
    msy = rounded(result.parameters["MSY"], *result.intervals["MSY"])
    status = status_words(int(result.year[-1]), result.stock_status, result.intervals)
    return [
        Message("answer_msy_interval", **msy, level=level, unit=catch_unit(result.data)),
        Message("answer_status_estimated", **status.values),
        *basis_sentences(result),
    ]


def chance_sentences(result: Assessment) -> list[Text]:
    """One set of chances: the track record's or, where that does not apply, the model's own."""
    return record_or_kobe_sentences(result.track_record, result.kobe, why_no_track_record(result))


def record_or_kobe_sentences(
    record: Mapping[str, Any] | None, kobe: Mapping[str, float], reason: Message | None
) -> list[Text]:
    """`reason` is why there is no track `record`."""
    if record is not None:
        return [Message("answer_track_record", **record)]
    sentences: list[Text] = [Message("answer_kobe", **kobe)]
    if reason is not None:
        sentences.append(Message("answer_no_track_record", reason=reason))
    return sentences


def _checklist(result: Assessment, checks: Mapping[str, bool | None]) -> Checklist:
    """A line for each check that was made. One on priors names those that drive the result."""
    driving = dict.fromkeys(driving_priors(result.prior_sensitivity).values())
    prior_names = [prior_words(name) for name in driving] or [Message("depletion")]
    items: list[tuple[bool | None, Text]] = []
    for name, passed in checks.items():
        if passed is None:
            if len(result.runs) >= _INDICES_TO_MENTION.get(name, math.inf):
                items.append((passed, Message(f"untestable_{name}")))
            continue
        if name in ("retrospective", *SHARED_CHECKS):
            text = Message(f"check_{name}" if passed else f"failed_{name}")
        else:
            text = Message(f"holds_{name}" if passed else f"fails_{name}", names=prior_names)
        items.append((passed, text))
    return Checklist(Message("title_checklist", hint=""), items)


def _sampler_note(result: Assessment) -> Note:
    sampler = result.sampler
    if sampler["method"] == "importance_sampling":
        return Note(Message("sampled_by_importance", **sampler))
    trajectories = sampler["chains"] * sampler["sweeps"]
    divergences = Message("divergences", count=sampler["divergences"], of=trajectories)
    return Note(Message("sampled_by_mcmc", **sampler | {"divergences": divergences}))


def _log_residuals(result: Assessment) -> Array:
    """ln(observed/expected) for each observation of an index."""
    return np.log(result.observations.observed / result.observations.expected)


# Tables


def _estimates_table(result: Assessment) -> Table:
    """Posterior medians and credible intervals, with R-hat and the effective sample size."""
    names = monitored(result.posterior)
    if "r_average" in result.posterior and result.quantities["r_average"] != result.parameters["r"]:
        names.insert(names.index("r") + 1, "r_average")
    rows = [result.posterior[name] for name in names]
    quantities = column("quantity", [symbol(name) for name in names])
    columns = [
        replace(quantities, shown=[quantity_name(name) for name in names]),
        Column("median", Message("statistic_median"), [row["median"] for row in rows]),
        *interval_columns([result.intervals[name] for name in names], result.settings.level),
        Column("rhat", Message("statistic_rhat"), [row["rhat"] for row in rows], ".3f"),
        Column("ess", Message("statistic_ess"), [row["ess"] for row in rows], ".0f"),
    ]
    return Table("estimates", None, columns)


def track_record_blocks(
    record: Mapping[str, Any] | None, kobe: Mapping[str, float], level: float
) -> list[Block]:
    """The ranges of what a full assessment would find, and how they stand to the model's own."""
    if record is None:
        return []
    rows = [record[name] for name in REGRESSIONS]
    limits = [(row["low"], row["high"]) for row in rows]
    columns = [
        column("quantity", [symbol(name) for name in REGRESSIONS]),
        Column("median", label("likeliest"), [row["median"] for row in rows]),
        *interval_columns(limits, level),
    ]
    for number, numbers in enumerate(columns[1:], 1):
        shown = [Message("two_figures", value=value) for value in numbers.values]
        columns[number] = replace(numbers, shown=shown)
    table = Table("track_record", Message("title_track_record"), columns, leads=True)
    return [table, Note(Message("about_track_record", **kobe))]


def _indices_table(result: Assessment) -> Table:
    """Each index's catchability q, observation error tau and runs test."""
    indices = result.yearly_status().indices
    counts = column("observations", [result.observations.series.count(name) for name in indices])
    if observed_seasons(result).any():
        counts = replace(counts, label=label("values_observed"))
    columns = [
        column("index", list(indices)),
        counts,
        column("timing", [Message(f"timing_{index.timing}") for index in indices.values()]),
    ]
    for parameter in ("q", "tau"):
        medians = [result.parameters[name_for(parameter, name, indices)] for name in indices]
        columns.append(Column(parameter, parameter, medians))
    columns.append(column("runs_p", [result.runs[name].p_long_runs for name in indices], ".3g"))
    return Table("indices", Message("title_index_errors"), columns)


def _residuals_table(result: Assessment) -> Table:
    observations = result.observations
    columns = [column("year", observations.year)]
    if observed_seasons(result).any():
        seasons = [season or None for season in observed_seasons(result).tolist()]
        columns.append(Column("season", label("season_number"), seasons))
    if result.settings.steps > 1:
        columns.append(Column("date", label("decimal_date"), dates_of(observations), ".2f"))
    columns += [
        column("index", observations.series),
        column("observed", observations.observed),
        column("expected", observations.expected),
        column("residual", _log_residuals(result)),
    ]
    if result.settings.robust:
        columns.append(column("weight", robust_weights(result), ".0%"))
    return Table("residuals", Message("chart_residuals"), columns, detail=True)


def _priors_table(result: Assessment, priors: Mapping[str, PriorAndPosterior]) -> Table:
    """Each prior's family, median and 95% interval. The taus share one, so it is listed once."""
    distinct = {}
    for name, comparison in priors.items():
        distinct["tau" if comparison.prior == "tau" else name] = comparison
    quantiles = [comparison.spread for comparison in distinct.values()]
    columns = [
        column("quantity", [prior_name(name, result) for name in distinct]),
        column("family", [comparison.family for comparison in distinct.values()]),
        Column("median", Message("statistic_median"), [median for median, _, _ in quantiles]),
        *interval_columns([(low, high) for _, low, high in quantiles], 0.95),
    ]
    return Table("priors", Message("title_priors_used"), columns, detail=True)


def _sensitivity_table(result: Assessment) -> Table:
    """How far each quantity (a column) follows a shift in each prior (a row)."""
    sensitivity = result.prior_sensitivity
    prior_names = list(next(iter(sensitivity.values())))
    columns = [Column("prior", label("prior"), [prior_name(name, result) for name in prior_names])]
    for quantity, by_prior in sensitivity.items():
        values = [by_prior[name] for name in prior_names]
        columns.append(Column(quantity, symbol(quantity), values, "+.2f"))
    return Table("sensitivity", Message("title_sensitivity"), columns, detail=True)


def _series_table(result: Assessment) -> Table:
    """Posterior medians by year, with credible limits for biomass and the two status ratios."""
    columns = [column("year", result.year), column("catch", result.data.catch)]
    for key, (low, median, high) in result.bands.items():
        name = symbol(key) if key[0].isupper() or key == "r" else label(key)
        columns.append(Column(key, name, median))
        if key in ("biomass_end", "B_Bmsy", "F_Fmsy"):
            columns.append(Column(f"{key}_low", Message("limit_low", name=name), low))
            columns.append(Column(f"{key}_high", Message("limit_high", name=name), high))
    return Table("series", Message("title_series"), columns, detail=True)


def _draws_table(result: Assessment) -> Table:
    """The thinned posterior draws, a row each, for export."""
    n_draws = result.draws["K"].size
    thinning = min(1 + n_draws // _EXPORTED_DRAWS, n_draws // (result.settings.draws or 1))
    chain_number, draw_number = np.indices(result.draws["K"].shape) + 1
    draws: dict[str, Any] = {"chain": chain_number, "draw": draw_number, **result.draws}
    columns = [Column(name, name, values[:, ::thinning].ravel()) for name, values in draws.items()]
    return Table("draws", None, columns, export_only=True)


# Charts


def _chart_uncertainty(result: Assessment) -> ChartUncertainty:
    # The rows of a band are its low limit, median and high limit.
    limits = {key: band[[0, 2]] for key, band in result.bands.items()}
    return ChartUncertainty(
        result.settings.level,
        result.intervals["MSY"],
        limits,
        result.draws,
        is_msy_constant="MSY" not in result.bands,
        yearly_msy=result.bands.get("MSY"),
    )


def _charts(
    result: Assessment, summary: Chart, band_label: Text, priors: Mapping[str, PriorAndPosterior]
) -> list[Chart]:
    """The summary's panels, each as a chart of its own, and then the diagnostics."""
    catch_chart, *status_charts = summary.panels
    charts = [*status_charts, catch_chart]
    charts += productivity_charts(result, catch_chart, band_label)
    charts += season_charts(result, band_label)
    observations = result.observations
    if observations.series:
        charts.append(index_chart(observations, (band_label, result.expected_band)))
        axis = Message("residual_axis_lognormal")
        charts.append(residual_chart(observations, _log_residuals(result), axis))
    charts.append(_process_error_chart(result, band_label))
    if priors:
        panels = [
            _prior_posterior_chart(result, quantity, comparison, is_panel=len(priors) > 1)
            for quantity, comparison in priors.items()
        ]
        title = Message("chart_priors_and_posteriors")
        charts.append(in_panels("prior_and_posterior", title, Message("caption_priors"), panels))
    return charts


def _process_error_chart(result: Assessment, band_label: Text) -> Chart:
    low, median, high = result.bands["process_error"]
    layers = [
        Layer("band", band_label, result.year, low, high),
        level_line(None, result.year, 0),
        Layer("line", Message("statistic_median"), result.year, median),
    ]
    return Chart(
        name="process",
        title=Message("chart_assessed_process"),
        x_label=label("year"),
        y_label=Message("axis_process"),
        layers=layers,
        detail=True,
        from_zero=False,
    )


def _prior_posterior_chart(
    result: Assessment, quantity: str, comparison: PriorAndPosterior, *, is_panel: bool
) -> Chart:
    name = quantity if comparison.prior == "tau" else prior_name(quantity, result)
    unit = catch_unit(result.data) if comparison.prior in ("K", "MSY", "biomass") else None
    layers = [
        Layer("line", label("posterior"), comparison.values, comparison.posterior_density),
        Layer("line", label("prior"), comparison.values, comparison.prior_density),
    ]
    return Chart(
        name=f"prior_{quantity}",
        title=name if is_panel else Message("chart_density", name=name),
        x_label=with_unit(name, unit),
        y_label=label("density"),
        layers=layers,
        detail=True,
    )
