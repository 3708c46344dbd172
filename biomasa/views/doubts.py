"""The sentences that open a doubtful answer."""

from __future__ import annotations

from collections.abc import Sequence

from biomasa.messages import Message, Text
from biomasa.messages.guesses import READING_GUESSED

# These put only a part of the answer in doubt, so each has a sentence that says which.
_PARTIAL_DOUBTS = ("scale_unknown", "advice_above_record", "great_rise")


def doubt_phrases(doubts: Sequence[str], method: str) -> list[Message]:
    """A phrase for each doubt about the whole of an estimate by the `method` "fit" or "assess"."""
    phrases = []
    for doubt in doubts:
        if doubt == READING_GUESSED:
            continue  # `Description.headline` tells of it, for every command
        if doubt == "converged" and method != "fit":
            phrases.append(Message("doubt_chains"))
        elif doubt not in _PARTIAL_DOUBTS:
            phrases.append(Message(f"doubt_{doubt}"))
    return phrases


def doubt_sentences(
    doubts: Sequence[str], method: str, lead: str = "answer_doubtful"
) -> list[Text]:
    """`lead` is the code of the sentence that lists the doubts about the whole answer."""
    sentences: list[Text] = []
    if phrases := doubt_phrases(doubts, method):
        sentences.append(Message(lead, reasons=phrases))
    sentences += [Message(f"answer_doubtful_{code}") for code in doubts if code in _PARTIAL_DOUBTS]
    return sentences
