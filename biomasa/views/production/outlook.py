"""Looking back (retrospective, hindcast) and ahead (projections, the Kobe matrix)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.estimate import Estimate, YearlyStatus
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Table,
    column,
    label,
    level_line,
)
from biomasa.views.production.fit import fit_summary
from biomasa.views.rounding import biomass_column
from biomasa.views.stock_data import in_catch_units

if TYPE_CHECKING:
    from biomasa.production import Hindcast, Projection, Retrospective

_MATRIX_COLUMNS, _MOST_DRAWN, _MOST_PANELS, _YEARS_BACK = 8, 7, 12, 15
_RISKS = ("biomass_low", "biomass_high", "p_biomass", "p_fishing", "p_both", "p_collapse")
_MATRICES = ("p_biomass", "p_fishing", "p_both")
_PATH = ("year", "biomass_end", "catch_taken", "F", "B_Bmsy", "F_Fmsy")


def describe_retrospective(fit: Estimate, result: Retrospective) -> Description:
    from biomasa.production.analyses.retrospective import Peel

    peels = [Peel(int(fit.data.year[-1]), fit, None), *result.peels]
    columns = [
        column("last_year", [peel.last_year for peel in peels]),
        column(
            "outcome", [Message(f"outcome_{p.fit.status if p.fit else 'error'}") for p in peels]
        ),
        *(
            Column(key, symbol(key), [p.fit and p.fit.quantities[key] for p in peels])
            for key in ("MSY", "K", "B_Bmsy", "F_Fmsy")
        ),
    ]
    layers = [
        Layer("line", str(p.last_year), p.fit.data.year, p.fit.yearly_status().B_Bmsy)
        for p in peels[:_MOST_DRAWN]
        if p.fit
    ]
    failures = [
        Note(Message("peel_failed", year=p.last_year, reason=p.error)) for p in peels if p.error
    ]
    entries = [
        {"last_year": p.last_year, **(fit_summary(p.fit) if p.fit else {"error": p.error})}
        for p in result.peels
    ]
    rho, title = result.mohn_rho, Message("title_retrospective")
    answer = Message("answer_rho", biomass=rho["B_Bmsy"], fishing=rho["F_Fmsy"])
    if np.isnan(rho["B_Bmsy"]):
        answer = Message("answer_no_rho")
    return Description(
        "retro",
        title,
        [answer],
        result.warnings,
        [
            Table("retrospective", title, columns),
            *failures,
            Chart(
                "retrospective",
                Message("chart_retrospective"),
                label("year"),
                symbol("B_Bmsy"),
                layers,
                True,
            ),
        ],
        {"retrospective": {"peels": entries, "mohn_rho": rho}},
        {"retro": len(result.peels)},
    )


def describe_hindcast(result: Hindcast) -> Description:
    rows = [asdict(prediction) for prediction in result.predictions]
    keys = ("index", "year", "observed", "predicted", "naive")
    verdict = Message("hindcast_better" if result.mase < 1 else "hindcast_worse")
    title = Message("title_hindcast")
    blocks: list[Block] = [
        Table("hindcast", title, [column(key, [row[key] for row in rows]) for key in keys])
    ]
    if len(result.mase_by_index) > 1:
        scores = [f"{name} {value:.3g}" for name, value in result.mase_by_index.items()]
        blocks.append(Note(Message("mase_by_index", scores=scores)))
    return Description(
        "hindcast",
        title,
        [Message("answer_hindcast", mase=result.mase, verdict=verdict)] if rows else [],
        result.warnings,
        blocks if rows else [],
        {
            "hindcast": {
                "mase": result.mase,
                "mase_by_index": result.mase_by_index,
                "predictions": rows,
            }
        },
    )


def describe_projections(fit: Estimate, scenarios: Sequence[Projection]) -> Description:
    names, year = [_name(scenario) for scenario in scenarios], scenarios[0].year

    def in_year(i: int) -> list[Column]:
        keys = _PATH[1:3] + _PATH[4:]
        values = (_path_column(key, [getattr(s, key)[i] for s in scenarios], fit) for key in keys)
        return [column("scenario", names), *values]

    finals = [*in_year(-1), column("collapse_year", [s.collapse_year for s in scenarios])]
    first = Table("projection_first", Message("title_projection", year=year[0]), in_year(0))
    paths = [
        column("scenario", [name for name in names for _ in year]),
        *(
            _path_column(key, np.concatenate([getattr(s, key) for s in scenarios]), fit)
            for key in _PATH
        ),
    ]
    extras = [
        Column(key, key, np.concatenate([s.uncertainty[key] for s in scenarios]))
        for key in _RISKS
        if scenarios[0].uncertainty
    ]
    title = Message("title_projection", year=year[-1])
    matrices = [_matrix(key, names, scenarios) for key in _MATRICES if extras]
    blocks: list[Block] = [
        *[first] * (len(year) > 1),
        Table("projection", title, finals, leads=True),
        *matrices,
        _projection_chart(fit, names, scenarios),
        Table("projection_series", Message("title_projection_series"), paths, detail=True),
        *(
            [Table("projection_risk", None, [*paths[:2], *extras], export_only=True)]
            if extras
            else []
        ),
    ]
    safe = [name for name, s in zip(names, scenarios, strict=True) if s.B_Bmsy[-1] >= 1 - 1e-3]
    return Description(
        "project",
        title,
        [
            Message(
                "answer_projection" if safe else "answer_no_safe_scenario",
                year=year[-1],
                names=safe,
            )
        ],
        [
            Message("collapse", name=name, year=s.collapse_year)
            for name, s in zip(names, scenarios, strict=True)
            if s.collapse_year is not None
        ],
        blocks,
        {"projections": [_entry(scenario) for scenario in scenarios]},
        {"project": len(year)},
    )


def _projection_chart(
    fit: Estimate, names: Sequence[Text], scenarios: Sequence[Projection]
) -> Chart:
    """With draws, a figure has a panel a scenario, since their bands would hide each other."""
    past, year = fit.yearly_status(), scenarios[0].year
    since, recent = np.append(past.year[-1], year), past.year[-_YEARS_BACK:]
    layers = [
        level_line(symbol("Bmsy"), np.append(recent, year), fit.quantities["Bmsy"]),
        Layer("points", label("estimate"), recent, past.biomass_end[-_YEARS_BACK:]),
        *(
            Layer("line", name, since, np.append(past.biomass_end[-1], own.biomass_end))
            for name, own in zip(names[:_MOST_DRAWN], scenarios, strict=False)
        ),
    ]
    axis = in_catch_units("biomass_end", fit.data)
    chart = Chart(
        "projection", Message("chart_projection"), label("year"), axis, layers, leads=True
    )
    if not scenarios[0].uncertainty:
        return chart
    highs = [own.uncertainty["B_Bmsy_high"].max() for own in scenarios]
    lines = max(1.1, past.B_Bmsy[-_YEARS_BACK:].max(), *(own.B_Bmsy.max() for own in scenarios))
    # A very wide band is cut off, rather than flatten the lines.
    top = max(lines, min(max(highs), 2 * lines))
    panels = [
        replace(_banded(past, *pair, number), top=top)
        for number, pair in enumerate(zip(names[:_MOST_PANELS], scenarios, strict=False), 1)
    ]
    if len(panels) == 1:
        return replace(panels[0], name=chart.name, title=chart.title, leads=True)
    return replace(chart, panels=panels, caption=Message("caption_projection"))


def _banded(past: YearlyStatus, name: Text, scenario: Projection, number: int) -> Chart:
    """Against Bmsy: doubt about the stock's size would swamp a band of biomass itself."""
    low, high = scenario.uncertainty["B_Bmsy_low"], scenario.uncertainty["B_Bmsy_high"]
    year, status = past.year[-_YEARS_BACK:], past.B_Bmsy[-_YEARS_BACK:]
    path = np.append(year[-1], scenario.year), np.append(status[-1], scenario.B_Bmsy)
    layers = [
        Layer("band", label("projected_interval"), scenario.year, low, high),
        level_line(None, [year[0], scenario.year[-1]], 1),
        Layer("line", name, *path),
        Layer("points", label("estimate"), year, status),
    ]
    return Chart(f"projection_{number}", name, label("year"), symbol("B_Bmsy"), layers)


def _name(scenario: Projection) -> Message:
    amount = np.atleast_1d(scenario.amount)
    shown = f"{amount[0]:.4g}..{amount[-1]:.4g}" if len(amount) > 1 else float(f"{amount[0]:.5g}")
    return Message(f"scenario_{scenario.kind}", amount=shown)


def _path_column(key: str, values: Any, fit: Estimate) -> Column:
    sizes = {
        "biomass_end": fit.quantities["Bmsy"],
        "catch_taken": fit.quantities["MSY"],
        "B_Bmsy": 1,
    }
    if key in sizes:
        return biomass_column(key, values, sizes[key])
    return Column(key, symbol(key), values) if key[0].isupper() else column(key, values)


def _entry(scenario: Projection) -> dict[str, Any]:
    path = {key: getattr(scenario, key) for key in (*_PATH, "collapse_year")}
    return {scenario.kind: scenario.amount, **path, **scenario.uncertainty}


def _matrix(key: str, names: Sequence[Text], scenarios: Sequence[Projection]) -> Table:
    """The first year, and evenly spaced ones to the last; projection_risk has them all."""
    year = scenarios[0].year
    shown = (
        range(len(year) - 1, 0, -1 - (len(year) - 2) // (_MATRIX_COLUMNS - 1))
        if len(year) > 1
        else []
    )
    columns = [
        Column(str(year[i]), str(year[i]), [s.uncertainty[key][i] for s in scenarios], ".0%")
        for i in sorted({0, *shown})
    ]
    title = Message(f"matrix_{key}")
    return Table(f"kobe_{key}", title, [column("scenario", names), *columns], leads=key == "p_both")
