"""The state-space model of a stock's catch and effort: its curve, its yields and its biomass."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.recruitment import Posterior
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
from biomasa.views.recruitment.curve import curve_blocks, curve_payload, effect_sentences
from biomasa.views.recruitment.parameters import (
    EXPORTED_DRAWS,
    assigned,
    curve_name,
    density_chart,
    draws_table,
    interval_columns,
    parameter_blocks,
    statistic,
)
from biomasa.views.rounding import quantiles
from biomasa.views.stock_data import (
    catch_unit,
    data_table,
    effort_label,
    in_catch_units,
    stock_name,
)

# With a larger share of draws that have no MSY, the rest do not speak for the posterior.
_MOST_WITHOUT_MAXIMUM = 0.5


def describe_posterior(
    result: Posterior, data: Series, covariates: Mapping[str, Array]
) -> Description:
    year, biomass, predicted = result.year, result.biomass, result.predicted_catch
    catch = data.catch[-len(year) :]
    yearly = [column("year", year), *(statistic(k, biomass[k]) for k in ("median", "q05", "q95"))]
    expected = [statistic(*item) for item in predicted.items()]
    catches = Table(
        "catch",
        Message("title_predicted_catch"),
        [column("year", year), column("catch", catch), *expected],
        detail=True,
    )
    axes = in_catch_units("escapement", data), in_catch_units("next_biomass", data)
    blocks: list[Block] = [
        *_reference_tables(result, data),
        *curve_blocks(result, axes),
        *parameter_blocks(result),
        _yearly_chart("biomass", result, biomass, in_catch_units("biomass", data), catch),
        Table("biomass", Message("chart_posterior_biomass"), yearly, detail=True),
        _yearly_chart("catch", result, predicted, in_catch_units("catch", data), catch),
        catches,
        *(
            density_chart(k, result, parameter_axis(k, data), detail=k != "q")
            for k in result.summary
        ),
        draws_table(result, EXPORTED_DRAWS),
    ]
    by_year = [
        dict(zip(("year", *biomass), row, strict=True))
        for row in zip(year, *biomass.values(), strict=True)
    ]
    return Description(
        "cushing",
        Message("title_cushing", stock=stock_name(data), curve=curve_name(result)),
        _answer(result, data),
        [*data.warnings, *result.warnings],
        blocks,
        {
            "posterior": result.summary,
            "fixed": result.fixed,
            "mixed": result.mixed,
            "biomass": by_year,
            "predicted_catch": catches.records(),
            "forecast": result.forecast,
            **asdict(result.yields),
            **curve_payload(result.curve),
        },
        {"data": data.name, **result.settings},
        data_table(data, covariates),
    )


def _answer(result: Posterior, data: Series) -> list[Text]:
    def spread(values: Mapping[str, Any]) -> dict[str, Any]:
        return {"year": values["year"], **quantiles(values)}

    last = {"year": result.year[-1], **{key: values[-1] for key, values in result.biomass.items()}}
    given = assigned(result.forecast["covariates"])
    return [
        *[Message("answer_doubtful_chains")] * (not result.mixed),
        Message("answer_biomass", **spread(last), unit=catch_unit(data)),
        Message(
            "answer_forecast",
            **spread(result.forecast),
            given=Message("given", values=given) if given else "",
        ),
        *_management(result, data),
        *effect_sentences(result.curve),
    ]


def _management(result: Posterior, data: Series) -> list[Text]:
    found, year = result.yields, result.year[-1]
    if found.share_without_maximum > _MOST_WITHOUT_MAXIMUM:
        return [Message("answer_no_yield", share=found.share_without_maximum)]
    points = found.reference_points
    medians = {
        "escapement": quantiles(points["escapement"])["median"],
        "harvest_rate": points["harvest_rate"]["median"],
    }
    return [
        Message("answer_yield", **quantiles(points["MSY"]), **medians, unit=catch_unit(data)),
        Message(
            "answer_position",
            year=year,
            escapement=found.last_year["escapement"]["median"],
            harvest=found.last_year["harvest_rate"]["median"],
            below=found.p_escapement_below,
            above=found.p_harvest_above,
        ),
        Message(
            "answer_escapement", year=year + 1, **quantiles(found.next_catch), none=found.p_no_catch
        ),
    ]


def _reference_tables(result: Posterior, data: Series) -> list[Block]:
    found = result.yields
    if found.share_without_maximum > _MOST_WITHOUT_MAXIMUM:
        return []
    names: dict[str, Text] = {
        "MSY": with_unit(Message("name_MSY"), catch_unit(data)),
        "escapement": in_catch_units("escapement", data),
        "harvest_rate": label("harvest_rate"),
        "effort": effort_label(data),
    }
    points = [column("quantity", list(names.values()))]
    points += interval_columns([found.reference_points[name] for name in names])
    ratios = [column("quantity", list(map(label, found.last_year)))]
    ratios += interval_columns(list(found.last_year.values()), ".2f")
    return [
        Table("reference_points", Message("title_at_msy"), points),
        Table("last_year", Message("title_against_msy", year=result.year[-1]), ratios),
    ]


def _yearly_chart(
    name: str, result: Posterior, values: Mapping[str, Any], axis: Text, catch: Any
) -> Chart:
    layers = [
        Layer("band", label("credible"), result.year, values["q05"], values["q95"]),
        Layer("line", Message("statistic_median"), result.year, values["median"]),
        Layer("points", label("observed_catch"), result.year, catch),
    ]
    return Chart(name, Message(f"chart_posterior_{name}"), label("year"), axis, layers)


def parameter_axis(name: str, data: Series) -> Text:
    units: dict[str, Text] = dict.fromkeys(("X0", "theta"), catch_unit(data))
    if effort := data.units.get("effort"):
        units["q"] = Message("unit_per", unit=effort)
    return with_unit(name, units.get(name))
