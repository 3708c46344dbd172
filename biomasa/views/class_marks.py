"""A marked class: the gradebook, each student's feedback, the class's page and the screen."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from biomasa.class_work.marking import MarkedSheet
from biomasa.class_work.records import ClassRecord
from biomasa.class_work.student_data import Columns, StockTruth
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Glossary,
    Layer,
    Note,
    Table,
    column,
    label,
    level_line,
)
from biomasa.views.class_setting import file_table

_LONGEST_QUOTE = 60


def gradebook(marked: Sequence[MarkedSheet]) -> Table:
    """A row for each student, with 1 or 0 for each question."""
    columns = _marks(marked)
    points = [_points(sheet) for sheet in marked]
    for question in _questions(marked):
        columns[f"q{question}"] = [by_question.get(question, "") for by_question in points]
    return file_table(columns)


def describe_marks(
    marked: Sequence[MarkedSheet], record: ClassRecord, language: str, teacher: Path
) -> Description:
    """Short enough for one screen. The files have each student."""
    read = [sheet for sheet in marked if sheet.sheet.status == "read"]
    answer = [Message("answer_marked", read=len(read), students=len(marked))]
    blocks: list[Block] = []
    if read:
        mean = statistics.fmean(sheet.mark for sheet in read)
        out_of = max(len(sheet.key) for sheet in read)
        answer.append(Message("answer_mean_mark", mean=mean, out_of=out_of))
        blocks.append(_by_question(read))
    blocks.append(Note(Message("marks_where", path=str(teacher))))
    return Description(
        "class_mark",
        record.title[language],
        answer,
        _sheet_warnings(marked),
        blocks,
        payload={"students": file_table(_marks(marked)).records()},
        settings={"folder": str(teacher.parent)},
    )


def describe_class_page(
    marked: Sequence[MarkedSheet], record: ClassRecord, language: str
) -> Description:
    """Everyone's interval against their truth. It has no marks by name, so it can be shown."""
    summary = describe_marks(marked, record, language, Path())
    blocks: list[Block] = [block for block in summary.blocks if isinstance(block, Table)]
    questions = [(f"{number}.", text[language]) for number, text in enumerate(record.texts, 1)]
    blocks.append(Glossary(Message("heading_questions"), questions))
    answer = list(summary.answer)
    truths = {student: truth for student, truth in record.truths.items() if truth}
    if truths:
        n_held = sum(t.fit_MSY_low <= t.true_MSY <= t.fit_MSY_high for t in truths.values())
        answer.append(Message("answer_intervals_held", held=n_held, students=len(truths)))
        blocks = [_interval_chart(list(truths.values())), _interval_table(truths), *blocks]
    return replace(summary, answer=answer, warnings=(), blocks=blocks, settings={})


def describe_feedback(marked: MarkedSheet, record: ClassRecord, language: str) -> Description:
    answer: list[Text] = [Message("answer_own_mark", mark=marked.mark, out_of=len(marked.key))]
    if marked.sheet.status != "read":
        answer.append(Message(f"own_sheet_{marked.sheet.status}"))
    numbers = [str(number) for number in range(1, len(record.texts) + 1)]
    blocks: list[Block] = []
    for entry, verdict in zip(marked.key, marked.verdicts, strict=True):
        written = marked.sheet.answers.get(entry.question, "")[:_LONGEST_QUOTE]
        expected = Message("feedback_expected", answer=entry.answer, tolerance=entry.tolerance)
        lines: list[tuple[str, Text]] = [
            ("✓" if verdict == "right" else "✗", Message(f"feedback_{verdict}", written=written)),
            ("=", expected),
        ]
        text = ""
        if entry.question in numbers:
            position = numbers.index(entry.question)
            text = record.texts[position][language]
            lines += [(">", command) for command in record.commands[position]]
        blocks.append(Glossary(f"{entry.question}. {text}", lines))
    if truth := record.truths.get(marked.student):
        values = {"msy": truth.true_MSY, "k": truth.true_K, "status": truth.true_B_Bmsy}
        blocks.append(Note(Message("feedback_truth", **values)))
    title = Message("title_named", stock=marked.student, title=record.title[language])
    return Description("feedback", title, answer, blocks=blocks)


def _marks(marked: Sequence[MarkedSheet]) -> Columns:
    return {
        "student": [sheet.student for sheet in marked],
        "mark": [sheet.mark for sheet in marked],
        "out_of": [len(sheet.key) for sheet in marked],
        "sheet": [sheet.sheet.status for sheet in marked],
    }


def _points(sheet: MarkedSheet) -> dict[str, int]:
    pairs = zip(sheet.key, sheet.verdicts, strict=True)
    return {entry.question: int(verdict == "right") for entry, verdict in pairs}


def _questions(marked: Sequence[MarkedSheet]) -> list[str]:
    return list(dict.fromkeys(entry.question for sheet in marked for entry in sheet.key))


def _by_question(read: Sequence[MarkedSheet]) -> Table:
    verdicts: dict[str, list[str]] = {}
    for sheet in read:
        for entry, verdict in zip(sheet.key, sheet.verdicts, strict=True):
            verdicts.setdefault(entry.question, []).append(verdict)
    columns = [column("question", list(verdicts))]
    for name in ("right", "wrong", "blank", "not_number"):
        counts = [of_question.count(name) for of_question in verdicts.values()]
        columns.append(Column(name, Message(f"verdict_{name}"), counts))
    return Table("questions", None, columns)


def _sheet_warnings(marked: Sequence[MarkedSheet]) -> list[Message]:
    warnings = []
    for status in ("missing", "blank"):
        if names := [sheet.student for sheet in marked if sheet.sheet.status == status]:
            warnings.append(Message(f"answer_sheets_{status}", names=names))
    for sheet in marked:
        if sheet.sheet.status == "unreadable":
            problem = sheet.sheet.problem
            warnings.append(Message("answer_sheet_unreadable", name=sheet.student, problem=problem))
    if names := [sheet.student for sheet in marked if "not_number" in sheet.verdicts]:
        warnings.append(Message("answers_not_numbers", names=names))
    return warnings


def _interval_chart(truths: Sequence[StockTruth]) -> Chart:
    """Each interval is divided by its own truth, so that one line is everyone's."""
    numbers = list(range(1, len(truths) + 1))
    layers = [level_line(Message("label_true", name=symbol("MSY")), [0, len(truths) + 1], 1.0)]
    for number, truth in zip(numbers, truths, strict=True):
        low, high = truth.fit_MSY_low / truth.true_MSY, truth.fit_MSY_high / truth.true_MSY
        layers.append(Layer("band", None, [number - 0.25, number + 0.25], [low] * 2, [high] * 2))
    estimates = [truth.fit_MSY / truth.true_MSY for truth in truths]
    layers.append(Layer("points", label("estimate"), numbers, estimates))
    title = Message("title_class_intervals")
    return Chart("intervals", title, label("student"), label("over_truth"), layers, from_zero=False)


def _interval_table(truths: dict[str, StockTruth]) -> Table:
    stocks = list(truths.values())
    true_msy = Message("label_true", name=symbol("MSY"))
    columns = [
        column("student", [f"{number}. {student}" for number, student in enumerate(truths, 1)]),
        column("class_stock", [Message(f"class_kind_{stock.kind}") for stock in stocks]),
        Column("true_MSY", true_msy, [stock.true_MSY for stock in stocks]),
        Column("fit_MSY", label("estimate"), [stock.fit_MSY for stock in stocks]),
        Column("low", Message("label_low", percent=95), [stock.fit_MSY_low for stock in stocks]),
        Column("high", Message("label_high", percent=95), [stock.fit_MSY_high for stock in stocks]),
    ]
    return Table("intervals", None, columns)
