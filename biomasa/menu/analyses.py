"""Words that examine the current estimate, and the 1987 dialogues of fitting and testing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from biomasa import production, typed
from biomasa.arguments import count
from biomasa.keywords import english_keyword
from biomasa.menu import command_words
from biomasa.menu.choices import NAMED
from biomasa.menu.session import Session, no_arguments
from biomasa.menu.state import KeptEstimate
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options.parsing import Option
from biomasa.options.shared import (
    LEVEL,
    SCENARIOS,
    SEED,
    projection,
)
from biomasa.production import Fit, wald_test
from biomasa.production.analyses.comparison import ComparisonCase
from biomasa.production.least_squares.hypotheses import format_equation
from biomasa.production.least_squares.result import with_lags
from biomasa.production.requests import Findings
from biomasa.render.description import (
    Chart,
    always_shown,
    combined,
)
from biomasa.views.production import residual_checks
from biomasa.views.production.findings import describe_analyses, describe_findings
from biomasa.views.production.fit import describe_tests


def fit_dialogue(session: Session) -> None:
    """Option 5. After a fit of the general model it leads on to option 8."""
    session.state.problem()  # refuses, before any question, data that cannot be fitted
    device = session.pick("fit_output", (0, 1, 2), 1)
    printer = device == 2
    show = partial(
        command_words.show_fit, tables=["covariance"], terminal=device > 0, printer=printer
    )
    command_words.perform(session, replace(command_words.FIT, show=show), [])
    if session.state.model == "general" and session.confirm("tests"):
        test_dialogue(session, session.confirm("print_tests", default=True), printer)


def test(session: Session, text: str, with_table: bool = True, printer: bool = False) -> None:
    findings = session.state.current()
    fitted = session.state.current_fit()
    if not text:
        session.ask("equations", partial(test, session), words=lambda _: NAMED)
        return
    text = session.settled(text, "test", "equations")
    tests = [*findings.tests, wald_test(fitted, text)]
    session.record(f"test {text}", findings=replace(findings, tests=tests))
    report = describe_tests(tests[-1:])
    session.show(
        report if with_table else replace(report, blocks=report.blocks[1:]), printer=printer
    )


def test_dialogue(session: Session, with_table: bool = True, printer: bool = False) -> None:
    names = list(session.state.current_fit().parameters)
    while True:
        hypothesis = _ask_hypothesis(session, names)
        try:
            test(session, hypothesis, with_table, printer)
        except BiomasaError as error:
            session.explain(error)
            continue
        if not session.confirm("another_test"):
            return


def _ask_hypothesis(session: Session, names: list[str]) -> str:
    """As in 1987: the matrix A and the vector b of A theta = b, or else its equations."""

    def rows_or_equations(answer: str) -> int | str:
        return answer if "=" in answer else count("A", typed.integer(answer), 1, len(names))

    def row(answer: str) -> list[float]:
        values = session.settled(typed.numbers(answer), "A", "ratio")
        if len(values) == len(names) - 1 and session.state.model != "general":
            values.append(0.0)
        if len(values) != len(names):
            raise InputError("parameter_count", names=names, found=len(values))
        if not any(values):
            raise InputError("row_of_zeros")
        return values

    rows = session.ask("rows", rows_or_equations, "1", lambda _: NAMED)
    if isinstance(rows, str):
        return rows
    A = np.array([session.ask("row", row, number=i + 1, names=names) for i in range(rows)])

    def right_side(answer: str) -> list[float]:
        """Each value has the size of the first parameter of its row."""
        values = zip(A, typed.exactly(rows, answer), strict=True)
        by_name = [{names[np.flatnonzero(row)[0]]: value} for row, value in values]
        return [value for named in session.settled(by_name, "b") for value in named.values()]

    b = session.ask("b", right_side, ",".join("0" * rows), rows=rows)
    return ", ".join(format_equation(a, value, names) for a, value in zip(A, b, strict=True))


def diagnose(session: Session, text: str) -> None:
    """A number, alone or as ``lags=``, is the last lag of a fit's autocorrelations."""
    values = _options_and_count(session, text, None, [Option("--lags", "N", typed.integer)])
    if values.count is not None and values.lags is not None:
        raise InputError("given_twice", name="lags")
    lags = values.count if values.lags is None else values.lags
    estimate = session.state.current().fit
    if lags is not None:
        if not isinstance(estimate, Fit):
            raise InputError("lags_need_fit")
        estimate = with_lags(estimate, lags)
    report = describe_findings(Findings(estimate))
    session.record("diagnose" if lags is None else f"diagnose {lags}")
    patterns = [
        warning
        for warning in report.warnings
        if warning.code in ("residual_pattern", "process_pattern")
    ]
    shown_part = report.only(*residual_checks.NAMES, "indices", "process", "priors", "sensitivity")
    session.show(replace(shown_part, answer=patterns or [Message("answer_no_pattern")]))


def _options_and_count(
    session: Session, text: str, default: int | None, options: Sequence[Option] = ()
) -> SimpleNamespace:
    """A word's options, and as ``count`` the number that may come before them."""
    values = session.options(text, [Option("count", "N", typed.integer, default), *options])
    no_arguments(" ".join(values.rest))
    return values


def _keep_and_show(session: Session, word: str, text: str, **results: Any) -> None:
    """Add results, named as the fields of `Findings`, to the current ones."""
    findings = replace(session.state.current(), **results)
    session.record(f"{word} {text}".strip(), findings=findings, latest=None)
    by_word = describe_analyses(findings)
    parts = [by_word[word]]
    if word == "bootstrap" and "options" in by_word:
        parts.append(by_word["options"])
    report = combined(*parts)
    blocks = [always_shown(block) if isinstance(block, Chart) else block for block in report.blocks]
    session.show(replace(report, blocks=blocks))


def bootstrap(session: Session, text: str) -> None:
    fitted = session.state.current_fit()
    usual_replicates = fitted.data.settings.get("bootstrap") or 1000
    values = _options_and_count(session, text, usual_replicates, [LEVEL, SEED])
    seed = session.seed(values.seed)
    with session.progress("progress_fit") as progress:
        result = production.bootstrap(
            fitted, values.count, level=values.level, seed=seed, progress=progress
        )
    line = f"{values.count} level={result.level!r} seed={seed}"
    # Earlier projections would not have this bootstrap's probabilities.
    _keep_and_show(session, "bootstrap", line, bootstrap=result, projections=())
    session.say("seed_used", seed=seed)


def profile(session: Session, text: str) -> None:
    values = session.options(text, [LEVEL])
    findings = session.state.current()
    fitted = session.state.current_fit()
    names = typed.names(",".join(values.rest)) or ["MSY"]
    with session.progress("progress_fit") as progress:
        profiles = [
            production.profile(fitted, name, level=values.level, progress=progress)
            for name in names
        ]
    new_names = {new.name for new in profiles}
    kept = [old for old in findings.profiles if old.name not in new_names]
    session.record(
        f"profile {text}".strip(), findings=replace(findings, profiles=[*kept, *profiles])
    )
    session.show(describe_analyses(replace(findings, profiles=profiles))["profile"])


def retro(session: Session, text: str) -> None:
    peels = _options_and_count(session, text, 5).count
    with session.progress("progress_fit") as progress:
        result = production.retrospective(session.state.current().fit, peels, progress=progress)
    _keep_and_show(session, "retro", text, retrospective=result)


def hindcast(session: Session, text: str) -> None:
    peels = _options_and_count(session, text, 5).count
    with session.progress("progress_fit") as progress:
        result = production.hindcast(session.state.current().fit, peels, progress=progress)
    _keep_and_show(session, "hindcast", text, hindcast=result)


def project(session: Session, text: str) -> None:
    values = _options_and_count(session, text, None, SCENARIOS)
    findings = session.state.current()
    arguments = projection(values, values.count) or {}
    replicates = None if findings.pooled else findings.bootstrap
    with session.progress("progress_fit") as progress:
        result = production.project(
            findings.basis, **arguments, bootstrap=replicates, progress=progress
        )
    _keep_and_show(session, "project", text, projections=result)


def compare(session: Session, text: str) -> None:
    """The estimates made so far side by side, or the usual variations of the last.

    With the word "pool", the state-space ones are also joined.
    """
    from biomasa.production import scenarios
    from biomasa.production.analyses.pooling import pool
    from biomasa.production.side_by_side import Comparison
    from biomasa.views.production.comparison import describe_compared

    findings = session.state.current()
    estimates = [kept for kept in session.state.estimates if kept.is_of(findings.fit.data)]
    words = text.replace(",", " ").split()
    choice = " ".join(word for word in words if english_keyword(word) != "pool")
    is_pooled = any(english_keyword(word) == "pool" for word in words)
    is_usual = english_keyword(choice) == "usual"
    by_letter = {} if is_usual else _named_by_letter(estimates, choice)
    if is_pooled and not choice:
        by_letter = {
            key: kept for key, kept in by_letter.items() if not isinstance(kept.case.estimate, Fit)
        }
    if is_usual or (not choice and len(by_letter) < 2):
        if is_pooled and isinstance(findings.fit, Fit):
            raise InputError("pool_needs_two" if by_letter else "pool_needs_state_space")
        by_letter = {}
        with session.progress("progress_compare") as progress:
            usual = scenarios.standard_scenarios(findings.fit)
            cases = scenarios.compare(findings.fit, usual, progress=progress)
    else:
        cases = _labelled(list(by_letter.values()))
    pooled = pool(cases) if is_pooled else None
    kept = {"advice": session.state.advice, "catch_advice": session.state.catch_advice}
    if pooled or findings.pooled:
        # What was built on the former basis no longer holds.
        findings = replace(findings, projections=())
        kept = {"advice": {}, "catch_advice": ()}
    findings = replace(findings, comparison=cases, pooled=pooled)
    session.record(f"compare {text}".strip(), findings=findings, latest=None, **kept)
    session.show(describe_compared(Comparison(tuple(cases), pooled), list(by_letter)))


def _named_by_letter(estimates: list[KeptEstimate], text: str) -> dict[str, KeptEstimate]:
    """Those whose letters the line gives, or all of them."""
    from biomasa.views.production.comparison import letter

    by_letter = {letter(place): estimate for place, estimate in enumerate(estimates)}
    typed_letters = text.upper().replace(",", " ").split()
    for typed_letter in typed_letters:
        if typed_letter not in by_letter:
            raise InputError("answer_one_of", value=typed_letter, choices=list(by_letter))
    return {key: by_letter[key] for key in typed_letters or by_letter}


def _labelled(estimates: list[KeptEstimate]) -> list[ComparisonCase]:
    """Each by what sets it apart. Beyond its method and shape, only from those of its method."""
    cases = []
    for estimate in estimates:
        method = estimate.traits[0]
        of_same_method = [other for other in estimates if other.traits[0] == method]
        distinct_traits = []
        for place, trait in enumerate(estimate.traits):
            others = estimates if place < 2 else of_same_method
            if not all(trait in other.traits for other in others):
                distinct_traits.append(trait)
        label = Message("case_traits", traits=distinct_traits or [method])
        cases.append(replace(estimate.case, label=label))
    return cases
