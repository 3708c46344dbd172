"""Reading DATA for the commands that take a stock's series."""

from __future__ import annotations

from biomasa.cli.command import Run
from biomasa.files.stocks import find_data, read_series
from biomasa.options.parsing import Option
from biomasa.options.shared import INDICES, reading
from biomasa.series import Series
from biomasa.series.indices import IndexChoices

DATA = Option("data", "DATA", required=True)


def load(run: Run, indices: IndexChoices | None = None, *, plan: bool = False) -> Series:
    source = run.reads(find_data(run.options.data))
    data = read_series(source, reading(run.options), indices or IndexChoices(), plan=plan)
    if data.settings:  # an ASPIC file, which has no columns to choose among
        run.flags -= {"--columns", *(option.flag for option in INDICES)}
    return data
