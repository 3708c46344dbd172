"""A lab's answers for one student, from running its steps in a menu that nobody sees."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from biomasa.class_work.labs import Lab, Question
from biomasa.class_work.marking import KeyEntry
from biomasa.menu import loop
from biomasa.menu.headless import HeadlessSession, value_at
from biomasa.messages import EstimationError, InputError
from biomasa.render.description import Description

# Tolerances that a question leaves to the program, as shares of the answer.
_EXACT_TOLERANCE = 0.01
_LEAST_SAMPLED_TOLERANCE = 0.03
# A sampled answer is the mean over this many seeds, give or take this many of their sd.
_N_SEEDS = 4
_N_DEVIATIONS = 6
# Where a bare name, such as MSY, is looked for.
_SECTIONS = ("parameters", "reference_points", "stock_status")


class _ReseededSession(HeadlessSession):
    """It overrules the seeds of its lines."""

    is_sampled = False

    def seed(self, typed_seed: int | None = None) -> int:
        self.is_sampled = True
        return super().seed()


def key_entries(lab: Lab, folder: Path) -> list[KeyEntry]:
    """The answer and the tolerance of each question, on the files in this folder."""
    values, is_sampled = _run(lab, folder, seed=0)
    runs = [values]
    if is_sampled and any(question.tolerance is None for question in lab.questions):
        runs += [_run(lab, folder, 1000 * repeat)[0] for repeat in range(1, _N_SEEDS)]
    entries = []
    for number, (question, *answers) in enumerate(zip(lab.questions, *runs, strict=True), 1):
        answer = statistics.fmean(answers)
        if question.tolerance is not None:
            tolerance = question.tolerance * (abs(answer) if question.is_relative else 1)
        elif math.isclose(min(answers), max(answers), rel_tol=1e-5):
            tolerance = _EXACT_TOLERANCE * abs(answer)
        else:
            spread = _N_DEVIATIONS * statistics.stdev(answers)
            tolerance = max(_LEAST_SAMPLED_TOLERANCE * abs(answer), spread)
        entries.append(KeyEntry(str(number), float(f"{answer:.6g}"), float(f"{tolerance:.3g}")))
    return entries


def _run(lab: Lab, folder: Path, seed: int) -> tuple[list[float], bool]:
    """Each question's value, and whether anything was sampled."""
    values: list[float] = []

    def script_lines() -> Iterator[str]:
        """The menu asks for a line once the step before it is done."""
        for line in lab.lines:
            if isinstance(line, Question):
                session.script.line_number += 1
                values.append(_value(line.quantity, session.shown))
            else:
                yield line

    session = _ReseededSession(script_lines(), lab.name, folder, seed)
    session.script.line_number -= lab.n_added_lines
    loop.converse(session, show_menu=False)
    if len(values) < len(lab.questions):
        raise InputError("question_after_end", path=lab.name)
    return values, session.is_sampled


def _value(quantity: str, results: Sequence[Description]) -> float:
    """From the latest result that has this quantity."""
    keys = quantity.replace("B/Bmsy", "B_Bmsy").replace("F/Fmsy", "F_Fmsy").split(".")
    for result in reversed(results):
        for path in (keys, *([section, *keys] for section in _SECTIONS)):
            try:
                value = value_at(result.payload, path)
            except (LookupError, TypeError, ValueError):
                continue
            if value is None or not result.usable:
                raise EstimationError("question_without_value", quantity=quantity)
            if isinstance(value, int | float):
                return float(value)
    raise InputError("no_such_quantity", quantity=quantity)
