"""The commands as words of the menu, from the declarations that the command line uses.

A line goes through four steps in `perform`: its items are spelled as the command line's flags; the
command runs; its result is kept in the menu's state, with a line for a saved script; and the result
is shown and written. Nothing here names an option of a command, except as a word's shorthand.

Words such as `fit` and `advise` work on the menu's state: its data, choices and current estimate.
The others, and any line that begins with ``biomasa``, borrow only the loaded data.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from biomasa.commands import output, usage
from biomasa.commands.command import JSON, Command, LoadedStock, Run, run_command
from biomasa.commands.stock import DATA, use_loaded_stock
from biomasa.commands.table import COMMANDS, declared, group_of, name_in
from biomasa.files.source import Source, StockFiles
from biomasa.keywords import english_keyword
from biomasa.menu import saving
from biomasa.menu.method_questions import DIALOGUES
from biomasa.menu.session import Session
from biomasa.menu.state import Step
from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.messages.guesses import summaries
from biomasa.messages.wording import example_title
from biomasa.options.parsing import Option, parse, separate, suggestion
from biomasa.options.quoting import as_flags, quoted, tokens
from biomasa.production import Fit
from biomasa.production.parameters import canonical_name
from biomasa.render.description import Description, always_shown, raise_if_partial
from biomasa.render.json_csv import csv_text
from biomasa.series.yearly import stated_covariates
from biomasa.views.production.fit import iterations_table, model_name, model_words
from biomasa.views.stock_data import data_table

# Takes a line's items and the options, and gives the line as the command line would have it.
Speller = Callable[[Session, list[str], Sequence[Option]], list[str]]
Shower = Callable[[Session, Run, Description], None]


# Spelling a line


def _spell(session: Session, items: list[str], options: Sequence[Option]) -> list[str]:
    """With ``name=value`` as a flag. An option that is also a word answers to all its names."""
    by_name = {option.flag.removeprefix("--"): option for option in options if option.is_flag}
    other_names: dict[str, Option] = {}
    for entry in session.entries.values():
        for option_name in set(entry.names) & set(by_name):
            other_names |= dict.fromkeys(entry.names, by_name[option_name])
    return as_flags(items, options, other_names)


def _flags_and_bare_items(
    line: list[str], options: Sequence[Option]
) -> tuple[list[str], list[str]]:
    """The line's flags, each in one piece with its value, and the items that no flag takes."""
    values_by_flag, bare_items = separate(options, line)
    switches = {option.flag for option in options if not option.metavar}
    flags = []
    for flag, values in values_by_flag.items():
        flags += [flag if flag in switches else f"{flag}={value}" for value in values]
    return flags, bare_items


def _with_files(session: Session, flags: list[str], names: list[str]) -> list[str]:
    """Several items are one name with spaces if a file has that name."""
    if len(names) > 1 and session.has_file(" ".join(names)):
        names = [" ".join(names)]
    return [*flags, "--", *names]


def _spell_with_files(session: Session, items: list[str], options: Sequence[Option]) -> list[str]:
    """A first item such as ``sheet=1.csv`` is no option if a file has that name."""
    n_files = 1 if items and "=" in items[0] and session.has_file(items[0]) else 0
    flags, names = _flags_and_bare_items(_spell(session, items[n_files:], options), options)
    return _with_files(session, flags, [*items[:n_files], *names])


def _spell_fit(session: Session, items: list[str], options: Sequence[Option]) -> list[str]:
    long_forms = ("automatic", "automatico")
    items = ["auto" if english_keyword(item) in long_forms else item for item in items]
    return _spell_with_files(session, items, options)


def _spell_assess(session: Session, items: list[str], options: Sequence[Option]) -> list[str]:
    """``r=0.2:0.8`` is a prior. So is ``Fmsy=``; only ``fmsy=`` beside ``project=`` is --fmsy."""
    line = _spell(session, items, [option for option in options if option.flag != "--fmsy"])
    flags, bare_items = _flags_and_bare_items(line, options)
    is_projecting = any(flag.startswith("--project=") for flag in flags)
    names = []
    for item in bare_items:
        if "=" not in item or session.has_file(item):
            names.append(item)
        elif item.startswith("fmsy=") and is_projecting:
            flags.append(f"--{item}")
        else:
            flags.append(f"--prior={item}")
            if item.startswith("fmsy="):
                session.warn([Message("note_fmsy_is_prior")])
    return _with_files(session, flags, names)


def _spell_rules(
    flag: str, session: Session, items: list[str], options: Sequence[Option]
) -> list[str]:
    """A bare item is a rule, for `flag`, unless it is no rule and names a file or an example."""
    flags, bare_items = _flags_and_bare_items(_spell(session, items, options), options)
    names = [item for item in bare_items if session.has_file(item) and not _is_rule(item)]
    rules = [item for item in bare_items if item not in names]
    if flag == "--rule" and len(rules) > 1:
        raise InputError("extra_argument", value=rules[1])
    if rules:
        flags.append(f"{flag}={','.join(rules)}")
    return _with_files(session, flags, names)


def _is_rule(text: str) -> bool:
    from biomasa.management import presets

    try:
        presets.parse(text)
    except BiomasaError:
        return False
    return True


# Showing a result


def _show(session: Session, run: Run, report: Description) -> None:
    session.show(report, details=getattr(run.options, "details", False))


def show_fit(
    session: Session,
    run: Run,
    report: Description,
    tables: Sequence[str] = (),
    *,
    terminal: bool = True,
    printer: bool = False,
) -> None:
    """A fit after its iterations. `tables` names details that are shown all the same."""
    fitted = None if run.estimate is None else run.estimate.findings.fit
    if terminal and isinstance(fitted, Fit) and fitted.iterations:
        # First, so that the answer is what stays on the screen.
        table = iterations_table(fitted)
        iterations = Description("iterations", table.title or "", blocks=[always_shown(table)])
        session.show(iterations, printer=printer)
        session.out.line()
    report = report.showing(*tables)
    session.show(report, details=run.options.details, terminal=terminal, printer=printer)


def _show_simulation(session: Session, run: Run, report: Description) -> None:
    if run.options.quarters:
        # The chart by quarters is a detail, and alone it would hide the line's warnings.
        session.warn(report.warnings)
        report = report.only("quarters", "by_quarter")
    _show(session, run, report)


# The words


@dataclass(frozen=True)
class CommandWord:
    """How a command is typed and shown in the menu."""

    # What its line begins with in a saved script.
    word: str
    # Its row in `COMMANDS`.
    command_name: str
    uses_state: bool = True
    # Whether its result is kept beside the current estimate, as one more part of that report.
    is_advice: bool = False
    # Switches that make sense only in the menu, and flags that this word cannot do without.
    switches: Sequence[Option] = ()
    required_flags: Sequence[str] = ()
    spell: Speller = _spell_with_files
    show: Shower = _show

    @property
    def command(self) -> Command:
        """As declared, except that DATA may be left out and that there is no --json."""
        command = declared(self.command_name)
        options = []
        for option in command.options:
            if option.name == DATA.name:
                options.append(replace(option, required=False))
            elif option.flag in self.required_flags:
                options.append(replace(option, required=True))
            elif option is not JSON:
                options.append(option)
        return replace(command, options=[*options, *self.switches])

    def flags(self) -> list[Option]:
        return [option for option in self.command.options if option.is_flag]

    def offers(self, line: str) -> list[str]:
        """What Tab offers after the word."""
        names = []
        for option in self.flags():
            name = option.flag.removeprefix("--")
            names.append(f"{name}=" if option.metavar else name)
        return [*names, "FILE"]

    def __call__(self, session: Session, text: str) -> None:
        if usage.is_asked_for(tokens(text)):
            session.entries["help"].action(session, self.word)
        else:
            perform(session, self, tokens(text))


FIT = CommandWord("fit", "fit", switches=[Option("--auto")], spell=_spell_fit, show=show_fit)
STOCKS = CommandWord("stocks", "fit", required_flags=["--by"])
ASSESS = CommandWord("assess", "assess", spell=_spell_assess)
ADVISE = CommandWord("advise", "advise", is_advice=True, spell=partial(_spell_rules, "--rule"))
EVALUATE = CommandWord(
    "evaluate", "evaluate", is_advice=True, spell=partial(_spell_rules, "--rules")
)
REGULATE = CommandWord("regulate", "kalman regulate", is_advice=True)
SIMULATE = CommandWord(
    "simulate", "simulate", switches=[Option("--quarters")], show=_show_simulation
)


def _apart_from_state(name: str, lead: str = "") -> CommandWord:
    return CommandWord(f"{lead} {name}".strip(), name, uses_state=False, spell=_spell)


def _command_name(items: Sequence[str]) -> str:
    """The second word of a command such as ``kalman filter`` may be in Spanish."""
    return name_in([*items[:1], *map(english_keyword, items[1:2])])


def run_as_on_command_line(session: Session, text: str) -> None:
    """What follows ``biomasa``. The menu's language stays, whatever the line says."""
    typed_items = tokens(text)
    items = []
    for previous, item in zip(["", *typed_items], typed_items, strict=False):
        if previous != "--lang" and item.partition("=")[0] != "--lang":
            items.append(item)
    first = items[0] if items else ""
    if first in ("run", "play"):
        session.entries[first].action(session, " ".join(map(quoted, items[1:])))
    elif name_in(items) or group_of(first):
        _run_apart(session, items, lead="biomasa")
    else:
        raise InputError("unknown_command", word=first, hint=suggestion(first, ["run", *COMMANDS]))


def run_other_command(word: str, session: Session, text: str) -> None:
    """The word of a command that does not use the menu's choices or estimate."""
    items = [word, *tokens(text)]
    if not text and word in DIALOGUES and session.answers.interactive:
        session.out.say(Message(f"purpose_{word}"), "bold")
        items = DIALOGUES[word](session)
    _run_apart(session, items)


def _run_apart(session: Session, items: list[str], lead: str = "") -> None:
    name = _command_name(items)
    if usage.is_asked_for(items) or (not name and len(items) == 1):
        explain_other_command(items[0], session, " ".join(items[1:2]))
    elif not name:
        raise usage.missing_subcommand_error(items[0])
    else:
        perform(session, _apart_from_state(name, lead), items[len(name.split()) :])


def explain_other_command(word: str, session: Session, text: str) -> None:
    if name := _command_name([word, *tokens(text)]):
        usage.of_command(session.out, name, _apart_from_state(name).command, [], program="")
    else:
        usage.of_group(session.out, word, program="")


def other_command_offers(word: str, line: str) -> list[str]:
    if name := _command_name([word, *line.split()[1:2]]):
        return _apart_from_state(name).offers(line)
    return [name.split()[1] for name in group_of(word)]


# Running a command


def perform(session: Session, word: CommandWord, items: list[str]) -> None:
    """Run a word's command on the items that follow it; keep, show and write its result."""
    command = word.command
    line = word.spell(session, items, command.options)
    run = Run(
        parse(command.options, line),
        session.out,
        session.err,
        session.guard,
        declared=command.options,
        new_seed=session.seed,
        folder=session.answers.folder,
        has_stdin=False,
        is_saved=session.answers.is_saved,
        respelled=session.respelled,
    )
    run.options.json = False
    if word.uses_state:
        run.workspace = session.state
        if getattr(run.options, "auto", False):
            run.workspace = replace(session.state, parameters={})
    if _takes_loaded_data(session, word, run):
        use_loaded_stock(run, _loaded_stock(session))

    report = run_command(command, run)
    if report is None:
        return
    report = output.completed(report, run)
    # A class's key would tell the students the truth, so it stays out of any later export.
    if command.has_result and not getattr(run.options, "students", None):
        _keep(session, word, run, report, _step(word, line, run), items)
    word.show(session, run, report)
    if example := _unasked_example(word, line, run):
        session.say("ran_on_example", name=example_title(example))
    if run.seed_used is not None:
        session.say("seed_used", seed=run.seed_used)

    def how_to_repeat(path: Path) -> list[str]:
        if word.uses_state:
            return saving.script_for_page(session, path)
        loaded_names = [] if run.loaded is None else [run.options.data, *run.options.more]
        return [output.repeating_line(run, [*word.command_name.split(), *loaded_names, *line])]

    write = partial(saving.write_all, session, replace=getattr(run.options, "replace", False))
    output.save(report, run, how_to_repeat, write)
    raise_if_partial(report)


def _unasked_example(word: CommandWord, line: list[str], run: Run) -> str | None:
    """The example that a command fell back on, for want of a file or of loaded data."""
    _, names = separate(run.declared, line)
    if names or run.loaded is not None:
        return None
    if word.command_name == "ifd":
        return "areas"
    options = run.options
    if word.command_name == "cushing" and not (options.preset or options.config or options.compare):
        return "mackerel"
    return None


def _takes_loaded_data(session: Session, word: CommandWord, run: Run) -> bool:
    """Whether to pass the menu's stock to the command.

    Never if the line gives data or a preset. Otherwise always if the command requires data, and
    if they are loaded when it can do without.
    """
    options = vars(run.options)
    has_data_argument = DATA.name in options
    if not has_data_argument or options[DATA.name] is not None or options.get("preset"):
        return False
    # `simulate --students` can make up its own stocks.
    if options.get("students"):
        return word.uses_state and session.state.data is not None
    needs_data = word.uses_state or DATA in declared(word.command_name).options
    return needs_data or session.state.data is not None


def _loaded_stock(session: Session) -> LoadedStock:
    """The menu's data. For those that were typed or corrected, a table of them is their file."""
    data = session.state.series()
    loaded = session.state.loaded
    if loaded is not None and loaded.data is data:
        return loaded
    table = "".join(csv_text(data_table(data, stated_covariates(data)), "en"))
    files = StockFiles([Source(data.name or "data", None, content=table.encode())])
    unit = session.out.word(data.units.get("catch", "")) or None
    return LoadedStock(data, files, {"unit": unit}, is_edited=True)


def _step(word: CommandWord, line: list[str], run: Run) -> Step:
    """The line that repeats a result, with its seed and without the files that it wrote.

    Its input files come first, so that a saved script can name them from its own folder.
    """
    values_by_flag, names = separate(run.declared, line)
    if run.seed_used is not None:
        values_by_flag["--seed"] = [str(run.seed_used)]
    options = {option.flag: option for option in run.declared}
    sources = [run.sources[name] for name in names if name in run.sources]
    file_items = ["{}" if name in run.sources else quoted(name) for name in names]
    other_items = []
    for flag, values in values_by_flag.items():
        option = options[flag]
        if option.is_output:
            continue
        for value in values:
            if option.metavar.startswith("FILE") and value in run.sources:
                file_items.append(f"{flag}={{}}")
                sources.append(run.sources[value])
            elif option.metavar:
                other_items.append(f"{flag}={quoted(value)}")
            else:
                other_items.append(flag.removeprefix("--") if option in word.switches else flag)
    step_line = " ".join([word.word, *file_items, *other_items])
    return Step(step_line, [source.resolved() for source in sources])


# Keeping a result


def _keep(
    session: Session, word: CommandWord, run: Run, report: Description, step: Step, items: list[str]
) -> None:
    """As the new estimate, as advice beside the current one, or as a result that stands apart."""
    state = session.state
    is_of_loaded_data = word.uses_state and run.stock is not None and run.stock is run.loaded
    if word.uses_state and run.estimate is not None:
        _keep_estimate(session, run, step, items)
        if word.is_advice:
            advice = {word.word: _as_advice(word, report, run.estimate.findings.fit.warnings)}
            session.state = replace(session.state, advice=advice)
        session.state = replace(session.state, catch_advice=run.advice)
    elif word.is_advice and is_of_loaded_data and state.fit is not None and not state.is_stale:
        advice = {**state.advice, word.word: _as_advice(word, report, state.fit.warnings)}
        session.record(step, advice=advice, catch_advice=run.advice or state.catch_advice)
    elif word is SIMULATE and is_of_loaded_data and state.is_fitted and _is_plain_simulation(run):
        # The path of the fit itself adds nothing to an export.
        session.record(step, latest=None)
    else:
        session.record(step, latest=report)


def _is_plain_simulation(run: Run) -> bool:
    options = run.options
    return not options.noise and options.parameters is None and options.efforts is None


def _as_advice(
    word: CommandWord, report: Description, estimate_warnings: Sequence[Message]
) -> Description:
    """Beside the estimate's own keys and warnings, the advice goes under one key."""
    warnings = [
        warning
        for warning in report.warnings
        if not any(warning is repeated for repeated in estimate_warnings)
    ]
    payload = {word.word: {**report.payload, "settings": report.settings}}
    part = replace(report, payload=payload, settings={}, warnings=warnings)
    # Catch advice is told with the estimate, at the head of its report.
    return replace(part, answer=(), warnings=(), blocks=()) if word is ADVISE else part


def _keep_estimate(session: Session, run: Run, step: Step, items: list[str]) -> None:
    """The run's data and estimate become the menu's, and so do a fit's choices and parameters."""
    assert run.estimate is not None and run.stock is not None and run.workspace is not None
    findings, arguments = run.estimate
    estimate = findings.fit
    choices = dict(run.workspace.choices)
    parameters = run.workspace.parameters
    traits: list[Text]
    if isinstance(estimate, Fit):
        for name, value in arguments.items():
            if name in ("fix", "bounds"):
                choices[name] = {canonical_name(key): item for key, item in value.items()}
            elif name != "start":
                choices[name] = value
        parameters = estimate.parameters
        held = [f"{name}={value:g}" for name, value in estimate.settings.fix.items()]
        traits = [Message("least_squares"), *model_words(estimate.settings), *held]
    else:
        asked = _asked_for(items, run.declared)
        traits = [Message("state_space"), model_name(estimate.settings.model), *asked]

    stock = run.stock
    standing = summaries(stock.data.warnings)
    if stock.data.warnings != standing:  # the report has the rest, and later ones need not
        stock = stock._replace(data=replace(stock.data, warnings=standing))
    if run.loaded is None:
        saving.offer_to_save(session)
    session.change(
        step,
        data=stock.data,
        loaded=stock,
        is_typed=session.state.is_typed and run.loaded is not None,
        choices=choices,
        parameters=parameters,
        findings=findings,
        estimates=session.state.estimates_with(estimate, traits),
        is_stale=False,
        advice={},
        latest=None,
    )


def _asked_for(items: list[str], options: Sequence[Option]) -> list[str]:
    """A line's items less its seed, with each flag and its value as one: ``--steps 4``."""
    flags_with_value = {option.flag for option in options if option.is_flag and option.metavar}
    joined: list[str] = []
    for item in items:
        if joined and joined[-1] in flags_with_value:
            joined[-1] += f" {item}"
        else:
            joined.append(item)
    names = [re.split("[= ]", item.removeprefix("--"))[0] for item in joined]
    return [
        item for item, name in zip(joined, names, strict=True) if english_keyword(name) != "seed"
    ]
