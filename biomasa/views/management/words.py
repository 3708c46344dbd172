"""What advice and evaluation both say of an estimate and of a rule."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from biomasa.management.presets import BASELINES, PRESETS, preset_of
from biomasa.messages import Message, Text
from biomasa.render.description import Glossary


def doubtful(doubts: Sequence[str], method: str) -> list[Text]:
    """The sentence that opens an answer from a doubtful estimate."""
    reasons = [
        Message(f"doubt_{k}") if method == "fit" else Message(f"distrust_{k}") for k in doubts
    ]
    return [Message("answer_doubtful_rule", reasons=reasons)] if reasons else []


def about_rules(names: Iterable[str]) -> Glossary:
    """Each preset, with where it departs from its source."""
    presets = [own for own in dict.fromkeys(map(preset_of, names)) if own in (*PRESETS, *BASELINES)]
    entries = [(name, Message(f"about_{name.replace('-', '_')}")) for name in presets]
    return Glossary(Message("title_rules"), entries)
