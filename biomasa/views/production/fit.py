"""A fit as words, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.estimate import Estimate
from biomasa.production.least_squares.checklist import (
    KNOWN_FMSY,
    Remedy,
    doubts,
    has_msy_interval,
    remarks,
    remedies,
)
from biomasa.production.least_squares.settings import Settings
from biomasa.render.description import Block, Checklist, Column, Description, Note, Table, column
from biomasa.views.production import residual_checks, stock_charts
from biomasa.views.production.stock_charts import summary_figure
from biomasa.views.rounding import biomass_column, open_limits, ratio, rounded
from biomasa.views.stock_data import catch_unit, data_table, stock_name

if TYPE_CHECKING:
    from biomasa.production import HypothesisTest

Intervals = Mapping[str, tuple[float, float]]


def describe_fit(fit: Fit, checks: Mapping[str, bool | None] | None = None) -> Description:
    """`checks` are further lines for the checklist, from analyses of this fit."""
    checklist = {**fit.checklist, **(checks or {})}
    series = _series_table(fit)
    blocks: list[Block] = [
        *([iterations_table(fit)] if fit.iterations else []),
        _estimates_table(fit),
        *_summary(fit),
        *_covariance_tables(fit),
        series,
        *stock_charts.fit_charts(fit),
        *residual_checks.blocks(fit),
        _checklist(fit, checklist),
    ]
    payload = {
        **fit_summary(fit),
        "covariance": fit.covariance,
        "correlation": _correlation(fit),
        "intervals": fit.intervals,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "aicc": fit.aicc,
        "ar_coefficients": fit.ar_coefficients,
        "tests": [],
        "diagnostics": residual_checks.payload(fit),
        "checklist": checklist,
        "other_minima": [asdict(minimum) for minimum in fit.other_minima],
        "iterations": [asdict(iteration) for iteration in fit.iterations],
        "series": series.records(),
    }
    settings = {"data": fit.data.name, **vars(fit.settings)}
    settings["start"] = fit.iterations[0].parameters if fit.iterations else None
    del settings["guesses"]
    return Description(
        "fit",
        Message("title_fit", stock=stock_name(fit.data), model=model_words(fit.settings)),
        _answer(fit),
        fit.warnings,
        blocks,
        payload,
        settings,
        data_table(fit.data),
        usable=fit.status != "not_converged",
        summary=summary_figure(fit, None),
    )


def fit_summary(fit: Estimate) -> dict[str, object]:
    names = ("status", "objective", "parameters", "std_errors", "reference_points", "stock_status")
    return {name: getattr(fit, name) for name in names if hasattr(fit, name)}


def model_name(model: str | float) -> Message:
    return Message(f"model_{model}") if isinstance(model, str) else Message("model_fixed", n=model)


def model_words(settings: Settings) -> list[Text]:
    words: list[Text] = [model_name(settings.model), Message(f"errors_{settings.errors}")]
    words += [f"AR({settings.ar})"] * bool(settings.ar)
    words += ["LAV"] * (settings.objective == "lav")
    return [*words, Message(f"conditioned_on_{settings.condition}")]


def _answer(fit: Fit) -> list[Text]:
    value, unit = fit.parameters["MSY"], catch_unit(fit.data)
    if has_msy_interval(fit):
        limits = rounded(value, *fit.intervals["MSY"])
        msy = Message("answer_msy_interval", **limits, unit=unit, level=fit.settings.level)
    else:
        msy = Message("answer_msy", value=rounded(value)["value"], unit=unit)
    status = status_words(int(fit.year[-1]), fit.stock_status, fit.intervals)
    if reasons := doubts(fit):
        return [Message("answer_doubtful", reasons=doubt_words(reasons)), msy, status]
    return [msy, status, *open_status(fit.stock_status, fit.intervals)]


def status_words(year: int, status: Mapping[str, float], intervals: Intervals) -> Message:
    biomass, mortality = status["B_Bmsy"], status["F_Fmsy"]
    return Message(
        "answer_status",
        year=year,
        biomass=ratio(biomass, *intervals["B_Bmsy"])["value"],
        mortality=ratio(mortality, *intervals["F_Fmsy"])["value"],
        stock=Message("stock_low" if biomass < 1 else "stock_high"),
        fishing=Message("fishing_high" if mortality > 1 else "fishing_low"),
    )


def doubt_words(reasons: Sequence[str]) -> list[Message]:
    return [Message(f"doubt_{name}") for name in reasons]


def open_status(status: Mapping[str, float], intervals: Intervals) -> list[Message]:
    """A sentence for each ratio whose interval includes 1."""
    return [
        Message(f"answer_open_{name}", **ratio(status[name], low, high))
        for name in ("B_Bmsy", "F_Fmsy")
        for low, high in [intervals[name]]
        if low < 1 < high
    ]


def _estimates_table(fit: Fit) -> Table:
    listed = dict.fromkeys((*fit.parameters, *fit.reference_points, *fit.stock_status))
    names = [name for name in listed if not math.isnan(fit.quantities[name])]
    values = np.array([fit.quantities[name] for name in names])
    errors = np.array([fit.quantity_errors[name] for name in names])
    with np.errstate(all="ignore"):
        t = np.where([name in fit.parameters for name in names], values / errors, np.nan)
    marks = {name: Message(f"remark_{kind}") for name, kind in remarks(fit).items()}
    columns = [
        column("quantity", [symbol(name) for name in names]),
        column("estimate", values),
        column("std_error", errors),
        Column("t", "t", t, "#.3g"),
        *interval_columns([fit.intervals[name] for name in names], fit.settings.level),
        Column("remark", "", [marks.get(name, "") for name in names]),
    ]
    return Table("estimates", None, columns)


def interval_columns(intervals: Sequence[tuple[float, float]], level: float) -> list[Column]:
    """For quantities that are positive."""
    return [
        Column(side, Message(f"label_{side}", percent=100 * level), own, shown=open_limits(own))
        for i, side in enumerate(("low", "high"))
        for own in [[limits[i] for limits in intervals]]
    ]


def _summary(fit: Fit) -> list[Note]:
    misfit = Message(
        f"fit_summary_{fit.settings.objective}",
        objective=fit.objective,
        df=fit.degrees_of_freedom,
        aicc=fit.aicc,
    )
    notes = [Note(Message("symbols")), Note(misfit)]
    if fit.settings.ar:
        notes.append(Note(Message("ar_coefficients", values=fit.ar_coefficients)))
    return notes


def parameter_columns(rows: Sequence[Mapping[str, float]]) -> list[Column]:
    return [Column(name, symbol(name), [row[name] for row in rows]) for name in rows[0]]


def iterations_table(fit: Fit) -> Table:
    steps = fit.iterations
    columns = [
        column("iteration", range(len(steps))),
        column("step", [None, *(step.step for step in steps[1:])], ".2g"),
        column("objective", [step.objective for step in steps]),
        *parameter_columns([step.parameters for step in steps]),
    ]
    reweighted = fit.settings.ar or fit.settings.errors == "proportional"
    title = Message("title_first_iterations" if reweighted else "title_iterations")
    return Table("iterations", title, columns, detail=True)


def _correlation(fit: Fit) -> list[list[float]]:
    errors = np.array(list(fit.std_errors.values()))
    with np.errstate(all="ignore"):
        return [list(row) for row in fit.covariance / errors / errors[:, None]]


def _covariance_tables(fit: Fit) -> list[Table]:
    free = [(i, name) for i, name in enumerate(fit.parameters) if fit.std_errors[name] >= 0]
    return [
        Table(
            key,
            Message(f"title_{key}"),
            [
                column("quantity", [symbol(name) for _, name in free]),
                *(
                    Column(name, symbol(name), [matrix[i][j] for i, _ in free], style)
                    for j, name in free
                ),
            ],
            detail=True,
        )
        for key, matrix, style in (
            ("covariance", fit.covariance.tolist(), ""),
            ("correlation", _correlation(fit), ".3f"),
        )
    ]


def _series_table(fit: Fit) -> Table:
    effort, status = fit.effort, fit.biomass_end / fit.reference_points["Bmsy"]
    columns = [
        column("year", fit.year),
        *([] if effort is None else [column("effort", effort)]),
        column("catch", fit.data.catch),
        column("expected_catch", fit.expected_catch),
        biomass_column("biomass_end", fit.biomass_end, fit.biomass_end.max()),
        biomass_column("biomass_mean", fit.biomass_mean, fit.biomass_end.max()),
        Column("F", "F", fit.F),
        biomass_column("B_Bmsy", status, status.max()),
        Column("F_Fmsy", symbol("F_Fmsy"), fit.F / fit.reference_points["Fmsy"]),
    ]
    return Table("series", Message("title_series"), columns, detail=True)


def _checklist(fit: Fit, checks: Mapping[str, bool | None]) -> Checklist:
    def failure(name: str) -> Message:
        tries = [_remedy_words(remedy) for remedy in remedies(fit, name)]
        hint = Message("hint_remedies", remedies=tries) if tries else ""
        hint = Message("hint_bounds") if name == "single_minimum" else hint
        return Message(f"failed_{name}", hint=hint)

    items: list[tuple[bool | None, Text]] = [
        (passed, Message(f"check_{name}") if passed else failure(name))
        for name, passed in checks.items()
        if passed is not None
    ]
    # Noise in nature shows in these ways, and priors can stand in for contrast.
    is_calm = all(checks[name] for name in ("converged", "contrast", "residuals"))
    return Checklist(
        Message("title_checklist", hint="" if is_calm else Message("hint_assess")), items
    )


def _remedy_words(remedy: Remedy) -> Text:
    """As it is typed, on the command line and in the menu alike."""
    if remedy == KNOWN_FMSY:
        return Message("remedy_known_fmsy")
    value = remedy.value
    if isinstance(value, Mapping):
        value = ",".join(f"{name}={number}" for name, number in value.items())
    return f"--{remedy.choice} {value}"


def describe_tests(tests: Sequence[HypothesisTest]) -> Description:
    columns = [
        column("hypothesis", [test.hypothesis for test in tests]),
        Column("F", "F", [test.F for test in tests]),
        column("df", [f"{test.df[0]}, {test.df[1]}" for test in tests]),
        Column("p", "p", [test.p for test in tests], ".4g"),
    ]
    verdicts = [
        Note(Message("rejected" if t.p < 0.05 else "kept", text=t.hypothesis)) for t in tests
    ]
    return Description(
        "test",
        Message("title_tests"),
        blocks=[Table("tests", Message("title_tests"), columns), *verdicts],
        payload={"tests": [asdict(test) for test in tests]},
    )
