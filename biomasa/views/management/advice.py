"""The report of catch advice: the catch, each step to it, and the rule with the stock's place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from biomasa.management import CatchAdvice
from biomasa.messages import Message, Text
from biomasa.render.description import (
    Description,
)
from biomasa.series import Series
from biomasa.views.doubts import doubt_sentences
from biomasa.views.management.catch_options import outcome_table
from biomasa.views.management.rule_basis import basis_blocks, is_capped
from biomasa.views.stock_data import catch_unit, data_table, stock_name

# Under this B/Bmsy, as the year ends, a stock is called collapsed.
_COLLAPSED_B_BMSY = 0.1
_JSON_FIELDS = (
    "recommended_catch",
    "year",
    "rule",
    "before_limits",
    "last_advice",
    "steps",
    "outcome",
    "doubts",
)


def describe_catch_advice(
    advice: CatchAdvice, data: Series, settings: Mapping[str, Any]
) -> Description:
    """`settings` are the choices of the run, with the estimator's name under "method", if any."""
    blocks = basis_blocks(advice, data)
    if advice.outcome:
        title = Message("title_advice_outcome", year=advice.year)
        blocks.append(outcome_table("outcome", title, [(advice.rule, advice.outcome)]))
    # A rule on the index has an outcome only where there is an estimate.
    lead = "answer_doubtful_rule" if advice.outcome else "answer_doubtful_index_rule"
    doubts = doubt_sentences(advice.doubts, settings.get("method", ""), lead)
    is_last_advice_given = settings.get("last_advice") is not None
    return Description(
        "advise",
        Message("title_advise", stock=stock_name(_years_used(advice, data)), rule=advice.rule),
        [*doubts, *advice_sentences(advice, data, is_last_advice_given)],
        advice.warnings,
        blocks,
        advice_payload(advice),
        {"data": data.name, **settings, "numbers": advice.numbers},
        data_table(data),
    )


def advice_payload(advice: CatchAdvice) -> dict[str, Any]:
    return {name: getattr(advice, name) for name in _JSON_FIELDS}


def _years_used(advice: CatchAdvice, data: Series) -> Series:
    """The data without any last years that hold nothing for a rule on the index."""
    if advice.definition.sees != "index":
        return data
    return data.until(int(data.year[0]) + len(advice.index) + len(advice.late_index) - 1)


def advice_sentences(
    advice: CatchAdvice, data: Series, is_last_advice_given: bool
) -> Iterator[Text]:
    catch = advice.recommended_catch
    last_advice = advice.last_advice
    if catch == 0:
        yield Message("answer_no_catch", rule=advice.rule, year=advice.year)
    else:
        change: Text = ""
        if last_advice > 0:
            code = "against_last" if is_last_advice_given else "against_last_catch"
            change = Message(code, change=catch / last_advice - 1, last=last_advice)
        yield Message(
            "answer_catch",
            rule=advice.rule,
            year=advice.year,
            catch=catch,
            unit=catch_unit(data),
            change=change,
        )
    if is_capped(advice):
        yield Message("answer_capped", catch=advice.steps["before_cap"])
    elif last_advice == 0 and catch > 0:
        yield Message("answer_reopens")
    if advice.outcome and advice.outcome["B_Bmsy"] < _COLLAPSED_B_BMSY:
        yield Message("answer_collapsed", year=advice.year, status=advice.outcome["B_Bmsy"])
    if advice.definition.hold > 1:
        yield Message("answer_held_for", years=advice.definition.hold)
