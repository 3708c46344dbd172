"""The regulator's advice, its closed loop and its delay, as words, tables and charts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.messages import Message, Text
from biomasa.regulator import Advice, ClosedLoop, DelayResponse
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
from biomasa.views.kalman import estimation
from biomasa.views.kalman.estimation import BAND, PERIOD
from biomasa.views.production.fit import doubt_words, model_words
from biomasa.views.rounding import rounded
from biomasa.views.stock_data import catch_unit, data_table, in_catch_units, stock_name


def describe_advice(advice: Advice, settings: Mapping[str, Any]) -> Description:
    data, reach = advice.data, BAND * advice.biomass_sd
    low, high = np.maximum(advice.biomass - reach, 0), advice.biomass + reach
    series = Table(
        "series",
        Message("title_filtered_biomass"),
        [
            column("year", advice.year),
            column("effort", np.append(advice.effort, advice.recommended_effort)),
            column("observed_biomass", np.append(advice.observed_biomass, np.nan)),
            column("biomass", advice.biomass),
            *estimation.band_columns(low, high),
        ],
        detail=True,
    )
    layers = [
        Layer("band", label("band"), advice.year, low, high),
        level_line(label("target"), advice.year, advice.target_biomass),
        Layer("line", label("filtered"), advice.year, advice.biomass),
        Layer(
            "points",
            label("observed_biomass"),
            data.year + 0.5 * (advice.history is None),
            advice.observed_biomass,
        ),
    ]
    Q, R, _ = advice.variances
    numbers = {
        "recommended_effort": advice.recommended_effort,
        "unconstrained_effort": advice.unconstrained_effort,
        "last_effort": advice.effort[-1],
        "target_effort": advice.target_effort,
        "predicted_biomass": advice.biomass[-1],
        "target_biomass": advice.target_biomass,
        "expected_catch": advice.expected_catch,
    }
    model = {"alpha": advice.alpha, "beta": advice.beta, "gain": advice.gain, "Q": Q, "R": R}
    basis: list[Text] = [Message("adaptive_scheme"), Message("conditioned_on_effort")]
    fitted = {}
    if advice.fit is not None:
        basis = model_words(advice.fit.settings)
        fitted = {
            key: getattr(advice.fit.settings, key) for key in ("model", "condition", "errors")
        }
    blocks: list[Block] = [
        quantity_table("advice", None, ((label(key), value) for key, value in numbers.items())),
        Note(Message("linear_model", **model)),
        *(Note(estimation.verdict(advice.tests)) for _ in advice.tests[:1]),
        Chart(
            "biomass",
            Message("title_filtered_biomass"),
            label("year"),
            in_catch_units("biomass", data),
            layers,
        ),
        series,
        *(
            []
            if advice.history is None
            else [replace(estimation.history_table(advice.history), detail=True)]
        ),
        *(replace(block, detail=True) for block in estimation.spectra(advice.tests)),
    ]
    return Description(
        "kalman_regulate",
        Message("title_regulate", stock=stock_name(data), model=basis),
        _advice_in_words(advice, low[-1], high[-1], settings.get("max_change")),
        advice.warnings,
        blocks,
        {
            **numbers,
            **model,
            "doubts": advice.doubts,
            "lowest_status": advice.lowest_status,
            "parameters": advice.parameters,
            "whiteness": [vars(test) for test in advice.tests],
            "series": series.records(),
        },
        {"data": data.name, **fitted, **settings},
        data_table(data),
    )


def _advice_in_words(
    advice: Advice, low: float, high: float, max_change: float | None
) -> list[Text]:
    effort, last, year = advice.recommended_effort, advice.effort[-1], advice.year[-1]
    unit = advice.data.units.get("effort")
    change = Message("change_from", change=100 * (effort / last - 1), year=year - 1) if last else ""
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
    unlimited = max(advice.unconstrained_effort, 0)
    if advice.lowest_status < CLOSURE_STATUS:
        answer.insert(
            1, Message("answer_depleted", status=advice.lowest_status, limit=CLOSURE_STATUS)
        )
    elif effort == 0:
        answer.append(Message("answer_close"))
    elif effort != unlimited and max_change is None:
        answer.append(Message("answer_held", rise=CAUTIOUS_RISE, effort=unlimited))
    elif effort != unlimited:
        answer.append(Message("answer_limited", effort=unlimited))
    if advice.doubts:
        answer.insert(0, Message("answer_doubtful_advice", reasons=doubt_words(advice.doubts)))
    return answer


def describe_loop(loop: ClosedLoop) -> Description:
    table, many = loop.table, loop.settings["runs"] != 1
    periods = table["N"].astype(int)
    columns = [Column("N", "N", periods), *(Column(key, key, table[key]) for key in "FGZXYU")]
    columns += (
        []
        if loop.settings["known"]
        else [Column("iterations", label("iteration"), table["iterations"].astype(int))]
    )
    first_run = Table(
        "table", Message("title_first_run"), columns, many, first_and_last_rows(len(periods))
    )
    measures = [key for key in loop.regulator if many or key in ("cost", "biomass_sd", "effort_sd")]
    comparison = Table(
        "comparison",
        None,
        [
            column("quantity", [Message(f"measure_{key}", limit=loop.limit) for key in measures]),
            column("regulator", [loop.regulator[key] for key in measures]),
            column("constant_effort", [loop.constant_effort[key] for key in measures]),
        ],
    )
    layers = [
        Layer("line", label("regulator"), periods, table["X"]),
        Layer("line", label("constant_effort"), periods, loop.unregulated),
        Layer("points", label("estimate"), periods, table["Z"]),
    ]
    cost, usual = loop.regulator["cost"], loop.constant_effort["cost"]
    answer = Message(
        "answer_loop",
        runs=loop.settings["runs"],
        years=loop.settings["years"],
        cost=cost,
        usual=usual,
        verdict=Message("loop_better" if cost < usual else "loop_worse"),
    )
    stock = Message("stock_nonlinear" if loop.settings["nonlinear"] else "stock_linear")
    return Description(
        "kalman_simulate",
        Message(
            "title_known_loop" if loop.settings["known"] else "title_adaptive_loop", stock=stock
        ),
        [answer],
        loop.warnings,
        [
            first_run,
            Note(Message("loop_columns"), detail=many),
            comparison,
            Note(
                Message(
                    "loop_equilibrium", biomass=loop.equilibrium, effort=loop.effort, gain=loop.gain
                )
            ),
            Chart("loop", Message("title_first_run"), PERIOD, label("deviation"), layers),
        ],
        {
            "table": first_run.records(),
            "regulator": loop.regulator,
            "constant_effort": loop.constant_effort,
            "equilibrium": {"biomass": loop.equilibrium, "effort": loop.effort},
            "gain": loop.gain,
        },
        loop.settings,
    )


def describe_delay(result: DelayResponse, settings: Mapping[str, Any]) -> Description:
    gap, t = result.paynter - result.delay, result.t
    worst = int(np.argmax(np.abs(gap)))
    columns = [
        Column("t", "t", t, ".6g"),
        column("delay", result.delay),
        column("paynter", result.paynter),
    ]
    layers = [
        Layer("line", label("delay"), t, result.delay),
        Layer("points", label("paynter"), t, result.paynter),
    ]
    model = {"A1": result.A1, "A2": result.A2, "B": result.B, "equilibrium": result.equilibrium}
    return Description(
        "kalman_delay",
        Message("title_delay", tau=settings["tau"]),
        [Message("answer_delay", order=settings["order"], gap=abs(gap[worst]), t=t[worst])],
        result.warnings,
        [
            Table(
                "response",
                None,
                [*columns, column("difference", gap)],
                summary=first_and_last_rows(len(t)),
            ),
            Note(Message("delay_model", **model, gain=result.gain)),
            Chart("response", Message("chart_delay"), label("time"), label("deviation"), layers),
        ],
        {"t": t, "delay": result.delay, "paynter": result.paynter, **model, "gain": result.gain},
        settings,
    )
