"""Reading DATA for the commands that take a stock's series."""

from __future__ import annotations

from biomasa.cli.command import Run
from biomasa.files.indices import IndexChoices
from biomasa.files.stocks import find_data, read_series
from biomasa.options import Option, chosen
from biomasa.options.shared import INDICES, reading
from biomasa.production import Series

DATA = Option("data", "DATA", required=True)


def index_choices(run: Run) -> IndexChoices:
    return IndexChoices(**chosen(run.options, [o for o in INDICES if o.name in run.options]))


def load(run: Run, *, plan: bool = False) -> Series:
    source = run.reads(find_data(run.options.data))
    return read_series(source, reading(run.options), index_choices(run), plan=plan)
