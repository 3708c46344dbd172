"""A state-space assessment as words and tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.state_space.assessment import Assessment
from biomasa.production.state_space.checklist import GRAVE_CHECKS, driving_priors, prior_words
from biomasa.production.state_space.derived_quantities import name_for
from biomasa.production.state_space.prior_posterior import PriorAndPosterior, priors_and_posteriors
from biomasa.production.state_space.sampling import MONITORED
from biomasa.render.description import (
    Block,
    Checklist,
    Column,
    Description,
    Note,
    Table,
    column,
    label,
)
from biomasa.views.production.fit import fit_summary, interval_columns, model_name, status_words
from biomasa.views.production.residual_checks import runs_note
from biomasa.views.production.stock_charts import summary
from biomasa.views.rounding import rounded
from biomasa.views.stock_data import catch_unit, data_table, stock_name

# An export keeps evenly spaced draws, about this many, or as many as were asked for.
_EXPORTED_DRAWS = 10_000


def describe_assessment(
    result: Assessment, checks: Mapping[str, bool | None] | None = None
) -> Description:
    """`checks` are further lines for the checklist, from analyses of this assessment."""
    checklist, priors = {**result.checklist, **(checks or {})}, priors_and_posteriors(result)
    series, has_index = _series_table(result), bool(result.runs)
    figure = summary(result, spread_of(result))
    blocks: list[Block] = [
        _estimates_table(result),
        Note(Message("assess_symbols")),
        *(_index_blocks(result) if has_index else []),
        *([_priors_table(result, priors), _sensitivity_table(result)] if priors else []),
        series,
        *charts(result, figure, priors),
        _draws_table(result),
        _checklist(result, checklist),
    ]
    seen = result.observations
    payload = {
        **fit_summary(result),
        "kobe": result.kobe,
        "intervals": result.intervals,
        "posterior": result.posterior,
        "prior_sensitivity": result.prior_sensitivity,
        "diagnostics": {
            "runs": {name: asdict(test) for name, test in result.runs.items()},
            "year": seen.year,
            "series": seen.series,
            "residuals": np.log(seen.observed / seen.expected),
        },
        "checklist": checklist,
        "series": series.records(),
    }
    kind = Message("state_space" if has_index else "state_space_catch_only")
    return Description(
        "assess",
        Message(
            "title_fit",
            stock=stock_name(result.data),
            model=[model_name(result.settings.model), kind],
        ),
        _answer(result),
        result.warnings,
        blocks,
        payload,
        _settings(result),
        data_table(result.data),
        usable=result.status != "not_converged",
        summary=figure,
    )


def _settings(result: Assessment) -> dict[str, Any]:
    settings = {"data": result.data.name, **asdict(result.settings)}
    settings["jabba"] = {
        key: value for key, value in settings["jabba"].items() if value is not None
    }
    timing = {name: index.timing for name, index in result.yearly_status().indices.items()}
    return settings | {"timing": timing, "draws": result.draws["K"].size}


def _answer(result: Assessment) -> list[Text]:
    doubts = [
        Message(f"distrust_{name}") for name in GRAVE_CHECKS if result.checklist[name] is False
    ]
    msy = rounded(result.parameters["MSY"], *result.intervals["MSY"])
    return [
        *([Message("answer_doubtful", reasons=doubts)] if doubts else []),
        Message(
            "answer_msy_interval", **msy, level=result.settings.level, unit=catch_unit(result.data)
        ),
        status_words(int(result.year[-1]), result.stock_status, result.intervals),
        Message("answer_kobe", **result.kobe),
    ]


def _estimates_table(result: Assessment) -> Table:
    names = [name for name in MONITORED if name in result.posterior]
    rows = [result.posterior[name] for name in names]
    columns = [
        column("quantity", [symbol(name) for name in names]),
        Column("median", Message("statistic_median"), [row["median"] for row in rows]),
        *interval_columns([result.intervals[name] for name in names], result.settings.level),
        Column("rhat", Message("statistic_rhat"), [row["rhat"] for row in rows], ".3f"),
        Column("ess", Message("statistic_ess"), [row["ess"] for row in rows], ".0f"),
    ]
    return Table("estimates", None, columns)


def _index_blocks(result: Assessment) -> list[Block]:
    return [_indices_table(result), runs_note(len(result.runs)), _residuals_table(result)]


def _indices_table(result: Assessment) -> Table:
    indices = result.yearly_status().indices

    def medians(key: str) -> Column:
        return Column(
            key, key, [result.parameters[name_for(key, name, indices)] for name in indices]
        )

    columns = [
        column("index", list(indices)),
        column("observations", [result.observations.series.count(name) for name in indices]),
        column("timing", [Message(f"timing_{index.timing}") for index in indices.values()]),
        medians("q"),
        medians("tau"),
        column("runs_p", [result.runs[name].p_long_runs for name in indices], ".3g"),
    ]
    return Table("indices", Message("title_index_errors"), columns)


def _residuals_table(result: Assessment) -> Table:
    seen = result.observations
    columns = [
        column("year", seen.year),
        column("index", seen.series),
        column("observed", seen.observed),
        column("expected", seen.expected),
        column("residual", np.log(seen.observed / seen.expected)),
    ]
    return Table("residuals", Message("chart_residuals"), columns, detail=True)


def _priors_table(result: Assessment, priors: Mapping[str, PriorAndPosterior]) -> Table:
    """The taus share one prior, so it is listed once."""
    once = {"tau" if each.prior == "tau" else name: each for name, each in priors.items()}
    columns = [
        column("quantity", [prior_words(name) for name in once]),
        column("family", [each.family for each in once.values()]),
        Column("median", Message("statistic_median"), [each.spread[0] for each in once.values()]),
        *interval_columns([each.spread[1:] for each in once.values()], 0.95),
    ]
    return Table("priors", Message("title_priors_used"), columns, detail=True)


def _sensitivity_table(result: Assessment) -> Table:
    moves = result.prior_sensitivity
    names = list(next(iter(moves.values())))
    columns = [
        Column("prior", label("prior"), [prior_words(name) for name in names]),
        *(Column(k, symbol(k), [own[name] for name in names], "+.2f") for k, own in moves.items()),
    ]
    return Table("sensitivity", Message("title_sensitivity"), columns, detail=True)


def _series_table(result: Assessment) -> Table:
    columns = [column("year", result.year), column("catch", result.data.catch)]
    for key, (low, median, high) in result.bands.items():
        name = symbol(key) if key[0].isupper() else label(key)
        columns.append(Column(key, name, median))
        if key in ("biomass_end", "B_Bmsy", "F_Fmsy"):
            columns.append(Column(f"{key}_low", Message("limit_low", name=name), low))
            columns.append(Column(f"{key}_high", Message("limit_high", name=name), high))
    return Table("series", Message("title_series"), columns, detail=True)


def _draws_table(result: Assessment) -> Table:
    size = result.draws["K"].size
    every = min(1 + size // _EXPORTED_DRAWS, size // (result.settings.draws or 1))
    places = np.indices(result.draws["K"].shape) + 1
    named: dict[str, Any] = {"chain": places[0], "draw": places[1], **result.draws}
    columns = [Column(name, name, values[:, ::every].ravel()) for name, values in named.items()]
    return Table("draws", None, columns, export_only=True)


def _checklist(result: Assessment, checks: Mapping[str, bool | None]) -> Checklist:
    driving = dict.fromkeys(driving_priors(result.prior_sensitivity).values())
    names = [prior_words(name) for name in driving] or [Message("depletion")]

    def words(name: str, passed: bool) -> Message:
        if name == "retrospective":
            return Message("check_retrospective" if passed else "failed_retrospective")
        return Message(f"holds_{name}" if passed else f"fails_{name}", names=names)

    items = [(passed, words(name, passed)) for name, passed in checks.items() if passed is not None]
    return Checklist(Message("title_checklist", hint=""), items)


from biomasa.render.description import Chart, Layer, in_panels, level_line, with_unit
from biomasa.views.production.stock_charts import Spread, index_chart, residual_chart


def spread_of(result: Assessment) -> Spread:
    bands = {key: own[[0, 2]] for key, own in result.bands.items()}
    return Spread(result.settings.level, result.intervals["MSY"], bands, result.draws)


def charts(
    result: Assessment, summary: Chart, priors: Mapping[str, PriorAndPosterior]
) -> list[Chart]:
    """The summary's panels are among them."""
    (catch, *status), band, seen = summary.panels, spread_of(result).label, result.observations
    found = [*status, catch]
    if seen.series:
        misses, axis = np.log(seen.observed / seen.expected), Message("residual_axis_lognormal")
        found += [
            index_chart(seen, (band, result.expected_band)),
            residual_chart(seen, misses, axis),
        ]
    found.append(_process(result, band))
    if panels := [_prior(result, name, each, len(priors) > 1) for name, each in priors.items()]:
        words = Message("chart_priors_and_posteriors"), Message("caption_priors")
        found.append(in_panels("prior_and_posterior", *words, panels))
    return found


def _process(result: Assessment, band: Text) -> Chart:
    low, median, high = result.bands["process_error"]
    layers = [
        Layer("band", band, result.year, low, high),
        level_line(None, result.year, 0),
        Layer("line", Message("statistic_median"), result.year, median),
    ]
    title, axis = Message("chart_assessed_process"), Message("axis_process")
    return Chart("process", title, label("year"), axis, layers, detail=True, from_zero=False)


def _prior(result: Assessment, quantity: str, each: PriorAndPosterior, is_panel: bool) -> Chart:
    name = quantity if each.prior == "tau" else prior_words(quantity)
    layers = [
        Layer("line", label("posterior"), each.values, each.posterior_density),
        Layer("line", label("prior"), each.values, each.prior_density),
    ]
    axis = with_unit(name, catch_unit(result.data) if quantity == "K" else None)
    return Chart(
        f"prior_{quantity}",
        name if is_panel else Message("chart_density", name=name),
        axis,
        label("density"),
        layers,
        True,
    )
