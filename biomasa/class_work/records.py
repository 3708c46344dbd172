"""What the teacher's folder keeps between setting a class and marking it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from biomasa.class_work.marking import KeyEntry, readings
from biomasa.class_work.roster import folder_name
from biomasa.class_work.student_data import StockTruth
from biomasa.class_work.tables import text_tables
from biomasa.files.source import Source
from biomasa.files.writing import exists
from biomasa.messages import InputError

# Within the class's folder.
STUDENTS = Path("students")
TEACHER = Path("teacher")
KEY = TEACHER / "key.csv"
RECORD = TEACHER / "class.json"
KEY_HEADINGS = ("student", "question", "answer", "tolerance")


@dataclass(frozen=True)
class ClassRecord:
    """The lab as it was set. Its texts are in every language, by language."""

    seed: int
    title: dict[str, str]
    # These three have an item for each question.
    texts: list[dict[str, str]]
    quantities: list[str]
    commands: list[list[str]]
    truths: dict[str, StockTruth | None]

    def json_text(self) -> list[str]:
        return [json.dumps(asdict(self), ensure_ascii=False, indent=1), "\n"]


def read_record(folder: Path) -> ClassRecord | None:
    """None if no class has been set there."""
    path = folder / RECORD
    if not exists(path):
        return None
    try:
        fields = json.loads(Source(str(path), path).read())
        truths = {}
        for student, truth in fields.pop("truths").items():
            truths[folder_name(student)] = StockTruth(**truth) if truth else None
        return ClassRecord(**fields, truths=truths)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError("class_file_damaged", path=str(path)) from None


def read_key(folder: Path) -> dict[str, list[KeyEntry]]:
    """By student. The teacher may have changed it in a spreadsheet."""
    path = folder / KEY
    damaged = InputError("class_file_damaged", path=str(path))
    table = next(text_tables(Source(str(path), path), KEY_HEADINGS), None)
    if table is None or not table.rows or not set(KEY_HEADINGS) <= set(table.headings):
        raise damaged
    key: dict[str, list[KeyEntry]] = {}
    for row in table.rows:
        cells = dict(zip(table.headings, row, strict=False))
        student, question, *numbers = (cells.get(heading, "") for heading in KEY_HEADINGS)
        # Its numbers have no thousands marks, so a comma is a decimal one.
        answer, tolerance = (readings(number.replace(",", ".")) for number in numbers)
        if not answer or not tolerance or student != folder_name(student):
            raise damaged
        share_of = abs(answer[0][0]) / 100 if "%" in numbers[1] else 1.0
        entry = KeyEntry(question, answer[0][0], tolerance[0][0] * share_of)
        key.setdefault(student, []).append(entry)
    return key
