"""``biomasa inspect``."""

from __future__ import annotations

from dataclasses import replace

from biomasa.cli.command import OUTPUT, Command, Run
from biomasa.cli.stock import DATA, MORE, stock_files
from biomasa.files.stock_tables import Tables, joined
from biomasa.files.stocks import open_files
from biomasa.messages import InputError
from biomasa.options.shared import INDICES, READING, SE, index_choices, reading
from biomasa.reading.columns import tracks_of
from biomasa.render.description import Report
from biomasa.views.inspection import describe_reading, describe_unread


def _run(run: Run) -> Report:
    files = stock_files(run)
    run.settle({})
    run.without_effect(["--timing", "--weights", "--absolute", "--min-cv"], "only_read")
    found = open_files(files, reading(run.options))
    try:
        read = joined(found, files, index_choices(run.options))
        return describe_reading(replace(read, series=run.named(read.series)))
    except InputError:
        # What was found helps the user to answer the error.
        if isinstance(found, Tables) and not run.options.json:
            tracks = [track for sheet in found.data for track in tracks_of(sheet)]
            run.out.show(describe_unread(files.name, tracks))
        raise


INSPECT = Command(
    (DATA, MORE, *READING, *INDICES, SE, *OUTPUT), "biomasa inspect surveys", _run, has_result=False
)
