"""Stage 3, data columns: any layout of a table as named series, with a value at every time.

A wide table has a series in every column. A long one has a column of values, and others that say
which series a row belongs to; it is split here, so that later stages see no difference.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.messages import InputError, Message
from biomasa.messages.guesses import Reading, columns_flag, guess, shell_word, two_readings
from biomasa.reading.cells import Cell, Row, is_missing, text_of, to_numbers, to_time
from biomasa.reading.table import HeadedTable, TableUse, typable
from biomasa.reading.vocabulary import (
    CODE,
    CODE_COLUMN,
    SERIES_COLUMN,
    SOURCE_COLUMN,
    STOCK_COLUMN,
    UNIT_COLUMN,
    VALUE_COLUMN,
    matching_headings,
    plain,
    unit_of,
    without_unit,
    words_of,
)

# Numbers that stand for a missing value.
MISSING_CODES = (-999, -9999)
# With fewer parts, an even split would pass for a total.
MIN_PARTS_OF_TOTAL = 2
# Room for the rounding of the parts of a total.
_TOTAL_TOLERANCE = 0.01
# Columns of labels beyond these are not tried as names of series.
_MAX_LABEL_COLUMNS = 12
# This share of rows, repeated by mistake, neither makes nor unmakes a long table.
_SHARE_OF_SLIPS = 0.1
# A code labels at least so many rows, on average.
_MIN_ROWS_A_CODE = 3
_LARGEST_SMALL_CODE = 20
_MOST_SMALL_CODES = 4


@dataclass(frozen=True, eq=False)
class DataColumn:
    """One named series: a column of a table that holds only this series's rows."""

    name: str
    unit: str
    table: HeadedTable
    # In the table, from 0.
    position: int
    # Whether it shares its column in the file with other series, so that no number names it.
    is_long_form: bool = False

    @property
    def label(self) -> str:
        """Its name, or its column's number from 1 if it has none."""
        return self.name or str(self.position + 1)

    @property
    def name_to_type(self) -> str:
        """How an option names it."""
        has_own_name = self.is_long_form or self.name != self.table.headings[self.position]
        return typable(self.name) if has_own_name else self.table.name_to_type(self.position)

    @property
    def year_column(self) -> int:
        """The position of the column that dates it."""
        return self.table.time_columns.year_column_of(self.position)

    @cached_property
    def has_numbers(self) -> bool:
        return self.table.is_numeric(self.position)

    @cached_property
    def times(self) -> list[float | None]:
        """The year of every row, with any fraction. None where the row has no year."""
        return list(map(to_time, self.table.cells(self.year_column)))

    def cells(self) -> list[Cell]:
        return self.table.cells(self.position)

    def unchecked_values(self) -> Array:
        """Shape (rows,), with NaN for whatever is no number. For judging what the column is."""
        values = floats(to_numbers(self.cells(), self.table.decimal or "."))
        return np.where(np.isin(values, MISSING_CODES), np.nan, values)


@dataclass(frozen=True, eq=False)
class TableColumns:
    """The data columns of one table."""

    table: HeadedTable
    columns: list[DataColumn]
    # The columns of labels that were read to tell the series apart, and the warnings about them.
    use: TableUse

    def renamed(self, new_columns: Mapping[DataColumn, DataColumn]) -> TableColumns:
        """With some of its columns replaced by others."""
        return replace(self, columns=[new_columns.get(column, column) for column in self.columns])


def split_into_columns(table: HeadedTable) -> TableColumns:
    """A series for every column; or, in long form, for every name in every column of values."""
    changing_labels = _changing_label_columns(table)
    layout = _long_layout(table, changing_labels)
    if layout is None:
        table, guesses = _with_coded_parts(table)
        columns = [
            DataColumn(table.headings[i], table.units[i], table, i)
            for i in table.columns_besides_time()
        ]
        warnings = [*guesses, *_label_warnings(table, changing_labels)]
        return TableColumns(table, columns, TableUse(changing_labels, warnings=warnings))

    _refuse_several_stocks(table, layout)
    columns = []
    warnings = []
    for label, rows in _rows_by_series(table, layout.name_columns).items():
        series_table = replace(table, rows=rows)
        columns += _columns_of_series(series_table, label, layout)
        if layout.value_columns:
            warnings += _label_warnings(series_table, changing_labels)
    read = {*layout.name_columns, *layout.value_columns, *layout.unit_columns[:1], *changing_labels}
    return TableColumns(table, columns, TableUse(read, warnings=warnings))


# Labels that change down a series


def changing_label_warnings(table: HeadedTable) -> list[Message]:
    """For a table taken as one stock's: a warning of a label that changes, such as a survey's."""
    return _label_warnings(table, _changing_label_columns(table))


def _changing_label_columns(table: HeadedTable) -> list[int]:
    """The columns that say which survey, stock or unit a row is of, and not the same for all."""
    columns = []
    for column in table.columns_besides_time():
        words = words_of(table.headings[column])
        patterns = (SERIES_COLUMN, CODE_COLUMN, UNIT_COLUMN, SOURCE_COLUMN)
        if not any(pattern.fullmatch(words) for pattern in patterns) or table.is_numeric(column):
            continue
        counts = Counter(text_of(cell).casefold() for cell in table.cells(column) if cell != "")
        labels_repeat = 2 * len(counts) <= counts.total()
        if labels_repeat and sum(not is_missing(label) for label in counts) > 1:
            columns.append(column)
    return columns


def _label_warnings(table: HeadedTable, label_columns: list[int]) -> list[Message]:
    warnings = []
    for column in label_columns:
        labels = {text.casefold(): text for text in table.texts(column) if not is_missing(text)}
        if len(labels) > 1:
            warnings.append(guess_of_one_series(table, column, list(labels.values())))
    return warnings


def guess_of_one_series(table: HeadedTable, column: int, labels: list[str]) -> Message:
    """That the rows are of one series, although this column changes among these labels."""
    heading = table.label(column)
    stating = {"parts": table.name_to_type(column)} if table.kind.is_yearly else {}
    reading = Reading(Message("meaning_one_series", column=heading), stating)
    return guess("label_changes", reading, path=table.path, column=heading, names=labels)


# Numbers that are labels


def holds_codes(values: Array) -> bool:
    """Whether they are a few whole numbers, small or in runs, as the codes of surveys are."""
    known = values[~np.isnan(values)]
    count = len(set(known.tolist()))
    if len(known) < 2 * _MIN_ROWS_A_CODE or (known % 1).any():
        return False
    is_in_runs = np.count_nonzero(np.diff(known)) < count
    are_small = np.abs(known).max() <= _LARGEST_SMALL_CODE
    are_few = count * _MIN_ROWS_A_CODE <= len(known)
    return are_few and bool(is_in_runs or (are_small and count <= _MOST_SMALL_CODES))


def _with_coded_parts(table: HeadedTable) -> tuple[HeadedTable, list[Message]]:
    """Rows of one time that codes tell apart, such as those of stations, are guessed to add up."""
    if len(table.time_columns.years) != 1 or _rows_are_distinct(table, (), _SHARE_OF_SLIPS):
        return table, []
    code_columns = []
    for column in table.columns_besides_time():
        if table.is_numeric(column) and column not in table.recognised_columns():
            values = DataColumn("", "", table, column).unchecked_values()
            if not (values % 1 != 0).any() and _MIN_ROWS_A_CODE * len(set(values)) <= len(values):
                code_columns.append(column)
    for count in (1, 2):
        for parts in combinations(code_columns[:_MAX_LABEL_COLUMNS], count):
            if _rows_are_distinct(table, parts):
                return _with_parts(table, parts)
    return table, []


def _with_parts(table: HeadedTable, parts: Sequence[int]) -> tuple[HeadedTable, list[Message]]:
    names = [table.label(column) for column in parts]
    stating = {"parts": "+".join(map(table.name_to_type, parts))}
    reading = Reading(Message("meaning_parts", names=names), stating)
    first = table.name_to_type(parts[0])
    series = columns_flag({"series": first})
    has_index = "index" in map(table.kind.role_of, table.headings)
    if has_index and not _has_catch(table, table.columns_besides_time()):
        # Surveys that were averaged would pass for one.
        as_series = Reading(Message("meaning_series", column=names[0]), {"series": first})
        cause = Message("cause_codes", column=names[0])
        raise two_readings(cause, [as_series, reading]).at(table.path)
    warning = guess("parts_assumed", reading, names=names, by=shell_word(first), line=series)
    time_columns = replace(table.time_columns, periods=[*table.time_columns.periods, *parts])
    return replace(table, time_columns=time_columns), [warning]


# Long form


@dataclass(frozen=True)
class _LongLayout:
    """The positions of the columns of a long table."""

    # Their cells, together, name a row's series.
    name_columns: Sequence[int]
    value_columns: list[int]
    unit_columns: list[int]


def _long_layout(table: HeadedTable, changing_labels: list[int]) -> _LongLayout | None:
    """None for a wide table. A long one has a column "value", changing labels or repeated years."""
    if len(table.time_columns.years) != 1:
        return None
    words = {i: words_of(table.headings[i]) for i in table.columns_besides_time()}
    has_value_heading = any(map(VALUE_COLUMN.fullmatch, words.values()))
    stated_names = [column for column, role in table.stated_roles().items() if role == "series"]
    has_labels = has_value_heading or changing_labels or stated_names
    if not has_labels and _rows_are_distinct(table, ()):
        return None
    unit_columns = []
    label_columns = []
    value_columns = []
    for column in words:
        if UNIT_COLUMN.fullmatch(words[column]):
            unit_columns.append(column)
        elif column in stated_names or _could_name_series(table, column):
            label_columns.append(column)
        elif table.is_numeric(column):
            value_columns.append(column)
    name_columns = stated_names or _name_columns(
        table, label_columns[:_MAX_LABEL_COLUMNS], has_value_heading
    )
    # One survey may follow another with no year in common. A catch is one series throughout.
    if not name_columns and not _has_catch(table, value_columns):
        name_columns = [i for i in changing_labels if i in label_columns][:1]
    return _LongLayout(name_columns, value_columns, unit_columns) if name_columns else None


def _could_name_series(table: HeadedTable, column: int) -> bool:
    """Whether most rows have a word in it, or a number under a heading such as "fleet"."""
    if 2 * sum(not is_missing(cell) for cell in table.cells(column)) <= len(table.rows):
        return False
    words = words_of(table.headings[column])
    if SERIES_COLUMN.fullmatch(words) or CODE_COLUMN.fullmatch(words):
        return True
    # With years across, all that stands before the first year is a label.
    is_before_years = table.has_years_across and column < len(table.headings) - 1
    is_code = bool(CODE.search(plain(table.headings[column])))
    return is_before_years or is_code or not table.is_numeric(column)


def _rows_are_distinct(
    table: HeadedTable, label_columns: Sequence[int], share_allowed: float = 0.0
) -> bool:
    """Whether those columns tell apart the rows of the same time, but for a share of them."""
    key_columns = (*label_columns, table.time_columns.years[0], *table.time_columns.periods)
    keys = set(zip(*map(table.cells, key_columns), strict=True))
    return len(keys) >= (1 - share_allowed) * len(table.rows)


def _name_columns(table: HeadedTable, labels: list[int], has_value_heading: bool) -> Sequence[int]:
    """The fewest columns that name the series. Those that speak of catch or indices come first."""
    with_roles = [i for i in labels if _cells_name_roles(table, i)]
    ranked = sorted(labels, key=lambda i: (i not in with_roles, table.is_numeric(i)))
    if _rows_are_distinct(table, (), _SHARE_OF_SLIPS):
        if not has_value_heading:
            return []
        # Next to no year repeats, but "value" needs a name from somewhere.
        return [i for i in ranked if i in with_roles or len(set(table.cells(i))) < 3][:1]
    for count in (1, 2, 3):
        for columns in combinations(ranked, count):
            if not _rows_are_distinct(table, columns, _SHARE_OF_SLIPS):
                continue
            # One column may name the series, and another say which are catch and which indices.
            if has_value_heading and not set(columns) & set(with_roles):
                return [*with_roles[:1], *columns]
            return columns
    return []


def _cells_name_roles(table: HeadedTable, column: int) -> bool:
    return any(table.kind.role_of(cell) for cell in set(table.cells(column)))


def _has_catch(table: HeadedTable, value_columns: list[int]) -> bool:
    headed_roles = [table.kind.role_of(table.headings[i]) for i in value_columns]
    return "catch" in headed_roles or "catch" in table.stated_roles().values()


def _refuse_several_stocks(table: HeadedTable, layout: _LongLayout) -> None:
    """Names that have a catch apiece, and are not of series nor of fleets, are of stocks."""
    if "+" in table.stated.get("catch", "") or "series" in table.stated:
        return  # the user adds them up, or says that they are series
    has_catch = _has_catch(table, layout.value_columns)
    for column in layout.name_columns:
        words = words_of(table.headings[column])
        names = set(table.texts(column))
        names_stocks = STOCK_COLUMN.search(words) or (has_catch and not SERIES_COLUMN.search(words))
        if names_stocks and len(names) > 1 and not _cells_name_roles(table, column):
            name = table.name_to_type(column)
            lines = {"column": shell_word(name), "line": columns_flag({"parts": name})}
            raise InputError("several_stocks", count=len(names), **lines).at(table.path)


def _rows_by_series(table: HeadedTable, name_columns: Sequence[int]) -> dict[str, list[Row]]:
    rows_by_label = defaultdict(list)
    # CPUE and cpue are one series, under the first of its spellings.
    first_spelling: dict[str, str] = {}
    for position, names in enumerate(zip(*map(table.texts, name_columns), strict=True)):
        if "" in names:
            empty_column = name_columns[names.index("")]
            raise table.at_cell(InputError("series_unnamed"), position, empty_column)
        label = " ".join(names)
        label = first_spelling.setdefault(label.casefold(), label)
        rows_by_label[label].append(table.rows[position])
    return rows_by_label


def _columns_of_series(table: HeadedTable, label: str, layout: _LongLayout) -> list[DataColumn]:
    """The data columns of a table that holds only the rows with this label."""
    units = set(table.texts(layout.unit_columns[0])) - {""} if layout.unit_columns else set()
    if len(units) > 1:
        raise InputError("mixed_units", name=label, units=sorted(units)).at(table.path)
    series_unit = units.pop() if units else unit_of(label)
    columns = []
    for position in layout.value_columns:
        heading = without_unit(table.headings[position])
        if heading and not VALUE_COLUMN.fullmatch(plain(heading)):
            name = f"{heading} {label}"
        elif label.isdigit():
            name = f"{table.label(layout.name_columns[0])} {label}"  # "fleet 2"
        else:
            name = label
        unit = series_unit or table.units[position]
        columns.append(DataColumn(name, unit, table, position, is_long_form=True))
    return columns


# Finding a data column by name


def column_named(columns: Sequence[DataColumn], name: str) -> DataColumn:
    """The series with this name, however it is spelled, or with this column number.

    Of several files, the first that has it counts.
    """
    matches = [columns[i] for i in matching_headings([column.name for column in columns], name)]
    if matches:
        table = matches[0].table
        numbers = [column.position + 1 for column in matches if column.table.path == table.path]
        if len(numbers) > 1:
            raise table.header_error("repeated_heading", name=name, columns=numbers)
        return matches[0]
    for column in columns:
        if str(column.position + 1) == name.strip() and not column.is_long_form:
            return column
    names = [column.name for column in columns if column.name]
    raise columns[0].table.header_error("no_such_column", name=name, found=names)


def columns_in_sum(columns: Sequence[DataColumn], text: str) -> list[DataColumn]:
    """The series that the user's text names: ``A+B`` is two, unless one has that very name."""
    if any(column.name.strip() == text.strip() for column in columns):
        return [column_named(columns, text)]
    return [column_named(columns, name) for name in text.split("+")]


# A total among its parts, fleets or periods, which a sum would count twice


def adds_up(total: Array, parts: Array) -> bool:
    """Whether `total` is the sum of `parts` over their first axis. A missing value adds nothing."""
    parts_sum = np.nansum(parts, axis=0)
    return bool(np.allclose(parts_sum, np.nan_to_num(total), rtol=_TOTAL_TOLERANCE, atol=0))


def total_among(values: Array) -> int | None:
    """Which row of `values`, shape (series, times), is the sum of the others, if any is."""
    sizes = np.nansum(values, axis=1)
    if np.count_nonzero(sizes) <= MIN_PARTS_OF_TOTAL:
        return None
    largest = int(np.argmax(sizes))
    return largest if adds_up(values[largest], np.delete(values, largest, axis=0)) else None
