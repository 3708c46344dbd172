"""What the menu tells of itself: its first screen, the word that comes next, and `help`."""

from __future__ import annotations

import textwrap

from biomasa.menu.session import Session
from biomasa.menu.state import State
from biomasa.menu.words import ENTRIES, Entry, all_names, find, in_language, word
from biomasa.messages import InputError, Message
from biomasa.options.parsing import suggestion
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
    "keep": ("report", "export", "save", "run"),
    "help": ("help", "undo"),
}
# Words whose result leads on to a particular next step.
_LEADING_ON = ("bootstrap", "project", "advise", "evaluate", "compare", "regulate")


def _by_task() -> dict[str, list[Entry]]:
    listed = {name for names in _TASKS.values() for name in names}
    rest = tuple(name for name, own in ENTRIES.items() if name not in listed and not own.number)
    tasks = _TASKS | {"others": rest}
    return {task: [ENTRIES[n] for n in names if n in ENTRIES] for task, names in tasks.items()}


def _numbered() -> list[Entry]:
    return sorted((own for own in ENTRIES.values() if own.number), key=lambda own: own.number or 0)


def show_menu(out: Screen) -> None:
    """With the lines around it, this fits a screen of 24."""
    cells = [
        f"{own.number} {own.spelled(out.language):<13}{out.word(Message(f'word_{own.name}'))}"
        for own in _numbered()
    ]
    rows = (len(cells) + 1) // 2 if out.width >= 80 else len(cells)
    tasks = {out.word(Message(f"task_{task}")): own for task, own in _by_task().items() if own}
    indent = max(map(len, tasks)) + 2
    with out.together():
        out.line()
        out.say(Message("title_menu"), "bold underline")
        for i in range(rows):
            out.line("".join(text.ljust(40) for text in cells[i::rows]).rstrip(), "bold")
        out.line()
        for task, entries in tasks.items():
            words = "  ".join(own.spelled(out.language) for own in entries)
            lines = textwrap.wrap(words, out.width - indent)
            out.line(task.ljust(indent) + f"\n{' ' * indent}".join(lines))


def next_step(state: State) -> Message:
    last = state.steps[-1].line.partition(" ")[0] if state.steps else ""
    if state.latest is not None:
        return Message("next_keep")
    if state.data is None:
        return Message("next_load")
    if not state.is_fitted:
        return Message("next_fit" if state.parameters else "next_start")
    if last in _LEADING_ON:
        return Message(f"next_after_{last}")
    if not isinstance(state.fit, Fit):
        return Message("next_assessed")
    if last != "fit":
        return Message("next_further")
    return Message("next_look" if state.model == "general" else "next_general")


@word("help", "ayuda", example="fit")
def help_word(session: Session, text: str) -> None:
    out = session.out
    if not text:
        _list_all(out)
        return
    name, _, rest = text.partition(" ")
    entry = find(name) or next((own for own in _numbered() if str(own.number) == text), None)
    if entry is None:
        raise InputError("unknown_word", word=text, hint=suggestion(text, all_names()))
    if entry.explain is not None:
        entry.explain(session, rest)
        return
    out.say(", ".join(dict.fromkeys(entry.names)), "bold")
    session.say(f"help_{entry.name}")
    session.say("help_example", line=in_language(f"{entry.name} {entry.example}", out.language))


def _list_all(out: Screen) -> None:
    """Every word with a few words on it, two abreast."""
    for task, entries in {"original": _numbered(), **_by_task()}.items():
        cells = [
            f"  {own.spelled(out.language):<13}{out.word(Message(f'word_{own.name}'))}"
            for own in entries
        ]
        abreast = 2 if out.width >= 80 else 1
        with out.together():
            out.say(Message(f"task_{task}"), "bold")
            for first in range(0, len(cells), abreast):
                out.line("".join(own.ljust(40) for own in cells[first : first + abreast]).rstrip())
    out.line()
    out.say(Message("help_menu"))
