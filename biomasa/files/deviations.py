"""The file of the Kalman subcommands: an observation y and a control u, one row a period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from biomasa.arrays import Array
from biomasa.files.source import Source
from biomasa.limits import MAX_PERIODS
from biomasa.messages import InputError, Message
from biomasa.reading.options import ReadOptions
from biomasa.reading.stages import read_table
from biomasa.reading.table import HeadedTable, TableUse
from biomasa.reading.vocabulary import TableKind, plain

DEVIATIONS = TableKind(
    words={"y": ("y observation observed", "observacion"), "u": ("u control", "")},
    key=None,
    default_order=("y", "u"),
    max_rows=MAX_PERIODS,
    too_many_code="too_many_periods",
)
_TIME_HEADINGS = ("year", "period", "time", "k", "t", "ano", "anio", "periodo", "tiempo")


def read_deviations(
    source: Source, options: ReadOptions
) -> tuple[Array, Array, tuple[Message, ...]]:
    """y and u, shape (periods,), and the remarks. Any y may be NaN, but only the last u."""
    return deviations_in(read_table(source.read(), source.name, DEVIATIONS, options))


def column_of_time(table: HeadedTable) -> int | None:
    """The column that orders the periods, if there is one."""
    headed = [i for i, text in enumerate(table.headings) if plain(text) in _TIME_HEADINGS]
    return headed[0] if headed and table.is_numeric(headed[0]) else None


def deviations_in(table: HeadedTable) -> tuple[Array, Array, tuple[Message, ...]]:
    """What `read_deviations` gives, from the file's table."""
    time_column = column_of_time(table)
    used_columns = []
    warnings = []
    if time_column is not None:
        table = _in_order_of_time(table, time_column)
        used_columns.append(time_column)
    else:
        warnings = _warn_of_empty_rows(table)
    y_column = table.column_for("y")
    y = table.numbers(y_column)
    u_column = table.column_for("u")
    u = table.numbers(u_column)
    if np.isnan(u[:-1]).any():
        period = int(np.argmax(np.isnan(u)))
        raise table.at_cell(InputError("effort_gap", period=period), period, u_column)
    return y, u, table.remarks(TableUse([*used_columns, y_column, u_column], warnings=warnings))


def _in_order_of_time(table: HeadedTable, column: int) -> HeadedTable:
    """The table sorted by a column of times, which may neither repeat nor skip a period."""
    times = table.numbers(column, required=True)
    table = replace(table, rows=[table.rows[i] for i in np.argsort(times, kind="stable")])
    steps = np.diff(np.sort(times))
    shortest_step = steps.min(initial=np.inf, where=steps > 0)
    is_uneven = (steps == 0) | (steps > 1.5 * shortest_step)
    if is_uneven.any():
        raise table.at_cell(InputError("periods_uneven"), int(np.argmax(is_uneven)) + 1, column)
    return table


def _warn_of_empty_rows(table: HeadedTable) -> list[Message]:
    """Without a column of times, an empty row among the data might be a lost period."""
    numbers = [row.number for row in table.rows]
    empty_rows = sorted(set(range(numbers[0], numbers[-1])) - {*numbers, *table.skipped_rows})
    return [Message("empty_periods", path=table.path, rows=empty_rows)] if empty_rows else []
