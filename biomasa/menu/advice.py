"""Words that carry the current fit towards advice."""

from __future__ import annotations

from dataclasses import replace

from biomasa import regulator
from biomasa.menu.session import Session
from biomasa.menu.starts import no_arguments
from biomasa.menu.words import arguments, word
from biomasa.options import with_defaults
from biomasa.options.shared import REGULATING
from biomasa.views.regulator import describe_advice


@word(
    "regulate",
    "regular",
    example="max-change=15%",
    offers=["target=", "weights=", "max-change=", "adaptive"],
)
def regulate(session: Session, text: str) -> None:
    given = arguments(text, REGULATING)
    no_arguments(" ".join(given.rest))
    options = with_defaults(regulator.regulate, given, REGULATING)
    with session.progress("progress_identify") as progress:
        advice = regulator.regulate(session.state.current_fit(), **options, progress=progress)
    report = describe_advice(advice, options)
    # Beside the fit's own keys and warnings, the advice goes under one key.
    said = session.state.current_fit().warnings
    kept = replace(
        report,
        payload={"regulate": {**report.payload, "settings": options}},
        settings={},
        warnings=[warning for warning in report.warnings if all(warning is not w for w in said)],
    )
    session.record(
        f"regulate {text}".strip(), analyses={**session.state.analyses, "regulate": kept}
    )
    session.show(report)
