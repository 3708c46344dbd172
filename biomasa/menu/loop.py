"""The menu's main loop, its list of entries, `help` and `undo`."""

from __future__ import annotations

from biomasa import typed
from biomasa.arguments import numerics

# Importing a module of words registers them.
from biomasa.menu import (  # noqa: F401
    advising,
    analyses,
    assessing,
    comparing,
    data,
    estimation,
    pictures,
    saving,
    start_words,
)
from biomasa.menu.session import Session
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
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.parsing import suggestion
from biomasa.production import Fit
from biomasa.version import __version__

PROMPT = "biomasa> "
_FLAGS = {"--ar": "errors ar"} | {
    f"--{name}": name for name in ("model", "errors", "condition", "objective", "fix", "bounds")
}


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
            _leave(session)
        except MemoryError:
            session.explain(InputError("out_of_memory"))
        except ImportError as error:
            session.explain(InputError("package_broken", cause=str(error)))
        except KeyboardInterrupt:
            if not session.answers.interactive:
                raise
            session.answers.place()
            session.say("cancelled")
        except BiomasaError as error:
            place = session.answers.place()
            session.explain(error if place is None else error.at(place))


def _leave(session: Session) -> None:
    """At the offer to save typed data, a second Ctrl-D leaves all the same and Ctrl-C stays."""
    try:
        ENTRIES["quit"].run(session, "")
    except EOFError:
        session.finished = True
    except KeyboardInterrupt:
        session.say("cancelled")


def _step(session: Session, opening: bool) -> None:
    def words(line: str) -> list[str]:
        files = files_like(line) if opening and " " not in line else []
        return [*completions(line, session.out.language), *files]

    line = session.answers.read(PROMPT, step=True, status=session.status(), words=words)
    line = _as_words(line)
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
    elif opening and (session.has_file(line) or not suggestion(first, all_names())):
        data.load(session, line)
    elif typed.is_number(line):
        raise InputError("answer_one_of", value=line, choices=sorted(numbered))
    else:
        raise InputError("unknown_word", word=first, hint=suggestion(first, all_names()))


def _as_words(line: str) -> str:
    """A remedy is printed as a flag, such as --fix B0/K=1, and can be typed just so."""
    flag, _, value = line.partition(" ")
    return f"{_FLAGS[flag]} {value}" if flag in _FLAGS else line


def _next_step(session: Session) -> Message:
    state = session.state
    if state.data is None:
        return Message("next_load")
    if not state.is_fitted:
        return Message("next_fit" if state.parameters else "next_start")
    if not isinstance(state.fit, Fit):
        return Message("next_assessed")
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
    modules = (
        "data",
        "choices",
        "start_words",
        "estimation",
        "assessing",
        "pictures",
        "analyses",
        "comparing",
        "advising",
        "saving",
        "loop",
    )
    return 10 + modules.index(entry.run.__module__.rpartition(".")[2])


@word("undo", "deshacer")
def undo(session: Session, text: str) -> None:
    no_arguments(text)
    if not session.history:
        raise InputError("nothing_to_undo")
    steps = session.state.steps[len(session.history[-1].steps) :]
    # Only a whole typed table is a step of several lines.
    if any("\n" in step.line for step in steps):
        saving.offer_to_save(session)
    session.state = session.history.pop()
    lines = [s.written(lambda source: source.name).split("\n")[0] for s in steps]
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
