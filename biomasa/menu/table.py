"""The commands as words of the menu, from the declarations that the command line uses.

A command that the menu has no word of its own for becomes one. Any command at all can be typed
as on the command line, beginning with ``biomasa``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

from biomasa.commands import output, usage
from biomasa.commands.command import JSON, Command, Run
from biomasa.commands.table import COMMANDS, declared, group_of, name_in, report_of
from biomasa.files.source import Source, StockFiles
from biomasa.keywords import english_keyword
from biomasa.menu import loop, saving  # noqa: F401  (registers the menu's own words first)
from biomasa.menu.session import Session
from biomasa.menu.state import Step
from biomasa.menu.words import ENTRIES, PREFIXES, Action, Entry
from biomasa.messages import InputError
from biomasa.options.parsing import Option, parse, separate, suggestion
from biomasa.options.quoting import as_flags, quoted, tokens
from biomasa.render.description import raise_if_partial
from biomasa.render.json_csv import csv_text
from biomasa.views.stock_data import data_table

# Spanish first, and then any other names.
_OTHER_NAMES = {
    "examples": ("ejemplos",),
    "inspect": ("inspeccionar",),
    "ifd": ("ifd", "repartir"),
    "cushing": ("cushing", "reclutamiento"),
}
_EXAMPLES = {"kalman": "covariance", "ifd": "areas effort=200", "cushing": "mackerel"}
# A saved script repeats a command's result, and not the files that it wrote.
_WRITING = (
    "--out",
    "--report",
    "--workbook",
    "--save",
    "--save-draws",
    "--replace",
)


def _as_typed(session: Session, text: str) -> None:
    """What follows ``biomasa``. The menu's language stays, whatever the line says."""
    items = tokens(text)
    pairs = zip(["", *items], items, strict=False)
    items = [own for before, own in pairs if "--lang" not in (before, own.partition("=")[0])]
    if items[:1] == ["run"]:
        ENTRIES["run"].run(session, " ".join(map(quoted, items[1:])))
    elif items and (name_in(items) or group_of(items[0])):
        _perform(session, items)
    else:
        first = "".join(items[:1])
        raise InputError("unknown_command", word=first, hint=suggestion(first, COMMANDS))


def _word(name: str, session: Session, text: str) -> None:
    _perform(session, [name, *tokens(text)])


def _help(name: str, session: Session, text: str) -> None:
    _describe(session, [name, *tokens(text)])


def _describe(session: Session, items: list[str]) -> None:
    if name := name_in([*items[:1], *map(english_keyword, items[1:2])]):
        command = declared(name)
        usage.of_command(session.out, name, replace(command, options=_options(command)), [], "")
    else:
        group = group_of(items[0])
        usage.of_group(session.out, items[0], group, declared(group[0]).example, "")


def _options(command: Command) -> list[Option]:
    """In the menu, DATA may be left out for the data that are loaded."""
    options = [own for own in command.options if own is not JSON]
    return [replace(own, required=False) if own.name == "data" else own for own in options]


def _perform(session: Session, items: list[str]) -> None:
    name = name_in([*items[:1], *map(english_keyword, items[1:2])])
    if items[1:] and not name and not {"-h", "--help"} & set(items):
        choices = [own.split()[1] for own in group_of(items[0])]
        raise InputError("which_subcommand", name=items[0], choices=choices)
    if not name or {"-h", "--help"} & set(items):
        _describe(session, items)
        return
    command = declared(name)
    options = _options(command)
    line = as_flags(items[len(name.split()) :], options)
    run = Run(parse(options, line), session.out, session.err, guard=session.guard)
    run.folder, run.has_stdin, run.options.json = session.answers.folder, False, False
    loaded = _use_loaded_data(session, run, command)
    run.new_seed = session.seed
    run.is_saved, run.respelled = session.answers.is_saved, session.respelled
    if (report := report_of(command, run)) is None:
        return
    report = output.completed(report, run)
    if command.has_result and not vars(run.options).get("students"):
        session.record(_step(name, options, line, run), latest=report)
    session.show(report, details=vars(run.options).get("details", False))
    if run.seed_used is not None:
        session.say("seed_used", seed=run.seed_used)
    write = partial(saving.write_all, session, replace=vars(run.options).get("replace", False))
    output.save(report, run, [*name.split(), *loaded, *line], write)
    raise_if_partial(report)


def _use_loaded_data(session: Session, run: Run, command: Command) -> list[str]:
    """Where the line names no data. Gives the names of the files that stand for them."""
    given, state = vars(run.options), session.state
    if given.get("data", "") is not None or given.get("preset") or given.get("students"):
        return []
    if state.data is None and not any(o.required for o in command.options if o.name == "data"):
        return []
    data = state.series()
    if state.read is not None and state.read.data is data:
        files, reading = state.read.files, state.read.options
    else:
        text = "".join(csv_text(data_table(data), "en"))
        files = StockFiles([Source(data.name or "data", None, content=text.encode())])
        reading = SimpleNamespace(unit=session.out.word(data.units.get("catch", "")) or None)
    run.found |= {own.name: own for own in (*files.data, *filter(None, [files.errors]))}
    given |= {key: value for key, value in vars(reading).items() if given.get(key, "") is None}
    names = [own.name for own in files.data]
    given["data"], given["more"] = names[0], names[1:]
    return names


def _step(name: str, options: Sequence[Option], line: list[str], run: Run) -> Step:
    """Its files come first, so that a saved script can name them from its own folder."""
    flags, places = separate(options, line)
    takes_value = {own.flag for own in options if own.metavar}
    sources = [run.found[own] for own in places]
    items, others = ["{}"] * len(places), []
    if run.seed_used is not None:
        flags["--seed"] = [str(run.seed_used)]
    for flag, value in ((k, v) for k, own in flags.items() for v in own if k not in _WRITING):
        if flag in ("--config", "--se", "--priors"):
            items.append(f"{flag}={{}}")
            sources.append(run.found[value])
        else:
            others.append(f"{flag}={quoted(value)}" if flag in takes_value else flag)
    lead = name if ENTRIES[name.split()[0]].explain else f"biomasa {name}"
    return Step(" ".join([lead, *items, *others]), [own.resolved() for own in sources])


def _offers(word: str, line: str) -> list[str]:
    name = name_in([word, *line.split()[1:2]])
    if not name:
        return [own.split()[1] for own in group_of(word)]
    options = [own for own in _options(declared(name)) if own.is_flag]
    return ["FILE", *(own.flag[2:] + "=" * bool(own.metavar) for own in options)]


def _own_word(name: str, action: Action, session: Session, text: str) -> None:
    """The menu's own word for a command. An option that only the command has is explained."""
    try:
        action(session, text)
    except InputError as error:
        item = str(error.values.get("flag") or error.values.get("value")).split(" ")[0]
        if error.code in ("unknown_option", "extra_argument"):
            flag = as_flags([item], declared(name).options)[0].partition("=")[0]
            if flag in (own.flag for own in declared(name).options if own.is_flag):
                raise InputError("only_in_command", name=name, flag=flag) from None
        raise


def _register() -> None:
    PREFIXES["biomasa"] = _as_typed
    for word in dict.fromkeys(name.split()[0] for name in COMMANDS if name):
        if word in ENTRIES:
            ENTRIES[word].run = partial(_own_word, word, ENTRIES[word].run)
        else:
            names, example = (word, *_OTHER_NAMES.get(word, [word])), _EXAMPLES.get(word, "")
            ENTRIES[word] = Entry(
                names,
                partial(_word, word),
                example,
                partial(_offers, word),
                explain=partial(_help, word),
            )


_register()
