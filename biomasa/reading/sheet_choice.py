"""Which sheets of a workbook hold the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from biomasa.messages import InputError
from biomasa.reading.cells import Row, is_numeric, text_of
from biomasa.reading.header import find_header, melt_years_across
from biomasa.reading.vocabulary import TableKind, could_head_index, is_title_of_errors, plain

if TYPE_CHECKING:
    from biomasa.reading.workbook import Workbook

# Rows that are enough to tell what a sheet holds.
_PREVIEW_ROWS = 250


def stated_sheets(book: Workbook, text: str) -> list[str]:
    """The sheets that ``--sheet`` names. Commas divide them, unless one sheet has that name."""
    requests = [text] if _sheet_called(book, text) is not None else text.split(",")
    names = []
    for request in requests:
        name = _sheet_called(book, request)
        if name is None:
            raise InputError("no_such_sheet", sheet=request, sheets=book.names).at(book.path)
        if name not in names:
            names.append(name)
    return names


def _sheet_called(book: Workbook, request: str) -> str | None:
    """The sheet with that very name; else with that name in any spelling; else that number."""
    if request in book.names:
        return request
    for name in book.names:
        if plain(name) == plain(request):
            return name
    for number, name in enumerate(book.names, 1):
        if str(number) == request.strip():
            return name
    return None


def sheets_with_data(book: Workbook, kind: TableKind, stated: Mapping[str, str]) -> list[str]:
    """The sheets whose headings name two roles or more; else the only one that is not empty.

    Hidden sheets count only if no visible one has such headings.
    """
    hidden = [name for name in book.names if name not in book.visible]
    not_empty: list[str] = []
    for names in (book.visible, hidden):
        previews = {name: book.first_rows(name, _PREVIEW_ROWS) for name in names}
        roles_by_sheet = {}
        for name, rows in previews.items():
            roles = _roles_in_sheet(name, rows, kind, stated) if rows else set()
            if len(roles) > 1:
                roles_by_sheet[name] = roles
        if roles_by_sheet:
            return _sheets_of_one_stock(roles_by_sheet, book.path)
        if not not_empty:
            not_empty = [name for name, rows in previews.items() if rows != []]
    if len(not_empty) > 1:
        raise InputError("which_sheet", sheets=not_empty).at(book.path)
    return not_empty


def _roles_in_sheet(
    name: str, rows: Sequence[Row], kind: TableKind, stated: Mapping[str, str]
) -> set[str]:
    """What the headings say that it holds; or, if they give only years, what its name says."""
    if kind.is_yearly and (long_rows := melt_years_across(rows)):
        labels = {cell for row in long_rows for cell in row.cells[:-2]}
        headings = [*long_rows[0].cells, *labels]
    else:
        header = find_header(rows, kind, stated)
        if header is None or not any(any(map(is_numeric, row.cells)) for row in rows[header:]):
            return set()
        headings = rows[header].cells
    stated_role = {plain(part): role for role, text in stated.items() for part in text.split("+")}
    roles = {stated_role.get(plain(text_of(cell))) or kind.role_of(cell) for cell in headings}
    # A column that the user gave by its number may be in any sheet.
    roles |= {role for part, role in stated_role.items() if part.isdigit()}
    if "index" in kind.words and "year" in roles and is_title_of_errors(name):
        return {"year", "se"}
    if roles - {None} == {"year"} and could_head_index(name):
        roles.add(kind.role_of(name))
    return {role for role in roles if role}


def _sheets_of_one_stock(roles_by_sheet: dict[str, set[str]], path: str) -> list[str]:
    """The only sheet; or the only one with catch, and the rest if it has no effort or index."""
    names = list(roles_by_sheet)
    if len(names) == 1:
        return names
    with_catch = [name for name in names if "catch" in roles_by_sheet[name]]
    if len(with_catch) != 1:
        raise InputError("which_sheet", sheets=with_catch or names).at(path)
    if roles_by_sheet[with_catch[0]] & {"effort", "index"}:
        return with_catch
    return with_catch + [name for name in names if name not in with_catch]
