"""The menu's main loop, and the two words that act on a whole session: `undo` and `run`."""

from __future__ import annotations

from biomasa import typed
from biomasa.arrays import numerics
from biomasa.files import examples
from biomasa.files.source import locate
from biomasa.keywords import english_keyword
from biomasa.menu import command_words, data, guide, saving
from biomasa.menu.answers import Script, SteppedScript
from biomasa.menu.completion import completions, files_like, in_language
from biomasa.menu.session import Session, find_entry, no_arguments
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.parsing import Option, symbol_notes
from biomasa.options.quoting import arguments
from biomasa.version import __version__

PROMPT = "biomasa> "
_MOST_NESTED = 10
_WORDS_FOR_FLAGS = {"--ar": "errors ar"} | {
    f"--{name}": name for name in ("model", "errors", "condition", "objective", "fix", "bounds")
}


def greet(session: Session) -> None:
    session.out.say(Message("greeting", version=__version__), "bold")


def converse(session: Session, *, show_menu: bool, after_lab: bool = False) -> None:
    """Take steps until the user leaves or the answers end. A lab's last screen stays in view."""
    owes_menu = show_menu and not after_lab
    while not session.finished:
        is_opening = not session.state.steps and not session.history
        if owes_menu and not is_opening and session.state.game is None:
            if not _has_result_in_view(session):
                guide.show_menu(session)
            owes_menu = False
        try:
            session.out.resume()
            if show_menu and (is_opening or session.answers.interactive):
                hint = Message("ask_opening") if is_opening else guide.next_step(session.state)
                session.out.say(hint, "cyan")
            with numerics():
                _step(session, is_opening)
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


def _has_result_in_view(session: Session) -> bool:
    """Whether a person is reading a result, which the list of options would push off the screen."""
    state = session.state
    return session.answers.interactive and (state.fit is not None or state.latest is not None)


def close_lab(session: Session, script: Script, *, stays_in_menu: bool) -> None:
    """Say that a lab has ended, if the script is one and was played to its end."""
    if script.lab is not None and script.has_ended:
        code = "lab_ended_in_menu" if stays_in_menu else "lab_ended"
        session.out.resume()
        session.out.say(Message(code, number=script.lab.number), "bold green")


def _leave(session: Session) -> None:
    """At the offer to save typed data, a second Ctrl-D leaves all the same and Ctrl-C stays."""
    try:
        saving.quit_word(session)
    except EOFError:
        session.finished = True
    except KeyboardInterrupt:
        session.say("cancelled")


def _step(session: Session, is_opening: bool) -> None:
    """Read one line and act on it. The first may also be a file, or a number of pairs."""

    def offers(line: str) -> list[str]:
        words = completions(session.entries, line, session.out.language)
        if is_opening and " " not in line:
            words += files_like(line)
        return words

    line = session.answers.read(PROMPT, step=True, status=session.status(), words=offers)
    line = _as_words(line)
    session.warn(symbol_notes(line))
    first, text = (*line.split(maxsplit=1), "", "")[:2]
    entry = find_entry(session.entries, first)
    dialogues = {
        number: option.dialogue for number, option in guide.numbered(session.entries).items()
    }
    if line == "?" and is_opening:
        session.say("why_opening")
    elif line in ("", "?") or english_keyword(line) in ("menu", "opciones", "options"):
        guide.show_menu(session)
    elif first == "biomasa":
        command_words.run_as_on_command_line(session, text)
    elif entry is not None and text == "?":
        guide.help_word(session, first)
    elif entry is not None:
        entry.action(session, text)
    elif is_opening and typed.is_number(line):
        data.opening_dialogue(session, line)
    elif dialogue := dialogues.get(line):
        dialogue(session)
    elif is_opening and (session.has_file(line) or not session.similar_word(first)):
        data.load(session, line)
    elif typed.is_number(line):
        raise InputError("answer_one_of", value=line, choices=list(dialogues))
    else:
        raise session.unknown_word_error(first)


def _as_words(line: str) -> str:
    """A remedy is printed as a flag, such as --fix B0/K=1, and can be typed just so."""
    flag, _, value = line.partition(" ")
    return f"{_WORDS_FOR_FLAGS[flag]} {value}" if flag in _WORDS_FOR_FLAGS else line


def undo(session: Session, text: str) -> None:
    no_arguments(text)
    if not session.history:
        raise InputError("nothing_to_undo")
    undone = session.state.steps
    kept = session.history[-1].steps
    # After `run`, the steps are the script's and not a continuation.
    if undone[: len(kept)] == kept:
        undone = undone[len(kept) :]
    # Only a whole typed table is a step of several lines.
    if any("\n" in step.line for step in undone):
        saving.offer_to_save(session)
    session.state = session.history.pop()
    lines = []
    for step in undone:
        first_line = step.written(lambda source: source.name).split("\n")[0]
        lines.append(in_language(session.entries, first_line, session.out.language))
    session.say("undone", lines=lines)


def run(session: Session, text: str) -> None:
    """A script begins with nothing loaded, as on the command line, and the menu goes on from it."""
    values = arguments(text, [Option("script", "SCRIPT", required=True), Option("--step")])
    no_arguments(" ".join(values.rest))
    source = session.guard.reads(locate(values.script, examples.scripts(), session.answers.folder))
    if source.path is None:
        raise InputError("stdin_is_answers")
    path = source.path.resolve()
    if path in session.running or len(session.running) >= _MOST_NESTED:
        raise InputError("script_runs_itself", path=source.name)
    saving.offer_to_save(session)
    script = Script.of(source, session.out)
    is_stepped = values.step and session.answers.interactive
    answers = SteppedScript(script, session.answers) if is_stepped else script
    inner = Session(
        session.entries, answers, session.out, session.err, session.guard, session.seed()
    )
    inner.running = (*session.running, path)
    inner.shown = session.shown
    try:
        converse(inner, show_menu=False)
        close_lab(session, script, stays_in_menu=session.answers.interactive)
    finally:
        if inner.state.steps:
            session.history.append(session.state)
            session.state = inner.state
