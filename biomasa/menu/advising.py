"""Words that turn the current estimate into advice, and that test the rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from biomasa import regulator, typed
from biomasa.menu.session import Session
from biomasa.menu.words import no_arguments, word
from biomasa.messages import InputError
from biomasa.options.management import ADVISING, EVALUATING, advising
from biomasa.options.parsing import Option, chosen, with_defaults
from biomasa.options.shared import REGULATING, SEED
from biomasa.production import Fit
from biomasa.render.description import Description
from biomasa.views.kalman.control import describe_advice


def _offers(options: Sequence[Option]) -> list[str]:
    return [option.flag[2:] + "=" * bool(option.metavar) for option in options]


def _keep(session: Session, name: str, line: str, report: Description) -> None:
    """Beside the estimate's own keys and warnings, the advice goes under one key."""
    state = session.state
    own = state.fit.warnings if state.fit else ()
    kept = replace(
        report,
        payload={name: {**report.payload, "settings": report.settings}},
        settings={},
        warnings=[warning for warning in report.warnings if all(warning is not w for w in own)],
    )
    if state.findings is None or state.stale:
        session.record(line.strip(), latest=report)
    else:
        session.record(line.strip(), advice={**state.advice, name: kept})
    session.show(report)


@word(
    "regulate",
    "regular",
    example="max-change=15%",
    offers=["target=", "weights=", "max-change=", "adaptive"],
)
def regulate(session: Session, text: str) -> None:
    given = session.options(text, REGULATING)
    no_arguments(" ".join(given.rest))
    fit, options = session.state.current_fit(), with_defaults(regulator.regulate, given, REGULATING)
    with session.progress("progress_identify") as progress:
        report = describe_advice(regulator.regulate(fit, **options, progress=progress), options)
    _keep(session, "regulate", f"regulate {text}", report)


@word("advise", "aconsejar", example="albacore last-advice=150", offers=_offers(ADVISING))
def advise(session: Session, text: str) -> None:
    from biomasa import management
    from biomasa.management.presets import needs_estimate, parse
    from biomasa.views.management.advice import describe_catch_advice

    values = session.options(text, [*ADVISING, SEED])
    no_arguments(" ".join(values.rest[1:]))
    given = advising(values)
    if values.rest:
        if "--rule" in values.typed_flags:
            raise InputError("flag_only_once", flag="--rule")
        given["rule"] = session.settled(values.rest[0], "advise", "equations")
    parse(given["rule"], given["numbers"])
    if not needs_estimate(given["rule"], given["numbers"]):
        data = session.state.series()
        report = describe_catch_advice(management.advise(data, **given), data, given)
        _keep(session, "advise", f"advise {text}", report)
        return
    found, seed = session.state.current(), session.seed(values.seed)
    with session.progress("progress_fit") as progress:
        advice = management.advise(
            found.fit, **given, bootstrap=found.bootstrap, seed=seed, progress=progress
        )
    report = describe_catch_advice(advice, found.fit.data, given | _method(found.fit))
    _keep(session, "advise", f"advise {text} seed={seed}", report)


@word(
    "evaluate",
    "ensayar",
    example="ices,fmsy=0.8 simulations=20 years=10",
    offers=_offers(EVALUATING),
)
def evaluate(session: Session, text: str) -> None:
    from biomasa import management
    from biomasa.views.management.evaluation import describe_evaluation

    values = session.options(text, [*EVALUATING, SEED])
    found, seed, given = (
        session.state.current(),
        session.seed(values.seed),
        chosen(values, EVALUATING),
    )
    if values.rest:
        rules = session.settled(typed.rule_list(",".join(values.rest)), "evaluate", "equations")
        given["rules"] = [*given.get("rules", []), *rules]
    with session.progress("progress_evaluate") as progress:
        result = management.evaluate(
            found.fit, **given, bootstrap=found.bootstrap, seed=seed, progress=progress
        )
    report = describe_evaluation(result, found.fit.data, _method(found.fit))
    _keep(session, "evaluate", f"evaluate {text} seed={seed}", report)
    session.say("seed_used", seed=seed)


def _method(estimate: object) -> dict[str, str]:
    return {"method": "fit" if isinstance(estimate, Fit) else "assess"}
