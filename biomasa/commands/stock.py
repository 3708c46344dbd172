"""DATA, for the commands that take a stock's series: from files, or as the menu has it loaded."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from biomasa.commands.command import LoadedStock, Run
from biomasa.files.source import Source, StockFiles
from biomasa.files.stocks import read_series
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.amounts import scales_of
from biomasa.options.parsing import Option, chosen, refuse_without
from biomasa.options.shared import INDICES, LOADING, NAMING, SE, reading
from biomasa.reading.options import IndexChoices
from biomasa.reading.vocabulary import matching_headings, plain
from biomasa.series import Series
from biomasa.series.yearly import stated_covariates

DATA = Option("data", "DATA", required=True)
MORE = Option("more", "FILE...", repeat=True)


def stock_files(run: Run, first: Source | None = None) -> StockFiles:
    """DATA or `first`, the files after it, and --se where the command has it."""
    sources = [run.reads(first) if first else run.find(run.options.data)]
    sources += [run.find(name) for name in run.options.more]
    errors_name = getattr(run.options, SE.name, None)
    return StockFiles(sources, run.find(errors_name) if errors_name else None)


def load(
    run: Run,
    indices: IndexChoices | None = None,
    *,
    plan: bool = False,
    files: StockFiles | None = None,
) -> Series:
    """The stock's series. A `plan` of effort needs no catches, nor does a rule on an index.

    Only after this are the options ready to use: their amounts are settled on the data's scale,
    and in the menu those that the line leaves out have the menu's choices.
    """
    files = files or stock_files(run)
    if run.loaded is None or reads_data(run) or _lacks_covariate(run.loaded, indices):
        if indices is None:
            index_options = [option for option in _loading_options(run) if option in INDICES]
            indices = IndexChoices(**chosen(run.options, index_options))
        if run.loaded is not None:
            indices = with_covariates(indices, stated_covariates(run.loaded.data))
        data = read_series(files, reading(run.options), indices, plan=plan)
        data = run.named(data)
        run.stock = LoadedStock(data, files, chosen(run.options, _loading_options(run)))
        _note_lost_edits(run)
    else:
        run.naming_used |= {"name", "unit"}
        run.stock = run.loaded
        if run.is_typed(NAMING):
            options = {**run.loaded.options, **chosen(run.options, NAMING)}
            run.stock = run.loaded._replace(data=run.named(run.loaded.data), options=options)
        data = run.stock.data
    if data.settings:  # an ASPIC file, which has no columns to choose among
        run.flags -= {"--columns", SE.flag, *(option.flag for option in INDICES)}
    if not data.indices:
        run.without_effect(["--min-cv", SE], "no_index")
    run.settle(scales_of([data]))
    if run.workspace is not None and run.loaded is None:
        run.workspace = run.workspace.for_another_stock(data)
    _inherit_choices(run)
    return data


def with_covariates(choices: IndexChoices, names: Iterable[str]) -> IndexChoices:
    """Columns that were read as covariates stay so, unless these choices name them as indices."""
    stated = {plain(name) for name in (*choices.covariates, *(choices.indices or ()))}
    others = [name for name in names if plain(name) not in stated]
    return replace(choices, covariates=(*choices.covariates, *others))


def _lacks_covariate(loaded: LoadedStock, choices: IndexChoices | None) -> bool:
    """Whether the loaded files must be read again, for a column that was not kept as one."""
    at_hand = list(loaded.data.covariates)
    asked = choices.covariates if choices else ()
    missing = [name for name in asked if not matching_headings(at_hand, name)]
    for name in missing:
        if loaded.is_edited and plain(name) not in map(plain, loaded.data.indices):
            raise InputError("covariate_after_edit", name=name)
    return bool(missing)


def load_stocks(
    run: Run, files: StockFiles, indices: IndexChoices
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    """Each stock that --by names, or its error; and the reader's remarks. See `load`."""
    from biomasa.files.by_stock import read_stocks

    stocks, remarks = read_stocks(files, reading(run.options), indices, run.options.by)
    run.settle(scales_of(stock for stock in stocks.values() if isinstance(stock, Series)))
    _inherit_choices(run)
    named_stocks: dict[str, Series | BiomasaError] = {}
    for name, stock in stocks.items():
        if isinstance(stock, Series):
            named_stocks[name] = run.named(stock, is_one_of_many=True)
        else:
            named_stocks[name] = stock
    return named_stocks, remarks


def has_many_stocks(run: Run, only_then: Sequence[str]) -> bool:
    """Whether --by is given. `only_then` names the options that need it."""
    has_scenarios = bool(getattr(run.options, "scenario", None))
    if run.options.by is None:
        refuse_without(run.options, [f"--{name}" for name in only_then], "--by")
        if not (has_scenarios or getattr(run.options, "compare", False)):
            run.without_effect(["--jobs"], "one_run")
    elif has_scenarios:
        raise InputError("options_clash", first="--scenario", second="--by")
    return run.options.by is not None


def use_loaded_stock(run: Run, loaded: LoadedStock) -> None:
    """Make the menu's stock the DATA of a line that names none, with the options that read it."""
    run.loaded = loaded
    run.sources |= {source.name: source for source in loaded.files.data}
    run.options.data, *run.options.more = [source.name for source in loaded.files.data]
    if loaded.files.errors is not None:
        run.sources[loaded.options[SE.name]] = loaded.files.errors
    for option in _loading_options(run):
        if getattr(run.options, option.name, None) is None:
            setattr(run.options, option.name, loaded.options.get(option.name))


def reads_data(run: Run) -> bool:
    """Whether the line names its data, or asks for the loaded files to be read in another way."""
    if run.loaded is None:
        return True
    for option in _loading_options(run):
        value = getattr(run.options, option.name, None)
        if option not in NAMING and value != run.loaded.options.get(option.name):
            return True
    return False


def _loading_options(run: Run) -> list[Option]:
    """Those of `LOADING`, less any whose flag means something else to this command."""
    parsers = {option.flag: option.parse for option in run.declared}
    return [option for option in LOADING if parsers.get(option.flag, option.parse) is option.parse]


def _note_lost_edits(run: Run) -> None:
    """The table made from edited data holds their values, and nothing else about them."""
    loaded = run.loaded
    if loaded is None or not loaded.is_edited:
        return
    if loaded.data.indices or loaded.data.settings or loaded.data.periods:
        note = Message("reread_without_settings")
        if note not in run.options.notes:
            run.options.notes.append(note)


def _inherit_choices(run: Run) -> None:
    """The menu's choices stand for the options of their names. Fixed values and bounds add up."""
    if run.workspace is None:
        return
    from biomasa.production.parameters import canonical_name

    for name, in_menu in run.workspace.choices.items():
        on_line = getattr(run.options, name, None)
        if on_line is None:
            setattr(run.options, name, in_menu)
        elif isinstance(on_line, dict):
            by_parameter = {canonical_name(key): value for key, value in on_line.items()}
            setattr(run.options, name, {**in_menu, **by_parameter})
