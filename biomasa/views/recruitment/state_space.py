"""The state-space model's result: its curve, its reference points and its yearly biomass."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.recruitment import Posterior
from biomasa.recruitment.msy import MAX_SHARE_WITHOUT_MSY
from biomasa.render.description import (
    Block,
    Chart,
    Description,
    Layer,
    Table,
    column,
    label,
    with_unit,
)
from biomasa.series import Series
from biomasa.views.recruitment.parameters import (
    MAX_EXPORTED_DRAWS,
    assignments,
    curve_blocks,
    curve_name,
    curve_payload,
    density_chart,
    draws_table,
    effect_sentences,
    interval_columns,
    mixing_caveats,
    parameter_blocks,
    posterior_payload,
    statistic_column,
)
from biomasa.views.rounding import quantiles
from biomasa.views.stock_data import (
    catch_unit,
    data_table,
    effort_label,
    in_catch_units,
    stock_name,
)


def describe_posterior(
    result: Posterior, data: Series, covariates: Mapping[str, Array]
) -> Description:
    """One run of the model. `covariates` has the columns that it used, a value a year of data."""
    # A lagged covariate may have cost the first years.
    catch = data.catch[-len(result.year) :]
    catch_table = _catch_table(result, catch)
    curve_axes = (in_catch_units("escapement", data), in_catch_units("next_biomass", data))
    blocks: list[Block] = [
        *_reference_point_tables(result, data),
        *curve_blocks(result, curve_axes),
        *parameter_blocks(result),
        _yearly_chart("biomass", result, result.biomass, catch, data),
        _biomass_table(result),
        _yearly_chart("catch", result, result.predicted_catch, catch, data),
        catch_table,
    ]
    for name in result.summary:
        blocks.append(density_chart(name, result, parameter_axis(name, data), detail=name != "q"))
    blocks.append(draws_table(result, MAX_EXPORTED_DRAWS))

    payload = {
        **posterior_payload(result),
        "biomass": [_biomass_in_year(result, index) for index in range(len(result.year))],
        "predicted_catch": catch_table.records(),
        "forecast": result.forecast,
        **asdict(result.yields),
        **curve_payload(result.curve),
    }
    return Description(
        "cushing",
        Message("title_cushing", stock=stock_name(data), curve=curve_name(result)),
        _answer(result, data),
        [*data.warnings, *result.warnings],
        blocks,
        payload,
        {"data": data.name, **result.settings},
        data_table(data, covariates),
    )


def parameter_axis(name: str, data: Series) -> Text:
    """A parameter's name, with its unit if it has one and the data give it."""
    units: dict[str, Text] = {"X0": catch_unit(data), "theta": catch_unit(data)}
    effort_unit = data.units.get("effort")
    if effort_unit:
        units["q"] = Message("unit_per", unit=effort_unit)
    return with_unit(name, units.get(name))


def _biomass_in_year(result: Posterior, index: int) -> dict[str, Any]:
    statistics = {statistic: values[index] for statistic, values in result.biomass.items()}
    return {"year": result.year[index], **statistics}


def _answer(result: Posterior, data: Series) -> list[Text]:
    last_biomass = quantiles(_biomass_in_year(result, -1))
    forecast = result.forecast
    condition: Text = ""
    if forecast["covariates"]:
        condition = Message("given", values=assignments(forecast["covariates"]))
    return [
        *mixing_caveats(result),
        Message("answer_biomass", year=result.year[-1], **last_biomass, unit=catch_unit(data)),
        Message("answer_forecast", year=forecast["year"], **quantiles(forecast), given=condition),
        *_msy_sentences(result, data),
        *effect_sentences(result.curve),
    ]


def _msy_sentences(result: Posterior, data: Series) -> list[Text]:
    """MSY, the last year's status against it, and next year's catch."""
    yields = result.yields
    if yields.share_without_maximum > MAX_SHARE_WITHOUT_MSY:
        return [Message("answer_no_yield", share=yields.share_without_maximum)]
    at_msy = yields.reference_points
    last_year = result.year[-1]
    return [
        Message(
            "answer_yield",
            **quantiles(at_msy["MSY"]),
            escapement=quantiles(at_msy["escapement"])["median"],
            harvest_rate=at_msy["harvest_rate"]["median"],
            unit=catch_unit(data),
        ),
        Message(
            "answer_position",
            year=last_year,
            escapement=yields.last_year["escapement"]["median"],
            harvest=yields.last_year["harvest_rate"]["median"],
            below=yields.p_escapement_below,
            above=yields.p_harvest_above,
        ),
        Message(
            "answer_escapement",
            year=last_year + 1,
            **quantiles(yields.next_catch),
            none=yields.p_no_catch,
        ),
    ]


def _reference_point_tables(result: Posterior, data: Series) -> list[Block]:
    yields = result.yields
    if yields.share_without_maximum > MAX_SHARE_WITHOUT_MSY:
        return []
    labels: dict[str, Text] = {
        "MSY": with_unit(Message("name_MSY"), catch_unit(data)),
        "escapement": in_catch_units("escapement", data),
        "harvest_rate": label("harvest_rate"),
        "effort": effort_label(data),
    }
    msy_columns = [column("quantity", list(labels.values()))]
    msy_columns += interval_columns([yields.reference_points[name] for name in labels])
    status_columns = [column("quantity", [label(name) for name in yields.last_year])]
    status_columns += interval_columns(list(yields.last_year.values()), ".2f")
    return [
        Table("reference_points", Message("title_at_msy"), msy_columns),
        Table("last_year", Message("title_against_msy", year=result.year[-1]), status_columns),
    ]


def _biomass_table(result: Posterior) -> Table:
    columns = [column("year", result.year)]
    for statistic in ("median", "q05", "q95"):
        columns.append(statistic_column(statistic, result.biomass[statistic]))
    return Table("biomass", Message("chart_posterior_biomass"), columns, detail=True)


def _catch_table(result: Posterior, catch: Array) -> Table:
    columns = [column("year", result.year), column("catch", catch)]
    for statistic, values in result.predicted_catch.items():
        columns.append(statistic_column(statistic, values))
    return Table("catch", Message("title_predicted_catch"), columns, detail=True)


def _yearly_chart(
    name: str, result: Posterior, band: Mapping[str, Array], catch: Array, data: Series
) -> Chart:
    """The credible band of "biomass" or of "catch", with the observed catches."""
    layers = [
        Layer("band", label("credible"), result.year, band["q05"], band["q95"]),
        Layer("line", Message("statistic_median"), result.year, band["median"]),
        Layer("points", label("observed_catch"), result.year, catch),
    ]
    title = Message(f"chart_posterior_{name}")
    return Chart(name, title, label("year"), in_catch_units(name, data), layers)
