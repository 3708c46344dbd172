"""Options 5 and 8: fitting, and testing hypotheses on the fit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from biomasa import typed
from biomasa.arguments import count
from biomasa.keywords import english_keyword
from biomasa.menu.choices import NAMED
from biomasa.menu.session import Session
from biomasa.menu.words import no_arguments, option, word
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.production import fit, wald_test
from biomasa.production.least_squares.hypotheses import format_equation
from biomasa.production.requests import Findings
from biomasa.render.description import Description, Table, always_shown
from biomasa.views.production import residual_checks
from biomasa.views.production.findings import describe_findings
from biomasa.views.production.fit import describe_fit, describe_tests, iterations_table, model_words


@word("fit", "estimar", "ajustar", offers=["auto"])
def fit_word(session: Session, text: str) -> None:
    automatic = english_keyword(text) in ("auto", "automatic", "automatico")
    no_arguments("" if automatic else text)
    _fit(session, automatic, (), output=1)


@option(5, "fit")
def fit_option(session: Session) -> None:
    session.state.problem()
    output = session.pick("fit_output", (0, 1, 2), 1)
    _fit(session, False, ("covariance",), output)
    if session.state.model == "general" and session.confirm("tests"):
        test_option(session, session.confirm("print_tests", default=True), printer=output == 2)


def _fit(session: Session, automatic: bool, tables: tuple[str, ...], output: int) -> None:
    state = session.state
    # A change of conditioning can leave the q of an index that is no longer fitted.
    names = {*state.problem().space.parameter_names, "B0/K"}
    start = {name: value for name, value in state.parameters.items() if name in names}
    with session.progress("progress_fit"):
        start = {} if automatic or set(start) <= {"n"} else start
        result = fit(state.series(), start=start, **state.choices)
    held = [f"{name}={value:g}" for name, value in result.settings.fix.items()]
    made = state.with_estimate(
        result, [Message("least_squares"), *model_words(result.settings), *held]
    )
    changes = {"findings": Findings(result), "parameters": result.parameters, "made": made}
    session.change(
        "fit auto" if automatic else "fit", stale=False, advice={}, latest=None, **changes
    )
    report = describe_fit(result)
    if result.iterations and output:
        # First, so that the answer is what stays on the screen.
        steps = iterations_table(result)
        session.show(
            Description("iterations", steps.title or "", blocks=[always_shown(steps)]),
            printer=output == 2,
        )
        session.out.line()
    blocks = [
        always_shown(b) if isinstance(b, Table) and b.name in tables else b for b in report.blocks
    ]
    session.show(replace(report, blocks=blocks), terminal=output > 0, printer=output == 2)


@word("test", "prueba", "probar", example="B0=K, n=1", offers=NAMED)
def test(session: Session, text: str, table: bool = True, printer: bool = False) -> None:
    whole, fitted = session.state.current(), session.state.current_fit()
    if not text:
        session.ask("equations", partial(test, session), words=lambda _: NAMED)
        return
    text = session.settled(text, "test", "equations")
    tests = [*whole.tests, wald_test(fitted, text)]
    session.record(f"test {text}", findings=replace(whole, tests=tests))
    report = describe_tests(tests[-1:])
    session.show(report if table else replace(report, blocks=report.blocks[1:]), printer=printer)


@option(8, "test")
def test_option(session: Session, table: bool = True, printer: bool = False) -> None:
    names = list(session.state.current_fit().parameters)
    while True:
        hypothesis = _ask_hypothesis(session, names)
        try:
            test(session, hypothesis, table, printer)
        except BiomasaError as error:
            session.explain(error)
            continue
        if not session.confirm("another_test"):
            return


def _ask_hypothesis(session: Session, names: list[str]) -> str:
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


@word("diagnose", "diagnostico", "diagnosticar")
def diagnose(session: Session, text: str) -> None:
    no_arguments(text)
    report = describe_findings(Findings(session.state.current().fit))
    session.record("diagnose")
    patterns = [
        own for own in report.warnings if own.code in ("residual_pattern", "process_pattern")
    ]
    shown_part = report.only(*residual_checks.NAMES, "indices", "process", "priors", "sensitivity")
    session.show(replace(shown_part, answer=patterns or [Message("answer_no_pattern")]))
