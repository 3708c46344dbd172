"""``inspect``: how a file is read and which commands it is for, with nothing fitted.

A file is read as a stock's if it can be. If not, it is read as the other kind of table that its
headings name, or as a stock's with no catch. Otherwise the stock's error stands.
"""

from __future__ import annotations

from dataclasses import replace

from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.stock import DATA, MORE, load_stocks, stock_files
from biomasa.files.areas import AREAS, areas_in
from biomasa.files.deviations import DEVIATIONS, column_of_time, deviations_in
from biomasa.files.recruitment import pair_columns, read_pairs, table_of_pairs
from biomasa.files.source import Source, StockFiles
from biomasa.files.stock_priors import read_stock_priors
from biomasa.files.stock_tables import StockTables, join_files
from biomasa.files.stocks import open_files
from biomasa.files.table_kinds import other_kind
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.shared import BY, INDICES, READING, SE, index_choices, reading
from biomasa.reading.candidates import all_columns, could_be_catch, is_label, role_in_heading
from biomasa.reading.columns import DataColumn
from biomasa.reading.joining import JoinedSeries
from biomasa.reading.stages import read_table
from biomasa.reading.vocabulary import DESCRIBES_INDEX, words_of
from biomasa.render.description import Description
from biomasa.views import inspection


def _inspect(run: Run) -> Description:
    files = stock_files(run).kept()
    run.without_effect(["--timing", "--weights", "--absolute", "--min-cv"], "only_read")
    if run.options.by is not None:
        return _many_stocks(run, files)
    run.settle({})
    contents = None
    try:
        contents = open_files(files, reading(run.options))
        stock = join_files(contents, files, index_choices(run.options))
    except InputError:
        if kind := _other_kind(run, files):
            return _other_table(run, files.data[0], kind)
        if not isinstance(contents, StockTables):
            raise
        without_catch = _without_catch(run, files, contents)
        if without_catch is None:
            # What was found helps the user to answer the error.
            if not run.options.json:
                run.out.show(inspection.describe_unread(files.name, contents.data))
            raise
        stock = without_catch
    return inspection.describe_reading(replace(stock, series=run.named(stock.series)))


def _many_stocks(run: Run, files: StockFiles) -> Description:
    try:
        stocks, remarks = load_stocks(run, files, index_choices(run.options))
        errors = [error for error in stocks.values() if isinstance(error, BiomasaError)]
        if len(errors) == len(stocks):
            raise errors[0].at(Message("one_stock", name=next(iter(stocks))))
    except InputError:
        kind = _other_kind(run, files)
        if kind is None:
            raise
        run.settle({})
        return _other_table(run, files.data[0], kind)
    return inspection.describe_stocks(files.name, run.options.by, stocks, remarks)


def _other_kind(run: Run, files: StockFiles) -> str | None:
    """Only a stock has several files, or indices to choose."""
    if len(files.data) > 1 or files.errors is not None or run.options.indices:
        return None
    return other_kind(files.data[0].read(), files.name, reading(run.options))


def _other_table(run: Run, source: Source, kind: str) -> Description:
    """Read as the command for this kind of table reads it."""
    options = reading(run.options)
    run.without_effect(["--cv", "--year-weights"], "no_index")
    if kind == "priors":
        run.without_effect(["--sheet", "--columns", "--decimal"], "table_of_priors")
        rows = read_stock_priors(source, run.options.by or "stock", options.encoding)
        return inspection.describe_priors(source.name, rows)
    run.without_effect([BY], "no_stocks")
    if kind == "pairs":
        table = table_of_pairs(source.read(), source.name, options)
        pairs, _ = read_pairs(table)
        return inspection.describe_pairs(pairs, table, pair_columns(table))
    if kind == "areas":
        table = read_table(source.read(), source.name, AREAS, options)
        return inspection.describe_areas(areas_in(table), table)
    table = read_table(source.read(), source.name, DEVIATIONS, options)
    return inspection.describe_deviations(*deviations_in(table), table, column_of_time(table))


def _without_catch(run: Run, files: StockFiles, tables: StockTables) -> JoinedSeries | None:
    """Indices alone, or a plan of effort. None if some column could be the catch."""
    choices = index_choices(run.options)
    try:
        stock = join_files(tables, files, choices, needs_catch=False)
    except InputError as error:
        # A faulty cell of an index or a plan is its own error, and no want of a catch.
        if any(getattr(place, "code", "") == "at_cell" for place in error.places):
            raise
        return None
    roles = stock.roles
    if roles is None or not (roles.effort or roles.indices):
        return None
    stated = set(run.options.columns or ())
    if choices.indices:
        stated.add("index")
    role_by_column = roles.role_by_column()
    for column in all_columns(roles.tables):
        if role_by_column.get(column) not in (*stated, "se") and _may_be_unnamed_catch(column):
            return None
    return stock


def _may_be_unnamed_catch(column: DataColumn) -> bool:
    """Amounts under a heading that names no role, and no trait of a survey."""
    if role_in_heading(column) or DESCRIBES_INDEX.search(words_of(column.name)):
        return False
    return could_be_catch(column) and not is_label(column)


INSPECT = Command(
    (DATA, MORE, replace(BY, topic="inspect"), *READING, *INDICES, SE, *OUTPUT),
    "biomasa inspect surveys",
    _inspect,
    has_result=False,
)
