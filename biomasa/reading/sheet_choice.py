"""Which sheets of a workbook hold the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from biomasa.messages import InputError, Message
from biomasa.messages.guesses import shell_word
from biomasa.reading import vocabulary
from biomasa.reading.cells import Cell, Row, is_numeric, text_of, to_year
from biomasa.reading.header import find_header, melt_years_across
from biomasa.reading.vocabulary import (
    TableKind,
    could_head_index,
    is_title_of_errors,
    matching_headings,
    plain,
)

if TYPE_CHECKING:
    from biomasa.reading.workbook import Workbook

# Rows that are enough to tell what a sheet holds.
_PREVIEW_ROWS = 250
# Under an unknown heading, only these numbers are taken for years.
_CALENDAR_YEARS = range(1800, 2200)
# A sheet with fewer of the data's years is no series of the same stock.
_MIN_SHARED_YEARS = 3


class _Preview(NamedTuple):
    """What the first rows of a sheet show."""

    name: str
    is_empty: bool = False
    # Whether it has rows of numbers, as a page of notes has not.
    has_table: bool = True
    roles: frozenset[str] = frozenset()
    # The headings that name no role.
    other_headings: Sequence[str] = ()
    # The year of every row that has another number too.
    years: Sequence[int] = ()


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


def sheets_with_data(
    book: Workbook, kind: TableKind, stated: Mapping[str, str], sought: Sequence[str] = ()
) -> tuple[list[str], list[Message]]:
    """The visible sheets to read, and a warning if another may hold an index of the same stock.

    They are those whose headings name two roles or more; else the only one with a table. Any
    `sought` heading that they lack brings in the first sheet that has it.
    """
    previews = [_preview(book, name, kind, stated) for name in book.visible]
    roles_by_sheet = {sheet.name: sheet.roles for sheet in previews if len(sheet.roles) > 1}
    if not roles_by_sheet:
        return _sheet_with_unknown_headings(book, previews, kind, stated), []
    names = _sheets_of_one_stock(roles_by_sheet, book.path)
    if "index" not in kind.words or len(previews) == len(names):
        return names, []

    chosen = [sheet for sheet in previews if sheet.name in names]
    years = {year for sheet in chosen for year in sheet.years}
    has_catch_alone = all(
        sheet.roles == {"year", "catch"}
        and all(
            any(matching_headings([text], name) for name in sought) for text in sheet.other_headings
        )
        for sheet in chosen
    )
    for heading in sought:
        holders = [
            each.name for each in previews if matching_headings(each.other_headings, heading)
        ]
        if not set(holders) & set(names):
            names += holders[:1]
    unread = []
    for sheet in previews:
        if sheet.name in names or not _could_hold_index(sheet, years):
            continue
        is_yearly_table = "year" in sheet.roles and len(set(sheet.years)) == len(sheet.years)
        if has_catch_alone and is_yearly_table:
            names.append(sheet.name)
        else:
            unread.append(sheet.name)
    if not unread:
        return names, []
    line = shell_word(",".join(names + unread))
    return names, [Message("sheets_unread", path=book.path, sheets=unread, line=line)]


def _sheet_with_unknown_headings(
    book: Workbook, visible: Sequence[_Preview], kind: TableKind, stated: Mapping[str, str]
) -> list[str]:
    """The only visible sheet with a table; else with anything, unless a hidden one has more."""
    names = [sheet.name for sheet in visible if sheet.has_table]
    if not names:
        names = [sheet.name for sheet in visible if not sheet.is_empty]
        hidden = [
            _preview(book, name, kind, stated) for name in book.names if name not in book.visible
        ]
        offered = [sheet.name for sheet in hidden if sheet.has_table]
        if not offered and not names:
            offered = [sheet.name for sheet in hidden if not sheet.is_empty]
        if offered:
            lines = [f"--sheet {shell_word(name)}" for name in offered]
            raise InputError("only_hidden_sheets", sheets=offered, lines=lines).at(book.path)
    if len(names) > 1:
        raise InputError("which_sheet", sheets=names).at(book.path)
    return names


def _could_hold_index(sheet: _Preview, years: set[int]) -> bool:
    """Whether it has numbers in these years, and does not say that they are something else."""
    if len(years.intersection(sheet.years)) < _MIN_SHARED_YEARS:
        return False
    if sheet.roles & {"effort", "index"}:
        return True
    if _is_unrelated(sheet.name):
        return False
    return not sheet.other_headings or not all(map(_is_unrelated, sheet.other_headings))


def _is_unrelated(heading: str) -> bool:
    """Whether it names money, a quota or the weather."""
    words = plain(heading)
    return bool(
        vocabulary.MONEY.search(f"{heading} {words}")
        or vocabulary.QUOTA.search(words)
        or vocabulary.SURROUNDINGS.search(words)
    )


def _preview(book: Workbook, name: str, kind: TableKind, stated: Mapping[str, str]) -> _Preview:
    rows = book.first_rows(name, _PREVIEW_ROWS)
    if rows is None:
        return _Preview(name)
    if not rows:
        return _Preview(name, is_empty=True, has_table=False)
    if kind.is_yearly and (long_rows := melt_years_across(rows)):
        labels = {cell for row in long_rows[1:] for cell in row.cells[:-2]}
        headings = [*long_rows[0].cells, *labels]
        years = sorted(set(_years_beside_numbers(long_rows)))
        # The melting adds headings of its own.
        own_headings = list(labels)
    else:
        header = find_header(rows, kind, stated)
        headings = []
        if header is not None and any(any(map(is_numeric, row.cells)) for row in rows[header:]):
            headings = rows[header].cells
        years = _years_beside_numbers(rows[header or 0 :])
        own_headings = headings
    roles = _roles_in_sheet(name, headings, kind, stated)
    others = [text_of(cell) for cell in own_headings if cell != "" and not kind.role_of(cell)]
    rows_of_numbers = sum(sum(map(is_numeric, row.cells)) > 1 for row in rows)
    has_table = len(roles) > 1 or len(years) > 1 or rows_of_numbers > 1
    return _Preview(name, False, has_table, roles, others, years)


def _years_beside_numbers(rows: Sequence[Row]) -> list[int]:
    """The first year of every row that has one, and a number in another cell."""
    years = []
    for row in rows:
        for column, cell in enumerate(row.cells):
            year = to_year(cell) if cell != "" else None
            if year is not None and year in _CALENDAR_YEARS:
                if any(map(is_numeric, row.cells[:column] + row.cells[column + 1 :])):
                    years.append(year)
                break
    return years


def _roles_in_sheet(
    name: str, headings: Sequence[Cell], kind: TableKind, stated: Mapping[str, str]
) -> frozenset[str]:
    """What the headings say that it holds; or, if they give only years, what its name says."""
    if not headings:
        return frozenset()
    stated_role = {plain(part): role for role, text in stated.items() for part in text.split("+")}
    roles = {stated_role.get(plain(text_of(cell))) or kind.role_of(cell) for cell in headings}
    # A column that the user gave by its number may be in any sheet.
    roles |= {role for part, role in stated_role.items() if part.isdigit()}
    if "index" in kind.words and "year" in roles and is_title_of_errors(name):
        return frozenset(["year", "se"])
    if roles - {None} == {"year"} and could_head_index(name):
        roles.add(kind.role_of(name))
    return frozenset(role for role in roles if role)


def _sheets_of_one_stock(roles_by_sheet: Mapping[str, frozenset[str]], path: str) -> list[str]:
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
