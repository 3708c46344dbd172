"""Advice together with the estimate behind it, and their page in the order of an ICES sheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from biomasa.management import CatchAdvice
from biomasa.management.other_runs import catches_by_case, reapplied
from biomasa.management.stock_information import DEFAULT_REPLICATES
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production import Fit, bootstrap
from biomasa.production.requests import Findings
from biomasa.render.description import (
    AdviceSheet,
    Block,
    Chart,
    Column,
    Description,
    Glossary,
    Layer,
    Note,
    Table,
    column,
    is_doubt,
    label,
    with_unit,
)
from biomasa.series import Series
from biomasa.views.management.advice import (
    advice_payload,
    advice_sentences,
    describe_catch_advice,
    doubts_about,
)
from biomasa.views.management.catch_options import describe_catch_options
from biomasa.views.management.rule_basis import basis_blocks
from biomasa.views.production.model_options import conditions_of, has_changing_productivity
from biomasa.views.stock_data import catch_unit, in_catch_units


def describe_advice_alone(
    advice: CatchAdvice, data: Series, settings: Mapping[str, Any], findings: Findings | None
) -> Description:
    """What ``advise`` shows. Its page is a sheet, with the estimate if there is one."""
    description = describe_catch_advice(advice, data, settings)
    if findings is None:
        return replace(description, sheet=partial(_sheet_without_estimate, advice, data))
    return replace(description, sheet=partial(_sheet, findings, [advice]))


def describe_with_advice(findings: Findings, advice: Sequence[CatchAdvice]) -> Description:
    """An estimate and its analyses, led by the advice of one rule or several."""
    from biomasa.views.production.findings import describe_findings

    findings = _with_replicates(findings, advice[0])
    if findings.pooled is not None:
        advice = [reapplied(each, findings.pooled) for each in advice]
    catches = catches_by_case(advice[0], findings.comparison) if findings.comparison else None
    estimate = describe_findings(findings, catches)
    data = findings.fit.data

    answer = doubts_about(advice, "fit" if isinstance(findings.fit, Fit) else "assess")
    if not advice[0].outcome:
        answer += filter(is_doubt, estimate.answer)  # the rule knows nothing of the estimate
    answer += _sentences_of_all(advice, data)
    answer += [sentence for sentence in estimate.answer if not is_doubt(sentence)]
    warning_by_wording = {str(warning): warning for warning in estimate.warnings}
    for each in advice:
        warning_by_wording |= {str(warning): warning for warning in each.warnings}

    blocks = list(estimate.blocks)
    payload = {**estimate.payload, "advice": [advice_payload(each) for each in advice]}
    if "catch_options" in payload:
        options = _options(findings, advice)
        payload |= options.payload
        blocks = [
            options.blocks[0] if _is_named(block, "catch_options") else block for block in blocks
        ]
    if findings.pooled is not None:
        payload["pooled"] = {**payload["pooled"], "recommended_catch": advice[0].recommended_catch}
    for number, each in enumerate(advice):
        blocks += [
            _as_detail(block, number)
            for block in basis_blocks(each, data)
            if not isinstance(block, Note)
        ]

    settings = {
        name: advice[0].inputs[name] for name in ("last_advice", "intermediate_catch", "index")
    }
    settings["rules"] = {each.rule: _finite(each.numbers) for each in advice}
    together = replace(
        estimate,
        answer=list({str(sentence): sentence for sentence in answer}.values()),
        warnings=list(warning_by_wording.values()),
        blocks=blocks,
        payload=payload,
        settings={**estimate.settings, **settings},
    )
    return replace(together, sheet=partial(_sheet, findings, advice, together))


def _with_replicates(findings: Findings, advice: CatchAdvice) -> Findings:
    """A fit with the bootstrap that the advice rests on, which its catch options need too."""
    fit = findings.fit
    if not isinstance(fit, Fit) or findings.bootstrap is not None or not advice.outcome:
        return findings
    replicates = advice.inputs["bootstrap"] or bootstrap(fit, DEFAULT_REPLICATES, seed=0)
    return replace(findings, bootstrap=replicates)


def _finite(numbers: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in numbers.items() if np.isfinite(value)}


def _sentences_of_all(advice: Sequence[CatchAdvice], data: Series) -> list[Text]:
    return [sentence for each in advice for sentence in advice_sentences(each, data)]


def _options(findings: Findings, advice: Sequence[CatchAdvice]) -> Description:
    return describe_catch_options(findings.basis, findings.bootstrap, advice)


def _is_named(block: Block, *names: str) -> bool:
    return isinstance(block, Table | Chart) and block.name in names


def _as_detail(block: Block, rule_number: int) -> Block:
    """A block of a rule's basis, for a terminal to show on request. A chart gets its own name."""
    if isinstance(block, Chart) and rule_number:
        block = replace(block, name=f"{block.name}_{rule_number + 1}")
    return replace(block, detail=True)


# The sheet


def _sheet(
    findings: Findings, advice: Sequence[CatchAdvice], together: Description | None = None
) -> AdviceSheet:
    """`together` is their description, if it has been made already."""
    from biomasa.views.production.findings import status_sentences

    findings = _with_replicates(findings, advice[0])
    together = together or describe_with_advice(findings, advice)
    data = findings.fit.data
    options = [block for block in together.blocks if _is_named(block, "catch_options")]
    return AdviceSheet(
        title=_title(advice),
        advice=_sentences_of_all(advice, data),
        summary=together.summary,
        status=[
            *status_sentences(findings),
            Note(Message("key_to_status")),
            *_with_notes(together.blocks, "track_record"),
        ],
        options=[*options, _about_options(advice[0])] if options else [],
        basis=[Note(_method(findings, together)), *_basis(advice, data)],
        doubts=[sentence for sentence in together.answer if is_doubt(sentence)],
        other_runs=[*_limits(findings), *_other_runs(findings, advice[0], together)],
        details=together.blocks,
    )


def _sheet_without_estimate(advice: CatchAdvice, data: Series) -> AdviceSheet:
    """A rule on an index tells nothing of the stock's status, nor of other catches."""
    basis = basis_blocks(advice, data)
    panels = [block for block in basis if isinstance(block, Chart)]
    if not np.isnan(data.catch).all():
        catch = Layer("bars", None, data.year, np.nan_to_num(data.catch))
        axis = in_catch_units("catch", data)
        panels.insert(0, Chart("catch", label("catch"), label("year"), axis, [catch]))
    return AdviceSheet(
        title=_title([advice]),
        advice=_sentences_of_all([advice], data),
        summary=Chart("summary", Message("chart_summary"), "", "", (), panels=panels),
        status=[Message("status_not_estimated")],
        basis=[block for block in basis if not isinstance(block, Chart)],
        doubts=doubts_about([advice], ""),
    )


def _title(advice: Sequence[CatchAdvice]) -> Message:
    """It introduces the rules, whose bare names would otherwise read as misprints."""
    rules = [Message("rule_in_quotes", rule=each.rule) for each in advice]
    return Message("title_advice_sheet", year=advice[0].year, rules=rules)


def _limits(findings: Findings) -> list[Text | Block]:
    """What holds of any such model, after any status that its track record reverses."""
    estimate = findings.basis
    record = None if isinstance(estimate, Fit) else estimate.track_record
    names = []
    for name in ("B_Bmsy", "F_Fmsy"):
        if record is not None and (record[name]["median"] > 1) != (estimate.stock_status[name] > 1):
            names.append(name)
    is_changing = has_changing_productivity(estimate)
    limits = Note(Message("limits_of_changing_model" if is_changing else "limits_of_model"))
    return [Message("record_disagrees", names=names), limits] if names else [limits]


def _with_notes(blocks: Sequence[Block], name: str) -> list[Block]:
    """The table of that name, if there is one, and the notes that follow it."""
    chosen: list[Block] = []
    for block in blocks:
        if _is_named(block, name) or (chosen and isinstance(block, Note)):
            chosen.append(block)
        elif chosen:
            break
    return chosen


def _about_options(advice: CatchAdvice) -> Note:
    catch = advice.inputs["intermediate_catch"]
    assumption: Text = ""
    if catch is not None:
        assumption = Message("assumed_intermediate", catch=catch, year=advice.year - 1)
    return Note(Message("about_catch_options", assumption=assumption))


def _method(findings: Findings, together: Description) -> Message:
    """The model and the data, in a sentence."""
    model = together.title.values.get("model", ()) if isinstance(together.title, Message) else ()
    indices = list(findings.fit.yearly_status().indices)
    data = Message("catch_and_indices", names=indices) if indices else Message("catch_only_data")
    code = "method_of_sheet" if findings.pooled is None else "method_of_pooled_sheet"
    method = Message(code, model=model, data=data)
    if conditions := conditions_of(findings.basis):
        parts = [method, Message("basis_conditions", conditions=conditions)]
        return Message("sentences_in_turn", parts=parts)
    return method


def _basis(advice: Sequence[CatchAdvice], data: Series) -> list[Block]:
    """The first rule's chart, to stand beside the words of every rule."""
    blocks: list[Block] = []
    for each in advice:
        for block in basis_blocks(each, data):
            if isinstance(block, Glossary) and len(advice) > 1:
                block = replace(block, title=Message("of_rule", title=block.title, rule=each.rule))
            if not isinstance(block, Chart):
                blocks.append(block)
            elif each is advice[0]:
                blocks.insert(0, block)
    return blocks


def _other_runs(
    findings: Findings, advice: CatchAdvice, together: Description
) -> list[Text | Block]:
    """The comparison that was asked for; and, if the indices conflict, the advice without each."""
    from biomasa.production.scenarios import without_each_index

    parts: list[Text | Block] = []
    if findings.comparison:
        parts += [sentence for sentence in together.answer if _tells_of_comparison(sentence)]
        parts += _with_notes(together.blocks, "comparison")
    labels = [case.label for case in findings.comparison]
    are_compared = any(isinstance(text, Message) and text.code == "case_without" for text in labels)
    if are_compared or findings.fit.checklist.get("indices_agree") is not False:
        return parts
    cases = without_each_index(findings.fit)
    catches = catches_by_case(advice, cases)
    heading = with_unit(label("catch_advised"), catch_unit(findings.fit.data))
    columns = [column("scenario", [case.label for case in cases])]
    for key in ("B_Bmsy", "F_Fmsy"):
        columns.append(
            Column(key, symbol(key), [case.stock_status.get(key) for case in cases], ".2f")
        )
    columns.append(Column("recommended_catch", heading, catches, "three_figures"))
    return [*parts, Table("without_each_index", Message("title_without_each_index"), columns)]


def _tells_of_comparison(sentence: Text) -> bool:
    codes = ("answer_depends", "answer_dissent", "answer_robust")
    return isinstance(sentence, Message) and sentence.code.startswith(codes)
