"""The regulator's advice and its closed loop, as words, tables and charts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.regulator import Advice, ClosedLoop
from biomasa.regulator.advice import CAUTIOUS_RISE, CLOSURE_STATUS
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Table,
    column,
    first_and_last_rows,
    label,
    level_line,
    quantity_table,
)
from biomasa.views.doubts import doubt_phrases
from biomasa.views.kalman.estimation import (
    BAND_SDS,
    PERIOD_LABEL,
    band_columns,
    refits_table,
    spectrum_blocks,
    whiteness_verdict,
)
from biomasa.views.production.fit import model_words
from biomasa.views.rounding import rounded
from biomasa.views.stock_data import catch_unit, data_table, in_catch_units, stock_name


def describe_advice(advice: Advice, settings: Mapping[str, Any]) -> Description:
    """Next year's effort, with the filtered biomass and the linear model that it rests on."""
    data = advice.data
    half_width = BAND_SDS * advice.biomass_sd
    low = np.maximum(advice.biomass - half_width, 0)
    high = advice.biomass + half_width
    yearly_table = _yearly_table(advice, low, high)
    quantities = {
        "recommended_effort": advice.recommended_effort,
        "unconstrained_effort": advice.unconstrained_effort,
        "last_effort": advice.effort[-1],
        "target_effort": advice.target_effort,
        "predicted_biomass": advice.biomass[-1],
        "target_biomass": advice.target_biomass,
        "expected_catch": advice.expected_catch,
    }
    Q, R, _ = advice.variances
    linear_model = {"alpha": advice.alpha, "beta": advice.beta, "gain": advice.gain, "Q": Q, "R": R}

    blocks: list[Block] = [
        quantity_table("advice", None, ((label(key), value) for key, value in quantities.items())),
        Note(Message("linear_model", **linear_model)),
    ]
    if advice.tests:
        blocks.append(Note(whiteness_verdict(advice.tests)))
    blocks += [_biomass_chart(advice, low, high), yearly_table]
    if advice.history is not None:
        blocks.append(replace(refits_table(advice.history), detail=True))
    blocks += [replace(block, detail=True) for block in spectrum_blocks(advice.tests)]

    method: list[Text]
    if advice.fit is None:
        method = [Message("adaptive_scheme"), Message("conditioned_on_effort")]
        fit_settings = {}
    else:
        method = model_words(advice.fit.settings)
        fit_settings = {
            key: getattr(advice.fit.settings, key) for key in ("model", "condition", "errors")
        }
    return Description(
        name="kalman_regulate",
        title=Message("title_regulate", stock=stock_name(data), model=method),
        answer=_advice_in_words(advice, low[-1], high[-1], settings.get("max_change")),
        warnings=advice.warnings,
        blocks=blocks,
        payload={
            **quantities,
            **linear_model,
            "doubts": advice.doubts,
            "lowest_status": advice.lowest_status,
            "parameters": advice.parameters,
            "whiteness": [vars(test) for test in advice.tests],
            "series": yearly_table.records(),
        },
        settings={"data": data.name, **fit_settings, **settings},
        data=data_table(data),
    )


def _yearly_table(advice: Advice, low: Array, high: Array) -> Table:
    """The years of data and the next, with the band from `low` to `high` around biomass."""
    columns = [
        column("year", advice.year),
        column("effort", np.append(advice.effort, advice.recommended_effort)),
        column("observed_biomass", np.append(advice.observed_biomass, np.nan)),
        column("biomass", advice.biomass),
        *band_columns(low, high),
    ]
    return Table("series", Message("title_filtered_biomass"), columns, detail=True)


def _biomass_chart(advice: Advice, low: Array, high: Array) -> Chart:
    # CPUE sees the year's mean biomass, but the adaptive scheme takes it for that at the start.
    is_adaptive = advice.history is not None
    observation_times = advice.data.year + (0.0 if is_adaptive else 0.5)
    layers = [
        Layer("band", label("band"), advice.year, low, high),
        level_line(label("target"), advice.year, advice.target_biomass),
        Layer("line", label("filtered"), advice.year, advice.biomass),
        Layer("points", label("observed_biomass"), observation_times, advice.observed_biomass),
    ]
    y_label = in_catch_units("biomass", advice.data)
    return Chart("biomass", Message("title_filtered_biomass"), label("year"), y_label, layers)


def _advice_in_words(
    advice: Advice, low: float, high: float, max_change: float | None
) -> list[Text]:
    """Any doubt comes first. `low` and `high` are the band around next year's biomass."""
    effort = advice.recommended_effort
    last_effort = advice.effort[-1]
    year = advice.year[-1]
    unit = advice.data.units.get("effort")
    change: Text = ""
    if last_effort:
        change = Message("change_from", change=100 * (effort / last_effort - 1), year=year - 1)
    answer: list[Text] = [
        Message("answer_effort", year=year, effort=effort, unit=unit, change=change),
        Message(
            "answer_outlook",
            **rounded(advice.biomass[-1], low, high),
            unit=catch_unit(advice.data),
            target=advice.target_biomass,
            catch=advice.expected_catch,
        ),
    ]
    unconstrained = max(advice.unconstrained_effort, 0)
    if advice.lowest_status < CLOSURE_STATUS:
        answer.insert(
            1, Message("answer_depleted", status=advice.lowest_status, limit=CLOSURE_STATUS)
        )
    elif effort == 0:
        answer.append(Message("answer_close"))
    elif effort != unconstrained and max_change is None:
        answer.append(Message("answer_held", rise=CAUTIOUS_RISE, effort=unconstrained))
    elif effort != unconstrained:
        answer.append(Message("answer_limited", effort=unconstrained))
    if doubt_phrases(advice.doubts, "fit"):
        answer.insert(
            0, Message("answer_doubtful_advice", reasons=doubt_phrases(advice.doubts, "fit"))
        )
    return answer


def describe_loop(loop: ClosedLoop) -> Description:
    """The first run of a closed-loop simulation, and the regulator against constant effort."""
    has_many_runs = loop.settings["runs"] != 1
    periods = loop.table["N"].astype(int)
    columns = [Column("N", "N", periods)]
    columns += [Column(key, key, loop.table[key]) for key in ("F", "G", "Z", "X", "Y", "U")]
    if not loop.settings["known"]:
        iterations = loop.table["iterations"].astype(int)
        columns.append(Column("iterations", label("iteration"), iterations))
    first_run_title = Message("title_first_run")
    first_run = Table(
        "table",
        first_run_title,
        columns,
        detail=has_many_runs,
        summary=first_and_last_rows(len(periods)),
    )
    layers = [
        Layer("line", label("regulator"), periods, loop.table["X"]),
        Layer("line", label("constant_effort"), periods, loop.unregulated),
        Layer("points", label("estimate"), periods, loop.table["Z"]),
    ]

    statistics = list(loop.regulator) if has_many_runs else ["cost", "biomass_sd", "effort_sd"]
    comparison_columns = [
        column("quantity", [Message(f"measure_{key}", limit=loop.limit) for key in statistics]),
        column("regulator", [loop.regulator[key] for key in statistics]),
        column("constant_effort", [loop.constant_effort[key] for key in statistics]),
    ]
    regulated_cost = loop.regulator["cost"]
    unregulated_cost = loop.constant_effort["cost"]
    answer = Message(
        "answer_loop",
        runs=loop.settings["runs"],
        years=loop.settings["years"],
        cost=regulated_cost,
        usual=unregulated_cost,
        verdict=Message("loop_better" if regulated_cost < unregulated_cost else "loop_worse"),
    )
    equilibrium = {"biomass": loop.equilibrium, "effort": loop.effort}
    title_code = "title_known_loop" if loop.settings["known"] else "title_adaptive_loop"
    stock = Message("stock_nonlinear" if loop.settings["nonlinear"] else "stock_linear")
    return Description(
        name="kalman_simulate",
        title=Message(title_code, stock=stock),
        answer=[answer],
        warnings=loop.warnings,
        blocks=[
            first_run,
            Note(Message("loop_columns"), detail=has_many_runs),
            Table("comparison", None, comparison_columns),
            Note(Message("loop_equilibrium", **equilibrium, gain=loop.gain)),
            Chart("loop", first_run_title, PERIOD_LABEL, label("deviation"), layers),
        ],
        payload={
            "table": first_run.records(),
            "regulator": loop.regulator,
            "constant_effort": loop.constant_effort,
            "equilibrium": equilibrium,
            "gain": loop.gain,
        },
        settings=loop.settings,
    )
