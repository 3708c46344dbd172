"""The menu's main loop, its list of entries, `help` and `undo`."""

from __future__ import annotations

from contextlib import suppress

from biomasa import __version__
from biomasa.arguments import numerics
from biomasa.files import typed
from biomasa.files.stocks import find_data

# Importing a module of words registers them.
from biomasa.menu import advice, data, estimation, pictures, starts  # noqa: F401
from biomasa.menu.session import Session
from biomasa.menu.state import quoted
from biomasa.menu.words import (
    ENTRIES,
    Entry,
    all_names,
    completions,
    files_like,
    find,
    no_arguments,
    word,
)
from biomasa.notices import BiomasaError, InputError, Message
from biomasa.options import suggestion

PROMPT = "biomasa> "


def greet(session: Session) -> None:
    session.out.say(Message("greeting", version=__version__), "bold")


def converse(session: Session, *, show_menu: bool) -> None:
    """Take steps until the user leaves or the answers end."""
    guide = show_menu
    while not session.finished:
        opening = not session.state.steps and not session.history
        if guide and not opening:
            _list_entries(session)
            guide = False
        if show_menu and (opening or session.answers.interactive):
            session.out.say(Message("ask_opening") if opening else _next_step(session), "cyan")
        try:
            with numerics():
                _step(session, opening)
        except EOFError:
            session.finished = True
            if session.answers.interactive:
                with suppress(EOFError, KeyboardInterrupt):
                    ENTRIES["quit"].run(session, "")
        except KeyboardInterrupt:
            if not session.answers.interactive:
                raise
            session.answers.place()
            session.say("cancelled")
        except BiomasaError as error:
            place = session.answers.place()
            session.explain(error if place is None else error.at(place))


def _step(session: Session, opening: bool) -> None:
    def words(line: str) -> list[str]:
        files = files_like(line) if opening and " " not in line else []
        return [*completions(line, session.out.language), *files]

    line = session.answers.read(PROMPT, step=True, status=session.status(), words=words)
    first, text = (*line.split(maxsplit=1), "", "")[:2]
    numbered = {str(entry.number): entry.dialogue for entry in ENTRIES.values() if entry.number}
    if line == "?" and opening:
        session.say("why_opening")
    elif line in ("", "?") or typed.keyword(line) in ("menu", "opciones", "options"):
        _list_entries(session)
    elif entry := find(first):
        entry.run(session, text) if text != "?" else help_word(session, first)
    elif opening and typed.is_number(line):
        data.opening(session, line)
    elif dialogue := numbered.get(line):
        dialogue(session)
    elif opening and (_is_file(session, line) or not suggestion(first, all_names())):
        data.load(session, quoted(line) if _is_file(session, line) else line)
    elif typed.is_number(line):
        raise InputError("answer_one_of", value=line, choices=sorted(numbered))
    else:
        raise InputError("unknown_word", word=first, hint=suggestion(first, all_names()))


def _is_file(session: Session, name: str) -> bool:
    try:
        find_data(name, session.answers.folder)
    except InputError:
        return False
    return True


def _next_step(session: Session) -> Message:
    state = session.state
    if state.data is None:
        return Message("next_load")
    if not state.is_fitted:
        return Message("next_fit" if state.parameters else "next_start")
    return Message("next_look" if state.model == "general" else "next_general")


def _list_entries(session: Session) -> None:
    out = session.out

    def cell(entry: Entry) -> str:
        name = f"{entry.number or ' '} {entry.spelled(out.language)}"
        return f"{name:<15}{out.word(Message(f'word_{entry.name}'))}"

    entries = sorted(ENTRIES.values(), key=lambda entry: entry.number or _rank(entry))
    cells = [cell(entry) for entry in entries]
    rows = (len(cells) + 1) // 2 if out.width >= 80 else len(cells)
    out.line()
    out.say(Message("title_menu"), "bold")
    for i in range(rows):
        out.line("".join(text.ljust(40) for text in cells[i::rows]).rstrip())


def _rank(entry: Entry) -> int:
    """After the numbers: data, then the model, then its analyses, then housekeeping."""
    modules = ("data", "model", "starts", "estimation", "pictures", "advice", "saving", "loop")
    return 10 + modules.index(entry.run.__module__.rpartition(".")[2])


@word("undo", "deshacer")
def undo(session: Session, text: str) -> None:
    no_arguments(text)
    if not session.history:
        raise InputError("nothing_to_undo")
    before = session.history.pop()
    steps, session.state = session.state.steps[len(before.steps) :], before
    lines = [s.line.split("\n")[0].replace("{}", s.file.name if s.file else "") for s in steps]
    session.say("undone", lines=lines)


@word("help", "ayuda", example="fit")
def help_word(session: Session, text: str) -> None:
    if not text:
        _list_entries(session)
        session.say("help_menu")
        return
    entry = find(text) or next((e for e in ENTRIES.values() if str(e.number) == text), None)
    if entry is None:
        raise InputError("unknown_word", word=text, hint=suggestion(text, all_names()))
    session.out.say(", ".join(dict.fromkeys(entry.names)), "bold")
    session.say(f"help_{entry.name}")
    session.say("help_example", line=f"{entry.spelled(session.out.language)} {entry.example}")
