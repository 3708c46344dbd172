"""`explore` and `vary` as words of the menu."""

from __future__ import annotations

from collections.abc import Sequence

from biomasa.commands.command import Run
from biomasa.commands.stock import reads_data
from biomasa.menu.command_words import CommandWord
from biomasa.menu.session import Session
from biomasa.menu.starting_values import set_parameters
from biomasa.menu.typed_data import unmistakable
from biomasa.messages import Message
from biomasa.options.parsing import Option, separate
from biomasa.options.quoting import as_flags
from biomasa.render.description import Description


def _spell_vary(session: Session, items: list[str], options: Sequence[Option]) -> list[str]:
    """``K=100,200,400`` is the value of --values."""
    from biomasa.commands.by_eye import VALUES, files_and_values

    values_by_flag, bare_items = separate(options, as_flags(items, options))
    files, values = files_and_values(bare_items)
    switches = {option.flag for option in options if not option.metavar}
    line = [f"{VALUES.flag}={values}"] if values else []
    for flag, texts in values_by_flag.items():
        line += [flag if flag in switches else f"{flag}={text}" for text in texts]
    return [*line, "--", *files]


def _hand_over(session: Session, run: Run, report: Description) -> None:
    """As option 2, unless the line chose data or a model that are not the menu's."""
    from biomasa.commands.by_eye import MODEL_CHOICES

    if reads_data(run) or run.is_typed(MODEL_CHOICES):
        session.show(report)
        session.err.warn(Message("note_explore_apart"))
        return
    session.warn(run.options.notes)
    values = report.payload["parameters"]
    set_parameters(session, " ".join(f"{name}={unmistakable(values[name])}" for name in values))


EXPLORE = CommandWord("explore", "explore", show=_hand_over)
VARY = CommandWord("vary", "vary", spell=_spell_vary)
