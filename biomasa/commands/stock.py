"""Reading DATA for the commands that take a stock's series."""

from __future__ import annotations

from collections.abc import Sequence

from biomasa.commands.command import Run
from biomasa.files.source import Source, StockFiles
from biomasa.files.stocks import read_series
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.amounts import scales_of
from biomasa.options.parsing import Option, refuse_without
from biomasa.options.shared import INDICES, SE, reading
from biomasa.reading.options import IndexChoices
from biomasa.series import Series

DATA = Option("data", "DATA", required=True)
MORE = Option("more", "FILE...", repeat=True)


def stock_files(run: Run, first: Source | None = None) -> StockFiles:
    """DATA or `first`, the files after it, and --se where the command has it."""
    sources = [
        run.reads(first) if first else run.find(run.options.data),
        *map(run.find, run.options.more),
    ]
    errors = getattr(run.options, SE.name, None)
    return StockFiles(sources, errors and run.find(errors))


def load(
    run: Run,
    indices: IndexChoices | None = None,
    *,
    plan: bool = False,
    files: StockFiles | None = None,
) -> Series:
    files = files or stock_files(run)
    data = read_series(files, reading(run.options), indices or IndexChoices(), plan=plan)
    if data.settings:  # an ASPIC file, which has no columns to choose among
        run.flags -= {"--columns", SE.flag, *(option.flag for option in INDICES)}
    if not data.indices:
        run.without_effect(["--min-cv", SE], "no_index")
    run.settle(scales_of([data]))
    return run.named(data)


def load_stocks(
    run: Run, files: StockFiles, indices: IndexChoices
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    """Each stock that --by names, or its error; and the reader's remarks."""
    from biomasa.files.by_stock import read_stocks

    stocks, remarks = read_stocks(files, reading(run.options), indices, run.options.by)
    run.settle(scales_of(stock for stock in stocks.values() if isinstance(stock, Series)))
    return {
        name: run.named(own, is_one_of_many=True) if isinstance(own, Series) else own
        for name, own in stocks.items()
    }, remarks


def has_many_stocks(run: Run, only_then: Sequence[str]) -> bool:
    """Whether `--by` is given. `only_then` are the options that need it."""
    if run.options.by is None:
        refuse_without(run.options, [f"--{name}" for name in only_then], "--by")
        if not (run.options.compare or run.options.scenario):
            run.without_effect(["--jobs"], "one_run")
    elif run.options.scenario:
        raise InputError("options_clash", first="--scenario", second="--by")
    return run.options.by is not None
