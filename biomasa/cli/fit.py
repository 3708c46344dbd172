"""``biomasa fit``."""

from __future__ import annotations

from biomasa.cli.command import OUTPUT, Command, Run
from biomasa.cli.stock import DATA, load
from biomasa.files import typed
from biomasa.options import Option, chosen
from biomasa.options.shared import READING, SHAPE
from biomasa.production import fit, wald_test
from biomasa.views.description import Report, combined
from biomasa.views.fit import describe_fit, describe_tests

MODEL = (
    *SHAPE,
    Option("--ar", "P", typed.integer),
    Option("--start", "K=150,q=0.07", typed.named_numbers),
    Option("--bounds", "K=100:500", typed.named_ranges),
    Option("--level", "0.95", typed.level),
)


def _run(run: Run) -> Report:
    result = fit(load(run), **chosen(run.options, MODEL))
    tests = [wald_test(result, hypothesis) for hypothesis in run.options.test]
    parts = [describe_tests(tests, result.settings.level)] if tests else []
    return combined(describe_fit(result), *parts)


FIT = Command(
    (DATA, *MODEL, Option("--test", '"B0=K,n=1"', repeat=True), *READING, *OUTPUT),
    'biomasa fit tuna --model general --test "n=2"',
    _run,
)
