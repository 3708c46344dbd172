"""The file of the Kalman subcommands: columns y and u, one row a period."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array
from biomasa.files.source import Source
from biomasa.limits import MAX_PERIODS
from biomasa.messages import InputError, Message
from biomasa.reading.header import Layout
from biomasa.reading.options import ReadOptions
from biomasa.reading.stages import read_table
from biomasa.reading.table import Sheet
from biomasa.reading.vocabulary import plain

DEVIATIONS = Layout(
    roles={"y": ("y observation observed", "observacion"), "u": ("u control", "")},
    key=None,
    bare=("y", "u"),
    most_rows=MAX_PERIODS,
    too_many="too_many_periods",
)
_CLOCKS = ("year", "period", "time", "k", "t", "ano", "anio", "periodo", "tiempo")


def read_deviations(
    source: Source, reading: ReadOptions
) -> tuple[Array, Array, tuple[Message, ...]]:
    """y, u and the reader's remarks. Any y may be missing, but only the last u."""
    sheet = read_table(source.read(), source.name, DEVIATIONS, reading)
    _order_periods(sheet)
    y, u = sheet.numbers(sheet.require("y")), sheet.numbers(sheet.require("u"))
    for position in np.flatnonzero(np.isnan(u[:-1]))[:1].tolist():
        raise sheet.error(InputError("effort_gap", period=position), position, sheet.require("u"))
    return y, u, sheet.remarks()


def _order_periods(sheet: Sheet) -> None:
    """By a column of times, if there is one. Without it, an empty row might be a lost period."""
    clocks = [i for i, name in enumerate(sheet.headings) if plain(name) in _CLOCKS]
    if clocks and sheet.is_numeric(clocks[0]):
        times = sheet.numbers(clocks[0], required=True)
        sheet.rows = [sheet.rows[i] for i in np.argsort(times, kind="stable")]
        steps = np.diff(np.sort(times))
        uneven = (steps == 0) | (steps > 1.5 * steps.min(initial=np.inf, where=steps > 0))
        for position in np.flatnonzero(uneven)[:1].tolist():
            raise sheet.error(InputError("periods_uneven"), position + 1, clocks[0])
        return
    rows = [row.number for row in sheet.rows]
    if empty := sorted(set(range(rows[0], rows[-1])) - {*rows, *sheet.skipped}):
        sheet.warnings.append(Message("empty_periods", path=sheet.path, rows=empty))
