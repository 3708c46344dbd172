"""Which other command a file is for, when it cannot be read as a stock's yearly data."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from biomasa.files.areas import AREAS
from biomasa.files.deviations import DEVIATIONS
from biomasa.files.recruitment import (
    PAIR_ROLES,
    pair_candidates,
    plain_pair_role,
    table_of_pairs,
)
from biomasa.files.source import Source
from biomasa.files.stock_priors import read_stock_priors
from biomasa.files.unknown_headings import measured_columns, observed_values
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.columns import MISSING_CODES
from biomasa.reading.options import ReadOptions
from biomasa.reading.stages import read_tables
from biomasa.reading.table import HeadedTable
from biomasa.reading.text import decode, is_workbook
from biomasa.reading.vocabulary import MODELLED_BIOMASS, YEARLY, TableKind, code_of

STOCK_ROLES = ("catch", "effort", "index")
_ROLES_BY_KIND = {"pairs": PAIR_ROLES, "areas": AREAS.words, "deviations": DEVIATIONS.words}
_COMMAND_BY_KIND = {
    "pairs": "cushing",
    "areas": "ifd",
    "deviations": "kalman filter",
    "priors": "assess --priors",
}
# Characters that are enough to tell what a text holds.
_OPENING_LENGTH = 200_000
# Alone, these may as well head an index of a stock, or something else.
_MAY_BE_OF_STOCK = re.compile(r"s|r|rec|bd|ssb\w*|stock\w*|\w*(index|indice|survey|cpue)\w*")


def other_kind(content: bytes, path: str, options: ReadOptions) -> str | None:
    """What a file evidently holds: "pairs", "areas", "deviations" or "priors".

    The roles that the user stated tell, or else the headings. None for a stock's file, even a
    faulty one, and for any that does not say.
    """
    if set(options.columns) & set(STOCK_ROLES):
        return None
    for kind, roles in _ROLES_BY_KIND.items():
        if set(options.columns) & set(roles):
            return kind
    try:
        content, options = _opening(content, path, options)
    except InputError:
        return None
    if as_stock := _first_table(content, path, YEARLY, options):
        if "catch" in stock_roles_in(as_stock):
            return None
        # A fault in a stock's sheet is not excused by another sheet.
        options = replace(options, sheet=as_stock.title or None)
    if _holds_areas(_first_table(content, path, AREAS, options)):
        return "areas"
    if _holds_pairs(content, path, options):
        return "pairs"
    if _holds_deviations(_first_table(content, path, DEVIATIONS, options), as_stock is not None):
        return "deviations"
    return "priors" if _holds_priors(content, path, options) else None


def with_right_command(
    error: BiomasaError, content: bytes, path: str, options: ReadOptions
) -> BiomasaError:
    """The error of a stock's reader; or, for another kind of file, one that names its command."""
    kind = other_kind(content, path, options)
    if kind is None:
        return error
    holds = Message(f"holds_{kind}")
    return InputError("for_other_command", holds=holds, command=_COMMAND_BY_KIND[kind]).at(path)


def stock_roles_in(table: HeadedTable) -> set[str]:
    """Which of catch, effort and index the headings name.

    "Recruit index" is no index of the stock, nor is another model's estimate.
    """
    if not table.has_header:
        return set()
    roles = set()
    for heading in table.headings:
        role = YEARLY.role_of(heading)
        is_modelled = code_of(heading) in MODELLED_BIOMASS
        if role == "index" and (plain_pair_role(heading) or is_modelled):
            continue
        if role in STOCK_ROLES:
            roles.add(role)
    return roles


def _opening(content: bytes, path: str, options: ReadOptions) -> tuple[bytes, ReadOptions]:
    """The first lines of a long text, with the options that read them."""
    if len(content) <= _OPENING_LENGTH or is_workbook(content):
        return content, options
    text, _ = decode(content, path, options.encoding)
    lines = text[:_OPENING_LENGTH].splitlines(keepends=True)[:-1]
    return "".join(lines).encode(errors="replace"), replace(options, encoding=None)


def _first_table(
    content: bytes, path: str, kind: TableKind, options: ReadOptions
) -> HeadedTable | None:
    """The file as a table of this kind, if it has one. Only a stock's needs its key."""
    if not kind.is_yearly:
        kind = replace(kind, key=None, max_rows=YEARLY.max_rows)
    try:
        return read_tables(content, path, kind, options)[0]
    except InputError:
        return None


def _have_numbers(table: HeadedTable, roles: Iterable[str]) -> list[bool]:
    return [any(map(table.is_numeric, table.candidates_for(role))) for role in roles]


def _holds_areas(table: HeadedTable | None) -> bool:
    """One role may be unknown, unless the table has years. With no header, the names must tell."""
    if table is None:
        return False
    name_columns = table.candidates_for("area")
    measures = _have_numbers(table, AREAS.default_order[1:])
    if not table.has_header:
        if not name_columns or table.is_numeric(name_columns[0]):
            return False
        return all(measures) and len(set(table.texts(name_columns[0]))) == len(table.rows)
    unknown_count = measures.count(False) + (not name_columns)
    may_be_stock = stock_roles_in(table) or "year" in map(YEARLY.role_of, table.headings)
    return unknown_count <= (0 if may_be_stock else 1)


def _holds_pairs(content: bytes, path: str, options: ReadOptions) -> bool:
    """Both are headed; or one is, under a heading that a stock's table would not have."""
    try:
        table = table_of_pairs(content, path, options)
    except InputError:
        return False
    if not table.has_header or "catch" in stock_roles_in(table):
        return False
    found = pair_candidates(table)
    if stock_roles_in(table):
        # Beside an effort or an index, a column with no role is likelier to be the catch.
        unknown = [i for i in measured_columns(table) if not YEARLY.role_of(table.headings[i])]
        return len(found) == 2 and not unknown
    if len(found) != 1:
        return len(found) == 2
    (columns,) = found.values()
    return not _MAY_BE_OF_STOCK.fullmatch(code_of(table.headings[columns[0]]))


def _holds_deviations(table: HeadedTable | None, has_years: bool) -> bool:
    """Beside years, Y and U may be a yield and a CPUE. But those are not negative."""
    if table is None or stock_roles_in(table) or not all(_have_numbers(table, ("y", "u"))):
        return False
    if table.has_header and not has_years:
        return True
    y = observed_values(table, table.candidates_for("y")[0])
    return int(np.count_nonzero((y < 0) & ~np.isin(y, MISSING_CODES))) > 1


def _holds_priors(content: bytes, path: str, options: ReadOptions) -> bool:
    try:
        rows = read_stock_priors(Source(path, None, content=content), "stock", options.encoding)
    except InputError:
        return False
    return not all(isinstance(row, BiomasaError) for row in rows.values())
