"""A table that has been found in a file: its columns by role or name, as numbers or text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from unicodedata import normalize

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.cells import (
    Cell,
    Row,
    decimal_shown,
    is_broken,
    is_missing,
    is_numeric,
    is_open,
    text_of,
    to_numbers,
    to_year,
)
from biomasa.reading.delimited import SPACES
from biomasa.reading.header import Layout, is_comment, is_value
from biomasa.reading.text import at_row
from biomasa.reading.time_columns import Clocks
from biomasa.reading.vocabulary import plain, without_unit

_EVIDENCE = 2_000
# Grouped numbers this many times the rest of their column were more likely decimals.
_SUSPECT_RATIO = 50


def _is_pushed(cells: list[Cell], width: int) -> bool:
    return cells[width] == "" and "" in cells[:width] and any(map(is_numeric, cells[width:]))


def _continues_whole_numbers(cells: list[Cell]) -> bool:
    """Whether 1,104 stands among numbers like 783, so that its comma may well mark thousands."""
    marked = [float(str(cell).lstrip("+-−").replace(",", ".")) for cell in cells if is_open(cell)]
    whole = [float(cell) for cell in cells if re.fullmatch("[0-9]{1,3}", str(cell))]
    return bool(marked and whole and np.median(whole) > _SUSPECT_RATIO * min(marked))


def columns_flag(names: Mapping[str, str]) -> str:
    """The value of ``--columns``, as any shell would take it."""
    text = ",".join(f"{role}={name}" for role, name in names.items())
    return text if re.fullmatch(r"[\w=,+.]*", text) else f'"{text}"'


@dataclass
class Sheet:
    path: str
    layout: Layout
    # Headings, or column numbers, that the user gave for roles.
    chosen: Mapping[str, str]
    # Empty for a workbook.
    separator: str
    # A workbook's name for it.
    title: str = ""
    headings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    header_row: int = 1
    has_header: bool = False
    # With the empty cells that end the header in the file.
    header_width: int = 0
    # Whether the file has its years across the top, so that a cell's column is its year.
    is_across: bool = False
    clocks: Clocks = field(default_factory=Clocks)
    rows: list[Row] = field(default_factory=list)
    # The decimal mark: None while the file leaves it open.
    decimal: str | None = None
    decimal_given: bool = False
    skipped: list[int] = field(default_factory=list)
    # The columns that have been read so far.
    used: set[int] = field(default_factory=set)
    notes: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)

    def remarks(self) -> tuple[Message, ...]:
        """Everything inferred or skipped, in one line, and then the warnings."""
        notes = list(self.notes)
        if self.decimal == "," and not self.decimal_given:
            notes.append(Message("read_decimal_comma"))
        if self.skipped:
            notes.append(Message("read_skipped", rows=self.skipped))
        # A first column without a heading is the row numbers that R and pandas write.
        unread = (i for i, text in enumerate(self.headings) if (i or text) and i not in self.used)
        if names := [self.label(i) for i in unread if self.is_numeric(i)]:
            notes.append(Message("read_unused", names=names))
        said = [Message("note_input", path=self.path, notes=notes)] if notes else []
        return (*said, *self.warnings)

    def label(self, column: int) -> str:
        return self.headings[column] or str(column + 1)

    def error(self, error: BiomasaError, position: int, column: int) -> BiomasaError:
        """The error, located at a cell; `position` counts the rows of data from zero."""
        row = self.rows[position]
        label = text_of(row.cells[-2]) if self.is_across else self.label(column)
        return error.at(Message("at_cell", path=self.path, row=row.number, column=label))

    def header_error(self, code: str, **values: object) -> BiomasaError:
        place = at_row(self.path, self.header_row)
        return InputError(code, **values).at(place)

    def check_widths(self) -> None:
        """A number just beyond the headings, or a short row of words, means that cells shifted."""
        width = len(self.headings)
        for row in self.rows if self.separator else ():
            size, code = len(row.cells), ""
            if size >= width and max(size, row.width) <= self.header_width:
                continue  # under empty headings, in a table that is as wide in every row
            # Anything farther out is a remark, unless a gap before it shows a stray separator.
            if size > width and (is_numeric(row.cells[width]) or _is_pushed(row.cells, width)):
                code = "extra_cells"
            elif size < width and self.separator == SPACES:
                # A series without a key may end before its last input.
                code = "" if self.layout.key is None and row is self.rows[-1] else "too_few_cells"
            if code:
                raise InputError(code, found=size, expected=width).at(at_row(self.path, row.number))

    def named(self, name: str) -> int:
        """The column with this heading, however it is spelled, or with this number."""
        for spell in (str.strip, plain, lambda text: plain(without_unit(text))):
            found = [
                i for i, text in enumerate(self.headings) if text and spell(text) == spell(name)
            ]
            if len(found) > 1:
                raise self.header_error(
                    "repeated_heading", name=name, columns=[i + 1 for i in found]
                )
            if found:
                return found[0]
        if name in map(str, range(1, len(self.headings) + 1)):
            return int(name) - 1
        raise self.header_error(
            "no_such_column", name=name, found=list(filter(None, self.headings))
        )

    def mapped(self) -> dict[int, str]:
        """The role of each column that the user named. A name may be of something else."""
        found = {}
        for role, names in self.chosen.items():
            for name in (names, *names.split("+")):
                with suppress(InputError):
                    found[self.named(name)] = role
        return found

    def candidates(self, role: str) -> list[int]:
        if role == "year" and (self.clocks.rivals or self.clocks.columns):
            return self.clocks.rivals or self.clocks.columns[:1]
        if role in self.chosen:
            return [self.named(self.chosen[role])]
        found = self._headed(role)
        if len(found) > 1 and role != self.layout.key:
            found = [i for i in found if any(map(is_value, self.cells(i)))] or found
        return found

    def _headed(self, role: str) -> list[int]:
        taken = {*self.mapped(), *self.clocks.taken}
        roles = enumerate(map(self.layout.role_of, self.headings))
        return [i for i, own in roles if own == role and i not in taken]

    def find(self, role: str) -> int | None:
        found = self.candidates(role)
        if len(found) > 1:
            names = [f"{self.label(i)} ({i + 1})" for i in found]
            raise self.header_error("two_candidates", role=role, names=names)
        return found[0] if found else None

    def require(self, role: str) -> int:
        column = self.find(role)
        if column is None:
            raise self.lacking([role])
        return column

    def lacking(self, roles: Sequence[str], names: Sequence[str] | None = None) -> BiomasaError:
        """One error for those roles and all others of the layout that have no column.

        `names` are the series that have none yet; by default the table's columns of numbers.
        """
        if names is None:
            known = {*self.known_columns(), *self.clocks.taken}
            spare = (i for i in range(len(self.headings)) if i not in known and self.is_numeric(i))
            names = [self.label(i) for i in spare]
            others = (r for r in self.layout.bare if r not in self.chosen and not self._headed(r))
            has_index = "index" in self.layout.roles and self._headed("index")
            roles = [
                *roles,
                *(r for r in others if r != "year" and not (r == "effort" and has_index)),
            ]
        roles, given = list(dict.fromkeys(roles)), dict(self.chosen)
        given |= dict(zip(roles, [*names, *["NAME"] * len(roles)], strict=False))
        found = list(dict.fromkeys([*filter(None, self.headings), *names]))
        values = {"role": roles[0], "roles": roles, "found": found, "line": columns_flag(given)}
        return self.header_error("column_missing", **values)

    def known_columns(self) -> list[int]:
        headed = (
            i for role in self.layout.roles if role not in self.chosen for i in self._headed(role)
        )
        return sorted({*self.mapped(), *self.clocks.columns, *headed})

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] if column < len(cells) else "" for _, cells, _ in self.rows]

    def texts(self, column: int) -> list[str]:
        self.used.add(column)
        return [normalize("NFC", text_of(cell)) for cell in self.cells(column)]

    def is_numeric(self, column: int) -> bool:
        """Whether most of what the column holds is numbers."""
        filled = [cell for cell in self.cells(column) if not is_missing(cell)]
        return 2 * sum(is_numeric(cell) or is_broken(cell) for cell in filled) > len(filled)

    def years(self) -> list[int]:
        column, years = self.require("year"), []
        self.used.add(column)
        for position, cell in enumerate(self.cells(column)):
            if (year := to_year(cell)) is None:
                raise self.error(InputError("not_a_year", value=text_of(cell)), position, column)
            years.append(year)
        return years

    def numbers(self, column: int, *, required: bool = False) -> Array:
        """The column's numbers, NaN where one is missing, unless all are `required`."""
        cells, decimal = self.cells(column), self.decimal or "."
        self.used.add(column)
        found = to_numbers(cells, decimal)
        if None in found:
            position = found.index(None)
            code = "other_decimal" if decimal_shown(cells[position]) else "cell_not_a_number"
            if is_broken(cells[position]):
                code = "cell_is_formula" if str(cells[position])[0] == "=" else "cell_is_error"
            error = InputError(code, value=text_of(cells[position]), decimal=decimal)
            raise self.error(error, position, column)
        values = np.array(found, dtype=np.float64)
        if not self.decimal_given:
            self._check_open(cells, values, column)
        if required and np.isnan(values).any():
            raise self.error(InputError("cell_missing"), int(np.argmax(np.isnan(values))), column)
        return values

    def settle_decimal(self, given: str | None, body: Sequence[Row]) -> None:
        """From the cells that can be read one way only, else from the separator."""
        self.decimal_given = bool(given)
        names = [] if self.layout.key in (None, "year") else self.candidates(str(self.layout.key))
        known = [i for i in self.known_columns() if i not in names]
        measured = (row.cells[i] for row in self.rows for i in known if i < len(row.cells))
        wide = (row for row in body if not is_comment(row) and len(row.cells) > 1)
        others = (cell for row in wide for cell in row.cells[1:])
        for cells in (measured, others):
            if given is None and (
                shown := Counter(islice(filter(None, map(decimal_shown, cells)), _EVIDENCE))
            ):
                given = shown.most_common(1)[0][0]
        self.decimal = given or self._usual_decimal(known)

    def _usual_decimal(self, known: list[int]) -> str | None:
        columns = [
            [c for c in self.cells(i) if not is_missing(c)] for i in range(len(self.headings))
        ]
        marks = {str(cell)[-4] for cells in columns for cell in cells if is_open(cell)}
        if not marks:
            return "."
        if self.separator == ";" and "," in marks:
            return None if any(_continues_whole_numbers(columns[i]) for i in known) else ","
        if "," in marks:
            return None
        if self.separator == ",":
            return "."
        # Points are thousands where Spanish has semicolons, or where small numbers go without.
        spanish = any(map(self.layout.is_spanish, self.headings))
        mixed = any(
            any(map(is_open, columns[i])) and not all(map(is_open, columns[i])) for i in known
        )
        if mixed or (spanish and self.separator == ";"):
            return None
        self.notes.append(Message("read_decimal_point", hint=Message("hint_thousands")))
        return "."

    def _check_open(self, cells: list[Cell], values: Array, column: int) -> None:
        """Refuse cells such as 1,234 if the file does not say how to read them."""
        group = {".": ",", ",": ".", None: ""}[self.decimal]
        marked = [i for i, cell in enumerate(cells) if isinstance(cell, str) and group in cell]
        doubtful = [i for i in marked if is_open(cells[i])]
        if not doubtful or (group and len(doubtful) < len(marked)):
            return
        rest = np.abs(np.delete(values, doubtful))
        rest = rest[rest > 0]
        typical = np.median(rest) if len(rest) else np.inf
        if not group or np.median(np.abs(values[doubtful])) > _SUSPECT_RATIO * typical:
            error = InputError("decimal_open", value=text_of(cells[doubtful[0]]))
            raise self.error(error, doubtful[0], column)
