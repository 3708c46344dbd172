"""``inspect``: how a stock's files are read, with nothing fitted."""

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


def _inspect(run: Run) -> Description:
    files = stock_files(run)
    run.settle({})
    run.without_effect(["--timing", "--weights", "--absolute", "--min-cv"], "only_read")
    contents = open_files(files, reading(run.options))
    try:
        stock = join_files(contents, files, index_choices(run.options))
        return describe_reading(replace(stock, series=run.named(stock.series)))
    except InputError:
        # What was found helps the user to answer the error.
        if isinstance(contents, StockTables) and not run.options.json:
            run.out.show(describe_unread(files.name, contents.data))
        raise


INSPECT = Command(
    (DATA, MORE, *READING, *INDICES, SE, *OUTPUT),
    "biomasa inspect surveys",
    _inspect,
    has_result=False,
)
