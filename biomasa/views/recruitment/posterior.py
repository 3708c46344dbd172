"""A recruitment posterior, and several side by side, as words, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from biomasa.arguments import Array
from biomasa.messages import Message, Text
from biomasa.recruitment import Posterior
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Layer,
    Note,
    Report,
    Table,
    column,
    label,
    with_unit,
)
from biomasa.series import Series
from biomasa.views.stock_data import catch_unit, data_table, in_catch_units, stock_name

# An export keeps evenly spaced draws, up to this many.
EXPORTED_DRAWS = 10_000
Rows = Sequence[Mapping[str, float]]


def describe_posterior(result: Posterior, data: Series, covariates: Mapping[str, Array]) -> Report:
    names, rows = list(result.summary), list(result.summary.values())
    year, biomass, predicted = result.year, result.biomass, result.predicted_catch
    catch, leading = data.catch[-len(year) :], [column("quantity", names)]
    yearly = [
        column("year", year),
        *(_statistic(key, biomass[key]) for key in ("median", "q05", "q95")),
    ]
    catches = Table(
        "catch",
        Message("title_predicted_catch"),
        [
            column("year", year),
            column("catch", catch),
            *(_statistic(*item) for item in predicted.items()),
        ],
        detail=True,
    )
    blocks: list[Block] = [
        Table("posterior", Message("title_posterior"), [*leading, *_thesis_columns(rows)]),
        Table(
            "mixing", Message("title_mixing", **result.settings), [*leading, *_mixing_columns(rows)]
        ),
        *([Note(Message("fixed_values", values=_pairs(result.fixed)))] if result.fixed else []),
        _yearly_chart("biomass", result, biomass, in_catch_units("biomass", data), catch),
        Table("biomass", Message("chart_posterior_biomass"), yearly, detail=True),
        _yearly_chart("catch", result, predicted, in_catch_units("catch", data), catch),
        catches,
        *(_density_chart(name, result, data) for name in names),
        draws_table(result, EXPORTED_DRAWS),
    ]
    by_year = [
        dict(zip(("year", *biomass), row, strict=True))
        for row in zip(year, *biomass.values(), strict=True)
    ]
    curve = Message(f"curve_{result.settings['recruitment']}")
    return Report(
        "cushing",
        Message("title_cushing", stock=stock_name(data), curve=curve),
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
        },
        {"data": data.name, **result.settings},
        data_table(data, covariates),
    )


def _pairs(values: Mapping[str, float]) -> list[str]:
    return [f"{name} = {value:.6g}" for name, value in values.items()]


def _answer(result: Posterior, data: Series) -> list[Text]:
    def spread(values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: values[key] for key in ("year", "median", "q05", "q95")}

    last = {"year": result.year[-1], **{key: values[-1] for key, values in result.biomass.items()}}
    given = _pairs(result.forecast["covariates"])
    return [
        *[Message("answer_not_mixed")] * (not result.mixed),
        Message("answer_biomass", **spread(last), unit=catch_unit(data)),
        Message(
            "answer_forecast",
            **spread(result.forecast),
            given=Message("given", values=given) if given else "",
        ),
    ]


def _statistic(key: str, values: Any, style: str = "") -> Column:
    return Column(key, Message(f"statistic_{key}"), values, style)


def _thesis_columns(rows: Rows) -> list[Column]:
    styles = {"mean": "", "median": "", "skewness": ".2f", "cv": ".1%", "q05": "", "q95": ""}
    return [_statistic(key, [row[key] for row in rows], style) for key, style in styles.items()]


def _mixing_columns(rows: Rows) -> list[Column]:
    styles = {"sd": "", "rhat": ".3f", "ess": ".0f", "mcse": ".2g"}
    return [_statistic(key, [row[key] for row in rows], style) for key, style in styles.items()]


def _yearly_chart(
    name: str, result: Posterior, values: Mapping[str, Any], axis: Text, catch: Any
) -> Chart:
    layers = [
        Layer("band", label("credible"), result.year, values["q05"], values["q95"]),
        Layer("line", Message("statistic_median"), result.year, values["median"]),
        Layer("points", label("observed_catch"), result.year, catch),
    ]
    return Chart(name, Message(f"chart_posterior_{name}"), label("year"), axis, layers)


def _axis(name: str, data: Series) -> Text:
    units: dict[str, Text] = dict.fromkeys(("X0", "theta"), catch_unit(data))
    units["q"] = Message("unit_per", unit=data.units.get("effort") or Message("unit_of_effort"))
    return with_unit(name, units.get(name))


def _density_chart(name: str, result: Posterior, data: Series) -> Chart:
    grid, posterior, prior = result.density(name)
    layers = [Layer("line", label("posterior"), grid, posterior)]
    layers += [Layer("line", label("prior"), grid, prior)] if np.isfinite(prior).any() else []
    title = Message("chart_density", name=name)
    return Chart(f"density_{name}", title, _axis(name, data), label("density"), layers, name != "q")


def draws_table(result: Posterior, most: int | None = None) -> Table:
    chains, length = next(iter(result.draws.values())).shape
    every = 1 if most is None else math.ceil(length / max(most // chains, 1))
    kept, biomass = np.arange(0, length, every), result.biomass_draws(every)
    columns = [
        Column("chain", "", np.repeat(np.arange(1, chains + 1), len(kept))),
        Column("draw", "", np.tile(kept + 1, chains)),
        *(Column(name, name, values[:, kept].ravel()) for name, values in result.draws.items()),
        *(
            Column(f"X_{year}", "", own.ravel())
            for year, own in zip(result.year, biomass, strict=True)
        ),
    ]
    return Table("draws", None, columns, export_only=True)


def describe_comparison(runs: Mapping[str, tuple[Posterior, Series]]) -> Report:
    """The same data under several priors, stock by stock."""
    blocks: list[Block] = []
    answer: list[Text] = []
    for stock in dict.fromkeys(data.name for _, data in runs.values()):
        own = {name: result for name, (result, data) in runs.items() if data.name == stock}
        data = runs[next(iter(own))][1]
        names = list(dict.fromkeys(name for result in own.values() for name in result.summary))
        pairs = [(name, run) for name in names for run in own if name in own[run].summary]
        rows = [own[run].summary[name] for name, run in pairs]
        columns = [
            column("quantity", [name for name, _ in pairs]),
            column("prior", [run for _, run in pairs]),
            *_thesis_columns(rows)[:4],
            _mixing_columns(rows)[1],
        ]
        blocks.append(Table(f"priors_{stock}", stock_name(data), columns))
        shared = [name for name in names if all(name in result.summary for result in own.values())]
        shifts = {
            name: _shift([result.summary[name] for result in own.values()]) for name in shared
        }
        most = max(shifts, key=lambda name: shifts[name], default=None)
        if most and len(own) > 1:
            verdict = Message("priors_matter" if shifts[most] > 0.5 else "priors_agree")
            answer.append(
                Message(
                    "answer_priors", stock=stock, name=most, shift=shifts[most], verdict=verdict
                )
            )
        for name in shared:
            layers = [Layer("line", run, *result.density(name)[:2]) for run, result in own.items()]
            title = Message("chart_priors", name=name, stock=stock)
            blocks.append(
                Chart(
                    f"{stock}_{name}",
                    title,
                    _axis(name, data),
                    label("density"),
                    layers,
                    name != most,
                )
            )
    return Report(
        "cushing",
        Message("title_priors"),
        answer,
        [
            Message(w.code, **w.values, _place=(name,))
            for name, (result, _) in runs.items()
            for w in result.warnings
        ],
        blocks,
        {
            "comparison": [
                {"name": name, "posterior": r.summary, "mixed": r.mixed}
                for name, (r, _) in runs.items()
            ]
        },
        {name: {"data": data.name, **result.settings} for name, (result, data) in runs.items()},
    )


def _shift(rows: Rows) -> float:
    """How far apart the means are, in posterior standard deviations."""
    return float(np.ptp([row["mean"] for row in rows]) / np.mean([row["sd"] for row in rows]))
