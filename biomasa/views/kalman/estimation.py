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
)

# Standard deviations on each side of a 95% band.
BAND = 1.959964
PERIOD = label("period")
Settings = Mapping[str, Any]


def band_columns(low: Array, high: Array) -> list[Column]:
    return [
        Column("low", Message("label_low", percent=95), low),
        Column("high", Message("label_high", percent=95), high),
    ]


def deviations_table(y: Array, u: Array) -> Table:
    columns = [Column("k", "k", np.arange(len(y))), Column("y", "y", y), Column("u", "u", u)]
    return Table("data", Message("title_data"), columns, summary=first_and_last_rows(len(y)))


def describe_filter(result: Filtered, y: Array, settings: Settings) -> Description:
    k, spread = np.arange(len(y)), np.sqrt(result.smoothed_variance)
    columns = [
        Column("k", "k", k),
        Column("y", "y", y),
        column("filtered", result.filtered),
        column("filtered_sd", np.sqrt(result.filtered_variance)),
        column("smoothed", result.smoothed),
        column("smoothed_sd", spread),
        column("innovation", result.innovations),
    ]
    layers = [
        Layer(
            "band",
            label("band"),
            k,
            result.smoothed - BAND * spread,
            result.smoothed + BAND * spread,
        ),
        Layer("line", label("smoothed"), k, result.smoothed),
        Layer("points", label("observed"), k, y),
    ]
    return Description(
        "kalman_filter",
        Message("title_filter", name=settings["file"]),
        [
            Message(
                "answer_filter",
                value=result.filtered[-1],
                sd=spread[-1],
                missing=int(np.isnan(y).sum()),
            )
        ],
        blocks=[
            Table("estimates", None, columns, summary=first_and_last_rows(len(k))),
            Chart("smoothed", Message("chart_smoothed"), PERIOD, label("deviation"), layers),
        ],
        payload=vars(result),
        settings=settings,
    )


def history_table(history: Array) -> Table:
    periods, iterations, *rest = history.T
    columns = [Column("N", "N", periods.astype(int)), column("iteration", iterations.astype(int))]
    names = (("F", "F (alpha)"), ("G", "G (beta)"), ("Z", "Z"))
    columns += [Column(key, name, values) for (key, name), values in zip(names, rest, strict=True)]
    return Table(
        "refits", Message("title_refits"), columns, summary=first_and_last_rows(len(history))
    )


def describe_identified(result: Identified, y: Array, settings: Settings) -> Description:
    k, history = np.arange(len(y)), history_table(result.history)
    columns = [
        Column("k", "k", k),
        Column("y", "y", y),
        Column("state", label("estimate"), result.states),
    ]
    layers = [
        Layer("line", label("estimate"), k, result.states),
        Layer("points", label("observed"), k, y),
    ]
    found = Message(
        "answer_identified", alpha=result.alpha, beta=result.beta, objective=result.objective
    )
    payload = {key: value for key, value in vars(result).items() if key != "warnings"}
    return Description(
        "kalman_identify",
        Message("title_identify", name=settings["file"]),
        [found if result.identifiable else Message("answer_unidentified")],
        result.warnings,
        [
            history,
            Chart("states", Message("chart_states"), PERIOD, label("deviation"), layers),
            Table("states", Message("chart_states"), columns, True, first_and_last_rows(len(k))),
        ],
        {**payload, "history": history.records()},
        settings,
        usable=result.identifiable,
    )


def verdict(tests: Sequence[Whiteness]) -> Message:
    failed = [test.window.title() for test in tests if not test.white]
    return Message("whiteness_failed", windows=failed) if failed else Message("whiteness_passed")


def spectra(tests: Sequence[Whiteness]) -> list[Block]:
    """A chart and a table for each window; the terminal shows the first chart."""
    blocks: list[Block] = []
    for test in tests:
        name, title = (
            f"spectrum_{test.window}",
            Message("chart_spectrum", window=test.window.title()),
        )
        layers = [
            Layer("band", label("white_band"), test.frequency, test.lower, test.upper),
            Layer("line", label("spectrum"), test.frequency, test.spectrum),
        ]
        columns = [
            column(key, getattr(test, key)) for key in ("frequency", "spectrum", "lower", "upper")
        ]
        blocks += [
            Chart(name, title, label("frequency"), label("spectrum"), layers, detail=bool(blocks)),
            Table(name, title, columns, True, first_and_last_rows(len(test.frequency))),
        ]
    return blocks


def describe_noise(result: NoiseEstimate, settings: Settings) -> Description:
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
    return Description(
        "kalman_noise",
        Message("title_noise", name=settings["file"]),
        answer + [verdict(result.tests)] * bool(result.tests),
        result.warnings,
        [
            passes,
            *spectra(result.tests),
            *[Note(Message("whiteness_is_weak"))] * bool(result.tests),
        ],
        {
            "Q": result.Q,
            "R": result.R,
            "passes": passes.records(),
            "innovations": result.innovations,
            "whiteness": [vars(test) for test in result.tests],
        },
        settings,
    )


def describe_errors(result: FilterErrors, settings: Settings) -> Description:
    k = np.arange(len(result.actual))
    curves = {key: getattr(result, key) for key in ("optimal", "computed", "actual")}
    table = Table(
        "variances", None, [Column("k", "k", k), *(column(*item) for item in curves.items())]
    )
    layers = [Layer("line", label(key), k, values) for key, values in curves.items()]
    return Description(
        "kalman_covariance",
        Message("title_covariance_error"),
        [
            Message(
                "answer_covariance", k=k[-1], **{key: values[-1] for key, values in curves.items()}
            )
        ],
        blocks=[
            replace(table, summary=first_and_last_rows(len(k))),
            Chart(
                "variances", Message("title_covariance_error"), PERIOD, label("variance"), layers
            ),
        ],
        payload={"k": k, **curves},
        settings=settings,
    )
