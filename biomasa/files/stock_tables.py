"""Yearly tables joined into a stock's series, or split into those of many stocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from biomasa.files import examples
from biomasa.files.source import Source
from biomasa.files.stock_files import Files
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.series import Series
from biomasa.series.index_choices import IndexChoices
from biomasa.series.joining import Joined, join
from biomasa.series.tracks import YEARLY
from biomasa.tables.headings import heads_errors
from biomasa.tables.layouts import Layout
from biomasa.tables.reader import read_tables
from biomasa.tables.reading import Reading
from biomasa.tables.sheet import Sheet

# Of a table of many stocks.
MAX_ROWS = 2_000_000


# Errors that are the table's and no one stock's, when every stock has them.
_OF_THE_HEADER = (
    "column_missing",
    "parts_or_rivals",
    "no_such_column",
    "repeated_heading",
    "not_an_index",
    "no_effort_or_index",
    "no_errors_for",
)


@dataclass(frozen=True, eq=False)
class Tables:
    """What those files hold."""

    data: list[Sheet]
    errors: list[Sheet]

    def remarks(self) -> tuple[Message, ...]:
        """Each once, however many stocks gave rise to it."""
        for sheet in (*self.data, *self.errors):
            sheet.notes[:], sheet.warnings[:] = map(_distinct, (sheet.notes, sheet.warnings))
        return tuple(remark for own in (*self.data, *self.errors) for remark in own.remarks())


def _distinct(messages: list[Message]) -> list[Message]:
    return list({str(message): message for message in messages}.values())


def joined(
    found: Series | Tables,
    files: Files,
    choices: IndexChoices,
    covariates: Sequence[str] = (),
    *,
    plan: bool = False,
) -> Joined:
    if isinstance(found, Series):
        files.refuse_choices(choices)
        return Joined(found, {}, {})
    for sheet in (*found.data, *found.errors):
        sheet.check_widths()
    result = join(
        found.data,
        files.name,
        choices,
        errors=found.errors,
        covariates=covariates,
        needs_catch=not plan,
    )
    series, is_example = result.series, files.data[0].is_example
    units = examples.DATA[files.name].units if is_example else series.units
    warnings = (*found.remarks(), *series.warnings)
    return replace(result, series=replace(series, units=units, warnings=warnings))


def tables_of(files: Files, reading: Reading, first: bytes, layout: Layout = YEARLY) -> Tables:
    def later(source: Source) -> list[Sheet]:
        """Numbers of columns, and the sheet, are those of the first file."""
        names = {role: name for role, name in reading.columns.items() if not name[:1].isdigit()}
        own = replace(reading, sheet=None, columns=names)
        return read_tables(source.read(), source.name, layout, own)

    leading, *sheets = read_tables(first, files.name, layout, reading)
    errors = [own for own in sheets if heads_errors(own.title)]
    data = [leading, *(own for own in sheets if not heads_errors(own.title))]
    data += [sheet for source in files.data[1:] for sheet in later(source)]
    return Tables(data, errors if files.errors is None else later(files.errors))


def read_stocks(
    files: Files, reading: Reading, choices: IndexChoices, by: str
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    """Each stock of long tables, or its error, and the reader's remarks on the whole."""
    layout = replace(YEARLY, most_rows=MAX_ROWS, too_many="too_many_rows")
    tables = tables_of(files, reading, files.data[0].read(), layout)
    data, errors = ([_by_stock(own, by) for own in part] for part in (tables.data, tables.errors))
    stocks: dict[str, Series | BiomasaError] = {}
    for name in data[0]:
        own, own_errors = (
            [parts[name] for parts in each if name in parts] for each in (data, errors)
        )
        try:
            for sheet in (*own, *own_errors):
                sheet.check_widths()
            stocks[name] = _without_empty_columns(
                join(own, name, choices, errors=own_errors).series
            )
        except BiomasaError as error:
            stocks[name] = error
    faults = [own for own in stocks.values() if isinstance(own, BiomasaError)]
    if len(faults) == len(stocks) and all(own.code in _OF_THE_HEADER for own in faults):
        raise faults[0]
    return stocks, tables.remarks()


def _by_stock(sheet: Sheet, by: str) -> dict[str, Sheet]:
    key, groups = sheet.named(by), defaultdict(list)
    sheet.clocks.idle.append(key)
    for position, name in enumerate(sheet.texts(key)):
        # Any of the stocks might be short of this row.
        if not name:
            raise sheet.error(InputError("stock_unnamed"), position, key)
        groups[name].append(sheet.rows[position])
    return {name: replace(sheet, rows=rows) for name, rows in groups.items()}


def _without_empty_columns(series: Series) -> Series:
    """In a long table, one stock may have effort and another only an index."""
    indices = {k: index for k, index in series.indices.items() if not np.isnan(index.values).all()}
    has_effort = series.effort is not None and not np.isnan(series.effort).all()
    return replace(series, indices=indices, effort=series.effort if has_effort else None)
