"""Filtering, identification and noise, as words, tables and charts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.regulator import Filtered, FilterErrors, Identified, NoiseEstimate, Whiteness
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
)

# Standard deviations on each side of a 95% band.
BAND_SDS = 1.959964
PERIOD_LABEL = label("period")
Settings = Mapping[str, Any]


def band_columns(low: Array, high: Array) -> list[Column]:
    """The limits of a 95% band."""
    return [
        Column("low", Message("label_low", percent=95), low),
        Column("high", Message("label_high", percent=95), high),
    ]


def deviations_table(y: Array, u: Array) -> Table:
    """The input: observed biomass deviations y and effort deviations u, by period."""
    columns = [Column("k", "k", np.arange(len(y))), Column("y", "y", y), Column("u", "u", u)]
    return Table("data", Message("title_data"), columns, summary=first_and_last_rows(len(y)))


def describe_filter(result: Filtered, y: Array, settings: Settings) -> Description:
    """The filtered and smoothed states beside the observations y."""
    periods = np.arange(len(y))
    smoothed_sd = np.sqrt(result.smoothed_variance)
    half_width = BAND_SDS * smoothed_sd
    columns = [
        Column("k", "k", periods),
        Column("y", "y", y),
        column("filtered", result.filtered),
        column("filtered_sd", np.sqrt(result.filtered_variance)),
        column("smoothed", result.smoothed),
        column("smoothed_sd", smoothed_sd),
        column("innovation", result.innovations),
    ]
    low = result.smoothed - half_width
    high = result.smoothed + half_width
    layers = [
        Layer("band", label("band"), periods, low, high),
        Layer("line", label("smoothed"), periods, result.smoothed),
        Layer("points", label("observed"), periods, y),
    ]
    # In the last period the filter and the smoother agree.
    answer = Message(
        "answer_filter",
        value=result.filtered[-1],
        sd=smoothed_sd[-1],
        missing=int(np.isnan(y).sum()),
    )
    return Description(
        name="kalman_filter",
        title=Message("title_filter", name=settings["file"]),
        answer=[answer],
        blocks=[
            Table("estimates", None, columns, summary=first_and_last_rows(len(y))),
            Chart("smoothed", Message("chart_smoothed"), PERIOD_LABEL, label("deviation"), layers),
        ],
        payload=vars(result),
        settings=settings,
    )


def refits_table(history: Array) -> Table:
    """`Identified.history`, under the headings of D'Attellis and Gregorio (1979)."""
    periods, iterations, alpha, beta, last_state = history.T
    columns = [
        Column("N", "N", periods.astype(int)),
        column("iteration", iterations.astype(int)),
        Column("F", "F (alpha)", alpha),
        Column("G", "G (beta)", beta),
        Column("Z", "Z", last_state),
    ]
    return Table(
        "refits", Message("title_refits"), columns, summary=first_and_last_rows(len(history))
    )


def _convergence_charts(result: Identified, truth: tuple[float, float] | None) -> list[Block]:
    """alpha and beta from their start through each refit, as in figures B1 to B6 of 1979."""
    periods = np.append(0, result.history[:, 0])
    charts: list[Block] = []
    for i, name in enumerate(("alpha", "beta")):
        estimates = np.append(result.start[i], result.history[:, 2 + i])
        layers = [Layer("line", label("estimate"), periods, estimates)]
        if truth is not None:
            layers.append(level_line(Message("label_true", name=name), periods, truth[i]))
        title = Message("chart_convergence", name=name)
        charts.append(Chart(name, title, "N", name, layers, from_zero=False))
    return charts


def describe_identified(
    result: Identified, y: Array, settings: Settings, truth: tuple[float, float] | None = None
) -> Description:
    """The joint estimates of alpha, beta and the states, beside the observations y.

    `truth` is the alpha and beta behind simulated data.
    """
    periods = np.arange(len(y))
    refits = refits_table(result.history)
    refits = replace(refits, columns=[*refits.columns, Column("U", "U", result.controls)])
    convergence = _convergence_charts(result, truth) if len(refits) > 1 else []
    biomass_weight, effort_weight = settings["weights"]
    columns = [
        Column("k", "k", periods),
        Column("y", "y", y),
        Column("state", label("estimate"), result.states),
    ]
    layers = [
        Layer("line", label("estimate"), periods, result.states),
        Layer("points", label("observed"), periods, y),
    ]
    if result.identifiable:
        answer = Message(
            "answer_identified", alpha=result.alpha, beta=result.beta, objective=result.objective
        )
    else:
        answer = Message("answer_unidentified")
    payload = {
        key: value for key, value in vars(result).items() if key not in ("warnings", "controls")
    }
    states_title = Message("chart_states")
    return Description(
        name="kalman_identify",
        title=Message("title_identify", name=settings["file"]),
        answer=[answer],
        warnings=result.warnings,
        blocks=[
            refits,
            Note(Message("control_column", biomass=biomass_weight, effort=effort_weight)),
            *convergence,
            Chart(
                "states",
                states_title,
                PERIOD_LABEL,
                label("deviation"),
                layers,
                detail=bool(convergence),
            ),
            Table(
                "states", states_title, columns, detail=True, summary=first_and_last_rows(len(y))
            ),
        ],
        payload={**payload, "history": refits.records()},
        settings=settings,
        usable=result.identifiable,
    )


def whiteness_verdict(tests: Sequence[Whiteness]) -> Message:
    """Whether the innovations are white, and if not, by which windows."""
    failed = [test.window.title() for test in tests if not test.white]
    return Message("whiteness_failed", windows=failed) if failed else Message("whiteness_passed")


def spectrum_blocks(tests: Sequence[Whiteness]) -> list[Block]:
    """A chart and a table for each window; the terminal shows the first chart."""
    blocks: list[Block] = []
    for position, test in enumerate(tests):
        name = f"spectrum_{test.window}"
        title = Message("chart_spectrum", window=test.window.title())
        layers = [
            Layer("band", label("white_band"), test.frequency, test.lower, test.upper),
            Layer("line", label("spectrum"), test.frequency, test.spectrum),
        ]
        columns = [
            column("frequency", test.frequency),
            column("spectrum", test.spectrum),
            column("lower", test.lower),
            column("upper", test.upper),
        ]
        summary_rows = first_and_last_rows(len(test.frequency))
        blocks += [
            Chart(name, title, label("frequency"), label("spectrum"), layers, detail=position > 0),
            Table(name, title, columns, detail=True, summary=summary_rows),
        ]
    return blocks


def describe_noise(result: NoiseEstimate, settings: Settings) -> Description:
    """Mehra's estimates of Q and R, pass by pass, and the whiteness tests."""
    gain, Q, R = result.history.T
    columns = [
        column("pass", range(1, len(Q) + 1)),
        column("gain", gain),
        Column("Q", "Q", Q),
        Column("R", "R", R),
    ]
    passes = Table("passes", None, columns)
    code = "answer_noise" if min(result.Q, result.R) > 0 else "answer_no_noise"
    answer: list[Text] = [Message(code, Q=result.Q, R=result.R)]
    blocks: list[Block] = [passes]
    if result.tests:
        answer.append(whiteness_verdict(result.tests))
        blocks += spectrum_blocks(result.tests)
        blocks.append(Note(Message("whiteness_is_weak")))
    return Description(
        name="kalman_noise",
        title=Message("title_noise", name=settings["file"]),
        answer=answer,
        warnings=result.warnings,
        blocks=blocks,
        payload={
            "Q": result.Q,
            "R": result.R,
            "passes": passes.records(),
            "innovations": result.innovations,
            "whiteness": [vars(test) for test in result.tests],
        },
        settings=settings,
    )


def describe_errors(result: FilterErrors, settings: Settings) -> Description:
    """The prediction variance that a mistuned filter reports, beside its true one and the best."""
    periods = np.arange(len(result.actual))
    variances = {"optimal": result.optimal, "computed": result.computed, "actual": result.actual}
    columns = [Column("k", "k", periods)]
    layers = []
    last_variances = {}
    for key, values in variances.items():
        columns.append(column(key, values))
        layers.append(Layer("line", label(key), periods, values))
        last_variances[key] = values[-1]
    title = Message("title_covariance_error")
    return Description(
        name="kalman_covariance",
        title=title,
        answer=[Message("answer_covariance", k=periods[-1], **last_variances)],
        blocks=[
            Table("variances", None, columns, summary=first_and_last_rows(len(periods))),
            Chart("variances", title, PERIOD_LABEL, label("variance"), layers),
        ],
        payload={"k": periods, **variances},
        settings=settings,
    )
