"""The menu's main loop, and the two words that act on a whole session: `undo` and `run`."""

from __future__ import annotations

from biomasa import typed
from biomasa.arrays import numerics
from biomasa.files import examples
from biomasa.files.source import locate
from biomasa.keywords import english_keyword

# Importing a module of words registers them.
from biomasa.menu import (  # noqa: F401
    advising,
    analyses,
    assessing,
    comparing,
    data,
    estimation,
    guide,
    pictures,
    saving,
    start_words,
)
from biomasa.menu.answers import Script
from biomasa.menu.session import Session
from biomasa.menu.stepping import Stepped
from biomasa.menu.words import (
    ENTRIES,
    PREFIXES,
    all_names,
    completions,
    files_like,
    find,
    in_language,
    no_arguments,
    word,
)
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.misreadings import symbol_notes
from biomasa.options.parsing import Option, suggestion
from biomasa.options.quoting import arguments
from biomasa.version import __version__

PROMPT = "biomasa> "
_MOST_NESTED = 10
_FLAGS = {"--ar": "errors ar"} | {
    f"--{name}": name for name in ("model", "errors", "condition", "objective", "fix", "bounds")
}


def greet(session: Session) -> None:
    session.out.say(Message("greeting", version=__version__), "bold")


def converse(session: Session, *, show_menu: bool) -> None:
    """Take steps until the user leaves or the answers end."""
    owes_menu = show_menu
    while not session.finished:
        opening = not session.state.steps and not session.history
        if owes_menu and not opening:
            guide.show_menu(session.out)
            owes_menu = False
        try:
            session.out.resume()
            if show_menu and (opening or session.answers.interactive):
                hint = Message("ask_opening") if opening else guide.next_step(session.state)
                session.out.say(hint, "cyan")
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
    session.warn(symbol_notes(line))
    first, text = (*line.split(maxsplit=1), "", "")[:2]
    numbered = {str(entry.number): entry.dialogue for entry in ENTRIES.values() if entry.number}
    if line == "?" and opening:
        session.say("why_opening")
    elif line in ("", "?") or english_keyword(line) in ("menu", "opciones", "options"):
        guide.show_menu(session.out)
    elif first in PREFIXES:
        PREFIXES[first](session, text)
    elif entry := find(first):
        entry.run(session, text) if text != "?" else guide.help_word(session, first)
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


@word("undo", "deshacer")
def undo(session: Session, text: str) -> None:
    no_arguments(text)
    if not session.history:
        raise InputError("nothing_to_undo")
    steps, before = session.state.steps, session.history[-1].steps
    # After `run`, the steps are the script's and not a continuation.
    steps = steps[len(before) :] if steps[: len(before)] == before else steps
    # Only a whole typed table is a step of several lines.
    if any("\n" in step.line for step in steps):
        saving.offer_to_save(session)
    session.state = session.history.pop()
    lines = [s.written(lambda source: source.name).split("\n")[0] for s in steps]
    session.say("undone", lines=[in_language(line, session.out.language) for line in lines])


@word("run", "ejecutar", example="lab4", offers=lambda line: [*examples.scripts(), "step", "FILE"])
def run(session: Session, text: str) -> None:
    """A script begins with nothing loaded, as on the command line, and the menu goes on from it."""
    given = arguments(text, [Option("script", "SCRIPT", required=True), Option("--step")])
    no_arguments(" ".join(given.rest))
    source = session.guard.reads(locate(given.script, examples.scripts(), session.answers.folder))
    if source.path is None:
        raise InputError("stdin_is_answers")
    if (path := source.path.resolve()) in session.running or len(session.running) >= _MOST_NESTED:
        raise InputError("script_runs_itself", path=source.name)
    saving.offer_to_save(session)
    script = Script.of(source, session.out)
    is_stepped = given.step and session.answers.interactive
    answers = Stepped(script, session.answers) if is_stepped else script
    inner = Session(answers, session.out, session.err, session.guard, session.seed())
    inner.running, inner.shown = (*session.running, path), session.shown
    try:
        converse(inner, show_menu=False)
    finally:
        if inner.state.steps:
            session.history.append(session.state)
            session.state = inner.state
