"""The file of the Kalman subcommands: columns y and u, one row a period."""

from __future__ import annotations

import numpy as np

from biomasa.arguments import Array
from biomasa.files.headers import Layout
from biomasa.files.source import Source
from biomasa.files.table import Reading, read_table
from biomasa.notices import InputError, Message
from biomasa.regulator.linear import MAX_PERIODS

DEVIATIONS = Layout(
    roles={"y": ("y observation observed", "observacion"), "u": ("u control", "")},
    key=None,
    bare=("y", "u"),
    most_rows=MAX_PERIODS,
    too_many="too_many_periods",
)


def read_deviations(source: Source, reading: Reading) -> tuple[Array, Array, tuple[Message, ...]]:
    """y, u and the reader's remarks. Any y may be missing, but only the last u."""
    sheet = read_table(source.read(), source.name, DEVIATIONS, reading)
    y, u = sheet.numbers(sheet.require("y")), sheet.numbers(sheet.require("u"))
    for position in np.flatnonzero(np.isnan(u[:-1]))[:1].tolist():
        raise sheet.error(InputError("effort_gap", period=position), position, sheet.require("u"))
    return y, u, sheet.remarks()
