"""``biomasa inspect``."""

from __future__ import annotations

from dataclasses import replace

from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.stock import DATA, MORE, stock_files
from biomasa.files.stock_tables import StockTables, join_files
from biomasa.files.stocks import open_files
from biomasa.messages import InputError
from biomasa.options.shared import INDICES, READING, SE, index_choices, reading
from biomasa.render.description import Description
from biomasa.views.inspection import describe_reading, describe_unread


def _run(run: Run) -> Description:
    files = stock_files(run)
    run.settle({})
    run.without_effect(["--timing", "--weights", "--absolute", "--min-cv"], "only_read")
    found = open_files(files, reading(run.options))
    try:
        read = join_files(found, files, index_choices(run.options))
        return describe_reading(replace(read, series=run.named(read.series)))
    except InputError:
        # What was found helps the user to answer the error.
        if isinstance(found, StockTables) and not run.options.json:
            run.out.show(describe_unread(files.name, found.data))
        raise


INSPECT = Command(
    (DATA, MORE, *READING, *INDICES, SE, *OUTPUT), "biomasa inspect surveys", _run, has_result=False
)
