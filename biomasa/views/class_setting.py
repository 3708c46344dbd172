"""A class as it is set: the handout, the blank sheet, the key and the teacher's summary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from biomasa.class_work.labs import Lab, Question
from biomasa.class_work.marking import KeyEntry
from biomasa.class_work.records import KEY, STUDENTS, ClassRecord
from biomasa.class_work.student_data import Columns
from biomasa.messages import Message, Text
from biomasa.production.stock_kinds import KINDS
from biomasa.render.description import Block, Column, Description, Glossary, Note, Table

Key = Mapping[str, Sequence[KeyEntry]]


def file_table(columns: Columns) -> Table:
    """For a CSV file, whose headings are the same in every language."""
    return Table("data", None, [Column(key, key, values) for key, values in columns.items()])


def blank_sheet(lab: Lab) -> Table:
    texts = [question.text for question in lab.questions]
    numbers = list(range(1, len(texts) + 1))
    return file_table({"question": numbers, "text": texts, "answer": [""] * len(texts)})


def key_table(key: Key) -> Table:
    entries = [entry for student_entries in key.values() for entry in student_entries]
    return file_table(
        {
            "student": [student for student in key for _ in key[student]],
            "question": [entry.question for entry in entries],
            "answer": [entry.answer for entry in entries],
            "tolerance": [entry.tolerance for entry in entries],
        }
    )


def describe_handout(lab: Lab, student: str) -> Description:
    """The steps and the questions in their order. It has no answer, and not the seed."""
    entries: list[tuple[str, Text]] = []
    n_questions = 0
    for line in lab.lines:
        if isinstance(line, Question):
            n_questions += 1
            entries.append((f"{n_questions}.", Message("handout_question", text=line.text)))
        elif line in lab.steps:
            entries.append((">", line))
    blocks: list[Block] = [
        Note(Message("handout_how", files=lab.files)),
        Glossary(Message("handout_steps"), entries),
        Note(Message("handout_hand_in")),
    ]
    title = Message("title_named", stock=student, title=lab.title)
    return Description("handout", title, [lab.introduction or lab.title], blocks=blocks)


def describe_setting(
    lab: Lab, record: ClassRecord, key: Key, folder: Path, warnings: Sequence[Message]
) -> Description:
    answer = [
        Message("answer_class_set", students=len(key), questions=len(lab.questions)),
        Message("answer_class_where", students=str(folder / STUDENTS), key=str(folder / KEY)),
    ]
    kinds = {student: truth.kind for student, truth in record.truths.items() if truth}
    if kinds:
        counts = Counter(kinds.values())
        answer.append(Message("answer_class_kinds", **{kind: counts[kind] for kind in KINDS}))
    alike = []
    for entries in zip(*key.values(), strict=True):
        if len(entries) > 1 and len({entry.answer for entry in entries}) == 1:
            alike.append(entries[0].question)
    if alike:
        warnings = [*warnings, Message("answers_alike", questions=alike)]
    students = [{"student": student, "kind": kinds.get(student)} for student in key]
    return Description(
        "class_new",
        lab.title,
        answer,
        warnings,
        payload={"students": students},
        settings={"lab": lab.name, "out": str(folder)},
    )
