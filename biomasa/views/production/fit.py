"""A least-squares fit as words, tables and charts, and the phrases that other estimates share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.doubts import SHARED_CHECKS
from biomasa.production.estimate import Estimate
from biomasa.production.least_squares.checklist import (
    KNOWN_FMSY,
    Remedy,
    has_msy_interval,
    remarks,
    remedies,
)
from biomasa.production.least_squares.settings import Settings
from biomasa.render.description import Block, Checklist, Column, Description, Note, Table, column
from biomasa.views.doubts import doubt_phrases, doubt_sentences
from biomasa.views.production import residual_checks
from biomasa.views.production.stock_charts import fit_charts, summary_figure
from biomasa.views.rounding import biomass_column, open_limits, ratio, rounded
from biomasa.views.stock_data import catch_unit, data_table, stock_name

if TYPE_CHECKING:
    from biomasa.production import HypothesisTest

# The low and high limits of each quantity, by its name.
Intervals = Mapping[str, tuple[float, float]]
# A hypothesis is said to be rejected below this p-value.
_TEST_SIZE = 0.05


def describe_fit(fit: Fit, checks: Mapping[str, bool | None] | None = None) -> Description:
    """Describe a fit: the answer, estimates, diagnostics and the checklist.

    `checks` are further lines for the checklist, from analyses of this fit.
    """
    checklist = {**fit.checklist, **(checks or {})}
    series = _series_table(fit)

    blocks: list[Block] = []
    if fit.iterations:
        blocks.append(iterations_table(fit))
    blocks += [
        _estimates_table(fit),
        *_notes_on_estimates(fit),
        _matrix_table(fit, "covariance", fit.covariance.tolist()),
        _matrix_table(fit, "correlation", _correlation(fit), ".3f"),
        series,
        *fit_charts(fit),
        *residual_checks.blocks(fit),
        _checklist(fit, checklist),
    ]
    payload = {
        **fit_summary(fit),
        "t_values": _t_values(fit),
        "covariance": fit.covariance,
        "correlation": _correlation(fit),
        "intervals": fit.intervals,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "aicc": fit.aicc,
        "ar_coefficients": fit.ar_coefficients,
        "tests": [],
        "diagnostics": residual_checks.payload(fit),
        "checklist": checklist,
        "doubts": fit.doubts,
        "other_minima": [asdict(minimum) for minimum in fit.other_minima],
        "iterations": [asdict(iteration) for iteration in fit.iterations],
        "series": series.records(),
    }
    settings = {"data": fit.data.name, **vars(fit.settings)}
    settings["start"] = fit.iterations[0].parameters if fit.iterations else None
    del settings["guesses"]
    return Description(
        name="fit",
        title=Message("title_fit", stock=stock_name(fit.data), model=model_words(fit.settings)),
        answer=_answer(fit),
        warnings=fit.warnings,
        blocks=blocks,
        payload=payload,
        settings=settings,
        data=data_table(fit.data),
        usable=fit.status != "not_converged",
        summary=summary_figure(fit, None),
    )


def describe_tests(tests: Sequence[HypothesisTest]) -> Description:
    """A table of F tests on a fit's parameters, and each one's verdict at the 5% level."""
    columns = [
        column("hypothesis", [test.hypothesis for test in tests]),
        Column("F", "F", [test.F for test in tests]),
        column("df", [f"{test.df[0]}, {test.df[1]}" for test in tests]),
        Column("p", "p", [test.p for test in tests], ".4g"),
    ]
    title = Message("title_tests")
    blocks: list[Block] = [Table("tests", title, columns)]
    for test in tests:
        verdict = "rejected" if test.p < _TEST_SIZE else "kept"
        blocks.append(Note(Message(verdict, text=test.hypothesis)))
    payload = {"tests": [asdict(test) for test in tests]}
    return Description("test", title, blocks=blocks, payload=payload)


def fit_summary(fit: Estimate) -> dict[str, object]:
    """The first keys of a fit's or an assessment's JSON: those of them that it has."""
    names = ("status", "objective", "parameters", "std_errors", "reference_points", "stock_status")
    return {name: getattr(fit, name) for name in names if hasattr(fit, name)}


# Words


def model_name(model: str | float) -> Message:
    """`model` is a production model's name, or a fixed shape parameter n."""
    if isinstance(model, str):
        return Message(f"model_{model}")
    return Message("model_fixed", n=model)


def model_words(settings: Settings) -> list[Text]:
    """The model, its errors and what it is conditioned on, as a list for a title."""
    words: list[Text] = [model_name(settings.model), Message(f"errors_{settings.errors}")]
    if settings.ar:
        words.append(f"AR({settings.ar})")
    if settings.objective == "lav":
        words.append("LAV")
    words.append(Message(f"conditioned_on_{settings.condition}"))
    return words


def status_words(year: int, status: Mapping[str, float], intervals: Intervals) -> Message:
    """The sentence on a year's B_Bmsy and F_Fmsy, rounded as their `intervals` warrant."""
    B_Bmsy = status["B_Bmsy"]
    F_Fmsy = status["F_Fmsy"]
    return Message(
        "answer_status",
        year=year,
        biomass=ratio(B_Bmsy, *intervals["B_Bmsy"])["value"],
        mortality=ratio(F_Fmsy, *intervals["F_Fmsy"])["value"],
        stock=Message("stock_low" if B_Bmsy < 1 else "stock_high"),
        fishing=Message("fishing_high" if F_Fmsy > 1 else "fishing_low"),
    )


def _answer(fit: Fit) -> list[Text]:
    """Any reason for doubt, then MSY and the stock's status."""
    return [*doubt_sentences(fit.doubts, "fit"), *fit_sentences(fit)]


def fit_sentences(fit: Fit) -> list[Text]:
    """MSY and the stock's status, and whether the intervals leave that open."""
    msy = fit.parameters["MSY"]
    unit = catch_unit(fit.data)
    if has_msy_interval(fit):
        limits = rounded(msy, *fit.intervals["MSY"])
        msy_sentence = Message("answer_msy_interval", **limits, unit=unit, level=fit.settings.level)
    else:
        msy_sentence = Message("answer_msy", value=rounded(msy)["value"], unit=unit)
    status_sentence = status_words(int(fit.year[-1]), fit.stock_status, fit.intervals)
    sentences: list[Text] = [msy_sentence, status_sentence]
    if not doubt_phrases(fit.doubts, "fit"):
        sentences += _undecided_status(fit)
    return sentences


def _undecided_status(fit: Fit) -> list[Message]:
    """A sentence for each status ratio whose interval includes 1."""
    sentences = []
    for name in ("B_Bmsy", "F_Fmsy"):
        low, high = fit.intervals[name]
        if low < 1 < high:
            numbers = ratio(fit.stock_status[name], low, high)
            sentences.append(Message(f"answer_open_{name}", **numbers))
    return sentences


def _notes_on_estimates(fit: Fit) -> list[Note]:
    goodness_of_fit = Message(
        f"fit_summary_{fit.settings.objective}",
        objective=fit.objective,
        df=fit.degrees_of_freedom,
        aicc=fit.aicc,
    )
    notes = [Note(Message("symbols")), Note(goodness_of_fit)]
    if fit.settings.ar:
        notes.append(Note(Message("ar_coefficients", values=fit.ar_coefficients)))
    return notes


def _checklist(fit: Fit, checks: Mapping[str, bool | None]) -> Checklist:
    """A line for each check that was made. One that failed says what to try."""
    items: list[tuple[bool | None, Text]] = []
    for name, passed in checks.items():
        if name in SHARED_CHECKS:
            continue  # the answer and a warning tell of these, and the screen is full
        if passed:
            items.append((passed, Message(f"check_{name}")))
        elif passed is not None:
            items.append((passed, Message(f"failed_{name}", hint=_remedy_hint(fit, name))))
        elif name == "residuals":
            items.append((None, Message("untestable_residuals")))
    # Process error shows in these ways, and priors can stand in for contrast.
    suggests_assess = any(checks[name] is False for name in ("converged", "contrast", "residuals"))
    hint = Message("hint_assess") if suggests_assess else ""
    return Checklist(Message("title_checklist", hint=hint), items)


def _remedy_hint(fit: Fit, failed_check: str) -> Text:
    if failed_check == "single_minimum":
        return Message("hint_bounds")
    suggestions = [_remedy_words(remedy) for remedy in remedies(fit, failed_check)]
    return Message("hint_remedies", remedies=suggestions) if suggestions else ""


def _remedy_words(remedy: Remedy) -> Text:
    """As it is typed, on the command line and in the menu alike."""
    if remedy == KNOWN_FMSY:
        return Message("remedy_known_fmsy")
    value = remedy.value
    if isinstance(value, Mapping):
        value = ",".join(f"{name}={number}" for name, number in value.items())
    return f"--{remedy.choice} {value}"


# Tables


def interval_columns(intervals: Sequence[tuple[float, float]], level: float) -> list[Column]:
    """The low and the high column of positive quantities' intervals, whose coverage is `level`."""
    columns = []
    for position, side in enumerate(("low", "high")):
        limits = [interval[position] for interval in intervals]
        heading = Message(f"label_{side}", percent=100 * level)
        columns.append(Column(side, heading, limits, shown=open_limits(limits)))
    return columns


def parameter_columns(rows: Sequence[Mapping[str, float]]) -> list[Column]:
    """A column for each parameter, from rows that hold the same parameters by name."""
    return [Column(name, symbol(name), [row[name] for row in rows]) for name in rows[0]]


def iterations_table(fit: Fit) -> Table:
    """The optimiser's path. Of a fit that is reweighted, it is that of the first round."""
    iterations = fit.iterations
    columns = [
        column("iteration", range(len(iterations))),
        column("step", [None, *(iteration.step for iteration in iterations[1:])], ".2g"),
        column("objective", [iteration.objective for iteration in iterations]),
        *parameter_columns([iteration.parameters for iteration in iterations]),
    ]
    is_reweighted = bool(fit.settings.ar) or fit.settings.errors == "proportional"
    title = Message("title_first_iterations" if is_reweighted else "title_iterations")
    return Table("iterations", title, columns, detail=True)


def _estimates_table(fit: Fit) -> Table:
    """Parameters, reference points and status. Only the parameters have a t statistic."""
    all_names = dict.fromkeys((*fit.parameters, *fit.reference_points, *fit.stock_status))
    names = [name for name in all_names if not math.isnan(fit.quantities[name])]
    values = np.array([fit.quantities[name] for name in names])
    std_errors = np.array([fit.quantity_errors[name] for name in names])
    t_values = _t_values(fit)
    t = np.array([t_values.get(name, np.nan) for name in names])
    remark_words = {name: Message(f"remark_{kind}") for name, kind in remarks(fit).items()}
    columns = [
        column("quantity", [symbol(name) for name in names]),
        column("estimate", values),
        column("std_error", std_errors),
        Column("t", "t", t, "#.3g"),
        *interval_columns([fit.intervals[name] for name in names], fit.settings.level),
        Column("remark", "", [remark_words.get(name, "") for name in names]),
    ]
    return Table("estimates", None, columns)


def _t_values(fit: Fit) -> dict[str, float]:
    """Each parameter over its standard error."""
    with np.errstate(all="ignore"):
        return {
            name: float(np.divide(estimate, fit.std_errors[name]))
            for name, estimate in fit.parameters.items()
        }


def _correlation(fit: Fit) -> list[list[float]]:
    std_errors = np.array(list(fit.std_errors.values()))
    with np.errstate(all="ignore"):
        return [list(row) for row in fit.covariance / std_errors / std_errors[:, None]]


def _matrix_table(fit: Fit, name: str, matrix: list[list[float]], style: str = "") -> Table:
    """A matrix over the parameters, less those whose standard error is NaN."""
    positions = {
        parameter: position
        for position, parameter in enumerate(fit.parameters)
        if fit.std_errors[parameter] >= 0
    }
    columns = [column("quantity", [symbol(parameter) for parameter in positions])]
    for parameter, j in positions.items():
        values = [matrix[i][j] for i in positions.values()]
        columns.append(Column(parameter, symbol(parameter), values, style))
    return Table(name, Message(f"title_{name}"), columns, detail=True)


def _series_table(fit: Fit) -> Table:
    B_Bmsy = fit.biomass_end / fit.reference_points["Bmsy"]
    columns = [column("year", fit.year)]
    if fit.effort is not None:
        columns.append(column("effort", fit.effort))
    columns += [
        column("catch", fit.data.catch),
        column("expected_catch", fit.expected_catch),
        biomass_column("biomass_end", fit.biomass_end, fit.biomass_end.max()),
        biomass_column("biomass_mean", fit.biomass_mean, fit.biomass_end.max()),
        Column("F", "F", fit.F),
        biomass_column("B_Bmsy", B_Bmsy, B_Bmsy.max()),
        Column("F_Fmsy", symbol("F_Fmsy"), fit.F / fit.reference_points["Fmsy"]),
    ]
    return Table("series", Message("title_series"), columns, detail=True)
