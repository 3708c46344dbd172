"""``biomasa advise`` and ``biomasa evaluate``."""

from __future__ import annotations

from typing import Any

from biomasa import management, typed
from biomasa.arguments import choice
from biomasa.cli import assess, fit
from biomasa.cli.command import OUTPUT, Command, Run
from biomasa.cli.stock import DATA, MORE, load
from biomasa.management import presets
from biomasa.management.basis import REPLICATES
from biomasa.messages import InputError
from biomasa.options import shared
from biomasa.options.management import ADVISING, EVALUATING, advising
from biomasa.options.parsing import Option, chosen
from biomasa.production.requests import Findings, Request, carry_out
from biomasa.render.description import Report
from biomasa.views.management.advice import describe_catch_advice
from biomasa.views.management.evaluation import describe_evaluation

_OF_FIT = tuple(own for own in fit.MODEL if own not in (shared.MODEL, shared.LEVEL))
_BOOTSTRAP = Option("--bootstrap", "N", typed.integer, topic="rule")
_OWN = {
    "assess": (
        *shared.PRIORS,
        shared.CONFIG,
        *(own for own in shared.STATE_SPACE if own != shared.LEVEL),
    ),
    "fit": (*_OF_FIT, _BOOTSTRAP),
}
_METHOD = Option(
    "--method", "assess|fit", lambda text: choice("method", text.lower(), _OWN), topic="rule"
)
_ESTIMATING = (_METHOD, shared.MODEL, *_OWN["assess"], *_OWN["fit"], shared.LEVEL)
_READING = (*shared.READING, *shared.INDICES, shared.SE)


def _estimate(run: Run) -> tuple[Findings, dict[str, Any]]:
    """By the chosen method, and its settings. The other method's options are refused."""
    options, method = run.options, run.options.method or "assess"
    for other, own in _OWN.items():
        for given in (each for each in own if other != method and getattr(options, each.name)):
            raise InputError("option_needs", first=given.flag, second=f"--method {other}")
    if method == "assess":
        request = Request(assess.choices_of(run), is_state_space=True)
        data = load(run, assess.index_choices(run, request))
    else:
        replicates = REPLICATES if options.bootstrap is None else options.bootstrap
        resampling = {"replicates": replicates, "seed": run.seed()}
        request = Request(chosen(options, fit.MODEL), bootstrap=resampling)
        data = load(run, shared.index_choices(options))
    with run.progress("progress_sample") as progress:
        return carry_out(data, request, progress), {"method": method, **request.fit}


def _advise(run: Run) -> Report:
    given = advising(run.options)
    rule = presets.parse(given["rule"], given["numbers"])
    if not (presets.needs_estimate(rule) or run.options.method):
        data = load(run, shared.index_choices(run.options))
        return describe_catch_advice(management.advise(data, **given), data, given)
    found, settings = _estimate(run)
    advice = management.advise(found.fit, **given, bootstrap=found.bootstrap)
    return describe_catch_advice(advice, found.fit.data, settings | given)


def _evaluate(run: Run) -> Report:
    given = chosen(run.options, EVALUATING)
    for rule in given.get("rules", ()):
        presets.parse(rule)  # before the user has waited for the estimate
    found, settings = _estimate(run)
    with run.progress("progress_evaluate") as progress:
        result = management.evaluate(
            found.fit, **given, bootstrap=found.bootstrap, seed=run.seed(), progress=progress
        )
    return describe_evaluation(result, found.fit.data, settings)


ADVISE = Command(
    (DATA, MORE, *ADVISING, *_ESTIMATING, *_READING, *OUTPUT),
    "biomasa advise surveys --rule albacore --last-advice 90 --seed 1",
    _advise,
)
EVALUATE = Command(
    (DATA, MORE, *EVALUATING, *_ESTIMATING, *_READING, *OUTPUT),
    "biomasa evaluate surveys --rules ices,regulator,rb,fmsy=0.8 --seed 1",
    _evaluate,
)
