"""Yearly tables joined into a stock's series, or split into those of many stocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from biomasa.files import examples
from biomasa.files.source import Source, StockFiles
from biomasa.messages import Message
from biomasa.reading.columns import YEARLY
from biomasa.reading.header import Layout
from biomasa.reading.joining import JoinedSeries, join
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.stages import read_tables
from biomasa.reading.table import Sheet
from biomasa.reading.vocabulary import heads_errors
from biomasa.series import Series


@dataclass(frozen=True, eq=False)
class StockTables:
    """What those files hold."""

    data: list[Sheet]
    errors: list[Sheet]

    def remarks(self) -> tuple[Message, ...]:
        """Each once, however many stocks gave rise to it."""
        for sheet in (*self.data, *self.errors):
            sheet.notes[:], sheet.warnings[:] = map(distinct, (sheet.notes, sheet.warnings))
        return tuple(remark for own in (*self.data, *self.errors) for remark in own.remarks())


def distinct(messages: list[Message]) -> list[Message]:
    return list({str(message): message for message in messages}.values())


def join_files(
    found: Series | StockTables,
    files: StockFiles,
    choices: IndexChoices,
    covariates: Sequence[str] = (),
    *,
    plan: bool = False,
) -> JoinedSeries:
    if isinstance(found, Series):
        files.refuse_choices(choices)
        return JoinedSeries(found, {}, {})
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


def tables_of(
    files: StockFiles, reading: ReadOptions, first: bytes, layout: Layout = YEARLY
) -> StockTables:
    def later(source: Source) -> list[Sheet]:
        """Numbers of columns, and the sheet, are those of the first file."""
        names = {role: name for role, name in reading.columns.items() if not name[:1].isdigit()}
        own = replace(reading, sheet=None, columns=names)
        return read_tables(source.read(), source.name, layout, own)

    leading, *sheets = read_tables(first, files.name, layout, reading)
    errors = [own for own in sheets if heads_errors(own.title)]
    data = [leading, *(own for own in sheets if not heads_errors(own.title))]
    data += [sheet for source in files.data[1:] for sheet in later(source)]
    return StockTables(data, errors if files.errors is None else later(files.errors))
