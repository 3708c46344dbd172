"""Find a table's header, and tell what each heading means."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from biomasa.reading.cells import Cell, Row, is_broken, is_numeric, text_of, to_time
from biomasa.reading.vocabulary import is_derived, mentions_index, plain, words_of

_SEARCHED_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """A kind of table: its roles, each with the words that head it in English and in Spanish."""

    roles: Mapping[str, tuple[str, str]]
    # The column that names a row: "year", the name of a text role, or None.
    key: str | None
    # The order of the columns when there is no header.
    bare: Sequence[str]
    most_rows: int
    # The error for more rows than that.
    too_many: str
    # For a role, a pattern of whole headings that some programs use, without their spaces.
    codes: Mapping[str, str] = field(default_factory=dict)

    def role_of(self, heading: Cell) -> str | None:
        if is_derived(text := text_of(heading)):
            return None
        words = words_of(text).split()
        for coded, pattern in self.codes.items():
            if re.fullmatch(pattern, "".join(words)):
                return coded
        roles = (r for w in words for r, v in self.roles.items() if w in " ".join(v).split())
        role = next(roles, None)
        is_effort = role == "effort" and "cpue" not in words
        return "index" if "index" in self.roles and mentions_index(text) and not is_effort else role

    def is_spanish(self, heading: Cell) -> bool:
        words = set(plain(text_of(heading)[:200]).split())
        return any(words & (set(es.split()) - set(en.split())) for en, es in self.roles.values())


def is_comment(row: Row) -> bool:
    """A row that begins with #, unless that is a spreadsheet's error such as #N/A or #REF!."""
    first = row.cells[0]
    return isinstance(first, str) and first[:1] == "#" and not is_broken(first)


def is_value(cell: Cell) -> bool:
    return is_numeric(cell) or to_time(cell) is not None


def find_header(rows: Sequence[Row], layout: Layout, names: Mapping[str, str]) -> int | None:
    """Position of the header among the rows. `names` are the headings that the user mapped."""
    rows = rows[:_SEARCHED_ROWS]
    wanted = {
        plain(part): role for role, name in names.items() for part in (name, *name.split("+"))
    }
    values = [0 if is_comment(row) else sum(map(is_value, row.cells[:50])) for row in rows]
    filled = [sum(cell != "" for cell in row.cells) for row in rows]
    best: tuple[tuple[int, ...], int] | None = None
    for i, row in enumerate(rows):
        is_data = all(values[j] and filled[j] > 1 for j in range(i, min(i + 2, len(rows))))
        if is_data and best is not None and best[0][0]:
            break
        roles = {wanted.get(plain(text_of(c))) or layout.role_of(c) for c in row.cells[:200]}
        found = len(roles - {None})
        if filled[i] < 2 or (values[i] and found < 2) or (is_comment(row) and found < 2):
            continue
        later = (r for r in rows[i + 1 : i + 60] if not is_comment(r))
        below = max((max(len(r.cells), r.width) for r in later), default=0)
        fits = len(row.cells) <= below + (row.cells[0] == "#")
        # Without known words, only a row of text above all the numbers can be the header.
        if (found >= 2 or not any(n > 1 for n in values[:i])) and (fits or not is_comment(row)):
            rank = (found >= 2, not is_comment(row), fits, found, filled[i])
            if best is None or rank >= best[0]:
                best = rank, i
    if best is not None and not best[0][0]:
        # A title that happens to split into cells is no header: it has not the table's width.
        widths = {filled[j] for j in range(best[1] + 1, len(rows)) if values[j]}
        # A header that names a role may also stand over empty columns.
        covers = best[0][3] and filled[best[1]] > max(widths, default=0)
        if widths and not covers and not widths & {filled[best[1]], filled[best[1]] + 1}:
            return None
    return None if best is None else best[1]
