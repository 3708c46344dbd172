"""What the menu tells of itself: its first screen, the word that comes next, and `help`."""

from __future__ import annotations

import textwrap

from biomasa.commands import usage
from biomasa.keywords import plain_lowercase
from biomasa.menu import glossary
from biomasa.menu.completion import in_language
from biomasa.menu.method_questions import DIALOGUES
from biomasa.menu.session import Entries, MenuEntry, Session, find_entry
from biomasa.menu.state import MenuState
from biomasa.messages import Message
from biomasa.production import Fit
from biomasa.render.terminal import Screen

# The words without a number, by task. Any that is not listed here is another method.
_TASKS = {
    "data": ("load", "data", "inspect", "indices", "examples"),
    "model": ("errors", "fix", "bounds", "condition", "objective", "scan"),
    "estimate": ("assess", "bootstrap", "profile", "stocks"),
    "check": ("plot", "kobe", "diagnose", "retro", "hindcast", "compare"),
    "advise": ("project", "advise", "evaluate", "regulate"),
    "others": (),
    "classroom": ("explore", "vary", "play", "fish", "reveal", "class", "reproduce"),
    "keep": ("report", "export", "save", "run"),
    "help": ("help", "undo"),
}
# Words whose result leads on to a particular next step.
_LEADING_ON = ("bootstrap", "project", "advise", "evaluate", "compare", "regulate")
# Lists of words go in two columns of this width, on a screen that has room for them.
_COLUMN_WIDTH = 40


def numbered(entries: Entries) -> dict[str, MenuEntry]:
    """The 1987 options, by their numbers and in that order."""
    by_number = {str(entry.number): entry for entry in entries.values() if entry.number}
    return dict(sorted(by_number.items()))


def _by_task(entries: Entries) -> dict[str, list[MenuEntry]]:
    by_task = {task: [entries[name] for name in names] for task, names in _TASKS.items()}
    listed = {name for names in _TASKS.values() for name in names}
    for entry in entries.values():
        if entry.name not in listed and not entry.number:
            by_task["others"].append(entry)
    return by_task


def _with_summary(entry: MenuEntry, out: Screen) -> str:
    return f"{entry.spelled(out.language):<13}{out.word(Message(f'word_{entry.name}'))}"


def _side_by_side(cells: list[str]) -> str:
    return "".join(cell.ljust(_COLUMN_WIDTH) for cell in cells).rstrip()


def show_menu(session: Session) -> None:
    """With the lines around it, this fits a screen of 24."""
    out = session.out
    options = numbered(session.entries)
    cells = [f"{number} {_with_summary(entry, out)}" for number, entry in options.items()]
    n_rows = (len(cells) + 1) // 2 if out.width >= 2 * _COLUMN_WIDTH else len(cells)
    by_heading = {
        out.word(Message(f"task_{task}")): entries
        for task, entries in _by_task(session.entries).items()
    }
    indent = max(map(len, by_heading)) + 2
    with out.together():
        out.line()
        out.say(Message("title_menu"), "bold underline")
        for row in range(n_rows):
            out.line(_side_by_side(cells[row::n_rows]), "bold")
        out.line()
        for heading, entries in by_heading.items():
            words = [entry.spelled(out.language) for entry in entries]
            plain_words = [word for word in words if word not in DIALOGUES]
            lines = textwrap.wrap("  ".join(plain_words), out.width - indent)
            for word in words:
                if word in DIALOGUES:
                    purpose = out.word(Message(f"purpose_{word}"))
                    lines += textwrap.wrap(f"{word:<9}{purpose}", out.width - indent)
            out.line(heading.ljust(indent) + f"\n{' ' * indent}".join(lines))


def next_step(state: MenuState) -> Message:
    """The hint before the prompt: the word that usually follows in this state."""
    last_word = state.steps[-1].line.partition(" ")[0] if state.steps else ""
    if state.is_playing:
        return Message("next_game_turn")
    if state.latest is not None:
        return Message("next_keep")
    if state.data is None:
        return Message("next_load")
    if not state.is_fitted:
        return Message("next_fit" if state.parameters else "next_start")
    if last_word in _LEADING_ON:
        return Message(f"next_after_{last_word}")
    if not isinstance(state.fit, Fit):
        return Message("next_assessed")
    if last_word != "fit":
        return Message("next_further")
    return Message("next_look" if state.model == "general" else "next_general")


def help_word(session: Session, text: str) -> None:
    """Alone, list every word. With a word, a number or a term, explain it."""
    if not text:
        _list_all(session)
        return
    name, _, rest = text.partition(" ")
    entry = find_entry(session.entries, name) or numbered(session.entries).get(text)
    if plain_lowercase(text) in ("glossary", "glosario"):
        glossary.list_terms(session.out)
        return
    if term := glossary.term_called(text):
        glossary.explain(term, session.out)
        # A term may be a word of the menu as well, as bootstrap is.
        if entry is None or (rest and entry.explain is None):
            return
        session.out.line()
    if entry is None:
        raise session.unknown_word_error(text)
    if entry.explain is not None:
        entry.explain(session, rest)
        return
    out = session.out
    out.say(", ".join(dict.fromkeys(entry.names)), "bold")
    session.say(f"help_{entry.name}")
    example = in_language(session.entries, f"{entry.name} {entry.example}", out.language)
    session.say("help_example", line=example)
    if entry.flags is not None:
        session.say("help_options")
        usage.of_options(out, entry.flags())


def _list_all(session: Session) -> None:
    """Every word with a few words on it, two abreast."""
    out = session.out
    n_abreast = 2 if out.width >= 2 * _COLUMN_WIDTH else 1
    by_task = {"original": list(numbered(session.entries).values()), **_by_task(session.entries)}
    for task, entries in by_task.items():
        cells = [f"  {_with_summary(entry, out)}" for entry in entries]
        with out.together():
            out.say(Message(f"task_{task}"), "bold")
            for first in range(0, len(cells), n_abreast):
                out.line(_side_by_side(cells[first : first + n_abreast]))
    out.line()
    out.say(Message("help_menu"))
