"""From any table or list of names to the students' folders."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path

from biomasa.class_work.tables import TextTable, text_tables
from biomasa.files.source import Source
from biomasa.messages import InputError, Message
from biomasa.production.classroom import MAX_STUDENTS
from biomasa.reading.cells import is_numeric

EXAMPLE_ROSTERS = {"roster": Path(__file__).with_name("example_roster.csv")}
# The columns that hold a name, or part of one.
_NAME_HEADINGS = (
    *("name", "names", "full name", "student name", "first name", "firstname", "given name"),
    *("first", "last", "last name", "lastname", "family name", "surname"),
    *("nombre", "nombres", "nombre completo", "apellido", "apellidos"),
    *("primer apellido", "segundo apellido", "nombre y apellidos", "apellidos y nombre"),
    *("nombre del alumno", "nombre del estudiante"),
)
# These stand in where there is none of those, in this order.
_OTHER_HEADINGS = (
    *("student", "students", "alumno", "alumna", "alumno/a", "alumnos", "estudiante"),
    *("estudiantes", "username", "usuario", "email", "e-mail", "correo", "id"),
)
_LONGEST_NAME = 50
_WINDOWS_DEVICE = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")


def read_roster(source: Source) -> tuple[list[str], list[Message]]:
    """Each student's folder, and warnings. Namesakes are numbered."""
    names: list[str] = []
    for table in text_tables(source, (*_NAME_HEADINGS, *_OTHER_HEADINGS)):
        names = [name for name in _names(table) if name.strip()]
        if names:
            break
    if not 0 < len(names) <= MAX_STUDENTS:
        raise InputError("roster_size", path=source.name, count=len(names), limit=MAX_STUDENTS)
    folders: dict[str, str] = {}
    namesakes = []
    for name in names:
        first_choice = folder = folder_name(name)
        number = 1
        while folder.casefold() in folders:
            number += 1
            folder = folder_name(f"{first_choice[: _LONGEST_NAME - 4]} {number}")
        if number > 1:
            namesakes.append(folder)
        folders[folder.casefold()] = folder
    warnings = [Message("roster_namesakes", names=namesakes)] if namesakes else []
    return list(folders.values()), warnings


def folder_name(name: str) -> str:
    """The words of a name, which can be neither a path nor a formula."""
    words = re.findall(r"[^\W_]+(?:['_-][^\W_]+)*", unicodedata.normalize("NFC", name))
    folder = " ".join(words)[:_LONGEST_NAME].rstrip(" '_-") or "student"
    return f"{folder} 1" if _WINDOWS_DEVICE.fullmatch(folder) else folder


def _names(table: TextTable) -> list[str]:
    headings = table.headings
    if not headings:
        return _names_without_header(table.rows)
    columns = [column for column, heading in enumerate(headings) if heading in _NAME_HEADINGS]
    if not columns:
        columns = [next(headings.index(name) for name in _OTHER_HEADINGS if name in headings)]
    return [" ".join(row[column] for column in columns if column < len(row)) for row in table.rows]


def _names_without_header(rows: list[list[str]]) -> list[str]:
    """A row's words, without its numbers and addresses unless it has nothing else."""
    rows = [row for row in rows if row and not row[0].startswith("#")]
    words = [[cell for cell in row if not is_numeric(cell) and "@" not in cell] for row in rows]
    has_only_words = [row == row_words for row, row_words in zip(rows, words, strict=True)]
    names = [" ".join(row_words or row[:1]) for row, row_words in zip(rows, words, strict=True)]
    has_unknown_header = len(rows) > 2 and has_only_words[0] and not any(has_only_words[1:])
    return names[1:] if has_unknown_header else names
