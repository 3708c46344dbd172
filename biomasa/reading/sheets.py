"""Which sheets of a workbook hold the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from biomasa.messages import InputError, Message
from biomasa.reading.across import melted
from biomasa.reading.cells import Row, is_numeric, text_of
from biomasa.reading.header import Layout, find_header
from biomasa.reading.vocabulary import could_head_index, heads_errors, plain
from biomasa.reading.workbook import Workbook

_GLIMPSE = 250


def chosen_sheets(
    data: bytes,
    path: str,
    layout: Layout,
    asked: str | None,
    columns: Mapping[str, str],
    too_many: InputError,
) -> tuple[dict[str, list[Row]], list[Message]]:
    """The rows of each, catch first, and a note if there was a choice to make."""
    book = Workbook(data, path)
    names = _unasked(book, layout, columns) if asked is None else _asked(book, asked)
    notes = [Message("read_sheet", sheet=names)] * (asked is None and len(book.names) > 1)
    rows = {name: book.rows(name, layout.most_rows, too_many) for name in names}
    return rows or {"": []}, notes


def _asked(book: Workbook, text: str) -> list[str]:
    def matches(name: str) -> list[str]:
        named = [own for own in book.names if plain(own) == plain(name)]
        numbered = [own for i, own in enumerate(book.names, 1) if str(i) == name.strip()]
        return ([name] * (name in book.names) + named + numbered)[:1]

    parts = [text] if matches(text) else text.split(",")
    for unknown in (name for name in parts if not matches(name)):
        raise InputError("no_such_sheet", sheet=unknown, sheets=book.names).at(book.path)
    return list(dict.fromkeys(matches(name)[0] for name in parts))


def _unasked(book: Workbook, layout: Layout, columns: Mapping[str, str]) -> list[str]:
    """Hidden sheets count only if no visible one has a table."""
    filled: list[str] = []
    for names in (book.visible, [name for name in book.names if name not in book.visible]):
        glimpses = {name: book.glimpse(name, _GLIMPSE) for name in names}
        roles = {
            name: _roles(name, rows, layout, columns) for name, rows in glimpses.items() if rows
        }
        if likely := {name: own for name, own in roles.items() if len(own) > 1}:
            return _together(likely, book.path)
        filled = filled or [name for name, rows in glimpses.items() if rows != []]
    if len(filled) > 1:
        raise InputError("which_sheet", sheets=filled).at(book.path)
    return filled


def _roles(name: str, rows: Sequence[Row], layout: Layout, columns: Mapping[str, str]) -> set[str]:
    """What the headings say that it holds; or, if they give only years, what its name says."""
    if layout.key == "year" and (long := melted(rows)):
        headings = [*long[0].cells, *{cell for row in long for cell in row.cells[:-2]}]
    else:
        header = find_header(rows, layout, columns)
        if header is None or not any(is_numeric(c) for row in rows[header:] for c in row.cells):
            return set()
        headings = rows[header].cells
    given = {plain(part): role for role, names in columns.items() for part in names.split("+")}
    found = {given.get(plain(text_of(cell))) or layout.role_of(cell) for cell in headings}
    found |= {role for part, role in given.items() if part.isdigit()}
    if "index" in layout.roles and "year" in found and heads_errors(name):
        return {"year", "se"}
    if found - {None} == {"year"} and could_head_index(name):
        found.add(layout.role_of(name))
    return {role for role in found if role}


def _together(likely: dict[str, set[str]], path: str) -> list[str]:
    """The only sheet; the only one with catch; or that and those which have what it lacks."""
    catches = [name for name, roles in likely.items() if "catch" in roles]
    if len(likely) == 1:
        return list(likely)
    if len(catches) != 1:
        raise InputError("which_sheet", sheets=catches or list(likely)).at(path)
    if likely[catches[0]] & {"effort", "index"}:
        return catches
    return [*catches, *(name for name in likely if name not in catches)]
