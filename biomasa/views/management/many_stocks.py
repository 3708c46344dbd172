"""The advice for each of many stocks, in one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from biomasa.management import CatchAdvice
from biomasa.messages import BiomasaError, Message
from biomasa.production.state_space.settings import AssessmentSettings
from biomasa.render.description import Column, Description, Table, column, cut_short, label
from biomasa.views.management.advice import advice_payload
from biomasa.views.management.rule_basis import is_capped, rule_glossary
from biomasa.views.production.many_stocks import error_blocks, summary_warnings, warnings_in_full
from biomasa.views.production.model_options import many_stocks_sentences, options_for_title


def describe_advice_by_stock(
    source: str,
    results: Mapping[str, CatchAdvice | BiomasaError],
    remarks: Sequence[Message],
    settings: Mapping[str, Any],
    stop: BaseException | None,
    model: AssessmentSettings | None = None,
) -> Description:
    """`model` is that of their assessments, if any. The rest are as for `describe_stocks`."""
    advised = {name: result for name, result in results.items() if isinstance(result, CatchAdvice)}
    warnings_by_stock = {name: advice.warnings for name, advice in advised.items()}
    entries = []
    for name, result in results.items():
        if isinstance(result, CatchAdvice):
            entries.append({"stock": name, **advice_payload(result), "warnings": result.warnings})
        else:
            entries.append({"stock": name, "error": result.message})
    answer = Message(
        "answer_stocks_advised",
        advised=len(advised),
        stocks=len(results),
        doubtful=sum(bool(advice.doubts) for advice in advised.values()),
        capped=sum(map(is_capped, advised.values())),
    )
    description = Description(
        name="advise",
        title=Message(
            "title_advise", stock=source, rule=settings["rule"], options=options_for_title(model)
        ),
        answer=[answer, *(many_stocks_sentences(model) if model else ())],
        warnings=summary_warnings(results, remarks, warnings_by_stock),
        blocks=[
            _advice_table(advised),
            *error_blocks(results),
            *warnings_in_full(warnings_by_stock),
            rule_glossary([settings["rule"]]),
        ],
        payload={"stocks": entries},
        settings={"data": source, **settings},
        usable=bool(advised),
    )
    return cut_short(description, stop)


def _advice_table(advised: Mapping[str, CatchAdvice]) -> Table:
    """People see how many doubts each stock has, and an export has their codes."""
    advices = list(advised.values())
    changes = [
        advice.recommended_catch / advice.last_advice - 1 if advice.last_advice > 0 else None
        for advice in advices
    ]
    doubts = column("doubts", [" ".join(advice.doubts) for advice in advices])
    columns = [
        column("stock", list(advised)),
        column("year", [advice.year for advice in advices]),
        Column(
            "recommended_catch",
            label("advice"),
            [advice.recommended_catch for advice in advices],
            "three_figures",
        ),
        column("change", changes, "+.0%"),
        column("before_limits", [advice.before_limits for advice in advices], "three_figures"),
        replace(doubts, shown=[len(advice.doubts) for advice in advices]),
    ]
    return Table("advice", None, columns)
