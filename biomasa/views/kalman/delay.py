"""The delay model's solutions and estimates, as words, tables and charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from biomasa.arrays import Array, numerics
from biomasa.messages import Message, Text
from biomasa.regulator import DelayResponse
from biomasa.regulator.delay_identification import IdentifiedDelay
from biomasa.regulator.delay_model import paynter_equation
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
)
from biomasa.views.kalman.estimation import BAND_SDS, PERIOD_LABEL, band_columns, whiteness_verdict


def describe_delay(result: DelayResponse, settings: Mapping[str, Any]) -> Description:
    """The solution of the delay equation beside Paynter's approximation."""
    t = result.t
    difference = result.paynter - result.delay
    worst = int(np.argmax(np.abs(difference)))
    columns = [
        Column("t", "t", t, ".6g"),
        column("delay", result.delay),
        column("paynter", result.paynter),
        column("difference", difference),
    ]
    layers = [
        Layer("line", label("delay"), t, result.delay),
        Layer("points", label("paynter"), t, result.paynter),
    ]
    model = _linear_model(result)
    answer = Message(
        "answer_delay", order=settings["order"], gap=abs(difference[worst]), t=t[worst]
    )
    blocks: list[Block] = [
        Table("response", None, columns, summary=first_and_last_rows(len(t))),
        Note(Message("delay_model", **model)),
        Chart("response", Message("chart_delay"), label("time"), label("deviation"), layers),
    ]
    payload = {"t": t, "delay": result.delay, "paynter": result.paynter, **model}
    if settings["tau"]:
        equation = _equation_table(settings["tau"], settings["order"])
        blocks.append(equation)
        payload["paynter_equation"] = equation.records()
    return Description(
        name="kalman_delay",
        title=Message("title_delay", tau=settings["tau"]),
        answer=[answer],
        warnings=result.warnings,
        blocks=blocks,
        payload=payload,
        settings=settings,
    )


def _linear_model(result: DelayResponse) -> dict[str, Any]:
    return {name: getattr(result, name) for name in ("A1", "A2", "B", "equilibrium", "gain")}


@numerics()
def _equation_table(tau: float, order: int) -> Table:
    """The last line of the approximating system, in the states of D'Attellis (1980)."""
    states = [f"x{number}" for number in range(1, order + 2)]
    columns = [
        Column("state", label("state_variable"), states),
        Column("coefficient", label("its_coefficient"), paynter_equation(tau, order)),
    ]
    title = Message("title_paynter_equation", last=states[-1])
    return Table("paynter_equation", title, columns, detail=True)


def describe_three_solutions(
    equation: DelayResponse,
    first_order: DelayResponse,
    third_order: DelayResponse,
    settings: Mapping[str, Any],
) -> Description:
    """The delay equation beside two approximations, as in table 1 of D'Attellis (1980)."""
    t = equation.t
    columns = [Column("t", "t", t, ".6g"), column("delay", equation.delay)]
    layers = [Layer("line", label("delay"), t, equation.delay)]
    answer = []
    model = _linear_model(third_order)
    payload = {"t": t, "delay": equation.delay, "paynter": third_order.paynter, **model}
    for order, paynter in ((1, first_order.paynter), (3, third_order.paynter)):
        name = Message("label_of_order", order=order)
        columns.append(Column(f"paynter_{order}", name, paynter))
        layers.append(Layer("points", name, t, paynter))
        payload[f"paynter_{order}"] = paynter
        gaps = np.abs(paynter - equation.delay)
        answer.append(Message("answer_delay", order=order, gap=gaps.max(), t=t[gaps.argmax()]))
    warnings = [*equation.warnings, *first_order.warnings, *third_order.warnings]
    return Description(
        name="kalman_delay",
        title=Message("title_delay", tau=settings["tau"]),
        answer=answer,
        warnings=list({warning.code: warning for warning in warnings}.values()),
        blocks=[
            Table("response", None, columns, summary=first_and_last_rows(len(t))),
            Note(Message("delay_integrators")),
            Note(Message("delay_model", **model)),
            Chart("response", Message("chart_delay"), label("time"), label("deviation"), layers),
        ],
        payload=payload,
        settings=settings,
    )


def describe_identified_delay(
    result: IdentifiedDelay, y: Array, settings: Mapping[str, Any]
) -> Description:
    """The estimates of A1, A2 and B, and the filter's predictions beside the observations y."""
    is_usable = result.identifiable and result.converged
    has_given_variances = settings["variances"] is not None
    names = ["A1", "A2", "B"] if has_given_variances else list(result.estimates)
    std_errors = result.std_errors if is_usable else dict.fromkeys(result.std_errors, np.nan)
    values = np.array([result.estimates[name] for name in names])
    errors = np.array([std_errors[name] for name in names])
    half_widths = BAND_SDS * errors
    # A symmetric interval does not suit a variance.
    half_widths[3:] = np.nan
    estimate_columns = [
        Column("parameter", label("concept"), names),
        column("estimate", values),
        column("std_error", errors, "three_figures"),
        *band_columns(values - half_widths, values + half_widths),
    ]

    periods = np.arange(len(y))
    prediction_columns = [
        Column("k", "k", periods),
        Column("y", "y", y),
        column("predicted", result.predicted),
    ]
    layers = [
        Layer("line", label("predicted"), periods, result.predicted),
        Layer("points", label("observed"), periods, y),
    ]
    chart_title = Message("chart_one_step")
    answer: list[Text] = [Message("answer_delay_unidentified")]
    if is_usable:
        answer = [Message("answer_delay_identified", **result.estimates)]
        if result.tests:
            answer.append(whiteness_verdict(result.tests))
    notes = [Note(Message("delay_log_likelihood", value=result.log_likelihood))]
    if is_usable and settings["tau"]:
        notes.append(Note(Message("delay_taken_as_exact", order=settings["order"])))
    return Description(
        name="kalman_identify",
        title=Message("title_identify_delay", name=settings["file"], tau=settings["tau"]),
        answer=answer,
        warnings=result.warnings,
        blocks=[
            Table("estimates", Message("title_delay_estimates"), estimate_columns),
            *notes,
            Chart("predictions", chart_title, PERIOD_LABEL, label("deviation"), layers),
            Table(
                "predictions",
                chart_title,
                prediction_columns,
                detail=True,
                summary=first_and_last_rows(len(y)),
            ),
        ],
        payload={
            **result.estimates,
            "std_errors": std_errors,
            "log_likelihood": result.log_likelihood,
            "iterations": result.iterations,
            "converged": result.converged,
            "identifiable": result.identifiable,
            "predicted": result.predicted,
            "whiteness": [vars(test) for test in result.tests],
        },
        settings=settings,
        usable=is_usable,
    )
