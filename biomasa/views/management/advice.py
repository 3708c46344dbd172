"""The report of catch advice: the catch, its basis, and what it would do."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from biomasa.management import CatchAdvice
from biomasa.messages import Message, Text
from biomasa.render.description import (
    Description,
)
from biomasa.series import Series
from biomasa.views.doubts import doubt_sentences
from biomasa.views.management.catch_options import Row, outcome_table
from biomasa.views.management.rule_basis import basis_blocks, is_capped
from biomasa.views.production.model_options import (
    basis_sentences,
    covariates_used,
    options_for_title,
)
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
        rows: list[Row] = [(advice.rule, advice.outcome)]
        is_given = _is_last_advice_given(advice)
        blocks.append(outcome_table("outcome", title, rows, data, advice.last_advice, is_given))
    source = advice.inputs["source"]
    stock = stock_name(_years_used(advice, data))
    answer = doubts_about([advice], settings.get("method", ""))
    answer += [*advice_sentences(advice, data), *basis_sentences(source)]
    return Description(
        "advise",
        Message("title_advise", stock=stock, rule=advice.rule, options=options_for_title(source)),
        answer,
        advice.warnings,
        blocks,
        advice_payload(advice),
        {"data": data.name, **settings, "numbers": advice.numbers},
        data_table(data, covariates_used(source)),
    )


def doubts_about(advice: Sequence[CatchAdvice], method: str) -> list[Text]:
    """The sentences that open the advice of these rules, each doubt once."""
    doubts = list(dict.fromkeys(doubt for each in advice for doubt in each.doubts))
    # A rule on the index has an outcome only where there is an estimate.
    lead = "answer_doubtful_rule" if advice[0].outcome else "answer_doubtful_index_rule"
    return doubt_sentences(doubts, method, lead)


def _is_last_advice_given(advice: CatchAdvice) -> bool:
    return advice.inputs.get("last_advice") is not None


def advice_payload(advice: CatchAdvice) -> dict[str, Any]:
    return {name: getattr(advice, name) for name in _JSON_FIELDS}


def _years_used(advice: CatchAdvice, data: Series) -> Series:
    """The data without any last years that hold nothing for a rule on the index."""
    if advice.definition.sees != "index":
        return data
    return data.until(int(data.year[0]) + len(advice.index) + len(advice.late_index) - 1)


def advice_sentences(advice: CatchAdvice, data: Series) -> Iterator[Text]:
    """The catch, and whatever must be said with it."""
    catch = advice.recommended_catch
    last_advice = advice.last_advice
    if catch == 0:
        yield Message("answer_no_catch", rule=advice.rule, year=advice.year)
    else:
        change: Text = ""
        if last_advice > 0:
            code = "against_last" if _is_last_advice_given(advice) else "against_last_catch"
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
