"""`compare`: the estimates made so far side by side, or the usual variations of the last."""

from __future__ import annotations

from dataclasses import replace

from biomasa.keywords import english_keyword
from biomasa.menu.session import Session
from biomasa.menu.state import Made
from biomasa.menu.words import word
from biomasa.messages import InputError, Message, Text
from biomasa.production.analyses.comparison import ComparisonCase


@word("compare", "comparar", offers=["usual"])
def compare(session: Session, text: str) -> None:
    from biomasa.production import scenarios
    from biomasa.views.production.comparison import describe_comparison

    whole = session.state.current()
    made = [own for own in session.state.made if own.is_of(whole.fit.data)]
    chosen: dict[str, Made] = {}
    if english_keyword(text) == "usual" or (not text and len(made) < 2):
        with session.progress("progress_compare") as progress:
            cases = scenarios.compare(
                whole.fit, scenarios.standard_scenarios(whole.fit), progress=progress
            )
    else:
        chosen = _chosen(made, text)
        cases = _labelled(list(chosen.values()))
    session.record(
        f"compare {text}".strip(), findings=replace(whole, comparison=cases), latest=None
    )
    session.show(describe_comparison(cases, list(chosen)))


def _chosen(made: list[Made], text: str) -> dict[str, Made]:
    from biomasa.views.production.comparison import letter

    lettered = {letter(place): own for place, own in enumerate(made)}
    asked = text.upper().replace(",", " ").split()
    for unknown in (own for own in asked if own not in lettered):
        raise InputError("answer_one_of", value=unknown, choices=list(lettered))
    return {key: lettered[key] for key in asked} or lettered


def _labelled(made: list[Made]) -> list[ComparisonCase]:
    """Each by what sets it apart. Beyond its method and shape, only from those of its method."""

    def label(own: Made) -> Text:
        alike = [other for other in made if other.traits[0] == own.traits[0]]
        apart = [
            each
            for place, each in enumerate(own.traits)
            if not all(each in other.traits for other in (made if place < 2 else alike))
        ]
        return Message("case_traits", traits=apart or own.traits[:1])

    return [replace(own.case, label=label(own)) for own in made]
