"""A student's answers, from whichever table in their folder has them. Nothing there is run."""

from __future__ import annotations

import re
from pathlib import Path

from biomasa.class_work.marking import AnswerSheet
from biomasa.class_work.tables import TextTable, text_tables
from biomasa.files.source import Source
from biomasa.files.writing import reason
from biomasa.messages import BiomasaError, InputError, Text

SHEET_FILE = "answers.csv"
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_QUESTION_HEADINGS = ("question", "pregunta")
_ANSWER_HEADINGS = ("answer", "answers", "respuesta", "respuestas")


def read_answers(folder: Path) -> AnswerSheet:
    """The newest sheet that has any answer, since a workbook is saved beside the blank sheet."""
    try:
        paths = [path for path in folder.iterdir() if path.is_file()]
        paths.sort(key=lambda path: path.stat().st_mtime, reverse=True)
    except (FileNotFoundError, NotADirectoryError):
        return AnswerSheet("missing", {})
    except OSError as error:
        return AnswerSheet("unreadable", {}, reason(error))
    has_blank_sheet = False
    problem: Text = ""
    for path in paths:
        is_named_as_sheet = path.name.lower().startswith(("answer", "respuesta"))
        may_be_sheet = is_named_as_sheet or path.suffix.lower() in _SUFFIXES
        if not may_be_sheet or path.name.startswith((".", "~$")):
            continue
        try:
            answers = _answers_in(path)
        except BiomasaError as error:
            if is_named_as_sheet:
                problem = problem or error.message
            continue
        if any(answers.values()):
            return AnswerSheet("read", answers)
        has_blank_sheet = True
    if problem:
        return AnswerSheet("unreadable", {}, problem)
    return AnswerSheet("blank" if has_blank_sheet else "missing", {})


def _answers_in(path: Path) -> dict[str, str]:
    # A link could stand for the key, or for another student's sheet.
    if not path.is_symlink():
        for table in text_tables(Source(path.name, path), _ANSWER_HEADINGS):
            if table.headings:
                return _answers(table)
    raise InputError("not_answer_sheet", path=path.name)


def _answers(table: TextTable) -> dict[str, str]:
    question_column = _column(table, _QUESTION_HEADINGS)
    answer_column = _column(table, _ANSWER_HEADINGS)
    is_last_column = answer_column == len(table.headings) - 1
    answers: dict[str, str] = {}
    for row in table.rows:
        if len(row) <= question_column:
            continue
        number = re.fullmatch(r"\D*([0-9]+)(?:[.,]0)?\D*", row[question_column])
        if number is None:
            continue
        cells = row[answer_column : answer_column + 1]
        if table.separator == "," and is_last_column:
            # A decimal comma that was typed without quotes has split the answer.
            cells = row[answer_column:]
        answers[number[1]] = ",".join(filter(None, cells)) or answers.get(number[1], "")
    return answers


def _column(table: TextTable, headings: tuple[str, ...]) -> int:
    """The first that has one of these headings, or else the table's first."""
    return next((i for i, heading in enumerate(table.headings) if heading in headings), 0)
