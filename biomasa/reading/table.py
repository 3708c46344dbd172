"""A headed table, which is what stage 2 hands on: its columns by heading, as numbers or text."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.messages.guesses import columns_flag, summed_up
from biomasa.reading.cells import (
    SPACES,
    THOUSANDS_MARK,
    Cell,
    Row,
    decimal_shown,
    is_ambiguous,
    is_broken,
    is_missing,
    is_number_or_time,
    is_numeric,
    text_of,
    to_numbers,
    to_time,
    to_year,
)
from biomasa.reading.text import at_row
from biomasa.reading.time_columns import TimeColumns, holds_calendar_years
from biomasa.reading.vocabulary import EFFORT_UNIT, TableKind, code_of, matching_headings, plain

# If reading a mark as thousands makes numbers this many times the rest of their column, it was
# more likely a decimal mark; and the other way about.
SUSPECT_RATIO = 50


@dataclass(frozen=True)
class TableUse:
    """What later stages made of a table: the columns that they read, and what they have to say."""

    columns: Collection[int] = ()
    notes: Sequence[Message] = ()
    warnings: Sequence[Message] = ()


@dataclass(frozen=True, eq=False)
class HeadedTable:
    """The headings and the rows of data in a sheet. Columns are counted from 0."""

    path: str
    kind: TableKind
    # For a role, the heading or the column number that the user stated.
    stated: Mapping[str, str]
    # Empty for a workbook.
    separator: str
    # A workbook's name for the sheet.
    title: str
    # The lines of text above the header.
    captions: Sequence[str] = ()
    headings: Sequence[str] = ()
    units: Sequence[str] = ()
    has_header: bool = False
    # The header's row in the file, and its number of cells with the empty ones that end it.
    header_row: int = 1
    header_width: int = 0
    # Whether the file has its years across the top. Every row here then ends in a year and a value.
    has_years_across: bool = False
    time_columns: TimeColumns = TimeColumns()
    rows: Sequence[Row] = ()
    # The numbers of the file's rows that are neither header nor data.
    skipped_rows: Sequence[int] = ()
    # The decimal mark: None if the file leaves it open.
    decimal: str | None = None
    is_decimal_stated: bool = False
    # What finding the table inferred, and what it doubts.
    notes: Sequence[Message] = ()
    warnings: Sequence[Message] = ()

    # Finding a column

    def label(self, column: int) -> str:
        """A column's heading, or its number from 1 if it has none."""
        return self.headings[column] or str(column + 1)

    @cached_property
    def _heading_counts(self) -> Counter[str]:
        return Counter(heading.strip() for heading in self.headings)

    @cached_property
    def heading_codes(self) -> frozenset[str]:
        """The `code_of` every heading."""
        return frozenset(code_of(heading) for heading in self.headings if heading)

    def name_to_type(self, column: int) -> str:
        """How an option names the column: by its heading, or by number if that would not do."""
        name = typable(self.headings[column])
        if name and name == self.headings[column] and self._heading_counts[name] == 1:
            return name
        return name if matching_headings(self.headings, name) == [column] else str(column + 1)

    def column_named(self, name: str) -> int:
        """The column with this heading, however it is spelled, or with this number."""
        matches = matching_headings(self.headings, name)
        if len(matches) > 1:
            raise self.header_error("repeated_heading", name=name, columns=[i + 1 for i in matches])
        if matches:
            return matches[0]
        if name in map(str, range(1, len(self.headings) + 1)):
            return int(name) - 1
        headings = list(filter(None, self.headings))
        raise self.header_error("no_such_column", name=name, found=headings)

    def stated_roles(self) -> dict[int, str]:
        """The role of every column that the user named."""
        role_by_column = {}
        for role, text in self.stated.items():
            for name in (text, *text.split("+")):
                # The name may be of a series in long form, or of a column in another file.
                with suppress(InputError):
                    role_by_column[self.column_named(name)] = role
        return role_by_column

    def _columns_headed(self, role: str) -> list[int]:
        """Those whose headings name the role, less any that tell the time or have a stated role."""
        taken = {*self.stated_roles(), *self.time_columns.positions}
        roles = map(self.kind.role_of, self.headings)
        return [i for i, named in enumerate(roles) if named == role and i not in taken]

    def recognised_columns(self) -> list[int]:
        """The years, and the columns with a role that the user or their headings name."""
        columns = {*self.stated_roles(), *self.time_columns.years}
        for role in self.kind.words:
            if role not in self.stated:
                columns.update(self._columns_headed(role))
        return sorted(columns)

    def candidates_for(self, role: str) -> list[int]:
        """The columns that could have a role: the stated one, else those headed so."""
        if role == "year" and self.time_columns.years:
            return list(self.time_columns.rivals or self.time_columns.years[:1])
        if role in self.stated:
            return [self.column_named(self.stated[role])]
        columns = self._columns_headed(role)
        if len(columns) > 1 and role != self.kind.key:
            return [i for i in columns if any(map(is_number_or_time, self.cells(i)))] or columns
        return columns

    def column_for(self, role: str) -> int:
        """The one column with a role, by headings alone. `roles` does more for a stock's data."""
        columns = self.candidates_for(role)
        if not columns:
            raise self.missing_column_error(role)
        if len(columns) > 1:
            raise self.two_candidates_error(role, columns)
        return columns[0]

    def columns_besides_time(self) -> list[int]:
        time_columns = self.time_columns.positions
        return [i for i in range(len(self.headings)) if i not in time_columns]

    # Reading a column

    def cells(self, column: int) -> list[Cell]:
        """A cell for every row of data."""
        return [cells[column] if column < len(cells) else "" for _, cells, _ in self.rows]

    def texts(self, column: int) -> list[str]:
        """The cells as text, with an accent always encoded in the same way."""
        return [normalize("NFC", text_of(cell)) for cell in self.cells(column)]

    def is_numeric(self, column: int) -> bool:
        """Whether most of what the column holds is numbers."""
        filled = [cell for cell in self.cells(column) if not is_missing(cell)]
        return 2 * sum(is_numeric(cell) or is_broken(cell) for cell in filled) > len(filled)

    def years(self, column: int) -> list[int]:
        """The year in every row of a column. Any other cell is refused."""
        years = []
        for position, cell in enumerate(self.cells(column)):
            year = to_year(cell)
            if year is None:
                raise self.at_cell(InputError("not_a_year", value=text_of(cell)), position, column)
            years.append(year)
        return years

    def numbers(self, column: int, *, required: bool = False) -> Array:
        """The column's numbers, shape (rows,). A missing one is NaN, or an error if `required`."""
        cells = self.cells(column)
        decimal = self.decimal or "."
        numbers = to_numbers(cells, decimal)
        if None in numbers:
            position = numbers.index(None)
            raise self.at_cell(_not_a_number(cells[position], decimal), position, column)
        values = np.array(numbers, dtype=np.float64)
        if not self.is_decimal_stated:
            self._refuse_ambiguous_numbers(cells, values, column)
        if required and np.isnan(values).any():
            raise self.at_cell(InputError("cell_missing"), int(np.argmax(np.isnan(values))), column)
        return values

    def _refuse_ambiguous_numbers(self, cells: list[Cell], values: Array, column: int) -> None:
        """Refuse cells such as 1,234 if the file does not say how to read them."""
        if self.decimal is None:
            ambiguous = [i for i, cell in enumerate(cells) if is_ambiguous(cell)]
        else:
            ambiguous = _suspect_thousands(cells, values, THOUSANDS_MARK[self.decimal])
        if ambiguous:
            error = InputError("decimal_open", value=text_of(cells[ambiguous[0]]))
            raise self.at_cell(error, ambiguous[0], column)

    def check_widths(self) -> None:
        """A number just beyond the headings, or a short row of words, means that cells shifted."""
        if not self.separator:
            return  # a workbook's cells cannot shift
        width = len(self.headings)
        for row in self.rows:
            size = len(row.cells)
            if size >= width and max(size, row.width) <= self.header_width:
                continue  # under empty headings, in a table that is as wide in every row
            if size > width and _spills_over(row.cells, width):
                code = "extra_cells"
            elif size < width and self.separator == SPACES:
                if self.kind.key is None and row is self.rows[-1]:
                    continue  # a series without a key may end before its last input
                code = "too_few_cells"
            else:
                continue
            raise InputError(code, found=size, expected=width).at(at_row(self.path, row.number))

    # Errors and remarks

    def at_cell(self, error: BiomasaError, position: int, column: int) -> BiomasaError:
        """The error, located at a cell. `position` counts the rows of data from 0."""
        row = self.rows[position]
        label = text_of(row.cells[-2]) if self.has_years_across else self.label(column)
        return error.at(Message("at_cell", path=self.path, row=row.number, column=label))

    def header_error(self, code: str, **values: object) -> BiomasaError:
        """An error, located at the header."""
        return InputError(code, **values).at(at_row(self.path, self.header_row))

    def two_candidates_error(self, role: str, columns: Sequence[int]) -> BiomasaError:
        names = [f"{self.label(i)} ({i + 1})" for i in columns]
        return self.header_error("two_candidates", role=role, names=names)

    def missing_column_error(self, role: str) -> BiomasaError:
        """One error for this role and for all others that have no column."""
        missing = [role]
        has_index = "index" in self.kind.words and self._columns_headed("index")
        for other in self.kind.default_order:
            is_optional = other == "year" or (other == "effort" and has_index)
            has_column = other in self.stated or self._columns_headed(other)
            if other != role and not is_optional and not has_column:
                missing.append(other)
        recognised = self.recognised_columns()
        spare = [i for i in self.columns_besides_time() if i not in recognised]
        if role == "year":
            # Calendar years are offered for the years, wherever they stand.
            spare.sort(key=lambda i: not holds_calendar_years(self.cells(i)))
        suitable = [i for i in spare if self.is_numeric(i) or holds_calendar_years(self.cells(i))]
        if role == "year" and "effort" in missing and len(suitable) < len(missing):
            missing.remove("effort")  # no column is left for it, and catch alone may be enough
        return self.missing_roles_error(missing, [self.name_to_type(i) for i in suitable])

    def missing_roles_error(self, roles: list[str], spare_names: list[str]) -> BiomasaError:
        """The error for roles without a column. It offers a ``--columns`` from the spare ones."""
        suggestion = dict(self.stated)
        for i, role in enumerate(roles):
            suggestion[role] = spare_names[i] if i < len(spare_names) else "NAME"
        line: Text = columns_flag(suggestion)
        may_be_index = "effort" in roles and not EFFORT_UNIT.search(plain(suggestion["effort"]))
        if may_be_index and "index" in self.kind.words:
            # Nothing tells effort from an index, and either would run.
            as_index = {
                "index" if role == "effort" else role: suggestion[role] for role in suggestion
            }
            line = Message(
                "effort_or_index",
                line=line,
                name=suggestion["effort"],
                other=columns_flag(as_index),
            )
        names = list(filter(None, self.headings))
        names += [name for name in spare_names if not matching_headings(names, name)]
        return self.header_error(
            "column_missing", role=roles[0], roles=roles, found=names, line=line
        )

    def remarks(self, use: TableUse) -> tuple[Message, ...]:
        """All that was inferred, skipped or left unused, in one note; and then the warnings."""
        notes = without_repeats([*self.notes, *use.notes])
        if self.decimal == "," and not self.is_decimal_stated:
            notes.append(Message("read_decimal_comma"))
        if self.skipped_rows:
            notes.append(Message("read_skipped", rows=list(self.skipped_rows)))
        last_by_unused = {}
        for column, heading in enumerate(self.headings):
            # A first column without a heading is the row numbers that R and pandas write.
            is_row_number = column == 0 and not heading
            if column not in use.columns and not is_row_number and self.is_numeric(column):
                last_by_unused[self.label(column)] = self.last_number(column)
        if last_by_unused:
            last = {name: value for name, value in last_by_unused.items() if value is not None}
            notes.append(Message("read_unused", names=list(last_by_unused), _last=last))
        warnings = without_repeats([*self.warnings, *use.warnings])
        if notes:
            warnings.insert(0, Message("note_input", path=self.path, notes=notes))
        return summed_up(warnings)

    def last_number(self, column: int) -> float | None:
        """The column's number of the latest year that has one; without years, its last."""
        numbers = to_numbers(self.cells(column), self.decimal or ".")
        times: Iterable[float | None] = range(len(numbers))
        if self.time_columns.years:
            times = map(to_time, self.cells(self.time_columns.year_column_of(column)))
        dated = [
            (time, number)
            for time, number in zip(times, numbers, strict=True)
            if time is not None and number is not None and not math.isnan(number)
        ]
        return max(dated)[1] if dated else None


def _not_a_number(cell: Cell, decimal: str) -> InputError:
    if is_broken(cell):
        code = "cell_is_formula" if str(cell)[0] == "=" else "cell_is_error"
    elif decimal_shown(cell):
        code = "other_decimal"
    else:
        code = "cell_not_a_number"
    return InputError(code, value=text_of(cell), decimal=decimal)


def _suspect_thousands(cells: list[Cell], values: Array, mark: str) -> list[int]:
    """The cells with a mark of thousands, if all could be decimals and they dwarf the rest."""
    marked = [i for i, cell in enumerate(cells) if isinstance(cell, str) and mark in cell]
    if not marked or not all(is_ambiguous(cells[i]) for i in marked):
        return []
    rest = np.abs(np.delete(values, marked))
    rest = rest[rest > 0]
    if len(rest) and np.median(np.abs(values[marked])) > SUSPECT_RATIO * np.median(rest):
        return marked
    return []


def _spills_over(cells: list[Cell], width: int) -> bool:
    """Whether a number lies just beyond the headings.

    One farther out is a remark, unless a gap inside the table shows a stray separator.
    """
    if is_numeric(cells[width]):
        return True
    return cells[width] == "" and "" in cells[:width] and any(map(is_numeric, cells[width:]))


def without_repeats(messages: Iterable[Message]) -> list[Message]:
    """One message for every wording, in their order."""
    return list({str(message): message for message in messages}.values())


def typable(name: str) -> str:
    """A heading without the signs that an option or a shell would act on. It still matches."""
    return " ".join(re.sub(r"""[,+="$`!\\]""", " ", name).split())
