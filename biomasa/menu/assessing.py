"""`assess`: the state-space model, whose result the words after a fit then use."""

from __future__ import annotations

from biomasa import production
from biomasa.bayes.prior_text import prior
from biomasa.files.config import read_config
from biomasa.files.source import locate
from biomasa.keywords import english_keyword
from biomasa.menu.session import Session
from biomasa.menu.state import Step
from biomasa.menu.words import word
from biomasa.messages import Message, Text
from biomasa.options.amounts import settled_config
from biomasa.options.quoting import quoted, tokens
from biomasa.options.shared import CONFIG, PRIORS, SEED, STATE_SPACE, assessing
from biomasa.production.requests import Findings
from biomasa.views.production.findings import describe_findings
from biomasa.views.production.fit import model_name

_OFFERS = ["resilience=", "depletion=", "r=", "K=", "B0/K=", "config=", "catch-only", "seed="]
# The menu's choices that an assessment shares with a fit.
_SHARED = ("model", "level")


@word("assess", "evaluar", example="r=0.2:0.8 B0/K=0.6:1 seed=1", offers=_OFFERS)
def assess(session: Session, text: str) -> None:
    given, state = session.options(text, [*PRIORS, *STATE_SPACE, CONFIG, SEED]), session.state
    given.prior += session.settled([prior(item) for item in given.rest], "assess")
    choices = {k: v for k, v in state.choices.items() if k in _SHARED} | assessing(given)
    seed, source = session.seed(given.seed), None
    if given.config is not None:
        source = session.guard.reads(locate(given.config, {}, session.answers.folder))
        with session.amounts() as reader:
            reader.is_saved = True
            choices["config"] = settled_config(read_config(source), reader)
        source = source.resolved()
    with session.progress("progress_sample") as progress:
        found = Findings(production.assess(state.series(), **choices, seed=seed, progress=progress))
    line = ["assess", *["--config={}"] * bool(source), *_without_config(text), f"seed={seed}"]
    asked = [item for item in tokens(text) if english_keyword(item.partition("=")[0]) != "seed"]
    traits: list[Text] = [Message("state_space"), model_name(found.fit.settings.model), *asked]
    session.change(
        Step(" ".join(line), [source] if source else []),
        findings=found,
        made=state.with_estimate(found.fit, traits),
        stale=False,
        advice={},
        latest=None,
    )
    if idle := [name for name, value in state.choices.items() if value and name not in _SHARED]:
        session.err.warn(Message("note_choices_of_fit", names=idle))
    session.show(describe_findings(found))
    session.say("seed_used", seed=seed)


def _without_config(text: str) -> list[str]:
    """The line's items, less the file's name: a saved script gives that from its own folder."""
    items = tokens(text)
    return [
        quoted(item)
        for before, item in zip(["", *items], items, strict=False)
        if before != "--config" and item.partition("=")[0].lstrip("-").lower() != "config"
    ]
